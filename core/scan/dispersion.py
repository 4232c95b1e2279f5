"""How much more the counts vary than Poisson's would, with no cluster in them."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

_NEAREST = 4


def dispersion(places: np.ndarray, cases: np.ndarray, expected: np.ndarray) -> float:
    """From the differences between neighbours, for a real cluster would inflate Pearson's estimate.

    Given a pair's cases, each area's are binomial. It is never below 1.
    """
    nearest = cKDTree(places).query(places, min(_NEAREST + 1, len(places)))[1]
    one, other = np.repeat(np.arange(len(places)), nearest.shape[1]), nearest.ravel()
    both = cases[one] + cases[other]
    gaps = cases[one] * expected[other] - cases[other] * expected[one]
    known = (one != other) & (both > 0)
    squares = gaps[known] ** 2 / (both * expected[one] * expected[other])[known]
    return max(float(squares.mean()), 1.0) if known.any() else 1.0
