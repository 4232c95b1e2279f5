"""What the engine asks of a solver."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ....latent.hyperparameters import Values
from ....latent.model import LatentModel, Term

NUDGE = 1e-4  # of a free hyperparameter, for central differences


class State(NamedTuple):
    """Departures from the prior's mean. A sum of states is a state."""

    effects: np.ndarray  # in the solver's own form
    eta: np.ndarray
    score: np.ndarray  # the prior's covariance times this is `eta`


class Shift(NamedTuple):
    """How some free hyperparameters would move a term's effects, if the score were held."""

    term: Term
    which: np.ndarray
    effects: np.ndarray  # a column for each


Moves = Callable[[np.ndarray], np.ndarray]  # from a small step of the free numbers to eta's


class Gaussian(ABC):
    """The posterior for given hyperparameters, where the log likelihood has this curvature."""

    given: Values
    curvature: np.ndarray

    @abstractmethod
    def step(self, gradient: np.ndarray) -> State:
        """Its `eta` is the covariance times `gradient`, a vector or columns."""

    @property
    @abstractmethod
    def log_volume(self) -> float:
        """Half the log determinant of the covariance over the prior's, up to a constant."""

    @abstractmethod
    def log_volume_gradient(self, free: np.ndarray, up: Values, down: Values) -> np.ndarray:
        """By its `free` numbers, with the curvature held. The others have each nudged in turn."""

    @abstractmethod
    def information(self, shifts: Sequence[Shift], size: int) -> tuple[np.ndarray, Moves]:
        """With u for the shifts of eta, it is u'(W - WVW)u / 2. The mean moves by u - VWu."""

    @property
    @abstractmethod
    def variance(self) -> np.ndarray:
        """Of eta."""

    @abstractmethod
    def named(self, state: State, names: Collection[str]) -> dict[str, np.ndarray]:
        """Some terms' effects."""

    def covariance_of(self, weights: Mapping[str, np.ndarray]) -> np.ndarray:
        """Of weighted sums of some terms' effects, with a column of weights for each."""
        raise NotImplementedError

    @abstractmethod
    def deviations(
        self, count: int, rng: np.random.Generator, names: Collection[str]
    ) -> dict[str, np.ndarray]:
        """Draws of some terms, or of `eta`, less their mean. Draws are the last axis."""


class Solver(ABC):
    model: LatentModel
    # Of a Gaussian with its gradient. It is worked out from sizes, so no result depends on a clock.
    seconds: float
    row_seconds = 0.0  # more, unless the likelihood is held

    @abstractmethod
    def gaussian(self, given: Values, curvature: np.ndarray) -> Gaussian: ...


def weighted(curvature: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The curvature times a vector, or columns."""
    if curvature.ndim == 1:
        return (curvature * values.T).T
    if values.ndim == 1:
        return np.einsum("cjk,ck->cj", curvature, values.reshape(len(curvature), -1)).ravel()
    return (curvature @ values.reshape(*curvature.shape[:2], -1)).reshape(values.shape)


def changing(up: np.ndarray, down: np.ndarray, axes: int) -> tuple[np.ndarray, np.ndarray]:
    """The free numbers that move a value of so many axes, and its derivatives by them."""
    slopes = ((up - down) / (2 * NUDGE)).reshape(-1, *up.shape[up.ndim - axes :])
    moving = np.flatnonzero(slopes.any(axis=tuple(range(1, axes + 1))))
    return moving, slopes[moving]
