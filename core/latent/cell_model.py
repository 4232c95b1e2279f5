"""The model with an effect in each cell of an area and a second axis.

eta[t, i] = level[t] + x[t, i] @ slopes + b[t, i]. Arrays over cells are (levels, areas), and the
likelihood has them in that order.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from .hyperparameters import Hyperparameters, Values
from .likelihoods.counts import CountLikelihood
from .model import LatentModel, Term, indicators
from .second_axis import SecondAxis
from .terms.regression import Coefficients, Regression
from .terms.smoothers import AreaField

JITTER = 1e-10  # a variance that keeps the levels' prior invertible where there is no trend


class Covariances(NamedTuple):
    """Over the axis. That of b is `field` (x) the unit field's + `noise` (x) the identity."""

    field: np.ndarray
    noise: np.ndarray
    trend: np.ndarray  # of the levels that all areas share, besides their fixed prior
    spatial: float
    slope_sd: np.ndarray


@dataclass(frozen=True, eq=False)
class CellModel:
    likelihood: CountLikelihood
    regression: Regression
    field: AreaField
    axis: SecondAxis
    spread: float  # a guess at the sd of the areas' effects
    levels: np.ndarray  # and at each level's eta

    @property
    def shape(self) -> tuple[int, int]:
        return self.axis.size, self.field.size

    def latent(self, *, by_period: bool = False) -> LatentModel:
        """`by_period` states the same model with a row for each period, which suits long series."""
        fixed, (size, areas) = self.regression, self.shape
        count = 1 if self.axis.has_common_level else size
        levels = indicators(np.repeat(np.arange(size), areas) % count, count)
        terms = Coefficients(np.full(count, fixed.prior_sd[0])).terms("intercepts", levels)
        terms += fixed.prior(1).terms("slopes", fixed.design[:, 1:])
        terms += self.axis.terms(self.field, by_period=by_period)
        named = self.axis.hyperparameters(self.spread, self.levels)
        hyperparameters = Hyperparameters(
            {**named, **fixed.curves.hyperparameters}, self.axis.as_seen
        )
        mean = fixed.design @ fixed.prior_mean
        # The search starts from the empirical Bayes estimates of Clayton and Kaldor (1987).
        crude, shape = np.repeat(self.levels, areas), self.spread**-2
        _, excess, due = self.likelihood.slope(crude)
        start = crude + np.log1p(np.maximum(excess / (due + shape), -0.9))
        return LatentModel(self.likelihood, terms, hyperparameters, mean, start)

    # The rest merges the terms into dense matrices over the axis, as stan/cells.stan and the
    # Kronecker solver have them. There the coefficients are the levels, then the slopes.

    @cached_property
    def _terms(self) -> list[Term]:
        return self.axis.terms(self.field, by_period=False)

    def at(self, given: Values) -> Covariances:
        field, noise, trend = np.zeros((3, self.axis.size, self.axis.size))
        for term in self._terms:
            if term.name == "trend":
                trend += term.covariance(given) * term.structure.covariance(given)
            else:
                merged = noise if term.structure is self.field.noise else field
                merged += term.covariance(given)
        spatial = float(self.axis.smoothing.scales(given).spatial)
        return Covariances(field, noise, trend, spatial, self.regression.prior(1).sds(given))

    @cached_property
    def design(self) -> np.ndarray:
        """(levels, areas, slopes)."""
        return self.regression.design[:, 1:].reshape(*self.shape, len(self.regression.prior_sd) - 1)

    @property
    def prior_mean(self) -> np.ndarray:
        mean = self.regression.prior_mean
        return np.r_[np.full(self.axis.size, mean[0]), mean[1:]]

    def fixed(self, coefficients: np.ndarray) -> np.ndarray:
        """(levels, areas, m) from (coefficients, m)."""
        levels, slopes = np.split(coefficients, [self.axis.size])
        return levels[:, None] + self.design @ slopes

    @property
    def _intercept_loading(self) -> np.ndarray:
        return (
            np.ones((self.axis.size, 1)) if self.axis.has_common_level else np.eye(self.axis.size)
        )

    def coefficient_covariance(self, merged: Covariances | None = None) -> np.ndarray:
        """With no hyperparameters, it has only the part that is fixed."""
        sd, loading = self.regression.prior_sd, self._intercept_loading
        levels = sd[0] ** 2 * loading @ loading.T + JITTER * np.eye(len(loading))
        if merged is None:
            return block_diag(levels, np.diag(sd[1:] ** 2))
        return block_diag(levels + self._varying(merged), np.diag(merged.slope_sd**2))

    def _varying(self, merged: Covariances) -> np.ndarray:
        """Of the levels around the intercepts. They absorb a proper field's overall mean."""
        if not self.field.is_proper:
            return merged.trend
        return merged.trend + merged.field / (self.field.size * (1 - merged.spatial))

    def prior_root(self, merged: Covariances) -> np.ndarray:
        """The Cholesky factor of the coefficients' prior covariance."""
        return np.linalg.cholesky(self.coefficient_covariance(merged))

    def intercepts(
        self, merged: Covariances, levels: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """Takes the trend and a field's mean out of (levels, m), as the priors tell them apart."""
        loading, fixed = self._intercept_loading, self.regression
        rest = self._varying(merged) + JITTER * np.eye(len(loading))
        scores = np.linalg.solve(rest, loading).T
        covariance = np.linalg.inv(scores @ loading + np.eye(len(scores)) / fixed.prior_sd[0] ** 2)
        noise = rng.standard_normal((len(scores), levels.shape[1]))
        centre = fixed.prior_mean[0] + covariance @ scores @ (levels - fixed.prior_mean[0])
        return centre + np.linalg.cholesky(covariance) @ noise


@dataclass(frozen=True, eq=False)
class CellBlock:
    """Some draws of the merged terms that share their hyperparameters. Draws are the last axis."""

    given: Values
    coefficients: np.ndarray
    eta: np.ndarray
    structured: np.ndarray | None = None  # the field's part of b, which forecasts need
