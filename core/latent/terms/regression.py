"""An intercept and covariates."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..description import Description, describe_covariates, normal_prior_on
from ..hyperparameters import Values
from ..likelihoods.observations import ObservationModel
from ..model import Term
from .curves import Curves
from .structure import Independent


@dataclass(frozen=True, eq=False)
class Coefficients(Independent):
    """The sd of each is in `sd`, or is zero there and is the hyperparameter in `sd_names`."""

    sd_names: Sequence[str] = ()

    def sds(self, given: Values) -> np.ndarray:
        owners = np.array(self.sd_names)
        return sum(
            (given[x][..., None] * (owners == x) for x in set(self.sd_names) - {""}), self.sd
        )

    def log_determinant(self, given: Values) -> np.ndarray:
        return -2 * np.log(self.sds(given)).sum(axis=-1)

    def terms(self, name: str, design: np.ndarray, width: int = 1) -> list[Term]:
        """None, where the design has no column."""
        term = Term(name, sparse.csr_matrix(design), self, lambda _: np.eye(width), is_fixed=True)
        return [term] * bool(len(self.sd))


@dataclass(frozen=True, eq=False)
class Regression:
    likelihood: ObservationModel
    covariates: Sequence[str]
    design: np.ndarray  # ones, then the covariates less `centres` and over `units`, then the curves
    centres: np.ndarray
    units: np.ndarray
    prior_mean: np.ndarray
    prior_sd: np.ndarray  # zero for the curves
    curves: Curves

    def prior(self, first: int = 0) -> Coefficients:
        """Of the coefficients from this one on."""
        names = [""] * (1 + len(self.covariates)) + self.curves.sd_names
        return Coefficients(self.prior_sd[first:], names[first:])

    def reported(
        self, intercepts: dict[str, np.ndarray], slopes: np.ndarray, given: Values
    ) -> dict[str, np.ndarray]:
        """Intercepts at covariates of zero, and each beta per original unit. Draws come last."""
        origin, unit = self.likelihood.origin, self.likelihood.unit
        slopes = unit * slopes[: len(self.units)] / self.units[:, None]
        return {
            **{x: origin + unit * each - self.centres @ slopes for x, each in intercepts.items()},
            **{f"beta_{name}": slope for name, slope in zip(self.covariates, slopes)},
            **{name: unit * given[name] for name in self.curves.hyperparameters},
        }

    def describe(self, intercept: str = "the intercept") -> Description:
        mean, sd = (self.likelihood.unit * each for each in (self.prior_mean, self.prior_sd))
        found = normal_prior_on(intercept, self.likelihood.origin + mean[0], sd[0])
        last = len(self.units)
        found += describe_covariates(self.covariates, self.units, mean[last], sd[last])
        return found + self.curves.describe()
