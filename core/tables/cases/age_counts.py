"""Cases and population by area, age, period and group, where counts may be withheld."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...errors import InputError, name_some
from ...feedback import LOGGED, Feedback
from ..case_fields import NEEDS_OF_AGES, CaseFields, EmptyCases
from ..counts import Counts
from ..periods.periods import Periods
from ..values.cells import fold
from ..values.numbers import in_areas
from .account import Account
from .denominators import doubt_omitted_people
from .lost_time import known_share
from .person_time import note_unknown_span
from .reading import read_tally
from .tally import CaseTables, Tally


@dataclass(frozen=True, eq=False)
class AgeCounts:
    """The rows of the table. Several may share an area and age, such as one for each sex."""

    ages: tuple[str, ...]  # from the youngest; none for crude rates
    area: np.ndarray
    age: np.ndarray
    counts: Counts
    people: np.ndarray  # NaN where neither they nor the count are known
    are_years: bool = False  # `people` are person-years
    periods: Periods | None = None  # this and the groups are none, unless there are several
    period: np.ndarray | int = 0
    groups: tuple[str, ...] = ()
    group: np.ndarray | int = 0

    def in_bands(self, bands: Sequence[str], position: np.ndarray) -> AgeCounts:
        return replace(self, ages=tuple(bands), age=position[self.age])

    def pooled(self, count: int) -> AgeCounts:
        """With so many periods in each, from the last backwards."""
        if count > 1 and self.periods is None:
            raise InputError("POOL needs a PERIOD that has several values.")
        if count < 2 or self.periods is None:
            return self
        periods, position = self.periods.pooled(count)
        several = periods if len(periods) > 1 else None
        return replace(self, periods=several, period=position[self.period])


def read_age_counts(
    ids: Sequence[str], tables: CaseTables, fields: CaseFields, feedback: Feedback = LOGGED
) -> tuple[AgeCounts, Account]:
    """A stratum besides the age is the group. Cases that lack either count through the others."""
    group = next((name for name in fields.strata if name != fields.age), "")
    roles = [fields.area, fields.cases, fields.age, fields.population * (tables.people is None)]
    named = [fold(name) for name in (*roles, group) if name]
    if len(set(named)) < len(named):
        raise InputError(
            "TABLE_ID, CASES, POPULATION and AGE_FIELD must be four different fields, and none of "
            "them the GROUP_FIELD."
        )
    strata = tuple(filter(None, [fields.age, group]))
    needs = replace(NEEDS_OF_AGES, age_bands=bool(fields.age))
    tally = read_tally(ids, tables, replace(fields, strata=strata), needs, feedback)
    fields = tally.fields
    for name in fields.strata:
        if not len(tally.strata) or fold(name) not in map(fold, tally.cases.table):
            what, role = ("ages", "AGE_FIELD") if name == fields.age else ("groups", "GROUP_FIELD")
            raise InputError(f"'{name}' holds no {what}. Choose the cases' {what} as {role}.")
    if tally.is_one_table and not tally.is_carried and strata:
        are_zero = fields.empty == EmptyCases.ZERO
        doubt_omitted_people(tally.cases, tally.strata.fields, are_zero=are_zero)
    unknown = (tally.case_levels < 0).any(axis=1)
    if lost := tally.cases.cases[unknown].sum():
        tally.refuse_mostly_unknown()
        say = feedback.caution if lost > 0.02 * tally.cases.cases.sum() else feedback.warn
        lacking = [x for x, levels in zip(fields.strata, tally.case_levels.T) if (levels < 0).any()]
        say(
            f"{lost:,.10g} cases have an empty or unknown {name_some(lacking)}"
            f"{in_areas(unknown, tally.cases.area_names)}. They are left out, and so is the same "
            "share of each such area's people, as if they were like its other cases."
        )
        kept = known_share(tally.cases.area, tally.cases.cases, unknown, len(tally.cases.ids))
        tally = replace(tally, population=tally.population * kept[tally.people.area])
    tally.account.leave_out(lost, "are of unknown age" + " or group" * bool(group))
    cell, levels, counts, people = _rows(tally, ~unknown) if tally.is_one_table else _cells(tally)
    period, area = np.divmod(cell, len(ids))
    ages, age = (tally.strata.levels[0], levels[:, 0]) if fields.age else ((), 0 * area)
    rows = AgeCounts(ages, area, age, counts, people, tally.are_years)
    if len(tally.periods or ()) > 1:
        rows = replace(rows, periods=tally.periods, period=period)
    if group and len(tally.strata.levels[-1]) > 1:
        rows = replace(rows, groups=tally.strata.levels[-1], group=levels[:, -1])
    if not tally.are_years:
        note_unknown_span(fields.population, feedback)
    fewest, names = rows.counts.bounds()[0], tally.cases.ids[cell]
    for faulty, fault in ((np.isnan(rows.people), "empty"), (rows.people == 0, "zero")):
        if (faulty & (fewest > 0)).any():
            raise InputError(
                f"There are cases but '{fields.population}' is {fault}"
                f"{in_areas(faulty & (fewest > 0), names)}. Correct those rows, or leave them out "
                "with FILTER."
            )
    if not tally.is_one_table:
        by_cell = np.isnan(fewest).reshape(len(tally.cases.ids), -1)
        unsummed = by_cell[tally.cases.area, tally.case_stratum]
        tally.account.leave_out(
            tally.cases.cases[unsummed & ~unknown], "are beside a missing count"
        )
    tally.account.announce(feedback)
    return rows, tally.account


def _rows(tally: Tally, kept: np.ndarray) -> tuple[np.ndarray, np.ndarray, Counts, np.ndarray]:
    """Each row's cell of period and area, its levels, its count and its people."""
    counts = tally.counts.take(kept)
    return tally.cases.area[kept], tally.case_levels[kept], counts, tally.population[kept]


def _cells(tally: Tally) -> tuple[np.ndarray, np.ndarray, Counts, np.ndarray]:
    people, names = tally.people_by_cell, tally.cases.area_names
    if (lost := (tally.case_stratum < 0) & (tally.case_levels >= 0).all(axis=1)).any():
        raise InputError(
            f"There are cases of an age and a group that has no people{in_areas(lost, names)}. "
            "Add those people, or leave the cases out with FILTER."
        )
    least, most = tally.cases_by_cell()
    least[np.isnan(people) & (least == 0)] = np.nan
    cell, stratum = np.indices(people.shape).reshape(2, -1)
    counts = Counts.between(least.ravel(), most.ravel(), tally.counts.field)
    return cell, tally.strata.combinations[stratum], counts, people.ravel()
