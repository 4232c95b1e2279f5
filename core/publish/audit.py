"""Which further counts to withhold, so that no sum gives a withheld one away.

A count is safe if tables that agree with every total and every shown count put it five or more
apart. Such tables come from hypercubes (Repsilber 1994): adding and taking away in turn at a cube's
corners leaves every total as it was. The reader is taken to know which withheld counts are small.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import combinations, product

import numpy as np
from scipy import linalg
from scipy.sparse.csgraph import connected_components

from ..feedback import LOGGED, Feedback
from ..posterior.key import as_uniforms, keyed_bytes

PROTECTION = 5
_PARTNERS, _ROUNDS, _AT_ONCE = 6, 5, 20_000

Axes = tuple[int, ...]


def partners_of(
    counts: np.ndarray,
    sensitive: np.ndarray,
    labels: Sequence[Sequence[str]],
    limit: float,
    key: bytes,
    feedback: Feedback = LOGGED,
) -> np.ndarray:
    """`complements` for a table's rows, which have a label on each axis. They may have none."""
    if len(set(zip(*labels))) < len(counts):
        labels = [[str(row) for row in range(len(counts))]]
    at = tuple(np.unique(each, return_inverse=True)[1] for each in labels)
    # Keyed by the cell alone, so that next year's table mostly takes the same partners.
    cells = ("\0".join(("partner", *x)) for x in zip(*labels, map(repr, counts.tolist())))
    chance = as_uniforms(b"".join(keyed_bytes(key, x.encode(errors="replace"), 1) for x in cells))
    loss = np.nan_to_num(counts / (counts + 10 * limit))  # a large count is missed more
    table = np.full([codes.max() + 1 for codes in at], np.nan)
    marked, priority = np.zeros(table.shape, bool), np.zeros(table.shape)
    table[at], marked[at], priority[at] = counts, sensitive, chance * loss
    return complements(table, marked, limit, priority, feedback)[at]


def complements(
    counts: np.ndarray,
    sensitive: np.ndarray,
    limit: float,
    priority: np.ndarray,
    feedback: Feedback = LOGGED,
) -> np.ndarray:
    """The cells to withhold besides the `sensitive` ones, in a table with any number of axes.

    A count that is not known exactly is NaN. Of cells that would serve alike, those of the lowest
    `priority` are taken. It lies between 0 and 1, and must be secret, or the choice would tell.
    """
    top, known = np.ceil(limit) - 1, np.isfinite(counts)
    is_small, need = counts < limit, min(PROTECTION, top)
    # How far each count could rise, and fall, and still be on its side of the limit.
    rises = np.where(is_small, top - counts, need)
    room = np.where(known, [rises, np.where(is_small, counts, counts - top - 1)], 0).clip(0, need)
    hidden, unsafe = sensitive & known, sensitive & known
    long = [axis for axis, length in enumerate(counts.shape) if length > 1]
    # Where some totals fix a count whatever is withheld, it is kept from those who know fewer.
    known_sums = [x for size in range(len(long), 0, -1) for x in combinations(long, size)]
    for number, axes in enumerate([*known_sums, *[()] * (len(long) > 1)]):
        shape = counts.shape if axes else (counts.size,)
        table = _Table(room.reshape(2, *shape), hidden.reshape(shape), axes or (0,), feedback)
        wanted = np.minimum(table.attainable(), need)
        reached = table.protect(unsafe.reshape(shape), wanted, priority.reshape(shape))
        if not number:
            unsafe = unsafe & (reached < need)
    return hidden & ~sensitive


class _Table:
    """With the sums along each of `axes` known. It marks what it withholds in `hidden`."""

    def __init__(
        self, room: np.ndarray, hidden: np.ndarray, axes: Axes, feedback: Feedback
    ) -> None:
        self.room, self.hidden, self.axes, self.feedback = room, hidden, axes, feedback

    def attainable(self) -> np.ndarray:
        """No count could range further, even if all were withheld."""
        others = (self.room.sum(axis + 1, keepdims=True) - self.room for axis in self.axes)
        return np.minimum(self.room, reduce(np.minimum, others)[::-1]).sum(axis=0)

    def protect(self, unsafe: np.ndarray, wanted: np.ndarray, priority: np.ndarray) -> np.ndarray:
        """Gives how far each unsafe count is then known to range."""
        moves, rng = np.zeros(self.room.shape), np.random.default_rng(0)
        for attempt in range(_ROUNDS):
            cells = np.argwhere(unsafe & (moves.sum(axis=0) < wanted))
            for way in (0, 1) if len(cells) else ():
                room = self.room[:: 1 - 2 * way] * self.hidden
                # The roomiest partners first, and then others by chance.
                order = room[1] + (room[1] > 0) * rng.random(wanted.shape) * (1 + 3 * attempt)
                partners = [_largest(order, axis) for axis in self.axes]
                for some in np.array_split(cells, 1 + len(cells) // _AT_ONCE):
                    at = (way, *some.T)
                    moves[at] = np.maximum(moves[at], self._among(room, partners, some))
        reached = moves.sum(axis=0)
        left = np.argwhere(unsafe & (reached < wanted))
        for cell in map(tuple, left[np.argsort(priority[tuple(left.T)])]):
            reached[cell] = self._widen(cell, wanted[cell], priority)
        return reached

    def _among(self, room: np.ndarray, partners: list[np.ndarray], cells: np.ndarray) -> np.ndarray:
        """How far each cell can move one way, by cubes with a few partners along each axis."""
        self.feedback.step()
        index, size = list(cells.T), len(self.axes)
        is_self = []
        for k, (axis, best) in enumerate(zip(self.axes, partners)):
            line = np.moveaxis(best, axis, 0)[(slice(None), *np.delete(cells, axis, 1).T)]
            line = np.broadcast_to(line.reshape(len(line), -1), (len(line), len(cells)))
            is_self.append(line == cells[:, axis])
            shape = [-1 if j == k else 1 for j in range(size)]
            index[axis] = np.vstack([cells[:, axis], line]).reshape(*shape, len(cells))
        parity = np.sum(np.indices([len(x) + 1 for x in is_self]) > 0, axis=0) % 2
        left = room[(parity[..., None], *index)]
        start = left[(0,) * size].copy()
        for far in product(*(range(1, len(x) + 1) for x in is_self)):
            corners = list(_corners((0,) * size, far))
            step = reduce(np.minimum, (left[corner] for corner in corners))
            step = step * ~reduce(np.logical_or, (x[k - 1] for x, k in zip(is_self, far)))
            for corner in corners:
                left[corner] -= step
        return start - left[(0,) * size]

    def _widen(self, cell: Axes, wanted: float, priority: np.ndarray) -> float:
        """Tries every cube, and withholds more only when the withheld cells give no more room."""
        slab = tuple(slice(None) if k in self.axes else at for k, at in enumerate(cell))
        hidden, near = self.hidden[slab], tuple(cell[k] for k in self.axes)
        differs = [x != at for x, at in zip(np.indices(hidden.shape, sparse=True), near)]
        room, is_far = self.room[(slice(None), *slab)], reduce(np.logical_and, differs)
        left = np.where(sum(differs) % 2, room[::-1], room)
        # Each picks one corner of every cube at once.
        corners = list(_corners([slice(at, at + 1) for at in near], [slice(None)] * len(near)))
        reached = 0.0
        while reached < wanted:
            self.feedback.step()
            steps = reduce(np.minimum, (left[(slice(None), *x)] for x in corners)) * is_far
            gain, price = steps.sum(axis=0), (1 + priority[slab] / len(corners)) * ~hidden
            cost = sum(price[x] for x in corners)
            # One cube that is enough comes before several, for each that is added tells a little.
            merit = np.where(gain >= wanted - reached, 1e3 - cost, gain - cost / 1e3)
            merit = np.where(gain > 0, np.where(cost == 0, 1e6 + gain, merit), -np.inf)
            far = np.unravel_index(merit.argmax(), merit.shape)
            if gain[far] <= 0:
                break
            for corner in _corners(near, far):
                left[(slice(None), *corner)] -= steps[(slice(None), *far)]
                hidden[corner] = True
            reached += gain[far]
        return reached


def _corners(near: tuple | list, far: tuple | list) -> Iterator[tuple]:
    return product(*zip(near, far))


def _largest(values: np.ndarray, axis: int) -> np.ndarray:
    """The positions of the few largest along each line."""
    count = min(_PARTNERS + 1, values.shape[axis])
    return np.argpartition(-values, count - 1, axis).take(range(count), axis)


def in_sums(counts: np.ndarray) -> list[np.ndarray]:
    """The sets of columns of which one can be worked out from the others, in every row."""
    whole = counts[np.isfinite(counts).all(axis=1)]
    if not 1 < whole.shape[1] < len(whole):
        return []
    relations = linalg.null_space(np.linalg.qr(whole, "r"), 1e-9)
    tied = np.abs(relations @ relations.T) > 1e-6
    number, label = connected_components(tied, directed=False)
    return [x for k in range(number) if len(x := np.flatnonzero(label == k)) > 1]
