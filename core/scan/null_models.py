"""Where the cases would fall with no cluster. Arrays are (areas, periods)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .replicates import Simulate

_SHUFFLED_CASES = 30  # for each cell; beyond them the table is drawn period by period


class NullModel(NamedTuple):
    expected: np.ndarray
    simulate: Simulate


def poisson(cases: np.ndarray, exposure: np.ndarray, *, by_period: bool = False) -> NullModel:
    """Given all the cases, or those of each period."""
    own = exposure if by_period else exposure.reshape(-1, 1)
    totals = cases.reshape(own.shape).sum(axis=0)
    shares = own / np.maximum(own.sum(axis=0), 1e-300)
    whole = np.diff(np.rint(np.cumsum(totals)).astype(np.int64), prepend=0)

    def simulate(rng: np.random.Generator) -> np.ndarray:
        drawn = [rng.multinomial(total, each) for total, each in zip(whole, shares.T)]
        return np.transpose(drawn).reshape(cases.shape)

    return NullModel((shares * totals).reshape(cases.shape), simulate)


def permutation(cases: np.ndarray) -> NullModel:
    """Given each area's cases and each period's (Kulldorff and others 2005). They are whole."""
    by_area, by_period = (cases.sum(axis=axis).astype(np.int64) for axis in (1, 0))
    expected = np.outer(by_area, by_period) / by_area.sum()

    def shuffled(rng: np.random.Generator) -> np.ndarray:
        return np.bincount(area + rng.permutation(period), minlength=cases.size).reshape(
            cases.shape
        )

    def in_turn(rng: np.random.Generator) -> np.ndarray:
        left, drawn = by_area.copy(), np.empty(cases.shape, np.int64)
        for column, count in zip(drawn.T, by_period):
            column[:] = rng.multivariate_hypergeometric(left, count)
            left -= column
        return drawn

    if by_area.sum() > _SHUFFLED_CASES * cases.size:
        return NullModel(expected, in_turn)
    area = np.repeat(len(by_period) * np.arange(len(by_area)), by_area)
    period = np.repeat(np.arange(len(by_period)), by_period)
    return NullModel(expected, shuffled)
