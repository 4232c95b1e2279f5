"""How much more the counts vary than Poisson's would, with no cluster in them."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from .circles import running

_NEAREST, _LENGTHS = 4, 8


def dispersions(
    places: np.ndarray, cases: np.ndarray, expected: np.ndarray, longest: int
) -> np.ndarray:
    """For windows of each length. Over more periods, lasting differences count for more."""
    lengths, found = np.unique(np.geomspace(1, longest, _LENGTHS).round().astype(int)), []
    for length in lengths:
        sums = (-np.diff(running(x)[:, ::-length], axis=1) for x in (cases, expected))
        found.append(dispersion(places, *sums))
    return np.interp(np.arange(1, longest + 1), lengths, found)


def dispersion(places: np.ndarray, cases: np.ndarray, expected: np.ndarray) -> float:
    """From the differences between neighbours, for a real cluster would inflate Pearson's estimate.

    Given a pair's cases, each area's are binomial. It is never below 1.
    """
    nearest = cKDTree(places).query(places, min(_NEAREST + 1, len(places)))[1]
    one, other = np.repeat(np.arange(len(places)), nearest.shape[1]), nearest.ravel()
    one, other = one[one != other], other[one != other]
    variance = (cases[one] + cases[other]) * expected[one] * expected[other]
    gaps, known = cases[one] * expected[other] - cases[other] * expected[one], variance > 1e-12
    return max(float(np.mean(gaps[known] ** 2 / variance[known])), 1.0) if known.any() else 1.0
