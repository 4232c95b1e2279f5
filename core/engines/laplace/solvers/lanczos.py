"""From the separable covariance V to the exact one, whose information is larger by D.

The exact covariance is (I + V D)^-1 V. Its products, determinant and draws are all functions of
V D, and Lanczos's method needs few steps for them, since the eigenvalues of V D are small.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .separable import SeparableGaussian

_MOST_STEPS = 60
_TINY = 1e-300
_FLOOR = 1e-10  # of 1 + an eigenvalue, which only rounding can make negative


class Image(NamedTuple):
    eta: np.ndarray
    right: np.ndarray  # eta = V right


def inverse(x: np.ndarray) -> np.ndarray:
    return 1 / (1 + x)


def log_over(x: np.ndarray) -> np.ndarray:
    """log(1 + x) / x."""
    return np.divide(np.log1p(x), x, out=np.ones_like(x), where=x != 0)


def inverse_root_over(x: np.ndarray) -> np.ndarray:
    """((1 + x)^-1/2 - 1) / x."""
    root = np.sqrt(1 + x)
    return -1 / (root * (1 + root))


def apply(
    function: Callable[[np.ndarray], np.ndarray],
    gaussian: SeparableGaussian,
    excess: np.ndarray,
    right: np.ndarray,
    tolerance: float,
) -> Image:
    """function(V D) V right, until a step changes it by less than this share of its length."""
    found: list[Image] = []
    matrix = np.zeros((right.shape[2], _MOST_STEPS, _MOST_STEPS))
    weights = np.zeros((len(matrix), 0))
    for step in range(_MOST_STEPS):
        eta = gaussian.solve(right)
        length = np.sqrt(np.maximum(_dot(eta, right), 0))
        scale = np.where(length > (1e-9 if step else _TINY), 1 / (length + _TINY), 0)
        found.append(Image(eta * scale, right * scale))
        right = excess[:, :, None] * found[-1].eta
        matrix[:, step, step] = _dot(found[-1].eta, right)
        right -= matrix[:, step, step] * found[-1].right
        if step:
            matrix[:, step, step - 1] = length
            right -= length * found[-2].right
        else:
            size = length[:, None]
        values, vectors = np.linalg.eigh(matrix[:, : step + 1, : step + 1])
        heights = function(np.maximum(values, _FLOOR - 1)) * vectors[:, 0]
        before, weights = weights, size * (vectors @ heights[:, :, None])[:, :, 0]
        change = ((weights[:, :-1] - before) ** 2).sum() + (weights[:, -1] ** 2).sum()
        if change <= tolerance**2 * (weights**2).sum():
            break
    return Image(*(sum(x * w for x, w in zip(each, weights.T)) for each in zip(*found)))  # type: ignore[arg-type]


def _dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.einsum("tim,tim->m", first, second)
