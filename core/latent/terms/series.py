"""Effects along ages or periods: the random walk and the autoregression, both of first order."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solveh_banded

from ...choices import Parts
from ...graph.graph import Graph
from ..hyperparameters import Values
from .car import IntrinsicCar
from .structure import Structure


def random_walk(times: np.ndarray, *, scaled: bool) -> IntrinsicCar:
    """It sums to zero, and is the intrinsic CAR of a line. Unscaled, even steps have an sd of 1."""
    each = np.arange(len(times))
    line = Graph.from_pairs([*map(str, each)], np.c_[each[:-1], each[1:]], 1 / np.diff(times))
    return IntrinsicCar(line, Parts.OWN_LEVEL, scaled)


def walk_basis(ages: int) -> np.ndarray:
    """(ages, ages - 1): the walk's eigenvectors. Their first differences are orthonormal."""
    frequency = np.pi * np.arange(1, ages) / ages
    cosines = np.cos(np.outer(np.arange(ages) + 0.5, frequency))
    return np.sqrt(2 / ages) * cosines / (2 * np.sin(frequency / 2))


def walk_in_words(ages: int, across: str = "") -> str:
    """`across` names the columns of a walk that has several."""
    correlated = f", correlated across {across}" if across else ""
    return f"a first-order random walk over {ages} age bands{correlated}"


@dataclass(frozen=True, eq=False)
class Autoregression(Structure):
    """Of unit variance. With `from_start` it is zero a step before it begins, and its steps are."""

    times: np.ndarray
    from_start: bool = False

    @property
    def links(self) -> tuple[np.ndarray, np.ndarray]:
        each = np.arange(len(self.times))
        return np.r_[each, each[1:]], np.r_[each, each[:-1]]

    def steps(self, given: Values) -> tuple[np.ndarray, np.ndarray]:
        """For each time: the share of the last value that is kept, and the variance that is new."""
        persistence = given["persistence"][..., None]
        kept = persistence ** np.r_[1 if self.from_start else np.inf, np.diff(self.times)]
        return kept, (1 - kept**2) / (1 - self.from_start * persistence**2)

    def precision(self, given: Values) -> np.ndarray:
        kept, new = self.steps(given)
        diagonal, beside = 1 / new, -(kept / new)[..., 1:]
        diagonal[..., :-1] -= beside * kept[..., 1:]
        return np.concatenate([diagonal, beside], axis=-1)

    def log_determinant(self, given: Values) -> np.ndarray:
        return -np.log(self.steps(given)[1]).sum(axis=-1)

    def solve(self, given: Values, right: np.ndarray) -> np.ndarray:
        return solveh_banded(np.r_[self.precision(given), 0].reshape(2, -1), right, lower=True)

    def covariance(self, given: Values) -> np.ndarray:
        persistence, time = given["persistence"][..., None, None], self.times - self.times[0] + 1
        shape = persistence ** np.abs(np.subtract.outer(time, time))
        if self.from_start:
            return (shape - persistence ** np.add.outer(time, time)) / (1 - persistence**2)
        return shape
