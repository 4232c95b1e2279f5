"""An intercept and covariates."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..description import Description, describe_covariates, normal_prior_on
from ..likelihoods.observations import ObservationModel
from ..model import Term
from .structure import Independent


def fixed_effects(name: str, design: np.ndarray, sd: np.ndarray, width: int = 1) -> list[Term]:
    """None, where the design has no column."""
    term = Term(name, sparse.csr_matrix(design), Independent(sd), lambda _: np.eye(width), True)
    return [term] * bool(len(sd))


@dataclass(frozen=True, eq=False)
class Regression:
    likelihood: ObservationModel
    covariates: Sequence[str]
    design: np.ndarray  # ones, then the covariates less `centres` and over `units`
    centres: np.ndarray
    units: np.ndarray
    prior_mean: np.ndarray
    prior_sd: np.ndarray

    def reported(
        self, intercepts: dict[str, np.ndarray], slopes: np.ndarray
    ) -> dict[str, np.ndarray]:
        """Intercepts at covariates of zero, and each beta per original unit. Draws come last."""
        origin, unit = self.likelihood.origin, self.likelihood.unit
        slopes = unit * slopes / self.units[:, None]
        return {
            **{x: origin + unit * each - self.centres @ slopes for x, each in intercepts.items()},
            **{f"beta_{name}": slope for name, slope in zip(self.covariates, slopes)},
        }

    def describe(self, intercept: str = "the intercept") -> Description:
        mean, sd = (self.likelihood.unit * each for each in (self.prior_mean, self.prior_sd))
        found = normal_prior_on(intercept, self.likelihood.origin + mean[0], sd[0])
        return found + describe_covariates(self.covariates, self.units, mean[-1], sd[-1])
