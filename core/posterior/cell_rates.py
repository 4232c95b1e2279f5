"""Draws of rates by area, period, group and age. They are kept as factors, and a measure is worked
out from those when it is wanted."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Union

import numpy as np
from scipy import sparse

from ..feedback import LOGGED, Feedback
from ..measures.life_tables import LifeExpectancy
from ..measures.standardising import WeightedRate
from ..tables.values.columns import prefixes_from
from .chunks import by_chain, column_blocks, in_threads
from .group_effects import group_shifts
from .posterior import Posterior, Quantity

Measure = Union[WeightedRate, LifeExpectancy]
EVERYONE = "All"
_SOMEONE = 1e-9  # so that where a place has nobody of an age, its parts count alike
_OF_DATA = ("people", "least", "most", "evidence", "pcheck", "whole")


class Effects(NamedTuple):
    """A cell's rate is their product. Draws are the last axis."""

    common: np.ndarray  # (periods, groups, ages, draws)
    by_run: np.ndarray  # (areas, runs of ages, draws)
    by_period: np.ndarray
    by_group: np.ndarray
    run: np.ndarray  # of each age

    @classmethod
    def from_logs(cls, logs: Sequence[np.ndarray], run: np.ndarray) -> Effects:
        single = [np.ascontiguousarray(x, np.float32) for x in logs]
        common, by_run, by_period, by_group = (np.exp(x, out=x) for x in single)
        return cls(common, by_run, by_period, by_group, run)

    def at(self, period: int, areas: slice) -> np.ndarray:
        """(ages, areas, groups, draws)."""
        rates = self.by_run[areas][:, self.run].swapaxes(0, 1) * self.by_period[areas, period]
        rates = rates[:, :, None] * self.common[period].swapaxes(0, 1)[:, None]
        rates *= self.by_group[areas]
        return rates

    def cases(self, people: np.ndarray) -> np.ndarray:
        """(areas, periods, draws), among people in every cell."""
        found = np.zeros(self.by_period.shape, np.float32)
        for period, group, run in np.ndindex(*self.common.shape[:2], self.by_run.shape[1]):
            ages = self.run == run
            common = (
                people[:, period, group, ages].astype(np.float32) @ self.common[period, group, ages]
            )
            found[:, period] += common * self.by_run[:, run] * self.by_group[:, group]
        return found * self.by_period

    def means(self) -> np.ndarray:
        """Of every cell."""
        found = np.empty((len(self.by_run), *self.common.shape[:3]))
        for period, group, run in np.ndindex(*self.common.shape[:2], self.by_run.shape[1]):
            own = self.by_run[:, run] * self.by_period[:, period] * self.by_group[:, group]
            found[:, period, group, self.run == run] = (
                own @ self.common[period, group, self.run == run].T
            )
        return found / self.common.shape[3]

    def only(self, draws: np.ndarray) -> Effects:
        common, by_run, by_period, by_group = (np.take(x, draws, axis=-1) for x in self[:4])
        return Effects(common, by_run, by_period, by_group, self.run)


class ByAge(NamedTuple):
    """Some places in one period, as (ages, places, groups). NaN where a count is unknown."""

    people: np.ndarray
    least: np.ndarray
    most: np.ndarray


@dataclass(frozen=True, eq=False)
class CellRates:
    effects: Effects
    people: np.ndarray  # (areas, periods, groups, ages)
    least: np.ndarray  # of the cases; NaN for no data
    most: np.ndarray
    evidence: np.ndarray  # (areas, periods, groups, runs, 2), as in `Quantity`
    pcheck: np.ndarray  # (areas, periods)
    measures: tuple[Measure, ...]
    groups: tuple[str, ...]  # none, unless there are several
    chains: int
    whole: np.ndarray  # (parts, measures, periods, draws): the whole map's

    @classmethod
    def of(cls, posterior: Posterior) -> CellRates | None:
        stated, arrays = posterior.settings.get("rates"), posterior.arrays
        if stated is None:
            return None
        return cls(
            Effects(*(arrays[f"rates_{name}"] for name in Effects._fields)),
            **{name: arrays[f"rates_{name}"] for name in _OF_DATA},
            measures=tuple(map(_measure, stated["measures"])),
            groups=tuple(stated["groups"]),
            chains=len(posterior.quantities[0].draws),
        )

    def arrays(self) -> dict[str, np.ndarray]:
        held = {**self.effects._asdict(), **{name: getattr(self, name) for name in _OF_DATA}}
        return {f"rates_{name}": values for name, values in held.items()}

    def settings(self) -> dict[str, Any]:
        return {"rates": {"measures": list(map(asdict, self.measures)), "groups": self.groups}}

    @property
    def parts(self) -> tuple[str, ...]:
        """Everyone, and then each group. The quantities go in this order."""
        return (EVERYONE, *self.groups)

    def data(self, period: int, members: sparse.csr_matrix | None = None) -> ByAge:
        """Of the areas, or of districts that have such `members`."""
        arrays = [x[:, period] for x in (self.people, self.least, self.most)]
        if members is not None:
            flat = [x.reshape(len(x), -1) for x in arrays]
            known = members @ np.nan_to_num(flat[1])
            flat[1] = np.where(members @ (np.isfinite(flat[1]) & (flat[0] > 0)), known, np.nan)
            flat[0], flat[2] = members @ flat[0], members @ flat[2]
            flat[1][flat[0] == 0] = 0
            arrays = [x.reshape(-1, *self.people.shape[2:]) for x in flat]
        return ByAge(*(np.moveaxis(x, 2, 0) for x in arrays))

    def at(self, period: int, feedback: Feedback = LOGGED) -> tuple[Quantity, ...]:
        """Each measure of each part, in every area."""
        data, (areas, *_, draws) = self.data(period), self.effects.by_run.shape
        values = np.empty((len(self.parts), len(self.measures), areas, draws), np.float32)

        def fill(block: slice) -> None:
            rates = self.effects.at(period, block)
            values[:, :, block] = self._measured(rates, data.people[:, block], period)

        for _ in in_threads(fill, column_blocks(areas, draws * len(self.parts) * 2)):
            feedback.step()
        return self._quantities(values, data, period, self.pcheck[:, period])

    def added_up(self, period: int, members: sparse.csr_matrix) -> np.ndarray:
        """Districts' rates, as (ages, districts, groups, draws). Each has an effect of its own."""
        effects, people = self.effects, self.people[:, period]
        rates = np.empty(
            (people.shape[2], members.shape[0], *effects.by_group.shape[1:]), np.float32
        )
        is_part, shares = members.getnnz(axis=1) < members.shape[1], members.astype(np.float32)
        for group, run in np.ndindex(people.shape[1], effects.by_run.shape[1]):
            own = effects.by_run[:, run] * effects.by_period[:, period] * effects.by_group[:, group]
            ages, cases = np.flatnonzero(effects.run == run), np.zeros(rates.shape[1::2])
            for age in ages:
                weights = people[members.indices, group, age] + _SOMEONE
                size = np.add.reduceat(weights, members.indptr[:-1])
                shares.data[:] = weights / np.repeat(size, np.diff(members.indptr))
                rates[age, :, group] = (shares @ own) * effects.common[period, group, age]
                cases += size[:, None] * rates[age, :, group]
            if is_part.any():
                score, known = (members @ self.evidence[:, period, group, run])[is_part].T
                shifts = group_shifts(np.log(cases[is_part].T), score, known, (period, group, run))
                rates[np.ix_(ages, is_part, np.array([group]))] *= np.exp(shifts.T)[:, None]
        return rates

    def of_districts(
        self, period: int, members: sparse.csr_matrix, rates: np.ndarray | None = None
    ) -> tuple[Quantity, ...]:
        """As `at`. `rates` are those of `added_up`, if they are at hand."""
        data = self.data(period, members)
        rates = self.added_up(period, members) if rates is None else rates
        return self._quantities(self._measured(rates, data.people, period), data, period, None)

    @cached_property
    def everywhere(self) -> sparse.csr_matrix:
        return sparse.csr_matrix(np.ones((1, len(self.people))))

    def with_whole(self) -> CellRates:
        periods, members = range(self.people.shape[1]), self.everywhere
        each = [
            self._measured(self.added_up(k, members), self.data(k, members).people, k)
            for k in periods
        ]
        return replace(self, whole=np.concatenate(each, axis=2))

    def whole_map(self) -> tuple[Quantity, ...]:
        """With the periods in place of areas, and set against the first."""
        each = [self.data(k, self.everywhere) for k in range(self.people.shape[1])]
        data = ByAge(*(np.concatenate(x, axis=1) for x in zip(*each)))
        return self._quantities(self.whole, data, 0, None)

    def _measured(self, rates: np.ndarray, people: np.ndarray, period: int) -> np.ndarray:
        """(parts, measures, places, draws)."""
        if self.groups:
            usual = self.people[:, period].sum(axis=0).T[:, None] + _SOMEONE
            shares = np.where(people.sum(axis=2, keepdims=True) > 0, people, usual)
            shares = (shares / shares.sum(axis=2, keepdims=True)).astype(np.float32)
            rates = np.concatenate([shares[:, :, None] @ rates, rates], axis=2)
        return np.moveaxis(np.array([each.of(rates) for each in self.measures]), 2, 0)

    def _quantities(
        self, values: np.ndarray, data: ByAge, period: int, pcheck: np.ndarray | None
    ) -> tuple[Quantity, ...]:
        found, starts = [], ["", *(f"{x}_" for x in prefixes_from(self.groups))]
        for part, (start, name) in enumerate(zip(starts, self.parts)):
            people, least, most = (x[:, :, part - 1 : part] if part else x for x in data)
            informed = (np.isfinite(least) & (people > 0)).any(axis=(0, 2))
            is_exact = informed & (least == most).all(axis=(0, 2))
            cases, people = np.nansum(least, axis=2), people.sum(axis=2)
            for number, measure in enumerate(self.measures):
                raw, spread = measure.unsmoothed(cases, people)
                quantity = Quantity(
                    start + measure.prefix,
                    measure.label + f", {name}" * bool(part),
                    "years" if measure.kind == "years" else "rate",
                    by_chain(values[part, number], self.chains),
                    float(np.median(self.whole[part, number, period])),
                    np.where(is_exact, raw, np.nan),
                    np.select([is_exact, informed], ["observed", "censored"], "predicted"),
                    people.sum(axis=0),
                    measure.per,
                    events=np.where(informed, cases.sum(axis=0), np.nan),
                    pcheck=None if part or number else pcheck,
                    raw_spread=spread,
                )
                found.append(quantity)
        return tuple(found)


def _measure(stated: dict[str, Any]) -> Measure:
    values: Any = {name: tuple(x) if isinstance(x, list) else x for name, x in stated.items()}
    return LifeExpectancy(**values) if "starts" in stated else WeightedRate(**values)
