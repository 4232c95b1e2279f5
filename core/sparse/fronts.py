"""A sparse Cholesky factor as dense panels, so that BLAS does the work (Duff and Reid 1983).

Columns are merged into supernodes. A supernode's front is its own columns, then the later rows
that they touch, and its panel is the front by its own columns. For a factor whose panel is [A; B],
the functions here keep [I; -B] times the inverse of A, which makes each solve a product.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.linalg.blas import dsyrk
from scipy.linalg.lapack import dpotrf, dtrtri

from ..feedback import Feedback

_NARROW = 48  # columns, up to which Python's overhead outweighs any zeros in a panel
_WIDEST, _PADDING, _SMALL = 256, 0.15, 130


class Fronts:
    """`lower` is the factor's pattern over nodes, and node k stands for `sizes[k]` columns."""

    def __init__(self, lower: sparse.csc_matrix, sizes: np.ndarray, feedback: Feedback) -> None:
        self._feedback, nodes, counts = feedback, len(sizes), np.diff(lower.indptr)
        column = np.repeat(np.arange(nodes), counts)
        parent = np.where(counts > 0, np.r_[lower.indices, 0][lower.indptr[:-1]], nodes)
        below = np.bincount(column, sizes[lower.indices], nodes)
        roots, block = np.unique(_merged(parent, sizes, below), return_inverse=True)
        self._parent = np.r_[block, -1][parent[roots]].tolist()
        order = np.argsort(block, kind="stable")
        self.first_of_node = np.empty(nodes, int)
        self.first_of_node[order] = np.cumsum(sizes[order]) - sizes[order]
        self.size, self._block = int(sizes.sum()), np.repeat(block[order], sizes[order])
        leaves = (np.r_[block, -1][parent] != block)[column]
        touched = np.r_[np.arange(nodes), lower.indices[leaves]]
        keys = np.r_[block, block[column[leaves]]] * self.size + self.first_of_node[touched]
        keys, which = np.unique(keys, return_index=True)
        self._keys = runs(keys, sizes[touched[which]])
        self._front_start = np.searchsorted(self._keys, np.arange(len(roots) + 1) * self.size)
        self._width, height = np.bincount(self._block), np.diff(self._front_start)
        self._first = np.r_[0, np.cumsum(self._width)]
        self._panel_start = np.r_[0, np.cumsum(self._width * height)]
        self._rows = np.split(self._keys % self.size, self._front_start[1:-1])
        self._in_parent = [
            np.searchsorted(self._rows[above], rows[width:])
            for rows, width, above in zip(self._rows, self._width, self._parent)
        ]
        self.values = int(self._panel_start[-1])  # in all the panels
        self.work = float(self._width @ height**2.0)  # in multiplications, for one factor

    def __len__(self) -> int:
        return len(self._rows)

    def places(self, rows: np.ndarray, columns: np.ndarray, size: int = 1) -> np.ndarray:
        """(entries, size, size): where the square blocks with these corners lie in the panels."""
        late, early = np.maximum(rows, columns), np.minimum(rows, columns)
        block = self._block[early]
        down = np.searchsorted(self._keys, block * self.size + late) - self._front_start[block]
        width, steps = self._width[block], np.arange(size)
        corner = self._panel_start[block] + down * width + early - self._first[block]
        by_row, by_column = np.where(rows >= columns, width, 1), np.where(rows >= columns, 1, width)
        starts = corner[:, None] + by_row[:, None] * steps
        return starts[:, :, None] + (by_column[:, None] * steps)[:, None]

    def _panels(self, values: np.ndarray, step: int = 1) -> Iterator[tuple[int, int, np.ndarray]]:
        starts, widths = self._panel_start.tolist(), self._width.tolist()
        for block in range(len(widths))[::step]:
            if widths[block] > _NARROW or not block % 256:
                self._feedback.step()
            width = widths[block]
            yield block, width, values[starts[block] : starts[block + 1]].reshape(-1, width)

    def factor(self, values: np.ndarray) -> float:
        """Factors the matrix in `values`, in place. Gives its log determinant."""
        updates: dict[int, list[tuple[np.ndarray, np.ndarray]]] = {}
        pivots = []
        for block, width, panel in self._panels(values):
            front, children = panel, updates.pop(block, ())
            if children:
                front = np.zeros((len(panel), len(panel)))
                front[:, :width] = panel
            for at, update in children:
                _extend_add(front, at, update)
            root, failed = dpotrf(front[:width, :width], lower=1)
            if failed:
                raise np.linalg.LinAlgError("The precision is not positive definite.")
            pivots.append(root.diagonal().copy())
            undo = panel[:width] = dtrtri(root, lower=1, overwrite_c=1)[0]
            if len(panel) > width:
                below = front[width:, :width] @ undo.T
                np.matmul(below, -undo, out=panel[width:])
                rest = front[width:, width:].T if children else None
                update = dsyrk(-1.0, below.T, float(bool(children)), rest, trans=1).T
                updates.setdefault(self._parent[block], []).append((self._in_parent[block], update))
        return 2 * float(np.log(np.concatenate(pivots)).sum())

    def adopt(self, values: np.ndarray) -> None:
        """Brings a factor that was found elsewhere into the kept form, in place."""
        for _, width, panel in self._panels(values):
            undo = panel[:width] = dtrtri(panel[:width].T, lower=0)[0].T
            panel[width:] = panel[width:] @ -undo

    def forward(self, factor: np.ndarray, right: np.ndarray) -> None:
        """Solves L x = right, in place."""
        for block, width, panel in self._panels(factor):
            own = right[self._first[block] : self._first[block + 1]]
            moved = panel @ own
            own[:] = moved[:width]
            right[self._rows[block][width:]] += moved[width:]

    def backward(self, factor: np.ndarray, right: np.ndarray) -> None:
        """Solves L' x = right, in place."""
        for block, _, panel in self._panels(factor, -1):
            own = right[self._first[block] : self._first[block + 1]]
            np.matmul(panel.T, right.take(self._rows[block], axis=0), out=own)

    def selected_inverse(self, factor: np.ndarray) -> np.ndarray:
        """The inverse's entries within the panels, by Takahashi's recursion."""
        found = np.empty_like(factor)
        held: dict[int, np.ndarray] = {}
        waiting = np.bincount(np.array(self._parent) + 1, minlength=len(self) + 1)[1:].tolist()
        for block, width, panel in self._panels(factor, -1):
            inverse, above = np.empty((len(panel), len(panel))), self._parent[block]
            own = found[self._panel_start[block] : self._panel_start[block + 1]].reshape(-1, width)
            own[:width] = panel[:width]
            if above >= 0:
                at = self._in_parent[block]
                later = inverse[width:, width:] = held[above].take(at, axis=0).take(at, axis=1)
                np.matmul(later, panel[width:], out=own[width:])
                waiting[above] -= 1
                if not waiting[above]:
                    del held[above]
            own[:width] = panel.T @ own
            if waiting[block]:
                inverse[:, :width], inverse[:width, width:] = own, own[width:].T
                held[block] = inverse
        return found


def _extend_add(front: np.ndarray, at: np.ndarray, update: np.ndarray) -> None:
    """Adds at least the lower triangle. A large update goes by runs of adjacent columns."""
    if len(at) < _SMALL:
        front.ravel()[((len(front) * at)[:, None] + at).ravel()] += update.ravel()
        return
    cuts = [0, *(np.flatnonzero(at[1:] - at[:-1] > 1) + 1).tolist(), len(at)]
    for a, b in zip(cuts, cuts[1:]):
        front[at[a:], at[a] : at[a] + b - a] += update[a:, a:b]


def runs(firsts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Consecutive numbers from each first, end to end."""
    return np.repeat(firsts - np.cumsum(lengths) + lengths, lengths) + np.arange(lengths.sum())


def _merged(parents: np.ndarray, sizes: np.ndarray, rows_below: np.ndarray) -> list[int]:
    """For each node, the last node of its supernode. It joins its parent, or else a sibling."""
    nodes, below = len(sizes), [*rows_below.tolist(), 0]
    width, root = [*sizes.tolist(), _WIDEST], list(range(nodes))
    sibling: dict[int, int] = {}
    for node, above in enumerate(parents.tolist()):
        both = width[node] + width[above]
        is_snug = width[above] + below[above] <= (1 + _PADDING) * below[node]
        narrow = max(_NARROW, min(below[node] // 2, _WIDEST // 2))  # a tall front is dear to move
        if both <= (_WIDEST if is_snug else narrow):
            width[above], root[node] = both, above
            continue
        if above in sibling and width[sibling[above]] + width[node] <= narrow:
            width[node] += width[sibling[above]]
            root[sibling[above]] = node
        sibling[above] = node
    for node in range(nodes - 1, -1, -1):
        root[node] = root[root[node]]
    return root
