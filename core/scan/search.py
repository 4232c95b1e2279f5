"""Each centre's most likely circle and window, and the replicates to judge it by."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..feedback import Feedback
from ..graph.distance import resolution
from ..graph.ruler import Ruler
from .circles import FEWEST_CASES, Circles, Windows, log_likelihood_ratio
from .null_models import NullModel
from .replicates import Replicates
from .settings import Scan

_DISTANCES_AT_ONCE = 1_000_000
_WARM_CENTRES, _WARM_WIDTH = 500, 4  # small circles raise the replicates' maxima cheaply


class Cylinder(NamedTuple):
    centre: int
    members: np.ndarray
    radius: float  # to the farthest member
    drawn: float  # of a circle that holds just the members' centres
    periods: slice


class Search:
    def __init__(
        self,
        places: np.ndarray,
        cases: np.ndarray,
        null: NullModel,
        windows: Windows,
        divisors: np.ndarray,
        scan: Scan,
        feedback: Feedback,
    ) -> None:
        """`cases` are (areas, periods). Each length of window has a divisor for its ratios."""
        self.places, self._total, self._sizes = places, cases.sum(), null.expected.sum(axis=1)
        self._scan, self._feedback, self._windows = scan, feedback, windows
        self._skipped, self._divisors = cases.shape[1] - windows.periods, divisors
        kept, total = slice(self._skipped, None), max(round(float(self._total)), 1)
        self._cases, self._expected = cases[:, kept], null.expected[:, kept]
        self.replicates = Replicates(
            self._expected * total / self._total,  # other than 1 only for fractional counts
            total,
            lambda rng: null.simulate(rng)[:, kept],
            windows,
            scan,
            feedback,
        )
        shape = len(scan.ranges), len(cases)
        self._ratios, self._best = np.zeros(shape), np.zeros((*shape, 3), dtype=np.int64)
        order = np.random.default_rng(0).permutation(len(cases))
        for block in self._blocks(order[:_WARM_CENTRES], 1):
            self.replicates.search(self._circles(block).first(_WARM_WIDTH))
        done, any_circle = 0, False
        for block in self._blocks(order, 8):
            feedback.step(done / len(order))
            circles = self._circles(block)
            any_circle |= bool(circles.allowed.any())
            self._keep_best(block, circles)
            self.replicates.search(circles)
            done += len(block)
        if not any_circle:
            raise InputError(
                f"No circle holds as little as {scan.max_share:g} of the expected cases. Raise "
                "MAX_SHARE, and check that the areas lie in different places."
            )

    def _blocks(self, order: np.ndarray, first: int) -> Iterator[np.ndarray]:
        """Small first blocks raise the replicates' maxima soonest."""
        values = len(self.places) * (1 + self._windows.periods // 4)
        most = min(self.replicates.centres_at_once, _DISTANCES_AT_ONCE // values)
        done, grouped = 0, 0
        while done < len(order):
            if done > 4 * grouped or (not done and first > 1):
                self.replicates.regroup()
                grouped = max(done, 8)
            yield (block := order[done : done + max(1, min(most, max(first, done)))])
            done += len(block)

    def _circles(self, block: np.ndarray) -> Circles:
        limit, least = self._scan.max_share * self._sizes.sum(), resolution(self.places)
        return Circles.around(block, self.places, self._sizes, limit, least, self._scan.max_radius)

    def _keep_best(self, block: np.ndarray, circles: Circles) -> None:
        totals, scan = [circles.inside(x) for x in (self._cases, self._expected)], self._scan
        for length, divisor in zip(self._windows.lengths, self._divisors):
            self._feedback.step()
            cases, expected = (self._windows.sums(x, length) for x in totals)
            # Pearson's chi-square is never below the ratio, so most circles need no logarithm.
            best = self._ratios[:, block].min(axis=0)[:, None, None] * divisor
            some = (cases - expected) ** 2 > best * expected * (1 - expected / self._total)
            some &= circles.allowed[..., None] & (scan.seeks_low or cases > expected)
            cases, expected, every = cases[some], expected[some], np.zeros(some.shape)
            ratio = cases / np.maximum(expected, 1e-9)
            found = np.round(log_likelihood_ratio(cases, expected, self._total) / divisor, 9)
            for band, (least, most) in enumerate(scan.ranges):
                high = (ratio > 1) & (ratio >= least) & (cases >= FEWEST_CASES) & scan.seeks_high
                low = (ratio < 1) & (ratio <= min(least, 1 / least)) & scan.seeks_low
                within = (ratio < most) & (ratio > 1 / most) if np.isfinite(most) else True
                every[some] = found * ((high | low) & within)
                flat = every.reshape(len(block), -1)
                at = flat.argmax(axis=1)
                ratios, (size, start) = (
                    flat[np.arange(len(block)), at],
                    np.divmod(at, some.shape[2]),
                )
                start, better = (
                    start + self._windows.starts(length).start,
                    ratios > self._ratios[band, block],
                )
                self._ratios[band, block[better]] = ratios[better]
                self._best[band, block[better]] = np.c_[size + 1, start, start + length][better]

    def clusters(self, band: int, ruler: Ruler) -> Iterator[Cylinder]:
        """From the most likely. None shares an area with an earlier one, and where there are bands,
        no two outlines meet. Of centres that are as good, the smallest circle and then the id go
        first."""
        taken, reaches = np.zeros(len(self._cases), dtype=bool), dict[int, float]()
        ratios = self._ratios[band]
        for centre in np.lexsort((self._best[band, :, 0], -ratios))[: np.count_nonzero(ratios)]:
            if taken[centre]:
                continue
            self._feedback.step()
            here, (size, start, end) = self.places[centre], self._best[band, centre]
            members = np.argpartition(np.linalg.norm(self.places - here, axis=1), size - 1)[:size]
            if taken[members].any():
                continue
            distances = ruler.distances(np.broadcast_to(here, self.places.shape), self.places)
            radius, drawn = _radii(distances, members, resolution(self.places))
            if self._scan.bands and any(distances[x] < drawn + r for x, r in reaches.items()):
                continue
            taken[members], reaches[centre] = True, drawn
            periods = slice(self._skipped + start, self._skipped + end)
            yield Cylinder(int(centre), np.sort(members), radius, drawn, periods)


def _radii(distances: np.ndarray, members: np.ndarray, least: float) -> tuple[float, float]:
    radius = float(distances[members].max())
    midway = (radius + np.delete(distances, members).min(initial=3 * radius + 1e12)) / 2
    return radius, min(midway, 1.02 * radius) if radius > least else midway
