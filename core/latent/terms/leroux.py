"""Leroux's proper conditional autoregression, and Congdon's (2009) adaptive form of it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
import scipy  # its subpackages load when they are first used
from scipy.special import betaincinv, expit, ndtr

from ...feedback import Feedback
from ...graph.graph import Graph
from ...graph.spectrum import laplacian_spectrum
from ...sparse.shifted import ShiftedLaplacian
from ..hyperparameters import Hyperparameter, Values
from .structure import Structure

LEAST_SHAPE, MOST_SHAPE = 0.5, 5.0  # the uniform prior of each nu
_REACH, _SPACING = 4.0, 0.5  # of the free numbers in a table


class _OnGraph(Structure):
    def __init__(self, graph: Graph) -> None:
        self.graph, self._degree = graph, graph.laplacian().diagonal()

    @cached_property
    def links(self) -> tuple[np.ndarray, np.ndarray]:
        each, edges = np.arange(self.graph.size), self.graph.edges
        return np.r_[each, edges.max(axis=1)], np.r_[each, edges.min(axis=1)]


class Leroux(_OnGraph):
    """The precision is (1 - rho) I + rho Q."""

    def __init__(self, graph: Graph, shifted: ShiftedLaplacian, feedback: Feedback) -> None:
        super().__init__(graph)
        self._shifted, self.spectrum = shifted, laplacian_spectrum(graph, shifted, feedback)

    def precision(self, given: Values) -> np.ndarray:
        rho = given["rho"][..., None]
        return np.concatenate([1 + rho * (self._degree - 1), -rho * self.graph.unit_weights], -1)

    def log_determinant(self, given: Values) -> np.ndarray:
        return np.log1p(given["rho"][..., None] * (self.spectrum.values - 1)) @ self.spectrum.shares

    def solve(self, given: Values, right: np.ndarray) -> np.ndarray:
        return self._shifted.factor(float(given["rho"]), 1 - given["rho"]).solve(right)

    def covariance(self, given: Values) -> np.ndarray:
        values, vectors = self._eigen
        return (vectors / (1 + given["rho"][..., None, None] * (values - 1))) @ vectors.T

    @cached_property
    def _eigen(self) -> tuple[np.ndarray, np.ndarray]:
        return np.linalg.eigh(self.graph.laplacian().toarray())


class AdaptiveLeroux(_OnGraph):
    """Each region has a lambda of its own. There are few regions, so the algebra is dense."""

    def precision(self, given: Values) -> np.ndarray:
        each, (first, second) = given["dependence"][..., 2:], self.graph.edges.T
        linked = -self.graph.unit_weights * each[..., first] * each[..., second]
        return np.concatenate([1 + each * (self._degree - 1), linked], axis=-1)

    def _dense(self, given: Values) -> np.ndarray:
        dense = np.zeros((self.graph.size,) * 2)
        dense[self.links] = dense[self.links[::-1]] = self.precision(given)
        return dense

    def log_determinant(self, given: Values) -> np.ndarray:
        return np.linalg.slogdet(self._dense(given))[1]

    def log_determinant_change(self, given: Values, up: Values, down: Values) -> np.ndarray:
        inverse = np.linalg.inv(self._dense(given))[self.links] * (2 - np.equal(*self.links))
        return (self.precision(up) - self.precision(down)) @ inverse

    def solve(self, given: Values, right: np.ndarray) -> np.ndarray:
        return np.linalg.solve(self._dense(given), right)


@dataclass(frozen=True, eq=False)
class Dependence(Hyperparameter):
    """The two nus, then each region's lambda: Beta(nu1, nu2) if it is `linked`, and else zero."""

    linked: np.ndarray

    @property
    def start(self) -> np.ndarray:
        return np.zeros(2 + self.linked.sum())

    def value(self, free: np.ndarray) -> np.ndarray:
        places = (np.clip(free, -_REACH, _REACH) + _REACH) / _SPACING
        corners = np.broadcast_arrays(places[..., :1], places[..., 1:2], places[..., 2:])
        each = np.zeros((*free.shape[:-1], len(self.linked)))
        each[..., self.linked] = expit(
            scipy.ndimage.map_coordinates(_beta_logits(), corners, mode="mirror", prefilter=False)
        )
        return np.concatenate([_shape(free[..., :2]), each], axis=-1)

    def log_prior(self, free: np.ndarray) -> np.ndarray:
        return -(free**2) / 2


def _shape(free: np.ndarray) -> np.ndarray:
    return LEAST_SHAPE + (MOST_SHAPE - LEAST_SHAPE) * ndtr(free)


@cache
def _beta_logits() -> np.ndarray:
    """A cubic spline of the beta's quantiles, which are too slow to work out at each use."""
    grid = np.arange(-_REACH, _REACH + _SPACING / 2, _SPACING)
    first, second, tail = _shape(grid)[:, None, None], _shape(grid)[:, None], ndtr(grid)
    return scipy.ndimage.spline_filter(
        np.log(betaincinv(first, second, tail) / betaincinv(second, first, tail[::-1]))
    )
