"""Draws by area and by further labelled axes: ages, groups, periods or outcomes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import product
from typing import Literal

import numpy as np
import pandas as pd
from scipy.special import expit

Role = Literal["age", "split", "group", "factor", "period", "outcome"]


@dataclass(frozen=True)
class Axis:
    """A way in which a fit tells results apart, other than by area."""

    field: str  # its name in the user's data
    role: Role
    levels: tuple[str, ...]  # ages and periods from the first

    @property
    def adds_up(self) -> bool:
        """Its levels are different people. The same people live through every period."""
        return self.role not in ("period", "outcome")


@dataclass(frozen=True, eq=False)
class Term:
    values: np.ndarray  # (rows, draws, cells), or one column that all cells share
    row: np.ndarray  # of each place


@dataclass(frozen=True, eq=False)
class CellDraws:
    """A result in every place and cell. A cell is one level of each axis, the first slowest.

    Places are the areas, then any that are not mapped. Draws are numbered chain after chain. They
    are kept as a sum of terms, for a term that many areas share need be kept only once.
    """

    terms: tuple[Term, ...]
    people: np.ndarray  # (places, cells)
    raw: np.ndarray  # (areas, cells); this and the next two are as in `Quantity`
    status: np.ndarray
    events: np.ndarray | None = None
    standard: np.ndarray | None = None  # (cells,) the shares that totals are adjusted to
    log_odds: bool = False  # the terms add up to the logit of the result

    @property
    def areas(self) -> int:
        return len(self.raw)

    @property
    def length(self) -> int:
        """The number of draws."""
        return self.terms[0].values.shape[1]

    def summed(self, places: np.ndarray, draws: slice = slice(None)) -> np.ndarray:
        """(places, draws, cells): the sum of the terms."""
        first, *others = (term.values[term.row[places], draws] for term in self.terms)
        for values in others:
            first += values
        return first

    def summed_in(self, places: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """(pairs, draws): the same for pairs of a place and a cell."""
        values = (x.values[x.row[places], :, cells % x.values.shape[2]] for x in self.terms)
        return reduce(np.add, values)

    def of(self, places: np.ndarray, draws: slice = slice(None)) -> np.ndarray:
        """(places, draws, cells): the result itself."""
        values = self.summed(places, draws)
        return expit(values, out=values) if self.log_odds else values


def stored_whole(draws: np.ndarray) -> tuple[Term, ...]:
    """The one term of draws shaped (areas, draws, cells)."""
    return (Term(draws, np.arange(len(draws))),)


def all_cells(axes: Sequence[Axis]) -> np.ndarray:
    """(cells, axes): positions in each axis's levels. With no axis there is one cell."""
    shape = [len(axis.levels) for axis in axes]
    return np.indices(shape).reshape(len(shape), int(np.prod(shape))).T


def cell_names(axes: Sequence[Axis]) -> list[str]:
    names = pd.Series(["_".join(each) or "all" for each in product(*(x.levels for x in axes))])
    # Levels that hold underscores can join to the same name.
    repeat = names.groupby(names).cumcount()
    return names.where(repeat == 0, names + "#" + (repeat + 1).astype(str)).tolist()
