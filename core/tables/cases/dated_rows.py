"""Dates a table's rows, by its field of periods and by any other that says when."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...choices import PeriodLength
from ...errors import InputError, name_some
from ..case_fields import CaseFields
from ..counts import rough_numbers
from ..periods.coverage import stated_coverage
from ..periods.dating import Dating, announce_parts, announce_zeros, as_list, within
from ..periods.fields import joined_periods, names_a_year, time_fields, with_its_year
from ..periods.forms import is_partial
from ..periods.lulls import refuse_lulls
from ..periods.periods import Periods, check_count
from ..periods.reading import PeriodField, read_period_field
from ..values.cells import as_array, distinct_labels
from ..values.columns import columns_named
from ..values.combinations import combined, first_rows
from .own_table import has_own_dates, is_own_table, own_periods
from .rows import Rows

_SPARSE = 0.9  # of the rows that a table would have, were its zeros listed


def cell_names(ids: Sequence[str] | np.ndarray, levels: Sequence[str]) -> np.ndarray:
    """For messages: level after level, each with all the areas."""
    return as_array(f"{area}, {level}" for level in levels for area in ids)


def with_period(rows: Rows, text: str) -> tuple[Rows, str]:
    """With one field for the period that `text` names, and its name."""
    asked = columns_named(rows.table, text)
    names = with_its_year(rows.table, asked)
    if len(names) > len(asked):
        rows.feedback.info(f"'{names[0]}' gives the year of {name_some(asked)}.")
    if len(names) == 1:
        return rows, names[0]
    return rows.with_key(";".join(names), joined_periods(rows.table, names)), ";".join(names)


def with_times(rows: Rows, period: str, taken: Sequence[str]) -> tuple[Rows, list[str]]:
    """The other fields that date the rows, with the finest first.

    In a table of counts such a field tells an area's rows apart, or else is plainly their year.
    """
    times = []
    taken = [*taken, *rows.measures, rows.id_field]
    named = time_fields(rows.table, taken)
    for text in time_fields(rows.table, taken, unnamed=True) if rows.measures else named:
        if period and (text == period or is_own_table(rows.table)):
            continue
        rows, name = with_period(rows, text) if ";" in text else (rows, text)
        codes = pd.factorize(rows.table[name])[0]
        if not rows.measures:
            is_time = (codes.max() > 0 or names_a_year(name)) and (
                period or (codes >= 0).mean() > 0.5
            )
        else:
            coarse = combined(rows.area, *([pd.factorize(rows.table[period])[0]] if period else []))
            is_time = combined(coarse, codes).max() > coarse.max()
            if text not in named:  # postcodes may look like years, but differ from area to area
                is_time = is_time and fills_its_grid(rows.area, codes)
            is_time = is_time or (not period and codes.max() == 0 and names_a_year(name))
        times += [name] * bool(is_time)
    return rows, times


def _length(given: Periods, fields: CaseFields, is_list: bool) -> PeriodLength:
    """A list's days are too many to map from some 13 months on."""
    if not fields.period:
        return PeriodLength.YEAR if given.years.max() < 0.99 else PeriodLength.AS_GIVEN
    days = given.spans[-1].end - given.spans[0].start
    are_days = is_list and given.unit == "day" and given.spans[0].length == 1
    if fields.period_length or not are_days or days <= 400:
        return fields.period_length
    return PeriodLength.YEAR if days >= 3 * 365 else PeriodLength.MONTH


def dated_labels(values: pd.Series) -> list[str]:
    """Dates that do not overlap are no totals of each other, however fast the cases grow."""
    labels = distinct_labels(values)[1]
    with suppress(InputError):
        read = read_period_field(labels, str(values.name))
        return [x for x, at in zip(labels, read.position) if at >= 0 and read.periods.are_dated]
    return []


def date_rows(rows: Rows, fields: CaseFields, times: Sequence[str]) -> Dating:
    """By `fields.period`, with the `times` to show what it covers; or else by the first of them."""
    field = fields.period or times[0]
    is_list = not fields.cumulative and _omits_zeros(rows, times[0] if times else field)
    options: dict[str, Any] = {"weeks": fields.weeks, "of_cases": is_list}
    options["are_ends"] = fields.cumulative
    given = own_periods(rows.table, field) or read_period_field(rows.table[field], field, **options)
    read = given.added_up(_length(given.periods, fields, is_list))
    if fields.period:
        check_count(field, len(read.periods) * (not fields.coverage))
        read.periods.announce(read.form, rows.feedback)
    if not given.periods.are_dated:
        return _numbered(rows, read, fields, times)
    fine = next(filter(None, (_finer(rows, x, read, given, options) for x in times)), given)

    is_dated = (fine.position >= 0) & (read.position >= 0)
    step = np.full(len(rows), -1)
    step[is_dated] = combined(fine.position[is_dated], read.position[is_dated])
    first = np.flatnonzero(is_dated)[first_rows(step[is_dated])]
    days, period = fine.periods.days[fine.position[first]], read.position[first]
    if fields.cumulative:
        days[1:, 0] = days[:-1, 1]
    elif len(days) > len(read.periods) and not is_list:
        days = _with_closed_days(days)
    dating = Dating(
        read.periods, step, days, period, days, period, (read.position < 0) & ~read.is_total
    )
    if fine is not given and not rows.measures:  # a case with a year and no date stays in its year
        some_step = np.zeros(len(read.periods) + 1, dtype=int) - 1
        some_step[period] = np.arange(len(period))
        dating = replace(dating, step=np.where(is_dated, step, some_step[read.position]))

    stated = stated_coverage(fields.coverage, fields.weeks) if fields.coverage else None
    cases = np.bincount(step[is_dated], np.maximum(rows.cases[is_dated], 0), len(days))
    if is_list:
        dating = as_list(dating, cases, stated, bool(fields.period), fine, rows.feedback)
    if stated is not None:
        dating = within(dating, stated)
    elif not (fields.cumulative or is_own_table(rows.table)):
        refuse_lulls(days, cases, None if is_list else _known(rows, step), fine.periods.field)
    years = dating.years
    if has_own_dates(rows.table) and fine is given:
        own = pd.to_numeric(rows.table["years"], errors="coerce").to_numpy(dtype=float)[first]
        years = np.bincount(period, own, len(years)) if (own > 0).all() else years
    dating = replace(dating, periods=replace(dating.periods, covered=tuple(years)))
    if fields.period:
        check_count(field, len(dating.periods))
    if fields.period and not has_own_dates(rows.table):
        announce_parts(dating, rows.feedback)
    return dating


def _known(rows: Rows, step: np.ndarray) -> np.ndarray:
    """Each step's counts that are numbers, over the most that any step has."""
    is_number = ~np.isnan(rough_numbers(rows.table[rows.measures[0]]))
    known = np.bincount(step[step >= 0], is_number[step >= 0])
    return known / max(known.max(), 1)


def refuse_unfinished(periods: Periods, fields: CaseFields) -> None:
    """A label may admit that its period is not over, without saying how far it has come."""
    partial = list(filter(is_partial, periods.labels))
    if partial and not fields.coverage:
        raise InputError(
            f"{name_some(partial)} is not over, so its rate would be too low. Give the dates that "
            "the cases cover as COVERAGE, as in 2018 to 2024-03-31, or leave it out with FILTER."
        )


def _omits_zeros(rows: Rows, field: str) -> bool:
    """Such a table is a list of cases, some of them merged into one row."""
    if not rows.measures:
        return True
    if len(rows.measures) > 1 or not rows.cases.all():
        return False
    return rows.cases.min() <= 1 and not fills_its_grid(
        rows.area, pd.factorize(rows.table[field])[0]
    )


def fills_its_grid(area: np.ndarray, codes: np.ndarray) -> bool:
    every = (codes.max() + 1) * len(np.unique(area))
    return bool(combined(area, codes).max() + 1 >= _SPARSE * every)


def _numbered(rows: Rows, read: PeriodField, fields: CaseFields, times: Sequence[str]) -> Dating:
    periods, position = read.periods, read.position
    if times and rows.measures:
        raise InputError(
            f"The periods of '{periods.field}' are numbers, and start again with each "
            f"'{times[0]}'. Name the field as a week, a month or a quarter, or give dates."
        )
    if fields.coverage:
        raise InputError(f"COVERAGE needs dates, and the periods of '{periods.field}' are numbers.")
    if not rows.measures:
        every = periods.filled(periods.spans[0].start, periods.spans[-1].end)
        check_count(every.field, len(every))
        position = np.array([*map(every.spans.index, periods.spans), -1])[position]
        announce_zeros(every, periods, rows.feedback)
        periods = every
    days, each = periods.days, np.arange(len(periods))
    return Dating(periods, position, days, each, days, each, (position < 0) & ~read.is_total)


def _finer(
    rows: Rows, field: str, read: PeriodField, given: PeriodField, options: dict[str, Any]
) -> PeriodField | None:
    """The field, if its spans are shorter than the given ones, and lie in the same periods."""
    if field == given.periods.field:
        return None
    try:
        fine = read_period_field(rows.table[field], field, **options)
    except InputError:
        if rows.measures:  # its rows would each bring their people for a whole period
            raise
        return None
    both = (fine.position >= 0) & (read.position >= 0)
    days, around = fine.periods.days[fine.position[both]], read.periods.days[read.position[both]]
    is_inside = (days[:, 1] > around[:, 0] - 7) & (days[:, 0] < around[:, 1] + 7)
    is_whole = both.sum() >= (read.position >= 0).sum() * (1 if rows.measures else 0.5)
    has_each = len(np.unique(read.position[both])) == len(read.periods)
    is_shorter = fine.periods.years.max() < 0.9 * given.periods.years.min()
    return fine if is_shorter and is_whole and has_each and is_inside.all() else None


def _with_closed_days(days: np.ndarray) -> np.ndarray:
    """An office that never reports at weekends still counts their cases, on other days."""
    single = days[np.diff(days, axis=1)[:, 0] == 1, 0]
    if not len(single) or single[-1] - single[0] < 14:
        return days
    is_open, days = np.isin(np.arange(7), single % 7), days.copy()
    following = np.r_[days[1:, 0], np.inf if days[-1, 0] == single[-1] else 0]
    for _ in range(6):
        days[:, 1] += ~is_open[days[:, 1] % 7] & (days[:, 1] < following)
    return days
