"""Whether one level of a field is the sum of some others, judged by the numbers alone."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy  # its subpackages load when they are first used
from scipy import sparse

Bounds = tuple[np.ndarray, np.ndarray]  # the least and the most that each row's count can be

_ROUNDING = 0.02  # the most by which rounded parts may miss their total
_NEARLY = 0.1  # of the parts other than the largest
_FEWEST_NEAR = 5
_SAMPLED = 300


@dataclass(frozen=True)
class Agreement:
    """How one measure of a level compares with that of its supposed parts, group by group."""

    is_exact: bool  # apart from rounding, and from counts that are not known
    is_near: bool
    is_never_less: bool
    is_largest: bool  # never less than any one part
    is_repeated: bool  # the same as each part
    is_divided: bool  # more than one part matters, in several groups
    values: int  # how many different sums agree
    evidence: float  # minus the log of the chance of agreeing so well by accident
    excess: float


@dataclass(frozen=True)
class Shortfall:
    """What the parts lack of a total in one measure, over the groups where all is known."""

    total: float
    lacking: float
    total_where_whole: float  # in the groups that have a row of every part
    lacking_where_whole: float
    groups: int
    absent_rows: int  # of parts
    smallest: float  # of the parts' counts above zero


class Sums:
    """Groups by levels. A group is the rows that differ in this field alone."""

    def __init__(self, group: np.ndarray, level: np.ndarray, measures: Sequence[Bounds]) -> None:
        self.group, self._level = group, level
        self._shape = (int(group.max()) + 1, int(level.max()) + 1)
        self._present = self._add_up(np.ones(len(group)))
        self._least = [self._add_up(least) for least, _ in measures]
        self._open = [self._add_up(most > least) for least, most in measures]
        self._units = [_unit(least) for least, _ in measures]

    def has(self, levels: Sequence[int] | np.ndarray) -> np.ndarray:
        """For each group, whether it has a row of any of these levels."""
        return _across(self._present, levels) > 0

    @cached_property
    def candidates(self) -> np.ndarray:
        """The levels that are roughly as large as all the others together, in some measure."""
        found = np.zeros(self._shape[1], dtype=bool)
        for least, unknown in zip(self._least, self._open):
            cells, every = least.tocoo(), np.arange(self._shape[1])
            others = _across(least, every)[cells.row] - cells.data
            counted = (_across(unknown, every)[cells.row] == 0) & (others > 0)
            close = counted & (np.abs(cells.data - others) <= 0.2 * cells.data)
            agreeing, compared = (np.bincount(cells.col, x, len(found)) for x in (close, counted))
            found |= (agreeing > 0) & (4 * agreeing >= compared)
        return np.flatnonzero(found)

    def likely_parts(self, level: int, others: np.ndarray) -> np.ndarray:
        """Those of `others` that least squares would add up to make a subtotal."""
        blocks = []
        for least, unknown in zip(self._least, self._open):
            own = _across(least, [level])
            rows = np.flatnonzero((own > 0) & (_across(unknown, [level, *others]) == 0))
            rows = rows[:: 1 + len(rows) // _SAMPLED]
            block = np.column_stack([least[:, others][rows].toarray(), own[rows]])
            blocks.append(block / own[rows, None])
        system = np.vstack(blocks)
        if len(system) < 3:
            return others[:0]
        try:
            shares = scipy.optimize.nnls(system[:, :-1], system[:, -1])[0]
        except RuntimeError:  # no convergence, so no plain sum
            return others[:0]
        return others[shares > 0.7] if np.abs(shares - (shares > 0.7)).max() < 0.3 else others[:0]

    def compare(self, level: int, parts: np.ndarray) -> list[Agreement]:
        both = self.has([level]) & self.has(parts)
        complete = _across(self._present > 0, parts) == len(parts)
        return [
            _agreement(least, unknown, unit, level, parts, both, complete)
            for least, unknown, unit in zip(self._least, self._open, self._units)
        ]

    def shortfalls(self, level: int, parts: np.ndarray) -> list[Shortfall]:
        absent = len(parts) - _across(self._present > 0, parts)
        found = []
        for least, unknown in zip(self._least, self._open):
            known = self.has([level]) & self.has(parts) & (_across(unknown, [level, *parts]) == 0)
            own, shown = _across(least, [level]), least[:, parts].data
            lacking = own - _across(least, parts)
            found.append(
                Shortfall(
                    total=float(own[known].sum()),
                    lacking=float(lacking[known].sum()),
                    total_where_whole=float(own[known & (absent == 0)].sum()),
                    lacking_where_whole=float(lacking[known & (absent == 0)].sum()),
                    groups=int(known.sum()),
                    absent_rows=int(absent[known].sum()),
                    smallest=float(shown[shown > 0].min()) if shown.any() else 0.0,
                )
            )
        return found

    def lies_between(self, level: int, inner: np.ndarray, outer: np.ndarray) -> bool:
        """Whether it is at least the sum of `inner` and at most that of `outer`, in each group."""
        both = self.has([level]) & self.has(outer)
        for least, unknown, unit in zip(self._least, self._open, self._units):
            own = _across(least, [level])
            slack = _slack(own, unit, len(outer))
            low = (own < _across(least, inner) - slack) & (_across(unknown, [level]) == 0)
            high = (own > _across(least, outer) + slack) & (_across(unknown, outer) == 0)
            if (both & (low | high)).any():
                return False
        return True

    def is_fixed_share(self, level: int) -> bool:
        """Whether each group holds it a whole number of times over, three or more, and alike."""
        for least in self._least:
            own, whole = _across(least, [level]), _across(least, np.arange(self._shape[1]))
            times = whole[own > 0] / own[own > 0]
            is_usual = len(np.unique(own[own > 0])) > 1 and 2 * len(times) > np.count_nonzero(whole)
            if not is_usual or np.ptp(times) or times[0] % 1 or times[0] < 3:
                return False
        return True

    def _add_up(self, values: np.ndarray) -> sparse.csc_matrix:
        return sparse.csc_matrix((values.astype(float), (self.group, self._level)), self._shape)


def _agreement(
    least: sparse.csc_matrix,
    unknown: sparse.csc_matrix,
    unit: float,
    level: int,
    parts: np.ndarray,
    both: np.ndarray,
    complete: np.ndarray,
) -> Agreement:
    own, added = _across(least, [level]), _across(least, parts)
    largest = least[:, parts].max(axis=1).toarray().ravel()
    own_known, parts_known = (_across(unknown, x) == 0 for x in ([level], parts))
    slack = _slack(own, unit, len(parts))
    less = both & own_known & (own < added - slack)
    more = both & parts_known & (own > added + slack)
    known = both & own_known & parts_known & (own + added > 0)
    agreeing = known & ~less & ~more

    values, first = np.unique(own[agreeing], return_index=True)
    surprise = np.maximum(np.log(np.sqrt(4 * np.pi * own + 1e-9) / (1 + 2 * slack)), 0)[agreeing]
    gap, minor = np.abs(own - added)[known].sum(), (added - largest)[known].sum()
    is_close = 0 < gap <= minor * (_ROUNDING if less.any() else _NEARLY)
    # Where small counts are omitted, a total exceeds its parts only in the groups that lack some.
    whole = known & complete
    is_whole = not less.any() and not more[whole].any() and len(np.unique(own[whole])) >= 10
    return Agreement(
        is_exact=not (less | more).any(),
        is_near=(is_close and len(np.unique(own[known])) >= _FEWEST_NEAR) or is_whole,
        is_never_less=not less.any(),
        is_largest=not (both & own_known & (own < largest)).any(),
        is_repeated=bool(((own == largest) & (added == own * len(parts)))[known].all()),
        is_divided=bool(np.count_nonzero(known & (added - largest > slack)) >= 3),
        values=len(values),
        evidence=float(surprise.sum() if len(values) >= 3 else surprise[first].sum()),
        excess=float((own - added)[more].sum()),
    )


def _across(matrix: sparse.csc_matrix, levels: Sequence[int] | np.ndarray) -> np.ndarray:
    return np.asarray(matrix[:, np.asarray(levels, dtype=int)].sum(axis=1), dtype=float).ravel()


def _unit(values: np.ndarray) -> float:
    """What the counts may be rounded to."""
    return float(max(np.gcd.reduce(values.astype(np.int64)), 1)) if (values % 1 == 0).all() else 1.0


def _slack(total: np.ndarray, unit: float, parts: int) -> np.ndarray:
    return np.minimum(unit * (parts + 1) / 2, _ROUNDING * total) + 1e-9 * total
