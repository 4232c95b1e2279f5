"""Factors of the matrices c Q + diag(d), which share the pattern of one graph Laplacian Q."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from .elimination import EliminationTree
from .normals import standard_normals
from .substitution import BackSubstitution


def _symmetric_lu(matrix: sparse.csc_matrix, ordering: str) -> SuperLU:
    # With no pivoting, SuperLU's L U is L D L'. Map-like graphs have too few dense
    # blocks to repay its default panels.
    return splu(
        matrix,
        permc_spec=ordering,
        diag_pivot_thresh=0.0,
        relax=1,
        panel_size=1,
        options={"SymmetricMode": True, "Equil": False},
    )


class Pattern:
    """Orders Q once, so that its factors stay sparse."""

    def __init__(self, laplacian: sparse.spmatrix) -> None:
        self.size = laplacian.shape[0]
        shifted = sparse.csc_matrix(laplacian + sparse.identity(self.size))
        self.rank = _symmetric_lu(shifted, "MMD_AT_PLUS_A").perm_c.astype(np.intp)
        self.order = np.argsort(self.rank)
        self._matrix = shifted[self.order][:, self.order].tocsc()
        self._matrix.sort_indices()
        columns = np.repeat(np.arange(self.size), np.diff(self._matrix.indptr))
        self._diagonal = np.flatnonzero(self._matrix.indices == columns)
        self._values = self._matrix.data.copy()
        self._values[self._diagonal] = laplacian.diagonal()[self.order]
        self._substitution: BackSubstitution | None = None

    def diagonal(self) -> np.ndarray:
        return self._values[self._diagonal][self.rank]

    def scale(self, factors: np.ndarray) -> None:
        """Multiplies each row of Q by its factor. Linked rows must have the same one."""
        self._values *= factors[self.order][self._matrix.indices]

    def factor(self, multiple: float, diagonal: np.ndarray | float) -> Factor:
        """Of `multiple` Q + diag(`diagonal`), which must be positive definite."""
        self._matrix.data = multiple * self._values
        self._matrix.data[self._diagonal] += np.broadcast_to(diagonal, self.size)[self.order]
        return Factor(self, _symmetric_lu(self._matrix, "NATURAL"))

    @cached_property
    def tree(self) -> EliminationTree:
        return EliminationTree(self._matrix)

    def substitution(self, lower: sparse.csc_matrix) -> BackSubstitution:
        if self._substitution is None or not self._substitution.suits(lower):
            self._substitution = BackSubstitution(lower)
        return self._substitution


class Factor:
    def __init__(self, pattern: Pattern, lu: SuperLU) -> None:
        self._pattern, self._lu = pattern, lu

    def solve(self, right: np.ndarray) -> np.ndarray:
        return self._lu.solve(right[self._pattern.order])[self._pattern.rank]

    @cached_property
    def _pivots(self) -> np.ndarray:
        return self._lu.U.diagonal()

    def log_determinant(self) -> float:
        return float(np.log(self._pivots).sum())

    def inverse_diagonal(self) -> np.ndarray:
        pattern = self._pattern
        return pattern.tree.inverse_diagonal(self._lu.L, self._pivots)[pattern.rank]

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """(size, count) float32 normal draws, with this matrix as their precision."""
        lower = self._lu.L
        steps = self._pattern.substitution(lower)
        draws = standard_normals(self._pattern.size, count, rng)
        draws *= (self._pivots[steps.order, None] ** -0.5).astype(np.float32)
        steps.solve_in_place(lower, draws)
        return draws[steps.rank[self._pattern.rank]]
