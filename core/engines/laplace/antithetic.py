"""Each Gaussian deviation is used twice, once with either sign.

That halves the cost of the draws. It lowers the Monte Carlo error of means and medians, and leaves
that of the tails as it is.
"""

from __future__ import annotations

import numpy as np


def paired(deviations: np.ndarray, count: int) -> np.ndarray:
    """`count` draws along the last axis, from half as many, rounded up."""
    return np.concatenate([deviations, -deviations[..., : count // 2]], axis=-1)


def bend_in_pairs(
    deviations: np.ndarray, bend: np.ndarray, shift: np.ndarray, out: np.ndarray
) -> None:
    """Fills `out` with shift + d + bend * d^2, for each d that `paired` would give."""
    half, rest = deviations.shape[-1], out.shape[-1] // 2
    even = np.square(deviations)
    even *= bend[..., None].astype(even.dtype)
    even += shift[..., None].astype(even.dtype)
    np.add(even, deviations, out=out[..., :half])
    np.subtract(even[..., :rest], deviations[..., :rest], out=out[..., half:])
