"""What the engines and the checks know of the data."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from ..description import Description


class Slope(NamedTuple):
    """A concave log likelihood at some eta."""

    value: float
    gradient: np.ndarray
    curvature: np.ndarray  # minus the second derivative


class Likelihood(ABC):
    """Rows of data, each given its own linear predictor.

    With a `width` above 1, a row has so many values of eta, and its curvature and its variance are
    matrices.
    """

    width = 1

    @abstractmethod
    def slope(self, eta: np.ndarray, variance: np.ndarray | None = None) -> Slope:
        """With `variance`, the average over a normal spread around eta."""

    def third_derivative(self, eta: np.ndarray, variance: np.ndarray) -> np.ndarray:
        up, down = (self.slope(eta + step, variance).curvature for step in (0.05, -0.05))
        return (down - up) / 0.1

    def skew(self, eta: np.ndarray, variance: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """Gives the third derivative times each column of deviations squared, less its mean."""
        third = self.third_derivative(eta, variance)[:, None]
        return lambda deviations: third * (deviations**2 - variance[:, None])


def normal_nodes(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss and Hermite's points and weights, for an average over a standard normal."""
    nodes, weights = hermegauss(count)
    return nodes, weights / weights.sum()


_NODES = {count: normal_nodes(count) for count in (3, 5, 7)}
_WIDEST = 0.03, 0.3  # the variances up to which three nodes do, and five


def averaged(
    at: Callable[[np.ndarray], Slope], eta: np.ndarray, variance: np.ndarray | None
) -> Slope:
    if variance is None:
        return at(eta)
    count = 3 + 2 * int(np.searchsorted(_WIDEST, variance.max()))
    (nodes, weights), sd = _NODES[count], np.sqrt(variance)
    slopes = [at(eta + node * sd) for node in nodes]
    return Slope(*(weights @ np.array(values) for values in zip(*slopes)))


class ObservationModel(Likelihood):
    """One observation for each area, given its linear predictor eta.

    An observation is exact, censored or absent. Eta should be of order 1, so a model whose data
    have a unit of their own fits (the user's value - `origin`) / `unit`.
    """

    informed: np.ndarray  # true where there is an observation
    exact: np.ndarray  # and where it is not censored
    origin, unit = 0.0, 1.0
    cases = np.inf  # in all, where the data are counts

    @property
    def status(self) -> np.ndarray:
        return np.select([self.exact, self.informed], ["observed", "censored"], "predicted")

    @abstractmethod
    def level(self) -> float:
        """The eta of all areas together."""

    @abstractmethod
    def guess(self) -> np.ndarray:
        """Each area's eta from its own data."""

    @abstractmethod
    def mean(self, eta: np.ndarray) -> np.ndarray:
        """The inverse link."""

    @abstractmethod
    def link(self, mean: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def pointwise(self, areas: np.ndarray, eta: np.ndarray) -> np.ndarray:
        """The whole log likelihood of these areas, for `eta` shaped (areas, draws)."""

    @abstractmethod
    def saturated(self) -> np.ndarray:
        """Each area's highest possible log likelihood."""

    @abstractmethod
    def residuals(self, mean: np.ndarray) -> np.ndarray:
        """Pearson's, and NaN where the observation is not exact."""

    @abstractmethod
    def predictive(self, mean: np.ndarray, sd: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each informed area, if its eta were normal: the mid-p probability of a higher
        observation, and the probability or density of its own."""

    @abstractmethod
    def describe(self) -> Description: ...

    def stan_data(self, order: np.ndarray) -> dict[str, Any]:
        """For stan/include/observations.stan, with the areas in `order`. A subclass adds to it."""
        none = ("censored", "terms", "term_base", "open_ended", "open_limit", "open_slope")
        return {"C": 0, "O": 0, "term_starts": [0], **{name: np.zeros(0, int) for name in none}}
