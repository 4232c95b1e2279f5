"""Continues the areas' departures beyond the last period with data.

They are a Markov chain, so the last period is all that they go on from.
"""

from __future__ import annotations

from functools import cached_property, lru_cache
from typing import Any, cast

import numpy as np

from ...choices import Interaction
from ...engines.laplace.solvers.field import Maps
from ...latent.cell_model import CellBlock, CellModel, Covariances
from ...latent.hyperparameters import Values
from ...latent.second_axis import OrderedAxis
from ...latent.terms.series import Autoregression


class Forecaster:
    """Covariates keep their last values."""

    def __init__(self, model: CellModel) -> None:
        self._model, self._axis = model, cast(OrderedAxis, model.axis)
        self._prior = lru_cache(1)(lambda spatial: self._maps.prior(spatial))

    @cached_property
    def _maps(self) -> Maps:
        return Maps(self._model.field)

    def _fields(self, spatial: float, count: int, rng: np.random.Generator) -> np.ndarray:
        """(areas, count), of unit scale."""
        field = self._model.field
        mean_sd = (field.size * (1 - spatial)) ** -0.5 if field.is_proper else 0.0
        return self._prior(spatial).phi_deviations(count, rng) + mean_sd * rng.standard_normal(
            count
        )

    def continued(
        self, given: Values, drawn: dict[str, np.ndarray], rng: np.random.Generator
    ) -> dict[str, np.ndarray]:
        """Adds the periods ahead to `eta`, from the `departure` of the last, which it takes out."""
        departure, axis, eta = drawn.pop("departure"), self._axis, drawn["eta"]
        if not axis.ahead:
            return drawn
        steps = np.diff(axis.times[axis.size - 1 :]) / (axis.times[1] - axis.times[0])
        step_sd, (field, noise, spatial) = (
            np.sqrt(steps / axis.walk.link_weight[0]),
            axis.departures(given),
        )
        kept, new_sd = (1 + 0 * steps, step_sd) if axis.walks else (0 * steps, 1 + 0 * steps)
        if axis.interaction == Interaction.AUTOREGRESSIVE:
            kept, new = (
                x[axis.size :] for x in Autoregression(axis.times, axis.from_start).steps(given)
            )
            new_sd = np.sqrt(new)
        rest, ahead, count = eta[-1] - departure, [], eta.shape[2]
        for share, sd in zip(kept, new_sd):
            shock = field * self._fields(float(spatial), count, rng) + noise * rng.standard_normal(
                rest.shape
            )
            departure = share * departure + sd * shock
            ahead.append(rest + departure)
        return {**drawn, "eta": np.concatenate([eta, ahead], dtype=np.float32)}

    def last_departure(
        self, block: CellBlock, merged: Covariances, rng: np.random.Generator
    ) -> Any:
        """Tells it from the lasting map, and from the levels, by their priors."""
        model, axis, count = self._model, self._axis, block.eta.shape[2]
        if not axis.ahead or axis.walks or axis.interaction == Interaction.NONE:
            return 0.0  # nothing then depends on it
        structured, found = np.asarray(block.structured), 0.0
        noise = block.eta - model.fixed(block.coefficients) - structured
        smooth = self._fields(merged.spatial, count, rng)
        smooth -= model.field.is_proper * smooth.mean(axis=0)
        parts = [
            (merged.field, structured, smooth),
            (merged.noise, noise, rng.standard_normal(smooth.shape)),
        ]
        changes = [
            x**2 * axis.series.covariance(block.given)[-1] for x in axis.departures(block.given)[:2]
        ]
        if model.field.is_proper:  # the levels have the field's overall mean
            levels = block.coefficients[: axis.size, None] - model.regression.prior_mean[0]
            root = model.prior_root(merged)[: axis.size, : axis.size]
            parts.append((root @ root.T, levels, rng.standard_normal((1, count))))
            changes.append(changes[0] / (model.field.size * (1 - merged.spatial)))
        for (whole, values, shocks), change in zip(parts, changes):
            gain = np.linalg.pinv(whole, rcond=1e-13, hermitian=True) @ change
            found += (
                np.tensordot(gain, values, 1) + np.sqrt(max(change[-1] - gain @ change, 0)) * shocks
            )
        return found
