"""PERIOD, and the outputs that have a row for each period."""

from __future__ import annotations

import datetime as dt
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ...core.posterior.suffixes import PERIOD_ALIASES, TEXT_SUFFIXES
from .call import Call
from .display import styles_of
from .form import Form

if TYPE_CHECKING:
    from ...core.posterior.summary import QuantitySummary, Summary
    from ...core.posterior.timeline import Timeline
    from ...layers.features import Areas
    from ...layers.records import NewField

PERIOD_HELP = "Years, ranges such as 2011-2015, quarters, months, weeks, dates or numbers."
_LENGTHS = ("As given", "Year", "Quarter", "Month", "Week")


def declare_length(form: Form) -> None:
    form.choice("PERIOD_LENGTH", "Add the periods up by", _LENGTHS, optional=True, advanced=True)


def declare_outputs(form: Form, **options: Any) -> None:
    form.output_layer("OUTPUT_PERIODS", "Estimates by period", optional=True, **options)
    form.output_table("OUTPUT_TREND", "The whole map by period", optional=True, **options)


def period_columns(
    timeline: Timeline, quantities: Sequence[QuantitySummary], prefix: str | None
) -> list[NewField]:
    """`quantities` go period after period."""
    from ...core.posterior.summary import fields_of
    from ...layers.records import Column

    table = timeline.table(len(quantities[0].columns["med"]) // len(timeline.labels))
    naming = [
        Column(name, table[name], alias, dt.date if name.startswith("t_") else None)
        for name, alias in PERIOD_ALIASES.items()
    ]
    return [*naming, *fields_of(tuple(quantities), prefix, several=True)]


def write_periods(
    call: Call,
    areas: Areas,
    summary: Summary,
    timeline: Timeline,
    quantities: Sequence[QuantitySummary],
    prefix: str | None,
) -> None:
    """Each feature keeps its id and its fields of text, such as names."""
    from ...layers.compat import kind_of

    if not call.outputs.wanted("OUTPUT_PERIODS"):
        return
    others = [
        field.name()
        for field in areas.records.fields
        if field.name().casefold() not in (areas.id_field.casefold(), areas.name_field.casefold())
        and (kind_of(field) is not str or field.name().rpartition("_")[2] in TEXT_SUFFIXES)
    ]
    repeated = replace(areas, records=areas.records.without(others).times(len(timeline.labels)))
    columns = period_columns(timeline, quantities, prefix)
    styles = styles_of(summary, quantities, prefix, several=True)
    call.outputs.features("OUTPUT_PERIODS", repeated, columns, styles=styles)


def write_trend(call: Call, timeline: Timeline, summary: Summary, prefix: str | None) -> None:
    call.outputs.table("OUTPUT_TREND", period_columns(timeline, summary.trend, prefix))
