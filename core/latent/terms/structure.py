"""How the rows of a term depend on each other: a Gaussian Markov random field of unit scale."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..hyperparameters import Values


class Structure(ABC):
    """A sparse precision over nodes. Hyperparameters may have leading axes, except in `solve`."""

    @property
    @abstractmethod
    def links(self) -> tuple[np.ndarray, np.ndarray]:
        """The row and column of each entry on or below the diagonal."""

    @abstractmethod
    def precision(self, given: Values) -> np.ndarray:
        """At the links."""

    @abstractmethod
    def solve(self, given: Values, right: np.ndarray) -> np.ndarray:
        """The covariance times columns."""

    @cached_property
    def size(self) -> int:
        return int(self.links[0].max()) + 1

    @property
    def seen(self) -> int:
        """The nodes that a design reaches, which come first."""
        return self.size

    @property
    def constraints(self) -> sparse.csr_matrix:
        """Each row times the effects is zero."""
        return sparse.csr_matrix((0, self.size))

    @cached_property
    def rank(self) -> int:
        return self.size - self.constraints.shape[0]

    def log_determinant(self, given: Values) -> np.ndarray:
        """Of the precision, up to a constant."""
        return np.zeros(())

    def log_determinant_change(self, given: Values, up: Values, down: Values) -> np.ndarray:
        """Between two values that are close on either side of those given."""
        return self.log_determinant(up) - self.log_determinant(down)

    def multiplied(self, precisions: np.ndarray, values: np.ndarray) -> np.ndarray:
        """(nodes, columns, precisions): each of several, given at the links, times columns."""
        rows, columns = self.links
        halves = (precisions / (1 + (rows == columns))).T[:, None]
        products = np.concatenate([values[x][:, :, None] * halves for x in (columns, rows)])
        return (self._summing @ products.reshape(len(products), -1)).reshape(
            self.size, *products.shape[1:]
        )

    @cached_property
    def _summing(self) -> sparse.csr_matrix:
        ends = np.concatenate(self.links)
        return sparse.csr_matrix((np.ones(len(ends)), (ends, np.arange(len(ends)))))

    def covariance(self, given: Values) -> np.ndarray:
        """Dense."""
        return self.solve(given, np.eye(self.seen))


@dataclass(frozen=True, eq=False)
class Independent(Structure):
    sd: np.ndarray

    @classmethod
    def standard(cls, size: int) -> Independent:
        return cls(np.ones(size))

    def sds(self, given: Values) -> np.ndarray:
        return self.sd

    @property
    def links(self) -> tuple[np.ndarray, np.ndarray]:
        return (np.arange(len(self.sd)),) * 2

    def precision(self, given: Values) -> np.ndarray:
        return self.sds(given) ** -2.0

    def solve(self, given: Values, right: np.ndarray) -> np.ndarray:
        return self.sds(given)[:, None] ** 2 * right
