"""Heavy tails: each area's effect is divided by the root of its own kappa ~ gamma(nu / 2, nu / 2).

That makes the effect's margin Student's t (Michal, Schmidt, Freitas and Cruz 2025).
"""

from __future__ import annotations

import numpy as np
from scipy.special import log_softmax, logsumexp, softmax

from ..citations import MICHAL
from ..description import said
from ..likelihoods.observations import ObservationModel

LEAST_NU, NU_RATE = 2.0, 1 / 8  # nu less its least is exponential
DESCRIPTION = said(
    "Each was divided by the square root of its own gamma variable, which gave it the heavy tails "
    f"of Student's t. The degrees of freedom, nu, were {LEAST_NU:g} plus an exponential variable "
    f"with a mean of {1 / NU_RATE:g}.",
    citing=(MICHAL,),
)
_LOG_KAPPA, _LOG_EXCESS = np.linspace(-8, 2, 34), np.linspace(-4, 4, 25)
_NEWTON_STEPS = 6


def kappa_likelihoods(
    likelihood: ObservationModel,
    fixed: tuple[np.ndarray, np.ndarray],
    effect: tuple[np.ndarray, np.ndarray],
    start: np.ndarray,
) -> np.ndarray:
    """Their logs, for each area on a grid. Eta is integrated out by Laplace's method.

    `fixed` and `effect` are the means and variances of the regression, and of the effect before it
    is scaled, given all other areas.
    """
    known, eta = np.flatnonzero(likelihood.informed), start.copy()
    heights = np.zeros((len(eta), len(_LOG_KAPPA)))
    for column, scale in enumerate(np.exp(-_LOG_KAPPA / 2)):
        mean, variance = fixed[0] + scale * effect[0], fixed[1] + scale**2 * effect[1]
        for _ in range(_NEWTON_STEPS):
            _, gradient, curvature = likelihood.slope(eta)
            eta += np.clip((gradient * variance + mean - eta) / (1 + curvature * variance), -2, 2)
        cost = (eta - mean) ** 2 / variance + np.log1p(curvature * variance)
        heights[known, column] = likelihood.pointwise(known, eta[known, None])[:, 0]
        heights[known, column] -= cost[known] / 2
    return heights


def nu_at(heights: np.ndarray, share: float) -> float:
    """A quantile of its posterior, with the kappas summed out."""
    excess = np.exp(_LOG_EXCESS)
    evidence = [logsumexp(heights + _log_prior(LEAST_NU + x), axis=1).sum() for x in excess]
    posterior = evidence + _LOG_EXCESS - NU_RATE * excess
    return LEAST_NU + float(np.exp(_quantiles(_LOG_EXCESS, posterior[None], np.array([share]))[0]))


def scales_at(heights: np.ndarray, nu: float, shares: np.ndarray) -> np.ndarray:
    """Each area's 1 / sqrt(kappa), at its own quantile of kappa's posterior."""
    return np.exp(-_quantiles(_LOG_KAPPA, heights + _log_prior(nu), shares) / 2)


def _log_prior(nu: float) -> np.ndarray:
    return log_softmax(nu / 2 * (_LOG_KAPPA - np.exp(_LOG_KAPPA)))


def _quantiles(grid: np.ndarray, heights: np.ndarray, shares: np.ndarray) -> np.ndarray:
    weights = softmax(heights, axis=1)
    reached = np.cumsum(weights, axis=1)
    at = np.arange(len(shares)), (reached[:, :-1] < shares[:, None]).sum(axis=1)
    return grid[at[1]] + (0.5 - (reached[at] - shares) / weights[at]) * (grid[1] - grid[0])
