"""Weighted respondents in cells: yes or no, or one of several categories."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .observations import Likelihood, Slope, averaged

KNEE = 0.99  # past this p, under the log link, the log likelihood of a non-case follows its tangent
_STIFFEST = 0.9  # the curvature at a higher p overstates what a cell holds a little way off
_MAX_ETA = 100.0  # far beyond any fit; keeps a wild Newton step finite


@dataclass(frozen=True, eq=False)
class Binary(Likelihood):
    cases: np.ndarray
    noncases: np.ndarray
    log_link: bool = False  # otherwise the logit

    def slope(self, eta: np.ndarray, variance: np.ndarray | None = None) -> Slope:
        if not self.log_link:
            return averaged(self._of_logit, eta, variance)
        # Quadrature would meet the wall at p = 1. This is exact where the outcome is rare.
        lift = 0.0 if variance is None else variance / 2 / max(1 - self._overall, 0.5)
        reached = eta + lift
        below = np.minimum(reached, np.log(KNEE))
        p = np.exp(below)
        odds, value = self.noncases * p / (1 - p), self.cases @ np.minimum(eta, 0)
        value += self.noncases @ np.log(1 - p) - odds @ (reached - below)
        p = np.minimum(p, _STIFFEST)
        return Slope(value, self.cases * (eta < 0) - odds, self.noncases * p / (1 - p) ** 2)

    @cached_property
    def _overall(self) -> float:
        return float(self.cases.sum() / (self.cases.sum() + self.noncases.sum()))

    def _of_logit(self, eta: np.ndarray) -> Slope:
        eta = np.minimum(eta, _MAX_ETA)
        people, odds = self.cases + self.noncases, np.exp(eta)
        rest = 1 / (1 + odds)
        mean = people * odds * rest
        return Slope(self.cases @ eta + people @ np.log(rest), self.cases - mean, mean * rest)


class Multinomial(Likelihood):
    """Eta is (cells, categories) end to end: the log odds against a reference."""

    def __init__(self, cases: np.ndarray, people: np.ndarray) -> None:
        self.cases, self.people, self.width = cases, people, cases.shape[1]

    def slope(self, eta: np.ndarray, variance: np.ndarray | None = None) -> Slope:
        """The average over a spread is taken to second order."""
        eta = np.minimum(eta, _MAX_ETA)
        p = np.exp(eta.reshape(self.cases.shape))
        total = 1 + _across(p)
        p /= total
        cumulant, mean = np.log(total), p
        if variance is not None:
            variance = variance.reshape(*p.shape, -1)
            along, own = np.einsum("cjk,ck->cj", variance, p), np.einsum("cjj->cj", variance)
            cumulant += _across(p * (own - along)) / 2
            lift = own / 2 - along
            mean = p * (1 + lift - _across(p * lift))
            p = np.maximum(mean, p / 2)
            p /= np.maximum(_across(p) + 0.5 / total, 1)
        weighted = self.people[:, None] * p
        curvature = np.einsum("cj,ck->cjk", weighted, -p)
        np.einsum("cjj->cj", curvature)[:] += weighted
        value = self.cases.ravel() @ eta - self.people @ cumulant[:, 0]
        gradient = (self.cases - self.people[:, None] * mean).ravel()
        return Slope(value, gradient, curvature if self.width > 1 else curvature.ravel())

    def skew(self, eta: np.ndarray, variance: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        odds = np.exp(eta.reshape(self.cases.shape))
        p, variance = (odds / (1 + _across(odds)))[:, :, None], variance.reshape(*odds.shape, -1)
        of_reference = (p * (variance @ p)).sum(axis=1, keepdims=True)
        usual = np.einsum("cjj->cj", variance)[:, :, None] - 2 * variance @ p + of_reference

        def at(deviations: np.ndarray) -> np.ndarray:
            each = deviations.reshape(*self.cases.shape, -1)
            mean = p.swapaxes(1, 2) @ each
            squares, reference = (each - mean) ** 2 - usual, mean**2 - of_reference
            squares -= p.swapaxes(1, 2) @ (squares - reference) + reference
            return (-self.people[:, None, None] * p * squares).reshape(deviations.shape)

        return at


def _across(values: np.ndarray) -> np.ndarray:
    """Each row's sum, many times quicker than `sum` where rows are short."""
    return values @ np.ones((values.shape[1], 1))
