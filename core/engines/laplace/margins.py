"""Margins that are far from normal: a row's, or a whole age's or period's, with few cases."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
import scipy  # its subpackages load when they are first used
from scipy.special import ndtri, softmax

from ...latent.likelihoods.observations import Likelihood, ObservationModel
from .mode import Mode

_FEW_CASES, _NARROW = 16, 0.15  # a level with more cases, or a smaller sd, is normal enough
_GRID = np.linspace(-12, 6, 73)  # in sds
_EVEN = np.linspace(-6, 4, 31)
_SLIGHT, _END = 0.15, 1.96


def level_corrections(
    mode: Mode, likelihood: Likelihood, level: np.ndarray, draws_of: Callable[[int], np.ndarray]
) -> Iterator[tuple[int, np.ndarray]]:
    """Each level of few cases, with what to add to its draws. Each row belongs to one `level`.

    The draws keep their ranks, and take the quantiles of the level's likelihood times its cavity.
    """
    curvature = mode.gaussian.curvature + 1e-12
    information = np.bincount(level, curvature)
    variances, few = 0 * information, np.flatnonzero(information < _FEW_CASES)
    for some in np.array_split(few, 1 + len(few) // 32) if len(few) else ():
        weights = (level[:, None] == some) * (curvature / information[level])[:, None]
        variances[some] = (weights * mode.gaussian.step(weights).eta).sum(axis=0)
    thin = {k: draws_of(k) for k in np.flatnonzero(variances > _NARROW**2)}
    # Where the draws vary much more, the level is not all that they stand for.
    thin = {k: draws for k, draws in thin.items() if draws.var() < 1.5 * variances[k]}
    if not thin:
        return
    sds = np.sqrt(variances) * np.isin(np.arange(len(variances)), list(thin))
    rest = np.maximum(mode.gaussian.variance - sds[level] ** 2, 0)
    by_step = [
        np.bincount(level, likelihood.slope(mode.eta + x * sds[level], rest).gradient)
        for x in _GRID
    ]
    slopes = np.array(by_step) - np.bincount(level, mode.state.score)
    fine = np.linspace(_GRID[0], _GRID[-1], 1000)
    for k, draws in thin.items():
        cavity = max(1 - sds[k] ** 2 * information[k], 0)
        rises = np.interp(fine, _GRID, sds[k] * slopes[:, k]) - cavity * fine
        shares = softmax(scipy.integrate.cumulative_trapezoid(rises, fine, initial=0))
        ranks = (np.argsort(np.argsort(draws)) + 0.5) / len(draws)
        exact = sds[k] * np.interp(ranks, np.cumsum(shares) - shares / 2, fine)
        yield k, exact + draws.mean() - draws


def row_shapes(likelihood: ObservationModel, mode: Mode) -> np.ndarray:
    """For each row, the a, b and c by which a deviation d gives the draw a + b d + c d^2.

    A slight skew follows from the third derivative. Otherwise the draws take the median and the 95%
    interval of the row's own likelihood times its cavity.
    """
    variance = np.asarray(mode.variance)
    skewness = likelihood.third_derivative(mode.eta, variance) * variance**1.5
    bend = skewness / (6 * np.sqrt(variance))
    found = np.array([mode.eta - bend * variance, np.ones(len(bend)), bend], np.float32)
    rows = np.flatnonzero(np.abs(skewness) > _SLIGHT)
    for some in np.array_split(rows, 1 + len(rows) // 2000):
        sd, eta = np.sqrt(variance[some, None]), mode.eta[some, None]
        steps, curvature = sd * _EVEN, mode.gaussian.curvature[some, None]
        heights = likelihood.pointwise(some, eta + steps) - mode.state.score[some, None] * steps
        shares = softmax(heights - np.maximum(sd**-2 - curvature, 0) * steps**2 / 2, axis=1)
        # On the normal's scale the distribution function is nearly straight.
        scores = ndtri(np.clip(np.cumsum(shares, axis=1), 1e-9, 1 - 1e-9))
        low, middle, high = (_crossing(scores, z) for z in (-_END, 0, _END))
        stretch = (high - low) / (2 * _END)
        bend = np.clip((high + low - 2 * middle) / (2 * _END**2), -stretch / 6, stretch / 6)
        found[:, some] = eta[:, 0] + sd[:, 0] * middle, stretch, bend / sd[:, 0]
    return found


def _crossing(scores: np.ndarray, score: float) -> np.ndarray:
    """Where each row reaches the score, in sds. A sum up to a point reaches half a step past it."""
    above = np.clip((scores < score).sum(axis=1), 1, len(_EVEN) - 1)
    before, after = (scores[np.arange(len(scores)), above - k] for k in (1, 0))
    share = np.clip((score - before) / (after - before + 1e-12), 0, 1)
    return _EVEN[above - 1] + (share + 0.5) * (_EVEN[1] - _EVEN[0])
