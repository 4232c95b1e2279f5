"""Draws of several hyperparameters, from few costly fits.

A grid would need thousands of nodes. Here the likelihood is interpolated between fits, and each
round of fits is placed where the interpolated posterior has mass but no fit is near.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from ....feedback import Feedback
from .peak import BOUND, Peak

GOOD_ERROR = 0.35  # in log density, as a root mean square over a round's fits
_MOST_ROUNDS, _PASSES = 10, 3
_WALKERS, _MOVES = 600, 25
_ACROSS, _SMOOTHING = 0.05, 1e-2
_HEAT = 1.5  # a round looks a little further than the posterior reaches
_DEPTH = 15.0  # a fit further below the peak is softened, or it would bend the whole surface


class Hyperparameters(NamedTuple):
    draws: np.ndarray  # (draws, hyperparameters)
    nodes: np.ndarray  # a few of them, with nearly the same means and covariances
    error: float  # of the interpolation at the last round's fits, before it had seen them


def draw_hyperparameters(
    peak: Peak, count: int, nodes: int, rng: np.random.Generator, feedback: Feedback
) -> Hyperparameters:
    size, root = len(peak.free), np.linalg.cholesky(peak.covariance)
    walkers = peak.free + rng.standard_normal((_WALKERS, size)) @ root.T
    surface = _Surface(peak, walkers)
    surface.fit_near(
        peak.free + 1.2 * (walkers - peak.free), (size + 1) * (size + 2) // 2 + 2 * size
    )
    for number in range(_MOST_ROUNDS):
        feedback.step((number + 1) / (number + 4))
        walkers = _walk(surface.density, walkers, _HEAT, _MOVES, rng)
        error = surface.fit_near(walkers, 2 * size + 2)
        if error < GOOD_ERROR:
            break
    draws = []
    for number in range(-(-count // _WALKERS)):
        feedback.step()
        walkers = _walk(surface.density, walkers, 1.0, 8 if number else _MOVES, rng)
        draws.append(walkers)
    drawn = np.vstack(draws)
    places = surface.whitening(drawn)(drawn)
    moments = np.hstack([3 * places, _quadratic(places)])
    # Where the areas' trends hardly differ, a long tail sets their intervals. Few nodes miss it.
    if (variance := peak.model.axis.slope_variance(drawn)) is not None:
        moments = np.column_stack([moments, 3 * variance / variance.std()])
    return Hyperparameters(drawn[:count], drawn[_herd(moments, nodes)], error)


class _Surface:
    def __init__(self, peak: Peak, walkers: np.ndarray) -> None:
        self._peak, self._axis = peak, peak.model.axis
        self._points, self._heights = peak.free[None], np.array([peak.height])
        self._likelihood: _Spline | None = None
        self._whiten = self.whitening(walkers)

    def whitening(self, sample: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        known = self._axis.untailed(sample, self._peak.free)
        centre, unit = known.mean(axis=0), known.std(axis=0)
        return lambda free: (self._axis.untailed(free, self._peak.free) - centre) / unit

    def density(self, free: np.ndarray) -> np.ndarray:
        assert self._likelihood is not None  # nosec B101
        inside = np.clip(free, -BOUND, BOUND)
        found = np.minimum(self._likelihood(self._whiten(inside)), self._ceiling)
        return np.where((inside == free).all(axis=1), found + self._axis.log_prior(inside), -np.inf)

    def fit_near(self, walkers: np.ndarray, count: int) -> float:
        """Fits at the walkers that are furthest from any fit. Gives the surface's error there."""
        whiten, walkers = self.whitening(walkers), np.clip(walkers, -BOUND, BOUND)
        places, chosen = whiten(walkers), []
        gaps = cdist(places, whiten(self._points)).min(axis=1)
        for number in range(count):
            # Every other fit is chosen among a few, so that the middle gets its share.
            among = np.arange(len(gaps))[number :: count if number % 2 else 5 * count]
            chosen.append(among[np.argmax(gaps[among])])
            gaps = np.minimum(gaps, np.linalg.norm(places - places[chosen[-1]], axis=1))
        points = walkers[chosen]
        heights, error = np.array([self._peak.fit(point)[1] for point in points]), np.inf
        if self._likelihood is not None:
            found, expected = heights - self._heights.max(), self.density(points)
            matters = np.exp(np.minimum(np.maximum(found, expected) + len(points.T), 0) / 2)
            error = float(np.sqrt(matters @ (_softened(found) - expected) ** 2 / matters.sum()))
        self._points, self._heights = (
            np.vstack([self._points, points]),
            np.r_[self._heights, heights],
        )
        values = _softened(self._heights - self._heights.max()) - self._axis.log_prior(self._points)
        self._whiten, self._ceiling = whiten, values.max() + 2
        self._likelihood = _Spline(whiten(self._points), values)
        return error


class _Spline:
    """A quadratic, a cubic spline along each axis, and a little of one across them.

    Most of the skew lies along single axes, where few points show it. scipy's has no such kernel.
    """

    def __init__(self, places: np.ndarray, values: np.ndarray) -> None:
        self._places, terms = places, _quadratic(places)
        kernel = self._kernel(places) + _SMOOTHING * np.eye(len(places))
        system = np.block([[kernel, terms], [terms.T, np.zeros((terms.shape[1],) * 2)]])
        self._weights = np.linalg.solve(system, np.r_[values, np.zeros(terms.shape[1])])

    def _kernel(self, places: np.ndarray) -> np.ndarray:
        total = _ACROSS * cdist(places, self._places) ** 3
        for ours, theirs in zip(places.T, self._places.T):
            gaps = np.abs(np.subtract.outer(ours, theirs))
            total += gaps * gaps * gaps
        return total

    def __call__(self, places: np.ndarray) -> np.ndarray:
        return np.hstack([self._kernel(places), _quadratic(places)]) @ self._weights


def _quadratic(places: np.ndarray) -> np.ndarray:
    rows, columns = np.triu_indices(places.shape[1])
    return np.column_stack([np.ones(len(places)), places, places[:, rows] * places[:, columns]])


def _softened(heights: np.ndarray) -> np.ndarray:
    beyond = np.maximum(-heights - _DEPTH, 0)
    return heights + beyond - _DEPTH * np.log1p(beyond / _DEPTH)


def _walk(
    density: Callable[[np.ndarray], np.ndarray],
    walkers: np.ndarray,
    heat: float,
    moves: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """Metropolis steps along the differences between walkers, which suit any scale."""
    walkers, heights = walkers.copy(), density(walkers) / heat
    count, size = walkers.shape
    for _ in range(moves):
        along = walkers[rng.permutation(count)] - walkers[rng.permutation(count)]
        ahead = walkers + along * rng.uniform(0.3, 2, (count, 1)) / np.sqrt(size)
        reached = density(ahead) / heat
        taken = reached > heights + np.log(rng.random(count))
        walkers[taken], heights[taken] = ahead[taken], reached[taken]
    return walkers


def _herd(moments: np.ndarray, count: int) -> list[int]:
    """Rows whose means are close to those of all. Each is the best, given the others."""
    moments = moments - moments.mean(axis=0)
    squares = (moments**2).sum(axis=1)
    chosen: list[int] = []
    # The first pass shuns the tails, so each row is chosen again.
    for _ in range(_PASSES * count):
        if len(chosen) == count:
            del chosen[0]
        costs = squares + moments @ (2 * moments[chosen].sum(axis=0))
        costs[chosen] = np.inf
        chosen.append(int(np.argmin(costs)))
    return chosen
