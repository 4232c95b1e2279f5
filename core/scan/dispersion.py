"""How much more the counts vary than Poisson's would, with no cluster in them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree
from scipy.special import xlogy

from .circles import running

_NEAREST, _LENGTHS = 4, 8


class Dispersion(NamedTuple):
    """One excess of variance, read in two ways. A circle must stand out under both."""

    factor: float = 1.0  # over Poisson's variance, if cases come in clumps
    spread: float = 0.0  # the variance of the areas' own risks, if those differ

    def divisor(self, cases: float, expected: np.ndarray) -> float:
        """Of the log likelihood ratio of a circle, whose areas expect these cases.

        Differences in risk count for more in large areas, whose counts are then negative binomial.
        """
        due = expected.sum()
        if not self.spread or np.isclose(cases, due):
            return self.factor
        shape, both = due**2 / (expected @ expected) / self.spread, xlogy(cases, cases / due)
        mixed = both - (cases + shape) * np.log1p((cases - due) / (due + shape))
        return max(self.factor, float((both - cases + due) / mixed))


def dispersions(
    places: np.ndarray, cases: np.ndarray, expected: np.ndarray, longest: int
) -> list[Dispersion]:
    """For windows of each length. Over more periods, lasting differences count for more."""
    lengths, found = np.unique(np.geomspace(1, longest, _LENGTHS).round().astype(int)), []
    for length in lengths:
        sums = (-np.diff(running(x)[:, ::-length], axis=1) for x in (cases, expected))
        found.append(dispersion(places, *sums))
    each = (np.interp(np.arange(1, longest + 1), lengths, x) for x in zip(*found))
    return list(map(Dispersion, *each))


def dispersion(places: np.ndarray, cases: np.ndarray, expected: np.ndarray) -> Dispersion:
    """From the differences between neighbours, for a real cluster would inflate Pearson's estimate.

    Given a pair's cases, each area's are binomial. It is never below 1.
    """
    nearest = cKDTree(places).query(places, min(_NEAREST + 1, len(places)))[1]
    one, other = np.repeat(np.arange(len(places)), nearest.shape[1]), nearest.ravel()
    one, other = one[one != other], other[one != other]
    variance = (cases[one] + cases[other]) * expected[one] * expected[other]
    gaps, known = cases[one] * expected[other] - cases[other] * expected[one], variance > 1e-12
    if not known.any():
        return Dispersion()
    factor = max(float(np.mean(gaps[known] ** 2 / variance[known])), 1.0)
    size = np.mean(2 / (1 / expected[one][known] + 1 / expected[other][known]))
    return Dispersion(factor, float((factor - 1) / size))
