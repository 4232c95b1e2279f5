"""The model with one effect for each area: a regression, and one of the smoothers."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from .description import Description
from .hyperparameters import Hyperparameters, Values
from .likelihoods.observations import ObservationModel
from .model import LatentModel
from .terms import heavy_tails
from .terms.regression import Regression
from .terms.smoothers import AreaField, Smoothing, describe_field


@dataclass(frozen=True, eq=False)
class MapModel:
    likelihood: ObservationModel
    regression: Regression
    field: AreaField
    smoothing: Smoothing
    spread: float  # a guess at the sd of the areas' effects
    has_heavy_tails: bool = False
    tail_scales: np.ndarray | float = 1.0  # 1 / sqrt(kappa), at which `latent` holds the areas

    @cached_property
    def latent(self) -> LatentModel:
        fixed, areas = self.regression, len(self.regression.design)
        terms = fixed.prior().terms("coefficients", fixed.design)
        design = sparse.diags(self.tail_scales * np.ones(areas), format="csr")
        terms += self.field.terms("map", design, self.smoothing.scales)
        hyperparameters = Hyperparameters(
            {**self.smoothing.hyperparameters(self.spread), **fixed.curves.hyperparameters}
        )
        mean = fixed.design @ fixed.prior_mean
        return LatentModel(self.likelihood, terms, hyperparameters, mean, self.likelihood.guess())

    def reported(self, draws: MapDraws) -> dict[str, np.ndarray]:
        found = self.regression.reported(
            {"alpha": draws.coefficients[0]}, draws.coefficients[1:], draws.hyperparameters
        )
        return {**found, **self.smoothing.named(draws.hyperparameters)}

    def describe(self) -> Description:
        """All but the observations."""
        found = describe_field("Area effects", self.smoothing.smoother, self.field.car)
        if self.has_heavy_tails:
            found += heavy_tails.DESCRIPTION
        return found + self.regression.describe() + self.smoothing.describe()


@dataclass(frozen=True, eq=False)
class MapDraws:
    """Draws are the last axis, and the hyperparameters' first."""

    hyperparameters: Values
    coefficients: np.ndarray
    eta: np.ndarray  # float32
