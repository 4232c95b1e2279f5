"""The circles that a scan tries, the runs of periods in each, and their likelihood ratio."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

FEWEST_CASES = 2  # one case is no cluster; SaTScan has the same rule
_TINY = 1e-300


@dataclass(frozen=True, eq=False)
class Circles:
    """Growing circles: a row for each centre, and a column for each area that is taken in."""

    members: np.ndarray  # areas, nearest first
    allowed: np.ndarray  # within the size limits, and not between two areas at one distance

    @classmethod
    def around(
        cls,
        centres: np.ndarray,
        places: np.ndarray,
        sizes: np.ndarray,
        limit: float,
        resolution: float,
        radius: float = np.inf,
    ) -> Circles:
        """`limit` is on the sum of the members' `sizes`."""
        distances = cdist(places[centres], places)
        members = np.argsort(distances, axis=1)
        distances = np.take_along_axis(distances, members, axis=1)
        allowed = (np.cumsum(sizes[members], axis=1) <= limit * (1 + 1e-12)) & (distances <= radius)
        allowed &= np.diff(distances, axis=1, append=np.inf) > resolution
        width = int(np.flatnonzero(allowed.any(axis=0)).max(initial=0)) + 1
        return cls(members, allowed).first(width)

    def first(self, width: int) -> Circles:
        return Circles(self.members[:, :width], self.allowed[:, :width])

    def inside(self, values: np.ndarray) -> np.ndarray:
        """(centres, sizes, periods + 1): running sums of (areas, periods) along both, from 0."""
        return np.cumsum(running(values)[self.members], axis=1)


@dataclass(frozen=True)
class Windows:
    """The runs of periods that are tried. A scan in space alone has one period."""

    periods: int = 1
    longest: int = 1
    are_alive: bool = False  # they all end with the last period

    @property
    def lengths(self) -> range:
        return range(1, self.longest + 1)

    def __len__(self) -> int:
        return sum(len(self.starts(length)) for length in self.lengths)

    def starts(self, length: int) -> range:
        return range((self.periods - length) * self.are_alive, self.periods - length + 1)

    def ends(self, length: int) -> tuple[slice, slice]:
        """Into running sums: a window's own is the second less the first."""
        first = self.starts(length).start
        return slice(first, self.periods - length + 1), slice(first + length, None)

    def sums(self, totals: np.ndarray, length: int) -> np.ndarray:
        """From running sums along the last axis."""
        before, after = self.ends(length)
        return totals[..., after] - totals[..., before]


def running(values: np.ndarray) -> np.ndarray:
    return np.pad(np.cumsum(values, axis=1), ((0, 0), (1, 0)))


def log_likelihood_ratio(cases: np.ndarray, expected: np.ndarray, total: float) -> np.ndarray:
    """Of one risk inside and another outside, against the same risk in both."""
    rest, due = np.maximum(total - cases, _TINY), np.maximum(total - expected, 1e-9)
    inside = cases * np.log(np.maximum(cases, _TINY) / np.maximum(expected, 1e-9))
    return inside + rest * np.log(rest / due)
