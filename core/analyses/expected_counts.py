"""Expected counts by indirect standardisation."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ..errors import about
from ..posterior.rate_labels import A_YEAR, WHOLE_TIME
from ..posterior.suffixes import PERIOD_ALIASES
from ..tables.case_fields import CaseFields, EmptyCases, Needs
from .common import cases, periods, repeating
from .common.analysis import Analysis, Group
from .common.call import Call
from .common.form import Form
from .common.outputs import columns_of

if TYPE_CHECKING:
    import pandas as pd

    from ..tables.cases.tally import CaseTables
    from .common.inputs import Features

EMPTY_CASES = (
    "Zero, but no data if all of an area's are empty",
    "Zero",
    "Withheld because it is small (censored)",
    "No data",
)
ALIASES = {
    "observed": "Observed cases",
    "expected": "Expected cases",
    "sir": "Observed / expected",
    "sir_lo": "Observed / expected: lower limit",
    "sir_hi": "Observed / expected: upper limit",
    **PERIOD_ALIASES,
    "years": "Years covered",
}


class ExpectedCounts(Analysis):
    ID = "expected_counts"
    TITLE = "Expected counts"
    GROUP = Group.PREPARE
    TAGS = "indirect standardisation,standardization,sir,smr,age adjustment,strata,expected"
    POSITIONAL = "INPUT TABLE"
    HELP = f"""
Works out how many cases each area would have if its people had the same rates as everyone else of
their age, sex or other stratum. Smoothing then compares areas fairly, however old their people.

<b>What to enter.</b> A table with a row for each area and stratum, giving the cases and the
population. Strata with people but no cases need a row too. If your cases and your population are
in two tables, give the second under <i>Advanced</i>.
{cases.CASES_HELP}
<b>Rates.</b> By default they are those of the whole map, so the expected cases add up to the
observed. To compare with a state or the nation instead, give its rates as a table with the same
strata. The cases then need no strata of their own.

<b>Results.</b> <i>observed</i> and <i>expected</i> go into <i>Smooth relative risk</i>. <i>sir</i>
is their ratio, with an exact Poisson interval from <i>sir_lo</i> to <i>sir_hi</i>.

<b>Over time.</b> With a <i>period</i>, the table by period goes into <i>Smooth over time</i>. The
rates are pooled over all periods, so the trend stays in the ratios.
"""

    def declare(self, form: Form) -> None:
        form.areas(id_optional=False)
        cases.declare_table(form, "Table of cases and population")
        cases.declare_layer_population(form)
        form.field("STRATA", "Strata, such as age and sex", "TABLE", multiple=True, optional=True)
        rare: dict[str, Any] = {"optional": True, "advanced": True}
        repeating.declare_repeat(form)
        periods.declare_period(form, "Period, for maps over time")
        cases.declare_preparation(form)
        form.field(
            "AGE_FIELD",
            "The stratum that holds ages",
            "TABLE",
            help="Unset, it is found by its bands.",
            **rare,
        )
        form.table("REFERENCE", "Reference rates, by the same strata", **rare)
        form.field(
            "REFERENCE_RATE",
            "Rate in the reference",
            "REFERENCE",
            help="If empty, the field 'rate'; or else the reference's cases over its population.",
            **rare,
        )
        form.number("REFERENCE_PER", "Reference rates are per", 1.0, minimum=1e-9, advanced=True)
        form.choice(
            "EMPTY_CASES",
            "An empty count means",
            EMPTY_CASES,
            EmptyCases.ZERO_IN_AREAS_WITH_DATA,
            advanced=True,
        )
        form.integer("CENSOR_MIN", "Smallest withheld count", 0, minimum=0, advanced=True)
        form.integer("CENSOR_MAX", "Largest withheld count", 9, minimum=0, advanced=True)
        form.number("LEVEL", "Level of the interval", 0.95, minimum=0, maximum=1, advanced=True)
        form.output_layer("OUTPUT", "Observed and expected")
        form.output_table("OUTPUT_RATES", "Rate in each stratum", by_default=False)
        form.output_table("OUTPUT_PERIODS", "Observed and expected by period", optional=True)

    def execute(self, call: Call) -> dict[str, Any]:
        areas = call.areas()
        reference = call.table("REFERENCE") if call.given("REFERENCE") else None
        fields = replace(
            read_case_fields(call),
            reference_rate=call.text("REFERENCE_RATE"),
            reference_per=call.number("REFERENCE_PER"),
        )
        tables, fields = cases.read_tables(call, areas, fields, Needs(years=reference is not None))
        return repeating.for_each_kind(call, areas, _count, tables, fields, reference)


def read_case_fields(call: Call) -> CaseFields:
    return cases.read_fields(call, call.fields("STRATA"), EmptyCases(call.choice("EMPTY_CASES")))


def _count(
    call: Call,
    areas: Features,
    tables: CaseTables,
    fields: CaseFields,
    reference: pd.DataFrame | None,
) -> dict[str, Any]:
    from ..tables.cases.expected import expected_counts

    with about(f"Table '{tables.cases.attrs['name']}'"):
        result = expected_counts(
            areas.ids, tables, fields, reference=reference, feedback=call.feedback
        )
    level = call.number("LEVEL")
    span = A_YEAR if result.are_years else WHOLE_TIME
    aliases = {**ALIASES, "rate": f"Cases for each person {span}"}
    aliases["population"] = "Person-years" if result.are_years else "Population"
    if result.periods:
        table = result.period_table(areas.id_field, areas.ids, level)
        call.outputs.table("OUTPUT_PERIODS", columns_of(table, aliases))
        result = result.over_all_periods()
    call.outputs.features("OUTPUT", areas, columns_of(result.table(level), ALIASES))
    call.outputs.table("OUTPUT_RATES", columns_of(result.rates, aliases))
    return cases.accounted(result.account)
