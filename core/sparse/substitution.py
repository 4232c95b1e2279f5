"""Solves L' x = z for thousands of right-hand sides, many times faster than SuperLU does."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from scipy import sparse
from scipy.linalg import solve_triangular

_CROWN = 320  # unknowns at the top of the elimination tree, where L is nearly dense


class BackSubstitution:
    """Solves for the crown densely, then for levels that depend only on earlier levels.

    Each level is one sparse product. L is unit lower triangular; only its pattern is kept.
    """

    def __init__(self, lower: sparse.csc_matrix) -> None:
        self._starts, self._rows = lower.indptr.copy(), lower.indices.copy()
        size = lower.shape[0]
        level = _levels(lower)
        self.order = np.argsort(level, kind="stable")
        self.rank = np.argsort(self.order)

        columns = np.repeat(np.arange(size), np.diff(self._starts))
        below = np.flatnonzero(self._rows != columns)
        self._source = below[np.argsort(self.rank[columns[below]], kind="stable")]
        needs = self.rank[self._rows[self._source]]
        starts = np.r_[0, np.cumsum(np.diff(self._starts)[self.order] - 1)]
        bounds = np.searchsorted(level[self.order], np.arange(level.max() + 2))
        self._levels = []
        for first, last in zip(bounds[:-1], bounds[1:]):
            entries = slice(starts[first], starts[last])
            links = sparse.csr_matrix(
                (needs[entries], needs[entries], starts[first : last + 1] - starts[first]),
                shape=(last - first, size if first else last),
            )
            self._levels.append((slice(first, last), entries, links))

    def suits(self, lower: sparse.csc_matrix) -> bool:
        """False where an entry has underflowed to zero, or has ceased to."""
        return np.array_equal(lower.indptr, self._starts) and np.array_equal(
            lower.indices, self._rows
        )

    def solve_in_place(self, lower: sparse.csc_matrix, right: np.ndarray) -> None:
        """Row k of `right` belongs to unknown `order[k]`."""
        values = lower.data[self._source].astype(right.dtype)
        # Subnormal numbers make the processor crawl, and these are lost in rounding anyway.
        values[np.abs(values) < 1e-15] = 0
        for unknowns, entries, links in self._levels:
            links.data = values[entries]
            if unknowns.start == 0:
                right[unknowns] = solve_triangular(
                    links.toarray(), right[unknowns], unit_diagonal=True, check_finite=False
                )
            else:
                right[unknowns] -= links @ right


def _levels(lower: sparse.csc_matrix) -> np.ndarray:
    """0 for the crown; otherwise one more than the highest level that an unknown needs."""
    size = lower.shape[0]
    height = _longest_paths(lower.tocsr(), range(size))
    return _longest_paths(lower, np.argsort(-height, kind="stable")[_CROWN:].tolist())


def _longest_paths(links: sparse.spmatrix, order: Iterable[int]) -> np.ndarray:
    """In turn, each gets one more than the most among those that it links to, and itself."""
    starts, linked = links.indptr.tolist(), links.indices.tolist()
    length = [0] * links.shape[0]
    for each in order:
        length[each] = 1 + max(map(length.__getitem__, linked[starts[each] : starts[each + 1]]))
    return np.array(length)
