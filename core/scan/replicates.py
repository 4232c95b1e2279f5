"""The largest likelihood ratio in each data set that is simulated with no cluster.

Nearly all circles are too ordinary to be any replicate's maximum. So areas are added a few at a
time, and only where their excesses together could reach a critical count is each circle looked at.
The maxima are exactly those of a full search.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from ..feedback import Feedback
from .circles import FEWEST_CASES, Circles, Windows, log_likelihood_ratio, running
from .settings import Scan

Simulate = Callable[[np.random.Generator], np.ndarray]  # gives counts, as (areas, periods)
_CACHED_VALUES, _LEAST_BATCH, _ROW = 100_000, 100, 2_000
_STRIDE = 1.0  # times the root of a circle's areas: so many are added at a time
_GRID, _REFINED_AT_ONCE = 200, 400_000


class Replicates:
    def __init__(
        self,
        expected: np.ndarray,
        total: int,
        simulate: Simulate,
        windows: Windows,
        scan: Scan,
        feedback: Feedback,
    ) -> None:
        self.total, self._windows, self._feedback = total, windows, feedback
        self._signs = [1] * scan.seeks_high + [-1] * scan.seeks_low
        self.maxima = np.zeros(scan.replicates)
        # Counts are kept less a whole number near their mean, and so their sums fit in two bytes.
        self._expected, self._usual = expected, np.rint(expected)
        reach = np.abs(expected - self._usual).sum() + 60 * np.sqrt(total)
        kind = np.int16 if min(reach, 2 * total) < 30_000 else np.int64
        rng, (areas, periods) = np.random.default_rng(scan.seed), expected.shape
        self._excess = np.empty((scan.replicates, areas, periods), kind)
        for replicate in self._excess:
            feedback.step()
            replicate[:] = simulate(rng) - self._usual
        batch = max(_LEAST_BATCH, _ROW // max(periods, 8))
        self._count = -(-scan.replicates // batch)
        self.centres_at_once = max(1, _CACHED_VALUES // (periods * min(batch, scan.replicates)))
        self.regroup()

    def counts(self) -> np.ndarray:
        return self._excess + self._usual

    def regroup(self) -> None:
        """Replicates with like maxima share a batch, whose critical counts are then tighter."""
        self._batches: list[tuple[int, np.ndarray, np.ndarray]] = []
        for sign in self._signs:
            for own in np.array_split(np.argsort(self.maxima), self._count):
                self._feedback.step()
                excess = np.multiply(sign, self._excess[own].transpose(1, 2, 0))
                both = np.stack([excess, np.maximum(excess, 0)], axis=1)
                steps = np.ascontiguousarray(np.cumsum(both, axis=2, dtype=excess.dtype))
                self._batches.append((sign, own, steps))

    def search(self, circles: Circles) -> None:
        """Raises `maxima` to what these circles reach."""
        chunks = _Chunks(circles, self._expected, self._usual, self._windows)
        for sign, own, steps in self._batches:
            self._feedback.step()
            critical = chunks.critical(sign, self._least_excess(sign, self.maxima[own].min()))
            critical = critical.clip(-32_000, np.iinfo(steps.dtype).max // 2 * 2).astype(
                steps.dtype
            )
            for number, before, hits in self._suspects(chunks, steps, critical):
                span = chunks.edges[number : number + 2]
                for some in np.array_split(hits, 1 + len(hits) * np.ptp(span) // _REFINED_AT_ONCE):
                    self._refine(chunks, slice(*span), before, some, sign, own, steps)

    def _suspects(
        self, chunks: _Chunks, steps: np.ndarray, critical: np.ndarray
    ) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """For each chunk: the sums before it, and places in (centres, windows, replicates)."""
        members, windows = np.ascontiguousarray(chunks.circles.members.T), self._windows
        shape = members.shape[1], windows.periods + 1, steps.shape[3]
        before, most = np.zeros((2, *shape), steps.dtype)
        gained, added = np.empty((2, shape[0], *steps.shape[1:]), steps.dtype)
        passes = np.empty((shape[0], len(windows), shape[2]), bool)
        for number, (first, end) in enumerate(zip(chunks.edges, chunks.edges[1:])):
            steps.take(members[first], axis=0, out=gained, mode="clip")
            for areas in members[first + 1 : end]:
                gained += steps.take(areas, axis=0, out=added, mode="clip")
            np.add(before[:, 1:], gained[:, int(end - first > 1)], out=most[:, 1:])
            done = 0
            for earlier, later in map(windows.ends, windows.lengths):
                sums = most[:, later] - most[:, earlier]
                own = slice(done, done := done + sums.shape[1])
                np.greater(sums, critical[:, number, own, None], out=passes[:, own])
            if len(hits := np.flatnonzero(passes)):
                yield number, before, hits
            before[:, 1:] += gained[:, 0]

    def _refine(
        self,
        chunks: _Chunks,
        span: slice,
        before: np.ndarray,
        hits: np.ndarray,
        sign: int,
        own: np.ndarray,
        steps: np.ndarray,
    ) -> None:
        centre, window, replicate = np.unravel_index(
            hits, (len(before), len(chunks.start), len(own))
        )
        start, end = chunks.start[window], chunks.end[window]
        at = chunks.circles.members[centre, span].T * steps[0].size + replicate
        excess = steps.take(at + (end - 1) * len(own)).astype(float)
        if start.any():
            excess -= steps.take(at + (start - 1) * len(own), mode="clip") * (start > 0)
        excess[0] += before[centre, end, replicate] - before[centre, start, replicate]
        usual, expected = (
            x[centre, end, span].T - x[centre, start, span].T for x in chunks.by_size
        )
        cases = sign * np.cumsum(excess, axis=0) + usual
        gaps, replicate = sign * (cases - expected), np.broadcast_to(own[replicate], cases.shape)
        # Pearson's chi-square is never below the ratio, and needs no logarithm.
        room = expected * (1 - expected / self.total) * self.maxima[replicate[0]]
        some = (gaps > 0) & (gaps**2 > room) & chunks.circles.allowed[centre, span].T
        some &= cases >= FEWEST_CASES * (sign > 0)
        ratios, replicate = (
            log_likelihood_ratio(cases[some], expected[some], self.total),
            replicate[some],
        )
        better = ratios > self.maxima[replicate]
        np.maximum.at(self.maxima, replicate[better], ratios[better])

    def _least_excess(self, sign: int, ratio: float) -> Callable[[np.ndarray], np.ndarray]:
        """By the expected count: how far from it a count must lie to pass this ratio.

        That is concave, so interpolation errs on the safe side.
        """
        grid = np.r_[0, np.geomspace(1e-6, self.total, _GRID)]
        ordinary, beyond = grid, np.full(len(grid), float(self.total * (sign > 0)))
        for _ in range(16 + self.total.bit_length()):
            middle = (ordinary + beyond) / 2
            low = log_likelihood_ratio(middle, grid, self.total) <= ratio
            ordinary, beyond = np.where(low, middle, ordinary), np.where(low, beyond, middle)
        return lambda expected: np.interp(expected, grid, np.abs(ordinary - grid))

    def p_value(self, ratio: float) -> float:
        """The observed data's rank among the replicates; a tie counts against it."""
        return (1 + np.count_nonzero(self.maxima >= ratio - 1e-9)) / (1 + len(self.maxima))


class _Chunks:
    """A block of circles, in runs of sizes that are bounded together."""

    def __init__(
        self, circles: Circles, expected: np.ndarray, usual: np.ndarray, windows: Windows
    ) -> None:
        self.circles, self.edges, width = circles, [0], circles.members.shape[1]
        stride = _STRIDE * (2 if windows.periods == 1 else 1)
        while (last := self.edges[-1]) < width:
            self.edges.append(min(last + max(1, int(stride * last**0.5)), width))
        pairs = [(x, x + length) for length in windows.lengths for x in windows.starts(length)]
        self.start, self.end = np.array(pairs).T
        inside = [circles.inside(x) for x in (usual, expected)]
        self.by_size = [np.ascontiguousarray(x.swapaxes(1, 2)) for x in inside]
        firsts, lasts = np.array(self.edges[:-1]), np.array(self.edges[1:]) - 1
        self._ends = [self._by_window(inside[1][:, x]) for x in (firsts, lasts)]
        self._is_used = np.logical_or.reduceat(circles.allowed, firsts, axis=1)
        # How far the whole numbers can run ahead of the expected counts, either way.
        self._drift = {}
        for sign in (1, -1):
            ahead = sign * (inside[0] - inside[1])[:, firsts]
            rises = running(np.maximum(sign * (usual - expected), 0))[circles.members]
            rises[:, firsts] = 0
            self._drift[sign] = self._by_window(ahead + np.add.reduceat(rises, firsts, axis=1))

    def _by_window(self, totals: np.ndarray) -> np.ndarray:
        return totals[..., self.end] - totals[..., self.start]

    def critical(self, sign: int, least: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """(centres, chunks, windows): up to this, no circle of the chunk passes."""
        excess = np.minimum(*map(least, self._ends)) - self._drift[sign]
        return np.where(self._is_used[..., None], np.floor(excess - 1e-6), 1e18)
