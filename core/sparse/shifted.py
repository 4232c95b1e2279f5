"""Factors of the matrices c Q + diag(d), for one graph Laplacian Q."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from .cholesky import Factor, Pattern


class ShiftedLaplacian:
    def __init__(self, laplacian: sparse.spmatrix) -> None:
        self._pattern, entries = Pattern(laplacian), sparse.tril(laplacian, -1, format="coo")
        entries.eliminate_zeros()
        every = np.arange(laplacian.shape[0])
        self._on_diagonal = self._pattern.places(every, every).ravel()
        self._values = np.zeros(self._pattern.values)
        self._values[self._pattern.places(entries.row, entries.col).ravel()] = entries.data
        self._values[self._on_diagonal] = laplacian.diagonal()

    @property
    def work(self) -> float:
        """The multiplications of one factor."""
        return self._pattern.node_work

    def factor(self, multiple: float, diagonal: np.ndarray | float) -> Factor:
        """Of `multiple` Q + diag(`diagonal`), which must be positive definite."""
        values = multiple * self._values
        values[self._on_diagonal] += diagonal
        return self._pattern.factor(values)
