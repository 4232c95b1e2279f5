"""A rough fit that tells the sampler the posterior's shape. It cannot bias the draws.

The paper starts its chains from a GLMM. This does the like by penalised quasi-likelihood, with
one independent effect per area and per region in each coordinate of the groups' basis.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....feedback import Feedback
from ..data import GroupTotals

_SWEEPS = 8
_PRIOR_SIZE = 0.2  # of a standard deviation
_SD_GRID = np.geomspace(0.002, 4, 80)
_LEAST_INFORMATION = 1e-3  # of the best group's, so that the basis stays well conditioned


@dataclass(frozen=True, eq=False)
class Spread:
    """What one level's data say of its standard deviation in each coordinate."""

    sd: np.ndarray
    error: np.ndarray  # the posterior standard deviation of `sd`
    resolution: np.ndarray  # the same if the standardised effects were known
    informed_rows: np.ndarray  # how many rows' worth of information there is on a correlation


@dataclass(frozen=True, eq=False)
class StandIn:
    basis: np.ndarray  # (groups, K), orthogonal under the groups' information; the first is ones
    project: np.ndarray
    turn: np.ndarray  # from the prior's coordinates to these
    level_guess: np.ndarray
    level_root: np.ndarray
    w: np.ndarray  # (areas, K): the stand-in gives an area's effect t the log density
    pull: np.ndarray  # pull * t - w * t^2 / 2
    region_w: np.ndarray  # (regions, K): the same, with the areas' own effects integrated out
    region_pull: np.ndarray
    area: Spread
    region: Spread


def find_stand_in(
    totals: GroupTotals,
    region: np.ndarray,
    regions: int,
    prior_basis: np.ndarray,
    priors: Mapping[str, Any],
    feedback: Feedback,
) -> StandIn:
    """With one level of geography, pass a single region: its effect is then left at zero."""
    level = totals.crude_level(axis=0)
    information = totals.slope_and_curvature(level)[1].sum(axis=0)
    basis, project = _information_basis(prior_basis, information)
    turn = project @ prior_basis
    wishart_scale = np.square(turn @ priors["scale_root"]).sum(axis=1)

    columns = basis.shape[1]
    effect, w, pull = np.zeros((3, len(region), columns))
    regional, region_w, region_pull = np.zeros((3, regions, columns))
    area_spread, region_spread = np.zeros((2, 4, columns))
    for _ in range(_SWEEPS):
        for c in range(columns):
            feedback.step()
            slope, curvature = totals.slope_and_curvature(level + effect @ basis.T)
            w[:, c] = curvature @ np.square(basis[:, c])
            pull[:, c] = slope @ basis[:, c] + w[:, c] * effect[:, c]
            log_prior = _log_sd_prior(priors, wishart_scale[c])
            left = pull[:, c] - w[:, c] * regional[region, c]
            area_spread[:, c] = _spread(w[:, c], left, log_prior)
            variance = area_spread[0, c] ** 2
            kept = 1 / (1 + variance * w[:, c])
            region_w[:, c] = np.bincount(region, kept * w[:, c], regions)
            region_pull[:, c] = np.bincount(region, kept * pull[:, c], regions)
            if regions > 1:
                region_spread[:, c] = _spread(region_w[:, c], region_pull[:, c], log_prior)
                regional[:, c] = region_pull[:, c] / (region_w[:, c] + region_spread[0, c] ** -2)
            aim = kept * (regional[region, c] + variance * pull[:, c])
            effect[:, c] += np.clip(aim - effect[:, c], -1, 1)
        slope, curvature = totals.slope_and_curvature(level + effect @ basis.T)
        information = curvature.sum(axis=0) + max(priors["alpha_precision"], 1e-2)
        slope = slope.sum(axis=0) - priors["alpha_precision"] * (level - priors["alpha_mean"])
        level = level + np.clip(slope / information, -1, 1)

    from_effects = 1 / (region_w.sum(axis=0) + 1) - 1 / (w.sum(axis=0) + 1)
    covariance = np.diag(1 / information) + (basis * from_effects) @ basis.T
    return StandIn(
        basis, project, turn, level, np.linalg.cholesky(covariance), w, pull,
        region_w, region_pull, Spread(*area_spread), Spread(*region_spread),
    )  # fmt: skip


def _information_basis(start: np.ndarray, information: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Gram-Schmidt under the inner product diag(information), and the projection onto it."""
    weight = np.maximum(information / max(information.max(), 1e-300), _LEAST_INFORMATION)
    triangle = np.linalg.cholesky((start.T * weight) @ start)
    basis = np.linalg.solve(triangle / triangle.diagonal(), start.T).T
    return basis, basis.T * weight / triangle.diagonal()[:, None] ** 2


def _log_sd_prior(priors: Mapping[str, Any], wishart_scale: float) -> np.ndarray:
    """Of the log of one coordinate's sd, on the grid."""
    if priors["wishart"]:
        return -priors["dof"] / 2 * np.log(_SD_GRID) - wishart_scale / (2 * _SD_GRID**2)
    return np.log(_SD_GRID) - priors["sd_rate"] * _SD_GRID


def _spread(w: np.ndarray, pull: np.ndarray, log_prior: np.ndarray) -> tuple[float, ...]:
    variance = _SD_GRID[:, None] ** 2
    precision = 1 + variance * w
    log_density = log_prior + 0.5 * (variance * pull**2 / precision - np.log(precision)).sum(axis=1)
    mass = np.exp(log_density - log_density.max())
    mass /= mass.sum()
    sd = mass @ _SD_GRID
    informed = mass @ np.square(1 - 1 / precision).sum(axis=1)
    # The grid cannot resolve a narrow peak, whose width follows from the information.
    error = max(np.sqrt(mass @ np.square(_SD_GRID - sd)), sd / np.sqrt(2 * informed + 4))
    resolution = (mass @ (w / precision).sum(axis=1) + _PRIOR_SIZE**-2) ** -0.5
    return sd, error, resolution, informed
