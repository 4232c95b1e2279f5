"""A table of cases by period, with its expected cases or its people."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from ...errors import about
from ...tables.case_fields import needs_of_periods
from . import cases, counts, periods
from .call import Call
from .form import Form

if TYPE_CHECKING:
    from ...tables.case_fields import CaseFields
    from ...tables.cases.account import Account
    from ...tables.cases.period_counts import PeriodCounts
    from ...tables.cases.tally import CaseTables
    from .inputs import Features


def declare_counts(form: Form) -> None:
    cases.declare_source(form, "Cases by area and period")
    periods.declare_period(form, "Period")
    cases.declare_cases(form, "OBSERVED", "Observed cases")
    counts.declare_expected(form, "TABLE")
    cases.declare_layer_population(form)


def declare_preparation(form: Form) -> None:
    cases.declare_preparation(form)
    counts.declare_censoring(form)


def read_tables(
    call: Call, areas: Features, *, needs_people: bool = True
) -> tuple[CaseTables, CaseFields]:
    has_expected = call.given("EXPECTED")
    fields = cases.read_fields(call, [], counts.read_empty_means(call), "OBSERVED")
    fields = cases.with_expected(call, fields) if has_expected else fields
    needs = needs_of_periods(has_expected)
    needs = needs if needs_people else replace(needs, years=False, people=False)
    return cases.read_tables(call, areas, fields, needs, counts.covariate_names(call))


def read_counts(
    call: Call, areas: Features, *, needs_people: bool = True
) -> tuple[PeriodCounts, Account]:
    return counts_in(call, areas, *read_tables(call, areas, needs_people=needs_people))


def counts_in(
    call: Call, areas: Features, tables: CaseTables, fields: CaseFields
) -> tuple[PeriodCounts, Account]:
    from ...tables.cases.period_counts import read_period_counts

    with about(f"Table '{tables.cases.attrs['name']}'"):
        given = tables, fields, call.given("EXPECTED"), counts.covariate_names(call)
        return read_period_counts(areas.ids, *given, call.feedback)
