"""Poisson and binomial likelihoods of area counts: exact, censored or absent."""

from __future__ import annotations

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.optimize import brentq
from scipy.special import expit, gammaln, xlog1py, xlogy

from ..tables.counts import Counts
from .area_model import Slope

_NODES, _WEIGHTS = hermegauss(7)
_WEIGHTS /= _WEIGHTS.sum()
_MAX_ETA = 100.0  # far beyond any fit; keeps a wild Newton step finite


class CountLikelihood:
    """log p(y) = log_base(y) + y eta - exposure * cumulant(eta), for either family.

    A censored area sums p(y) over its possible counts, which are listed end to end in `terms`.
    An area without data has no exposure, and so adds nothing.
    """

    def __init__(self, counts: Counts, exposure: np.ndarray, *, binomial: bool) -> None:
        self.binomial = binomial
        self.informed = (counts.observed | counts.censored) & (exposure > 0)
        self.exposure = np.where(self.informed, exposure, 0.0)
        self.exact = self.informed & counts.observed
        self.counts = np.where(self.exact, counts.values, 0.0)
        self.censored = np.flatnonzero(self.informed & counts.censored)

        lower, upper = counts.lower[self.censored], counts.upper[self.censored]
        if binomial:
            upper = np.minimum(upper, np.floor(self.exposure[self.censored]))
        self.term_starts = np.r_[0, np.cumsum(upper - lower + 1)].astype(int)
        self._owner = np.repeat(np.arange(len(lower)), np.diff(self.term_starts))
        self.terms = lower[self._owner] + np.arange(len(self._owner)) - self._firsts[self._owner]
        self.term_base = self._log_base(self.terms, self.exposure[self.censored][self._owner])
        self._base = self._log_base(self.counts, self.exposure)
        self._typical = self.counts.copy()
        self._typical[self.censored] = (lower + upper) / 2

    @property
    def _firsts(self) -> np.ndarray:
        return self.term_starts[:-1]

    def _log_base(self, counts: np.ndarray, exposure: np.ndarray) -> np.ndarray:
        if self.binomial:
            return gammaln(exposure + 1) - gammaln(counts + 1) - gammaln(exposure - counts + 1)
        return xlogy(counts, exposure) - gammaln(counts + 1)

    def _cumulant(self, eta: np.ndarray) -> np.ndarray:
        return np.logaddexp(0, eta) if self.binomial else np.exp(np.minimum(eta, _MAX_ETA))

    def link(self, rate: np.ndarray) -> np.ndarray:
        return np.log(rate) - np.log1p(-rate) if self.binomial else np.log(rate)

    def rate(self, eta: np.ndarray) -> np.ndarray:
        """Events per unit of exposure."""
        return expit(eta) if self.binomial else np.exp(np.minimum(eta, 80.0))

    def ranges(self) -> tuple[np.ndarray, np.ndarray]:
        """The least and the most that each count can be."""
        least, most = self.counts.copy(), self.counts.copy()
        least[self.censored] = self.terms[self._firsts]
        most[self.censored] = self.terms[self.term_starts[1:] - 1]
        return least, most

    def overall_rate(self) -> float:
        """The one rate that makes the data most likely. Censored areas are the low ones, so they
        cannot be left out."""
        rough = self._typical.sum() / self.exposure.sum()
        if not len(self.censored):
            return float(rough)
        level, ones = self.link(rough), np.ones(len(self.exposure))
        best = brentq(lambda eta: self.slope(eta * ones).gradient.sum(), level - 20, level + 20)
        return float(self.rate(np.array(best)))

    def guess(self) -> np.ndarray:
        overall = self.overall_rate()
        return self.link((self._typical + 0.5) / (self.exposure + 0.5 / overall))

    def slope(self, eta: np.ndarray, variance: np.ndarray | None = None) -> Slope:
        if variance is None:
            return self._slope(eta, 0.0)
        spread = np.where(self.informed, variance, 0.0)
        if not self.binomial and not len(self.censored):
            return self._slope(eta, spread / 2)
        slopes = [self._slope(eta + node * np.sqrt(spread), 0.0) for node in _NODES]
        return Slope(*(_WEIGHTS @ np.array(values) for values in zip(*slopes)))

    def _slope(self, eta: np.ndarray, lift: np.ndarray | float) -> Slope:
        """`lift` raises the Poisson mean, which is how a normal spread averages it."""
        if self.binomial:
            mean = self.exposure * expit(eta)
            total, curvature = self.exposure @ self._cumulant(eta), mean * expit(-eta)
        else:
            mean = self.exposure * self._cumulant(eta + lift)
            total, curvature = mean.sum(), mean.copy()
        value, gradient = self.counts @ eta - total, self.counts - mean
        if len(self.censored):
            log_sums, shares = self._sum_terms(eta[self.censored])
            likely = np.add.reduceat(shares * self.terms, self._firsts)
            spread = np.add.reduceat(shares * (self.terms - likely[self._owner]) ** 2, self._firsts)
            value += log_sums.sum()
            gradient[self.censored] += likely
            curvature[self.censored] = np.maximum(curvature[self.censored] - spread, 0)
        return Slope(float(value), gradient, curvature)

    def _sum_terms(self, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The log of each censored area's sum, and each term's share of it."""
        heights = self.term_base + self.terms * eta[self._owner]
        top = np.maximum.reduceat(heights, self._firsts)
        shares = np.exp(heights - top[self._owner])
        sums = np.add.reduceat(shares, self._firsts)
        return top + np.log(sums), shares / sums[self._owner]

    def pointwise(self, areas: np.ndarray, eta: np.ndarray) -> np.ndarray:
        """The whole log likelihood of these areas, for `eta` shaped (areas, draws)."""
        values = self.counts[areas, None] * eta - self.exposure[areas, None] * self._cumulant(eta)
        values += self._base[areas, None]
        for row in np.flatnonzero(~self.exact[areas]):
            k = int(np.searchsorted(self.censored, areas[row]))
            terms = slice(self.term_starts[k], self.term_starts[k + 1])
            heights = self.term_base[terms, None] + self.terms[terms, None] * eta[row]
            top = heights.max(axis=0)
            values[row] += top + np.log(np.exp(heights - top).sum(axis=0))
        return values

    def saturated(self) -> np.ndarray:
        """Each area's highest possible log likelihood."""
        counts, exposure = self.counts, np.where(self.informed, self.exposure, 1.0)
        rate = counts / exposure
        rest = xlog1py(exposure - counts, -rate) if self.binomial else -counts
        best = np.where(self.exact, self._base + xlogy(counts, rate) + rest, 0.0)
        for k, area in enumerate(self.censored):
            lower, upper = self.terms[[self.term_starts[k], self.term_starts[k + 1] - 1]]
            size = self.exposure[area]
            # A range that holds zero, or the whole population, can be made certain.
            if lower > 0 and not (self.binomial and upper + 1 > size):
                # The peak is where the chances of entering and of leaving the range balance.
                ends = np.array([lower, upper + 1])
                flows = self._log_base(ends, np.full(2, size)) + np.log(ends)
                eta = (flows[0] - flows[1]) / (upper + 1 - lower)
                best[area] = self.pointwise(np.array([area]), np.array([[eta]]))[0, 0]
        return best
