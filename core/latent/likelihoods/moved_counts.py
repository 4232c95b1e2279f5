"""A quasi-likelihood for counts to which noise of a known variance was added."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.special import expit

from ...tables.counts import Counts
from .counts import CountLikelihood
from .observations import Slope, averaged

_REACH = np.log(50)  # how far from its map's level a count below zero can pull eta


class MovedCounts(CountLikelihood):
    """Each row's log likelihood times a weight: the count's own variance over the moved count's.

    A moved count may lie below zero, or above a binomial's total. That excess would pull eta on
    for ever, so its pull fades out far from the `usual` eta.
    """

    def __init__(
        self, counts: Counts, like: CountLikelihood, weights: np.ndarray, usual: np.ndarray
    ) -> None:
        possible = np.clip(counts.values, 0, like.exposure if like.binomial else None)
        given = replace(counts, values=possible), like.exposure
        self._unweighted = CountLikelihood(*given, binomial=like.binomial)
        super().__init__(*given, binomial=like.binomial)
        self.counts, self.exposure = weights * self.counts, weights * self.exposure
        self._weights, self._total = weights, counts.values[self.exact].sum()
        self._excess = np.where(self.exact, weights * (counts.values - possible), 0)
        self._typical = weights * self._typical
        self._limit = usual + _REACH * np.sign(self._excess)

    def slope(self, eta: np.ndarray, variance: np.ndarray | None = None) -> Slope:
        found = super().slope(eta, variance)
        some = np.flatnonzero(self._excess)
        if not len(some):
            return found
        excess, limit = self._excess[some], self._limit[some]

        def at(eta: np.ndarray) -> Slope:
            share = expit(2 * np.sign(excess) * (limit - eta))
            value = _fading(excess, limit, eta).sum()
            return Slope(value, excess * share, 2 * np.abs(excess) * share * (1 - share))

        more = averaged(at, eta[some], None if variance is None else variance[some])
        found.gradient[some] += more.gradient
        found.curvature[some] += more.curvature
        return found._replace(value=found.value + float(more.value))

    def shift_to_total(self, mean: np.ndarray) -> float:
        """What to add to eta, given each row's posterior mean, for the fitted cases to add up.

        The noise adds up to nearly nothing, which the weights do not know.
        """
        cases = self._unweighted.exposure * mean
        slope = cases @ (1 - mean * self.binomial)
        if len(self.censored) or not slope > 0:
            return 0.0
        return float(np.clip((self._total - cases.sum()) / slope, -0.5, 0.5))

    def meet_total(self, eta: np.ndarray) -> None:
        """Moves draws, as (rows, draws), in place."""
        parts = np.array_split(eta, 1 + len(eta) // 2000)
        eta += self.shift_to_total(np.concatenate([self.mean(x).mean(axis=1) for x in parts]))

    def _range_slope(self, eta: np.ndarray) -> Slope:
        weights, (_, likely, spread) = self._weights[self.censored], super()._range_slope(eta)
        return Slope(weights @ self._sum_terms(eta)[0], weights * likely, weights * spread)

    def pointwise(self, areas: np.ndarray, eta: np.ndarray) -> np.ndarray:
        own = self._weights[areas, None] * self._unweighted.pointwise(areas, eta)
        return own + _fading(self._excess[areas, None], self._limit[areas, None], eta)


def _fading(excess: np.ndarray, limit: np.ndarray, eta: np.ndarray) -> np.ndarray:
    """The excess times eta, up to a constant, and level beyond the limit."""
    return -np.abs(excess) * np.logaddexp(0, 2 * np.sign(excess) * (limit - eta)) / 2
