"""What adjusted rates and life expectancy share: a table by age, period and group."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ...choices import AgeModel, Standard
from ...errors import InputError, about
from ...posterior.suffixes import RELIABILITY_ALIASES
from ...tables.case_fields import NEEDS_OF_AGES
from . import cases, counts, neighborhood, periods, repeating, results, sampling, survey
from .call import Call
from .form import Form
from .outputs import Column

if TYPE_CHECKING:
    from ...models.rates.settings import Wanted
    from ...posterior.posterior import Posterior
    from ...tables.case_fields import CaseFields
    from ...tables.cases.account import Account
    from ...tables.cases.age_counts import AgeCounts
    from ...tables.cases.tally import CaseTables
    from .inputs import Features

AGES_HELP = "Bands such as 0-4, 45 to 54 or 85+, or years."
NO_NEIGHBOURS = "Neighbours are not used: each area borrows from all the others alike."


def declare_axes(form: Form) -> None:
    periods.declare_period(form, "Period, for results over time")
    form.integer(
        "POOL",
        "Periods to pool",
        1,
        minimum=1,
        optional=True,
        advanced=True,
        help="3 adds the years up in threes, from the last backwards.",
    )
    form.field(
        "GROUP_FIELD",
        "Groups of people, such as sex or race",
        "TABLE",
        optional=True,
        help="Each group gets its own results, and so does everyone together. For diseases, which "
        "share their people, use REPEAT_FOR.",
    )
    repeating.declare_repeat(form, advanced=True)


def declare_standard(form: Form, *, advanced: bool = False) -> None:
    survey.declare_standard(form, advanced=advanced)
    form.table(
        "STANDARD_TABLE",
        "A standard population of your own",
        optional=True,
        advanced=True,
        help="A table with the columns age and population. It replaces the choice above.",
    )
    form.number("PER", "Rate per", 100_000, minimum=1, advanced=True)


def for_each_kind(call: Call, work: repeating.Work, kind: str) -> dict[str, Any]:
    from ...tables.ages.standard import own_standard

    areas = call.areas()
    standard: Standard | dict[str, float] = survey.read_standard(call)
    if call.given("STANDARD_TABLE"):
        standard = own_standard(call.table("STANDARD_TABLE", ["age", "population"]), call.feedback)
    results.start_fit(call, kind)
    if call.given("GROUP_FIELD") and call.text("GROUP_FIELD") == call.text("AGE_FIELD"):
        raise InputError("GROUP_FIELD and AGE_FIELD must be different fields.")
    fields = cases.read_fields(call, call.fields("GROUP_FIELD"), counts.read_empty_means(call))
    tables, fields = cases.read_tables(call, areas, fields, NEEDS_OF_AGES)
    return repeating.for_each_kind(call, areas, work, tables, fields, standard)


def read_rows(
    call: Call, areas: Features, tables: CaseTables, fields: CaseFields
) -> tuple[AgeCounts, Account]:
    from ...tables.cases.age_counts import read_age_counts

    with about(f"Table '{tables.cases.attrs['name']}'"):
        rows, account = read_age_counts(areas.ids, tables, fields, call.feedback)
    return rows.pooled(call.integer("POOL")), account


def smooth(call: Call, areas: Features, wanted: Wanted) -> dict[str, Any]:
    """Fits the model of rates, and writes all its outputs."""
    from ...models.rates.model import smooth_rates
    from ...models.rates.report import age_table

    graph = neighborhood.read_graph(call, areas, needed=False)
    if call.choice("MODEL") == AgeModel.NO_CAR or not len(graph.edges):
        call.feedback.info(NO_NEIGHBOURS)
        graph = replace(graph, edges=graph.edges[:0], weights=graph.weights[:0])
    fitting, prefix = results.while_fitting(call), results.read_prefix(call)
    posterior = smooth_rates(
        graph,
        wanted,
        method=sampling.read_method(call),
        sampling=sampling.read_sampling(call),
        feedback=fitting,
    )
    summary = results.summary_of(call, areas, posterior)
    is_rate, several = wanted.measures[0].prefix == "rt", len(posterior.quantities) > 1
    named = "_".join(filter(None, [prefix, "rt" * (several or not prefix)]))
    more = reliability(posterior, named, call) if is_rate else []
    values = results.write_summary(call, areas, summary, prefix, more)
    if summary.timeline:
        periods.write_periods(call, areas, summary, summary.timeline, summary.periods, prefix)
        periods.write_trend(call, summary.timeline, summary, prefix)
    if call.has("OUTPUT_TABLE") and call.outputs.wanted("OUTPUT_TABLE"):
        table = age_table(
            posterior, areas.id_field, named, call.number("LEVEL"), fitting.span(1, 1)
        )
        results.write_cells(
            call, table, posterior.quantities[0].label.replace("Age-adjusted r", "R")
        )
    return values


def reliability(posterior: Posterior, prefix: str, call: Call) -> list[Column]:
    from ...models.groups.report import area_reliability

    found = area_reliability(posterior, results.while_fitting(call).span(1, 1))
    return [Column(f"{prefix}_{x}", values, RELIABILITY_ALIASES[x]) for x, values in found.items()]
