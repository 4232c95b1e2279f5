"""The family of models that the approximation can fit.

eta = design @ coefficients + scales.field * phi + scales.noise * theta, where theta is standard
normal, and phi has precision (1 - scales.spatial) I + scales.spatial Q.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..sparse.factor import Pattern


class Scales(NamedTuple):
    """Numbers, or arrays with one value for each draw."""

    field: Any
    noise: Any
    spatial: Any


class Slope(NamedTuple):
    """A concave log likelihood at some eta."""

    value: float
    gradient: np.ndarray
    curvature: np.ndarray  # minus the second derivative


class AreaLikelihood(Protocol):
    def guess(self) -> np.ndarray:
        """Each area's eta from its own data."""

    def slope(self, eta: np.ndarray, variance: np.ndarray | None = None) -> Slope:
        """With `variance`, the average over a normal spread around eta."""


class Hyperparameters(Protocol):
    """One or two, on an unbounded scale along the last axis of `free`."""

    def scales(self, free: np.ndarray) -> Scales: ...

    def log_prior(self, free: np.ndarray) -> np.ndarray: ...

    def untailed(self, free: np.ndarray) -> np.ndarray:
        """Coordinates in which the likelihood has no long flat tail."""


class Field(Protocol):
    """Each group of areas either averages zero, or has a standard normal average."""

    @property
    def pattern(self) -> Pattern: ...

    @property
    def group(self) -> np.ndarray: ...

    @property
    def has_level(self) -> np.ndarray: ...

    def log_density(self, phi: np.ndarray, spatial: float) -> float: ...

    def level_variance(self, scales: Scales) -> Any:
        """What the intercept's prior gains by absorbing the field's overall mean."""


@dataclass(frozen=True, eq=False)
class LatentModel:
    likelihood: AreaLikelihood
    design: np.ndarray  # (areas, coefficients); the first column is the intercept's
    prior_mean: np.ndarray
    prior_sd: np.ndarray
    field: Field
    hyper: Hyperparameters
    start: np.ndarray  # a guess at the free hyperparameters

    def prior_variance(self, scales: Scales) -> np.ndarray:
        variance = self.prior_sd**2
        variance[0] += self.field.level_variance(scales)
        return variance


@dataclass(frozen=True, eq=False)
class LatentDraws:
    free: np.ndarray  # (draws, hyperparameters)
    coefficients: np.ndarray  # (draws, coefficients)
    eta: np.ndarray  # (areas, draws) float32
