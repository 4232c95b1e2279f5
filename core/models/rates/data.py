"""The rows of a table as checked cells of area, period, group and age."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import pandas as pd

from ...errors import InputError, name_some
from ...graph.graph import Graph
from ...latent.likelihoods.counts import CountLikelihood
from ...latent.likelihoods.pooled_counts import PooledCounts
from ...posterior.cell_rates import EVERYONE
from ...tables.cases.age_counts import AgeCounts
from ...tables.counts import Counts
from ..noise import MapsOfCounts

MOST_PERIODS, MOST_GROUPS, MOST_AGES, MOST_CELLS = 60, 12, 48, 3_000_000
_MOST_CASES = 1_000_000_000  # in a cell. With more, the prior is lost in rounding
WIDEST_RANGE = 200  # of a censored count; each possible value is a term of the likelihood


class RateCells:
    def __init__(self, graph: Graph, rows: AgeCounts) -> None:
        self.graph, self.rows = graph, rows
        sizes = (len(x or [""]) for x in (rows.periods, rows.groups, rows.ages))
        self.shape = (graph.size, *sizes)
        self._check_size()
        self.size, counts = int(np.prod(self.shape)), rows.counts
        self._cell = np.ravel_multi_index(
            (rows.area, rows.period, rows.group, rows.age), self.shape
        )
        peopled = rows.people > 0
        exact, ranged = counts.observed & peopled, counts.censored & peopled
        # Each cell's exact counts are one row of the likelihood. The censored ones follow.
        self.cell = np.r_[np.arange(self.size), self._cell[ranged]]
        least, most = (
            np.r_[self._add_up(counts.values, exact), x[ranged]] for x in counts.bounds()
        )
        exposure = np.r_[self._add_up(rows.people, exact), rows.people[ranged]]
        self._check_counts(least, most)
        self.likelihood = CountLikelihood(Counts.between(least, most), exposure, binomial=False)

        counted, people = np.bincount(self.cell, exposure), self._add_up(rows.people, peopled)
        is_given = np.bincount(self._cell, rows.people >= 0, self.size) > 0
        is_whole = is_given & np.isclose(counted, people)
        self.least = np.where(is_whole | (counted > 0), np.bincount(self.cell, least), np.nan)
        self.most = np.where(is_whole, np.bincount(self.cell, most), np.nan)
        self.least, self.most = (x.reshape(self.shape) for x in (self.least, self.most))
        self.counted = counted.reshape(self.shape)
        self.people = _filled(np.where(is_given, people, np.nan).reshape(self.shape))
        self._check_levels()

    def by_cell(self, rows: CountLikelihood) -> CountLikelihood:
        return rows if len(self.cell) == self.size else PooledCounts(rows, self.cell, self.size)

    def maps(self) -> MapsOfCounts:
        rows, (area, level) = self.rows, np.divmod(self.cell, self.size // self.graph.size)
        axes = (rows.periods.labels if rows.periods else (), rows.groups, rows.ages)
        names = pd.MultiIndex.from_product([[rows.counts.field], *filter(None, axes)])
        return MapsOfCounts(
            self.likelihood, area, level, self.graph.ids, list(map(" ".join, names))
        )

    @cached_property
    def incomplete(self) -> np.ndarray:
        """The areas that have a count in only some of a period's cells."""
        unknown = np.isnan(self.most).any(axis=(2, 3))
        return (unknown & self.counted.any(axis=(2, 3))).any(axis=1)

    def _add_up(self, values: np.ndarray, chosen: np.ndarray) -> np.ndarray:
        return np.bincount(self._cell[chosen], values[chosen], self.size) * 1.0

    def _check_size(self) -> None:
        limits = (
            ("periods", MOST_PERIODS, "Pool them with POOL or PERIOD_LENGTH"),
            ("groups", MOST_GROUPS, "Merge some with RECODE, or use REPEAT_FOR"),
            ("ages", MOST_AGES, "Merge them with AGE_BREAKS"),
            ("cells of area, period, group and age", MOST_CELLS, "Use POOL, AGE_BREAKS or FILTER"),
        )
        for size, (what, most, remedy) in zip([*self.shape[1:], int(np.prod(self.shape))], limits):
            if size > most:
                raise InputError(f"There are {size:,} {what}, and the limit is {most:,}. {remedy}.")
        if EVERYONE in self.rows.groups:
            raise InputError(
                f"One group is '{EVERYONE}', and does not add up the others. Leave it out with "
                "FILTER, or rename it with RECODE."
            )

    def _check_counts(self, least: np.ndarray, most: np.ndarray) -> None:
        field = self.rows.counts.field
        wide = np.unique(self.cell[most - least > WIDEST_RANGE] // (self.size // self.graph.size))
        if len(wide):
            raise InputError(
                f"'{field}' is censored to a range wider than {WIDEST_RANGE} in "
                f"{name_some(self.graph.ids[i] for i in wide)}. Check CENSOR_MAX, or empty those "
                "cells."
            )
        if least.max() > _MOST_CASES:
            raise InputError(f"'{field}' has a count above {_MOST_CASES:,}. Check the field.")
        if not least.any():
            raise InputError(
                f"'{field}' has no count above zero, so there is no pattern to smooth. Check the "
                "field, or pool more years."
            )

    def _check_levels(self) -> None:
        rows = self.rows
        named = {"t": rows.periods.labels if rows.periods else (), "g": rows.groups, "a": rows.ages}
        for axis, labels in named.items():
            if (empty := np.einsum(f"itga->{axis}", self.counted) == 0).any():
                raise InputError(
                    f"No area has both a count and a population for "
                    f"{name_some(np.array(labels)[empty])}. Merge those rows with others by "
                    "RECODE, or leave them out with FILTER."
                )
        if rows.groups and (stray := self.counted.any(axis=(0, 1)).mean(axis=1) < 0.5).any():
            raise InputError(
                f"The groups {name_some(np.array(rows.groups)[stray])} have no people at most "
                "ages. Mend their spelling or merge them with RECODE, or drop them with FILTER."
            )


def _filled(people: np.ndarray) -> np.ndarray:
    """People who are unknown in a period weigh as in the nearest that has them."""
    if not np.isnan(people).any():
        return people
    periods = np.moveaxis(people, 1, 0)
    filled = pd.DataFrame(periods.reshape(len(periods), -1)).ffill().bfill().fillna(0).to_numpy()
    return np.ascontiguousarray(np.moveaxis(filled.reshape(periods.shape), 0, 1))
