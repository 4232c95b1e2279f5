"""The latent Gaussian model with an effect in each cell of an area and a second axis.

eta[t, i] = level[t] + x[t, i] @ slopes + b[t, i]. Arrays over cells are (levels, areas), and the
likelihood has them in that order. The coefficients are the levels, then the slopes.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from .observations import ObservationModel
from .second_axis import Covariances, SecondAxis
from .smoothers import AreaField

JITTER = 1e-10  # a variance that keeps the levels' prior invertible where there is no trend


@dataclass(frozen=True, eq=False)
class CellModel:
    likelihood: ObservationModel
    field: AreaField
    axis: SecondAxis
    design: np.ndarray  # (levels, areas, covariates), less `centres` and over `units`
    prior_mean: np.ndarray  # of the coefficients
    level_sd: float
    slope_sd: float
    start: np.ndarray  # a guess at the free hyperparameters
    start_eta: np.ndarray
    covariates: tuple[str, ...]
    centres: np.ndarray
    units: np.ndarray

    @property
    def shape(self) -> tuple[int, int]:
        return self.design.shape[0], self.design.shape[1]

    def at(self, free: np.ndarray) -> Covariances:
        """Over the levels that have data."""
        return self.axis.at(free).first(self.axis.size)

    def fixed(self, coefficients: np.ndarray) -> np.ndarray:
        """(levels, areas, m) from (coefficients, m)."""
        levels, slopes = np.split(coefficients, [self.axis.size])
        return levels[:, None] + self.design @ slopes

    def intercept_covariance(self, size: int) -> np.ndarray:
        shared = np.ones((size, size)) if self.axis.has_common_level else np.eye(size)
        return self.level_sd**2 * shared

    def level_covariance(self, given: Covariances) -> np.ndarray:
        """The levels absorb a proper field's overall mean, as the intercept does in one map."""
        size = len(given.trend)
        covariance = self.intercept_covariance(size) + given.trend + JITTER * np.eye(size)
        if self.field.is_proper:
            covariance += given.field / (self.shape[1] * (1 - given.spatial))
        return covariance

    def prior_root(self, given: Covariances) -> np.ndarray:
        """The Cholesky factor of the coefficients' prior covariance."""
        slopes = self.slope_sd * np.eye(len(self.covariates))
        return block_diag(np.linalg.cholesky(self.level_covariance(given)), slopes)

    def intercepts(
        self, given: Covariances, levels: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """Takes the trend and a field's mean out of (levels, m), as the priors tell them apart."""
        size, mean = self.axis.size, self.prior_mean[: self.axis.size, None]
        loading = np.ones((size, 1)) if self.axis.has_common_level else np.eye(size)
        rest = self.level_covariance(given) - self.intercept_covariance(size)
        pulls = np.linalg.solve(rest, loading).T
        covariance = np.linalg.inv(pulls @ loading + np.eye(len(pulls)) / self.level_sd**2)
        noise = rng.standard_normal((len(pulls), levels.shape[1]))
        centre = mean[: len(pulls)] + covariance @ pulls @ (levels - mean)
        return centre + np.linalg.cholesky(covariance) @ noise


@dataclass(frozen=True, eq=False)
class CellBlock:
    """Some draws that share their hyperparameters. Draws are the last axis."""

    free: np.ndarray
    coefficients: np.ndarray
    eta: np.ndarray
    structured: np.ndarray | None = None  # the field's part of b, which forecasts need
