"""Cholesky factors of symmetric matrices that share one pattern.

QDLDL orders the pattern, and factors a matrix of single entries. Where the entries are dense
blocks, LAPACK factors them by fronts.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
import qdldl
from scipy import sparse

from ..feedback import LOGGED, Feedback
from .fronts import Fronts, runs
from .normals import standard_normals

_FEW_COLUMNS = 12  # of a right-hand side, which QDLDL takes one at a time


class Pattern:
    """Node k of `links` has `sizes[k]` unknowns. A matrix is a vector of `values` numbers."""

    def __init__(
        self, links: sparse.spmatrix, sizes: np.ndarray | None = None, feedback: Feedback = LOGGED
    ) -> None:
        nodes, self._feedback = links.shape[0], feedback
        self._sizes = np.ones(nodes, int) if sizes is None else sizes
        self.size = int(self._sizes.sum())
        self.is_scalar = self.size == nodes
        self._upper = sparse.triu(abs(links) + abs(links).T + sparse.identity(nodes), format="csc")
        self._upper.sort_indices()
        self._columns = np.repeat(np.arange(nodes), np.diff(self._upper.indptr))
        self._upper.data = 1.0 * (self._upper.indices == self._columns)
        self._library = qdldl.Solver(self._upper, upper=True)
        self._lower, _, self._order = self._library.factors()
        self.node_work = float(((np.diff(self._lower.indptr) + 1.0) ** 2).sum())

    @cached_property
    def fronts(self) -> Fronts:
        return Fronts(self._lower, self._sizes[self._order], self._feedback)

    @cached_property
    def rank(self) -> np.ndarray:
        """Each unknown's place among the fronts' columns."""
        return runs(self.fronts.first_of_node[np.argsort(self._order)], self._sizes)

    @property
    def values(self) -> int:
        return self._upper.nnz if self.is_scalar else self.fronts.values

    def places(self, rows: np.ndarray, columns: np.ndarray, size: int = 1) -> np.ndarray:
        """(entries, size, size): where the square blocks with these corners lie in the values."""
        if not self.is_scalar:
            return self.fronts.places(self.rank[rows], self.rank[columns], size)
        keys = np.maximum(rows, columns).astype(int) * self.size + np.minimum(rows, columns)
        return np.searchsorted(self._columns * self.size + self._upper.indices, keys)[:, None, None]

    def factor(self, values: np.ndarray) -> Factor:
        """Of a positive definite matrix. It keeps `values`, and may overwrite them."""
        return _ScalarFactor(self, values) if self.is_scalar else Factor(self, values)

    def loaded(self, values: np.ndarray) -> qdldl.Solver:
        """QDLDL holds one factor at a time."""
        if self._upper.data is not values:
            self._upper.data = values
            self._library.update(self._upper, upper=True)
        return self._library

    @cached_property
    def in_panels(self) -> tuple[np.ndarray, ...]:
        """The places of QDLDL's factor, of its pivots, and of the matrix's own entries."""
        at, lower, places = self.fronts.first_of_node, self._lower.tocoo(), self.fronts.places
        own = places(self.rank[self._upper.indices], self.rank[self._columns])
        return places(at[lower.row], at[lower.col]).ravel(), places(at, at).ravel(), own.ravel()


class Factor:
    def __init__(self, pattern: Pattern, values: np.ndarray) -> None:
        self._pattern, self._panels = pattern, values
        self.log_determinant = pattern.fronts.factor(values)

    def whiten(self, right: np.ndarray) -> np.ndarray:
        """Half a solve. Its rows are in an order of their own."""
        moved = np.empty(right.shape)
        moved[self._pattern.rank] = right
        self._pattern.fronts.forward(self._panels, moved)
        return moved

    def solve(self, right: np.ndarray) -> np.ndarray:
        """For a vector, or for columns."""
        moved = self.whiten(right)
        self._pattern.fronts.backward(self._panels, moved)
        return moved.take(self._pattern.rank, axis=0)

    def selected_inverse(self) -> np.ndarray:
        """The inverse's entries, in the places of the matrix's own."""
        return self._pattern.fronts.selected_inverse(self._panels)

    def inverse_diagonal(self) -> np.ndarray:
        every = np.arange(self._pattern.size)
        return self.selected_inverse()[self._pattern.places(every, every).ravel()]

    @cached_property
    def _single(self) -> np.ndarray:
        # Subnormal numbers make the processor crawl, and these are lost in rounding anyway.
        panels = self._panels.astype(np.float32)
        panels[np.abs(panels) < 1e-15] = 0
        return panels

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """(size, count) float32 normal draws, with this matrix as their precision."""
        draws = standard_normals(self._pattern.size, count, rng)
        self._pattern.fronts.backward(self._single, draws)
        return draws.take(self._pattern.rank, axis=0)


class _ScalarFactor(Factor):
    def __init__(self, pattern: Pattern, values: np.ndarray) -> None:
        self._pattern, self._values = pattern, values
        self._lower, self._pivots, _ = pattern.loaded(values).factors()
        if not (self._pivots > 0).all():
            raise np.linalg.LinAlgError("The precision is not positive definite.")
        self.log_determinant = float(np.log(self._pivots).sum())

    @cached_property
    def _panels(self) -> np.ndarray:  # type: ignore[override]
        fronts, (below, diagonal, _) = self._pattern.fronts, self._pattern.in_panels
        panels, roots = np.zeros(fronts.values), np.sqrt(self._pivots)
        panels[below] = self._lower.data * np.repeat(roots, np.diff(self._lower.indptr))
        panels[diagonal] = roots
        fronts.adopt(panels)
        return panels

    def solve(self, right: np.ndarray) -> np.ndarray:
        columns = right.reshape(len(right), -1).T
        if len(columns) > _FEW_COLUMNS:
            return super().solve(right)
        library = self._pattern.loaded(self._values)
        return np.array([library.solve(column) for column in columns]).T.reshape(right.shape)

    def selected_inverse(self) -> np.ndarray:
        return super().selected_inverse()[self._pattern.in_panels[2]]
