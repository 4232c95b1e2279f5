"""A covariate as a smooth curve: its straight line, and a penalised cubic spline around that."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import scipy  # its subpackages load when they are first used

from ...errors import InputError
from ...tables.design import Design
from ..defaults import SD_RATE
from ..description import Description, prior_on, said
from ..hyperparameters import Hyperparameter, Sd
from ..priors import exponential

_KNOTS, _FEWEST_VALUES = 12, 5
PRIOR = exponential(SD_RATE)


class Curve:
    """A natural spline whose prior is the usual penalty, the integral of its second derivative
    squared (Wahba 1978). Its basis is scaled to a mean variance of 1 over the data.

    Saved fits keep only the covariate, so the basis must follow from that alone.
    """

    def __init__(self, name: str, values: np.ndarray) -> None:
        distinct = np.unique(values)
        if len(distinct) < _FEWEST_VALUES:
            raise InputError(
                f"'{name}' has only {len(distinct)} different values, and a curve needs "
                f"{_FEWEST_VALUES}. Give it under COVARIATES, and not CURVES."
            )
        self.name, self.values, self.sd_name = name, values, f"sigma_curve_{name}"
        self._low, self._range = distinct[0], np.ptp(distinct)
        knots = np.quantile(self._unit(distinct), np.linspace(0, 1, min(_KNOTS, len(distinct))))
        gaps = np.diff(knots)
        penalty = np.diag(gaps[:-1] + gaps[1:]) / 3 + np.diag(gaps[1:-1], -1) / 6
        second = np.pad(np.linalg.inv(np.linalg.cholesky(penalty)).T, ((1, 1), (0, 0)))
        self._spline = scipy.interpolate.BSpline(np.r_[0, knots, 1], second, 1).antiderivative(2)
        known = self._spline(self._unit(values))
        self._line = np.linalg.lstsq(self._straight(values), known, rcond=None)[0]
        left = known - self._straight(values) @ self._line
        self._scale = np.sqrt((left**2).sum(axis=1).mean())

    def _unit(self, values: np.ndarray) -> np.ndarray:
        return (values - self._low) / self._range

    def _straight(self, values: np.ndarray) -> np.ndarray:
        return np.column_stack([np.ones(len(values)), self._unit(values)])

    def basis(self, values: np.ndarray) -> np.ndarray:
        """Over the data it has no level and no slope, so the covariate's own beta keeps those."""
        return (
            self._spline(self._unit(values)) - self._straight(values) @ self._line
        ) / self._scale


class Curves:
    """Their columns come after the covariates', and each curve's share one sd."""

    def __init__(self, covariates: Design, names: Sequence[str] = ()) -> None:
        for name in names:
            if name not in covariates.names:
                raise InputError(f"CURVES needs a field of numbers, and '{name}' is not one.")
        self._rows = len(covariates.values)
        self.each = [Curve(x, covariates.values[:, covariates.names.index(x)]) for x in names]

    @cached_property
    def _bases(self) -> list[np.ndarray]:
        return [curve.basis(curve.values) for curve in self.each]

    @cached_property
    def design(self) -> np.ndarray:
        return np.hstack([np.zeros((self._rows, 0)), *self._bases])

    @property
    def sd_names(self) -> list[str]:
        """Of each column."""
        return [x.sd_name for x, basis in zip(self.each, self._bases) for _ in basis.T]

    @property
    def hyperparameters(self) -> dict[str, Hyperparameter]:
        return {curve.sd_name: Sd(PRIOR, 0.05) for curve in self.each}

    def describe(self) -> Description:
        if not self.each:
            return Description()
        names = ", ".join(curve.name for curve in self.each)
        text = f"The effect of {names} was a straight line plus a penalised natural cubic spline."
        return said(text) + prior_on("the sd of each spline", PRIOR.text)
