"""Moves counts by keyed noise, so that estimates made from them do not give the real ones back.

Made-up cases are added, and then some cases are dropped and others counted twice. So no moved count
proves that there was a case, or that there was none. The noise's mean is zero.

It comes in two halves. One is fixed by the cell's name and count, and stays when other cells are
revised or left out. The other is fixed by the whole map's counts, and stays when the names change.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..latent.likelihoods.counts import CountLikelihood
from ..latent.likelihoods.moved_counts import MovedCounts
from ..posterior.key import as_uniforms, keyed_bytes
from ..tables.counts import Counts

# Made-up cases, by the real ones that are due. A large cell needs fewer: more of its own change.
_DUE, _MADE_UP = (0, 1.5, 5, 10), (0, 3.8, 3.8, 3.0)
_IN_TOTAL = max(_MADE_UP)
_REDRAWN, _FIRST = 0.1, 10  # the chance to be dropped or doubled, of each of a cell's first cases
_NUMBERS = 2 * _FIRST + 1  # that one half takes for each cell


@dataclass(frozen=True, eq=False)
class MapsOfCounts:
    """A model's counts. Each row belongs to one map: that of a period, an age or an outcome."""

    likelihood: CountLikelihood
    area: np.ndarray
    level: np.ndarray
    ids: Sequence[str]
    names: Sequence[str]  # of the maps

    @classmethod
    def whole(
        cls, likelihood: CountLikelihood, ids: Sequence[str], names: Sequence[str]
    ) -> MapsOfCounts:
        """Map after map, each with all the areas."""
        level, area = np.indices((len(names), len(ids))).reshape(2, -1)
        return cls(likelihood, area, level, ids, names)

    def moved(self, key: bytes) -> MovedCounts:
        """A censored count is left as it is, for its source has published that range."""
        own, seen = self.likelihood, Counter[bytes]()
        values, weights = np.full(len(own.counts), np.nan), np.ones(len(own.counts))
        usual, order = np.zeros(len(own.counts)), np.argsort(self.level, kind="stable")
        ends = np.cumsum(np.bincount(self.level, minlength=len(self.names)))
        for name, every in zip(self.names, np.split(order, ends[:-1])):
            rows = every[own.exact[every]]
            if not len(rows):
                continue
            counts = np.r_[own.counts[rows], own.counts[rows].sum()].round(6)
            cells = [f"{name}\0{self.ids[area]}" for area in self.area[rows]] + [name]
            whole = counts.astype("<f8").tobytes()
            seen[whole] += 1  # or all the weeks with no case would share their noise
            halves = _halves(key, cells, counts, b"%d\0" % seen[whole] + whole)
            values[rows], rate = _moved_map(counts, own.exposure[rows], halves)
            if own.binomial:
                rate = min(rate, 1 - 0.5 / own.exposure[rows].sum())
            due = rate * own.exposure[every]
            variance = due * (1 - rate * own.binomial)
            weights[every] = variance / np.maximum(variance + noise_variance(due), 1e-300)
            usual[every] = own.link(np.array(rate))
        least, most = (np.where(own.informed & ~own.exact, x, np.nan) for x in own.ranges())
        return MovedCounts(Counts(values, least, most), own, weights, usual)


def made_up(due: np.ndarray) -> np.ndarray:
    """How many made-up cases a cell can expect, where the map's rate gives it `due` real ones."""
    return np.interp(due, _DUE, _MADE_UP)


def noise_variance(due: np.ndarray) -> np.ndarray:
    return made_up(due) + _REDRAWN * np.minimum(due + 0.75 * made_up(due), _FIRST)


def _halves(key: bytes, cells: Sequence[str], counts: np.ndarray, whole: bytes) -> np.ndarray:
    """(halves, cells, numbers)."""
    subjects = (f"cell\0{cell}\0{count!r}" for cell, count in zip(cells, counts.tolist()))
    by_cell = b"".join(keyed_bytes(key, x.encode(errors="replace"), _NUMBERS) for x in subjects)
    by_map = keyed_bytes(key, b"map\0" + whole, _NUMBERS * len(cells))
    return as_uniforms(by_cell + by_map).reshape(2, len(cells), _NUMBERS)


def _moved_map(
    counts: np.ndarray, exposure: np.ndarray, halves: np.ndarray
) -> tuple[np.ndarray, float]:
    """The last count is the total. It is moved first, and the others then add up to that.

    Also gives the map's rate, which is never zero, and tells no more than the moved total.
    """
    (total,) = _with_noise(counts[-1:], np.array([_IN_TOTAL]), halves[:, -1:])
    rate = max(total, 1) / exposure.sum()
    added = made_up(rate * exposure)
    moved = _with_noise(counts[:-1], added, halves[:, :-1])
    return moved - added * (moved.sum() - max(total - _IN_TOTAL, 0)) / added.sum(), rate


def _with_noise(counts: np.ndarray, added: np.ndarray, halves: np.ndarray) -> np.ndarray:
    for numbers in halves:
        gaps, fates = np.split(numbers[:, 1:], 2, axis=1)
        counts = np.floor(
            counts + numbers[:, 0]
        )  # a fraction would name the count that it came from
        # A Poisson process, so that a run with more noise only adds to that of a run with less.
        counts = counts + (np.cumsum(-np.log(gaps), axis=1) < added[:, None] / 2).sum(axis=1)
        changes = (fates < _REDRAWN / 4).astype(int) - (fates > 1 - _REDRAWN / 4)
        counts = counts + (changes * (np.arange(_FIRST) < counts[:, None])).sum(axis=1)
    return counts
