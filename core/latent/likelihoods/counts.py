"""Poisson and binomial likelihoods of area counts: exact, censored or absent."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import scipy  # its subpackages load when they are first used
from scipy.special import betainc, expit, gammainc, gammaln, ndtr, softmax, xlog1py, xlogy

from ...tables.counts import Counts
from ..description import Description, said
from .observations import ObservationModel, Slope, averaged, normal_nodes

_FINE_NODES, _FINE_WEIGHTS = normal_nodes(21)
_STEPS = np.linspace(-12, 12, 37)  # in sds
_MAX_ETA = 100.0  # far beyond any fit; keeps a wild Newton step finite


_WIDEST = 16.0  # a variance. A wider average would let one area throw the search off


class CountLikelihood(ObservationModel):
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

    def link(self, mean: np.ndarray) -> np.ndarray:
        if not self.binomial:
            return np.log(mean)
        chance = np.minimum(mean, 1 - 1e-12)
        return np.log(chance) - np.log1p(-chance)

    def mean(self, eta: np.ndarray) -> np.ndarray:
        """Events per unit of exposure."""
        return expit(eta) if self.binomial else np.exp(np.minimum(eta, 80.0))

    def ranges(self) -> tuple[np.ndarray, np.ndarray]:
        """The least and the most that each count can be."""
        least, most = self.counts.copy(), self.counts.copy()
        least[self.censored] = self.terms[self._firsts]
        most[self.censored] = self.terms[self.term_starts[1:] - 1]
        return least, most

    @property
    def cases(self) -> float:  # type: ignore[override]
        return float(self._typical.sum())

    def level(self) -> float:
        return float(self.link(np.array(self.overall_rate)))

    @cached_property
    def overall_rate(self) -> float:
        """The one rate that makes the data most likely. Censored areas are the low ones, so they
        cannot be left out."""
        rough = self._typical.sum() / self.exposure.sum()
        if not len(self.censored):
            return float(rough)
        level, ones = self.link(rough), np.ones(len(self.exposure))
        best = scipy.optimize.brentq(
            lambda eta: self.slope(eta * ones).gradient.sum(), level - 20, level + 20
        )
        return float(self.mean(np.array(best)))

    def guess(self) -> np.ndarray:
        overall = self.overall_rate
        return self.link((self._typical + 0.5) / (self.exposure + 0.5 / overall))

    def slope(self, eta: np.ndarray, variance: np.ndarray | None = None) -> Slope:
        spread = None if variance is None else np.minimum(variance, _WIDEST * self.informed)
        if self.binomial:
            value, gradient, curvature = averaged(self._binomial_slope, eta, spread)
        else:
            mean = self.exposure * self._cumulant(eta if spread is None else eta + spread / 2)
            value, gradient, curvature = self.counts @ eta - mean.sum(), self.counts - mean, mean
        if len(some := self.censored):
            sums = averaged(self._range_slope, eta[some], None if spread is None else spread[some])
            value += sums.value
            gradient[some] += sums.gradient
            curvature[some] = np.maximum(curvature[some] + sums.curvature, 0)
        return Slope(float(value), gradient, curvature)

    def evidence(self, mean: np.ndarray) -> np.ndarray:
        """(rows, 2): the slope and the curvature at these means, by their logs."""
        _, slope, curvature = self.slope(self.link(mean))
        steepness = 1 / np.maximum(1 - mean, 1e-6) if self.binomial else 1
        return np.column_stack([slope * steepness, curvature * steepness**2])

    def _binomial_slope(self, eta: np.ndarray) -> Slope:
        mean, value = self.exposure * expit(eta), self.counts @ eta
        value -= self.exposure @ self._cumulant(eta)
        return Slope(value, self.counts - mean, mean * expit(-eta))

    def _range_slope(self, eta: np.ndarray) -> Slope:
        """Of the sums over the censored areas' possible counts."""
        log_sums, shares = self._sum_terms(eta)
        likely = np.add.reduceat(shares * self.terms, self._firsts)
        spread = np.add.reduceat(shares * (self.terms - likely[self._owner]) ** 2, self._firsts)
        return Slope(log_sums.sum(), likely, -spread)

    def _sum_terms(self, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The log of each censored area's sum, and each term's share of it."""
        heights = self.term_base + self.terms * eta[self._owner]
        top = np.maximum.reduceat(heights, self._firsts)
        shares = np.exp(heights - top[self._owner])
        sums = np.add.reduceat(shares, self._firsts)
        return top + np.log(sums), shares / sums[self._owner]

    def pointwise(self, areas: np.ndarray, eta: np.ndarray) -> np.ndarray:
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

    def residuals(self, mean: np.ndarray) -> np.ndarray:
        expected = np.where(self.exact, mean * self.exposure, np.nan)
        variance = expected * np.maximum(1 - mean, 1e-12) if self.binomial else expected
        return (self.counts - expected) / np.sqrt(variance)

    def predictive(self, mean: np.ndarray, sd: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        known = self.informed
        least, most = (each[known] for each in self.ranges())
        reached, passed = (
            at_least(count, self.exposure[known], mean, sd, self.binomial)
            for count in (least, most + 1)
        )
        return (reached + passed) / 2, reached - passed

    def describe(self, given: str = "the expected count", units: str = "areas") -> Description:
        family = "binomial, with a logit link" if self.binomial else "Poisson, with a log link"
        censored = (
            f"Of those counts, {len(self.censored):,} were known only to lie in a range, and "
            "entered the likelihood as censored."
        )
        return said(
            f"Counts in {self.informed.sum():,} of {len(self.informed):,} {units} were modelled as "
            f"{family}, given {given}.",
            censored * bool(len(self.censored)),
        )

    def stan_data(self, order: np.ndarray) -> dict[str, Any]:
        return {
            **super().stan_data(order),
            "family": int(self.binomial),
            "y": self.counts[order],
            "exposure": self.exposure[order],
            "C": len(self.censored),
            "censored": np.argsort(order)[self.censored] + 1,
            "term_starts": self.term_starts,
            "terms": self.terms,
            "term_base": self.term_base,
        }


def at_least(
    count: np.ndarray, exposure: np.ndarray, mean: np.ndarray, sd: np.ndarray, binomial: bool
) -> np.ndarray:
    """P(Y >= count), where eta is normal.

    That is the chance that eta passes the log of a gamma, or the logit of a beta, variable. The sum
    runs over whichever of the two is narrower, for the other's distribution is then smooth.
    """
    rest = exposure + 1 - count if binomial else np.full(len(count), np.inf)
    found, possible = (count <= 0).astype(float), (count > 0) & (rest > 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        own_sd = np.sqrt(1 / count + 1 / rest)

    some = np.flatnonzero(possible & (sd <= own_sd))
    eta = mean[some, None] + sd[some, None] * _FINE_NODES
    if binomial:
        given = betainc(count[some, None], rest[some, None], expit(eta))
    else:
        given = gammainc(count[some, None], exposure[some, None] * np.exp(eta.clip(max=80)))
    found[some] = given @ _FINE_WEIGHTS

    some = np.flatnonzero(possible & (sd > own_sd))
    y, size = count[some, None], exposure[some, None]
    at = np.log(y / (rest[some, None] if binomial else size)) + own_sd[some, None] * _STEPS
    cumulant = (size + 1) * np.logaddexp(0, at) if binomial else size * np.exp(at.clip(max=80))
    given = ndtr((mean[some, None] - at) / sd[some, None])
    found[some] = (softmax(y * at - cumulant, axis=1) * given).sum(axis=1)
    return found
