"""PERIOD, and the outputs that have a row for each period."""

from __future__ import annotations

import datetime as dt
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from ...choices import PeriodLength, Weeks
from ...posterior.suffixes import ABOUT, PERIOD_ALIASES, TEXT_SUFFIXES
from .call import Call
from .display import styles_of
from .form import Form

if TYPE_CHECKING:
    from ...posterior.summary import QuantitySummary, Summary
    from ...posterior.timeline import Timeline
    from .inputs import Features
    from .outputs import NewField

_LENGTHS = ("As given", "Year", "Quarter", "Month", "Week")
_WEEKS = ("As the data show", "ISO's, from Monday", "CDC's (MMWR), from Sunday")
_RARE: dict[str, Any] = {"optional": True, "advanced": True}


def declare_period(form: Form, label: str) -> None:
    """PERIOD, and what goes with it alone."""
    form.field(
        "PERIOD",
        label,
        "TABLE",
        multiple=True,
        optional=True,
        help="Dates, years, ranges such as 2011-2015, quarters, months, weeks or numbers. A year "
        "and a week may be two fields. Leave it empty if there is a column for each period.",
    )
    form.choice(
        "PERIOD_LENGTH",
        "Add the periods up by",
        _LENGTHS,
        PeriodLength.AS_GIVEN,
        help="As given, a list's dates are days, or months or years if there are too many.",
        **_RARE,
    )
    form.flag(
        "INTERPOLATE",
        "Interpolate the people between censuses",
        help="For a separate table of population that lacks some of the periods.",
        **_RARE,
    )


def declare_years(form: Form, *, advanced: bool = True) -> None:
    form.number(
        "YEARS",
        "Years of cases for each count of people",
        minimum=0,
        advanced=advanced,
        help="5 for five years of cases over one census, and 1 if the population holds "
        "person-years already. Unset, the cases' dates say, if they have any.",
    )


def declare_calendar(form: Form) -> None:
    """How a table's dates and its counts over time are read."""
    declare_years(form)
    form.text(
        "COVERAGE",
        "Dates that the cases cover",
        advanced=True,
        help="Such as 2019-10-01 to 2023-12-31. Cases outside them are left out. Unset, the cases "
        "themselves show it.",
    )
    form.choice("WEEKS", "Calendar of the weeks", _WEEKS, Weeks.FROM_THE_DATA, **_RARE)
    form.flag("CUMULATIVE", "The counts are running totals", **_RARE)
    form.flag(
        "NEW_CASES",
        "The counts are new cases, and negative ones are corrections",
        help="Needed only where the log says that they could be something else.",
        **_RARE,
    )


def declare_outputs(form: Form, **options: Any) -> None:
    form.output_layer("OUTPUT_PERIODS", "Estimates by period", optional=True, **options)
    form.output_table("OUTPUT_TREND", "The whole map by period", optional=True, **options)


def period_columns(
    timeline: Timeline, quantities: Sequence[QuantitySummary], prefix: str | None
) -> list[NewField]:
    """`quantities` go period after period, within each group."""
    import pandas as pd

    from ...posterior.summary import fields_of
    from .outputs import Column

    rows, groups = len(quantities[0].columns["med"]), len(timeline.groups) or 1
    table = pd.concat([timeline.table(rows // len(timeline.labels) // groups)] * groups)
    naming = [
        Column(name, table[name].to_numpy(), alias, dt.date if name.startswith("t_") else None)
        for name, alias in PERIOD_ALIASES.items()
    ]
    if timeline.groups:
        naming.append(Column("group", pd.Series(timeline.groups).repeat(rows // groups), "Group"))
    return [*naming, *fields_of(tuple(quantities), prefix, several=True)]


def write_periods(
    call: Call,
    areas: Features,
    summary: Summary,
    timeline: Timeline,
    quantities: Sequence[QuantitySummary],
    prefix: str | None,
) -> None:
    """Each feature keeps its id and its fields of text, such as names."""
    import numpy as np
    from pandas.api.types import infer_dtype

    if not call.outputs.wanted("OUTPUT_PERIODS"):
        return
    texts = [
        name
        for name, values in areas.table().items()
        if infer_dtype(values) == "string"
        and name.rpartition("_")[2] not in (*TEXT_SUFFIXES, ABOUT)
    ]
    naming = [
        x
        for x in areas.field_names
        if x.casefold() in (areas.id_field.casefold(), areas.name_field.casefold())
    ]
    repeated = areas.only([areas.id_field, *naming, *texts]).take(
        np.resize(np.arange(len(areas)), len(quantities[0].columns["med"]))
    )
    columns = period_columns(timeline, quantities, prefix)
    styles = styles_of(summary, quantities, prefix, several=True)
    call.outputs.features("OUTPUT_PERIODS", repeated, columns, styles=styles)


def write_trend(call: Call, timeline: Timeline, summary: Summary, prefix: str | None) -> None:
    call.outputs.table("OUTPUT_TREND", period_columns(timeline, summary.trend, prefix))
