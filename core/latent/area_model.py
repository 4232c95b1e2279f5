"""The latent Gaussian model with one effect for each area, which both methods can fit.

eta = design @ coefficients + scales.field * phi + scales.noise * theta, where theta is standard
normal, and phi has precision (1 - scales.spatial) I + scales.spatial Q.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .description import Description, describe_covariates, normal_prior_on
from .observations import ObservationModel
from .smoothers import AreaField, Scales, Smoothing, describe_field


@dataclass(frozen=True, eq=False)
class LatentModel:
    likelihood: ObservationModel
    design: np.ndarray  # (areas, coefficients); the first column is the intercept's
    prior_mean: np.ndarray
    prior_sd: np.ndarray
    field: AreaField
    hyper: Smoothing
    start: np.ndarray  # a guess at the free hyperparameters
    covariates: tuple[str, ...]  # the design has them less `centres` and over `units`
    centres: np.ndarray
    units: np.ndarray

    def prior_variance(self, scales: Scales) -> np.ndarray:
        variance = self.prior_sd**2
        variance[0] += self.field.level_variance(scales)
        return variance

    def reported(
        self, free: np.ndarray, coefficients: np.ndarray, rng: np.random.Generator
    ) -> dict[str, np.ndarray]:
        """Alpha at covariates of zero, each beta per original unit, and the hyperparameters."""
        # A proper field's overall mean was sampled as part of the intercept. Only the priors
        # tell the two apart, so they are split by those alone.
        absorbed = self.field.level_variance(self.hyper.scales(free))
        share = absorbed / (absorbed + self.prior_sd[0] ** 2)
        intercept = coefficients[:, 0] - share * (coefficients[:, 0] - self.prior_mean[0])
        intercept += self.prior_sd[0] * np.sqrt(share) * rng.standard_normal(len(free))
        origin, unit = self.likelihood.origin, self.likelihood.unit
        slopes = unit * coefficients[:, 1:] / self.units
        return {
            "alpha": origin + unit * intercept - slopes @ self.centres,
            **{f"beta_{name}": slope for name, slope in zip(self.covariates, slopes.T)},
            **self.hyper.named(free),
        }

    def describe(self) -> Description:
        """All but the observations."""
        mean, sd = (self.likelihood.unit * each for each in (self.prior_mean, self.prior_sd))
        found = describe_field("Area effects", self.hyper.smoother, self.field.car)
        found += normal_prior_on("the intercept", self.likelihood.origin + mean[0], sd[0])
        found += describe_covariates(self.covariates, self.units, mean[-1], sd[-1])
        return found + self.hyper.describe()


@dataclass(frozen=True, eq=False)
class LatentDraws:
    free: np.ndarray  # (draws, hyperparameters)
    coefficients: np.ndarray  # (draws, coefficients)
    eta: np.ndarray  # (areas, draws) float32
