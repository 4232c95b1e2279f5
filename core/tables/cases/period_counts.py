"""Cases by area and period, with their expected counts or people and their covariates."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...errors import InputError
from ...feedback import LOGGED, Feedback
from ..case_fields import CaseFields, Needs, needs_of_periods
from ..counts import Counts
from ..design import Design, build_design
from ..periods.periods import Periods
from ..values.cells import as_array, distinct_labels, fold
from ..values.columns import column
from ..values.numbers import in_areas
from ..values.plausible import doubt_unlisted_zeros
from .account import Account
from .expected import expected_in
from .person_time import note_unknown_span
from .reading import read_tally
from .rows import Rows
from .tally import CaseTables, Tally


@dataclass(frozen=True, eq=False)
class PeriodCounts:
    """Period after period, each with all the areas. NaN where there is no data."""

    periods: Periods
    counts: Counts
    exposure: np.ndarray  # expected cases, or else the population
    has_expected: bool = True
    exposure_field: str = "expected"
    covariates: Design | None = None
    people: np.ndarray | None = None  # beside expected cases that were made from them, by age
    are_years: bool = False  # the people are person-years


def read_period_counts(
    ids: Sequence[str],
    tables: CaseTables,
    fields: CaseFields,
    has_expected: bool,
    covariates: Sequence[str] = (),
    feedback: Feedback = LOGGED,
) -> tuple[PeriodCounts, Account]:
    """With `has_expected`, `fields.population` holds expected cases."""
    roles = [fields.area, fields.period, fields.cases, fields.population * (tables.people is None)]
    if len({fold(name) for name in roles if name}) < sum(map(bool, roles)):
        raise InputError(
            "TABLE_ID, PERIOD, OBSERVED and EXPECTED or POPULATION must be four different fields."
        )
    needs = needs_of_periods(has_expected)
    tally = _without_idle_rows(read_tally(ids, tables, fields, needs, feedback))
    rows, periods, field = tally.cases, tally.periods, tally.counts.field
    if periods is None:
        raise InputError("Choose the field of years or dates as PERIOD.")
    people = None
    if tally.is_one_table and not tally.strata.fields:
        counts, base = _added_up(tally, len(ids))
    else:
        found = expected_in(tally)
        counts, base = replace(found.observed, field=field), found.people
        if tally.strata.fields:
            feedback.info(f"Expected cases allow for '{tally.strata.fields[0]}'. Rates are crude.")
            base, people = found.expected, found.people
    if not (has_expected or tally.are_years):
        note_unknown_span(tally.fields.population, feedback)
    informative = ~np.isnan(counts.bounds()[0]) & (base > 0)
    by_cell = {name: _one_for_each(rows, name, rows.area, rows.ids) for name in covariates}
    design = build_design(by_cell, rows.ids.tolist(), informative=informative, feedback=feedback)
    rows.account.announce(feedback)
    has_expected = has_expected or people is not None
    given = has_expected, tally.people.measures[-1], design, people, tally.are_years
    return PeriodCounts(periods, counts, base, *given), rows.account


def add_up_by_area(
    ids: Sequence[str], tables: CaseTables, fields: CaseFields, feedback: Feedback
) -> tuple[Counts, np.ndarray, Account]:
    """Observed and expected cases, where `fields.population` holds the latter."""
    tally = read_tally(ids, tables, fields, Needs(has_expected=True), feedback)
    found = _added_up(_without_idle_rows(tally), len(ids))
    tally.account.announce(feedback)
    return *found, tally.account


def _without_idle_rows(tally: Tally) -> Tally:
    """A row with nobody in it and no count says nothing, and hides nothing."""
    if not tally.is_one_table:
        return tally
    cell, has_people = tally.cases.area, tally.population > 0
    idle = ~has_people & ~(tally.counts.bounds()[0] > 0) & (np.bincount(cell, has_people) > 0)[cell]
    least, most, people = (np.where(idle, 0, x) for x in (*tally.counts.bounds(), tally.population))
    return replace(tally, counts=Counts.between(least, most, tally.counts.field), population=people)


def _added_up(tally: Tally, areas: int) -> tuple[Counts, np.ndarray]:
    rows, field = tally.cases, tally.counts.field
    has_row = np.bincount(rows.area, minlength=len(rows.ids)) > 0
    least, most, base = (
        np.where(has_row, np.bincount(rows.area, values, len(has_row)), np.nan)
        for values in (*tally.counts.bounds(), tally.population)
    )
    rows.account.leave_out(rows.cases[np.isnan(least[rows.area])], "are beside a missing count")
    _doubt_omitted(least, has_row, rows.ids, areas, field, rows.feedback)
    return Counts.between(least, most, field), base


def _doubt_omitted(
    least: np.ndarray,
    has_row: np.ndarray,
    names: np.ndarray,
    areas: int,
    field: str,
    feedback: Feedback,
) -> None:
    is_listed = np.tile(has_row.reshape(-1, areas).any(axis=0), len(has_row) // areas)
    omitted = is_listed & ~has_row
    if omitted.any() and not (least == 0).any() and np.nanmin(least, initial=np.inf) <= 20:
        feedback.caution(
            f"No count is zero, and rows are omitted{in_areas(omitted, names)}. They are read as "
            "no data. If they are the zeros or the small counts, every estimate is too high: give "
            "everyone's people as POPULATION_TABLE."
        )
    doubt_unlisted_zeros(least[has_row], np.isnan(least[has_row]), field, names[has_row], feedback)


def _one_for_each(rows: Rows, field: str, cell: np.ndarray, names: np.ndarray) -> np.ndarray:
    values = as_array(column(rows.table, field))
    row = np.full(len(names), -1)
    row[cell] = np.arange(len(cell))
    codes = distinct_labels(values)[0]
    differs = codes != codes[row[cell]]
    if differs.any():
        raise InputError(
            f"Covariate '{field}' has several values{in_areas(differs, names[cell])}. It must be a "
            "trait of the area in that period."
        )
    return np.append(values, np.array(np.nan if values.dtype.kind in "fiu" else None))[row]
