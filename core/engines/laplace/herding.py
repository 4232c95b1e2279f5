"""A few draws that stand for many."""

from __future__ import annotations

import numpy as np

_PASSES = 3


def herd(moments: np.ndarray, count: int) -> list[int]:
    """Rows whose means are close to those of all: kernel herding (Chen, Welling and Smola 2010)."""
    moments = (moments - moments.mean(axis=0)).astype(np.float32)
    lengths, chosen = (moments**2).sum(axis=1), []  # type: np.ndarray, list[int]
    # The first pass shuns the tails, so each is chosen again, given the others.
    for _ in range(_PASSES * count):
        chosen = chosen[len(chosen) == count :]
        costs = lengths + moments @ (2 * moments[chosen].sum(axis=0))
        costs[chosen] = np.inf
        chosen.append(int(np.argmin(costs)))
    return chosen
