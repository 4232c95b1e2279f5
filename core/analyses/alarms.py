"""Alarms: which areas have more cases now than earlier periods explain."""

from __future__ import annotations

import datetime as dt
from typing import TYPE_CHECKING, Any

from .common import cases, display, neighborhood, period_table, results
from .common.analysis import Analysis, Group
from .common.call import Call
from .common.form import Form
from .common.outputs import Column

if TYPE_CHECKING:
    import pandas as pd

    from ..publish.styles import Style
    from ..tables.periods.periods import Periods

_ALIASES = {
    "limit": "The most cases that raise no alarm",
    "excess": "Observed less expected",
    "p_value": "Chance of at least so many",
    "alarm": "Alarm (1 yes, 0 no)",
    "rank": "Rank among the alarms",
    "t_start": "First day",
    "t_end": "Day after the last",
}


class Alarms(Analysis):
    ID = "alarms"
    TITLE = "Alarms"
    GROUP = Group.AREAS
    TAGS = "outbreak detection,aberration,surveillance,farrington,noufaily,excess deaths,weekly"
    POSITIONAL = "INPUT TABLE"
    HELP = """
Says which areas have more cases in the latest period than their history and the season explain.
Areas share the trend and the season, and borrow their level from their neighbours, so small areas
are watched too. Past outbreaks are left out of what is usual.

<b>What to enter.</b> The areas, and a table of cases by period, or a list with a row for each dated
case. Give the people or the expected cases if you have them. Up to five earlier years are used.

<b>Reading it.</b> <i>alarm</i> is 1 where the count is above <i>limit</i>. With 200 areas and the
default rate of false alarms, expect up to two in each period by chance. The report ranks them.

<b>Excess deaths.</b> Watch as many periods as the event has lasted. All are then set against the
time before it, and the run returns their summed excess with its interval.
"""

    def declare(self, form: Form) -> None:
        form.areas(id_optional=False)
        period_table.declare_counts(form)
        form.integer("WATCH", "Latest periods to judge", 1, minimum=1)
        form.number(
            "FALSE_ALARMS",
            "Chance of a false alarm, for each area and period",
            0.01,
            minimum=1e-6,
            maximum=0.2,
        )
        form.borrow(display.form(), "TITLE", "NAME_FIELD", advanced=True)
        period_table.declare_preparation(form)
        neighborhood.declare_neighbors(form, parts=False)
        form.output_layer("OUTPUT", "Alarms", optional=True)
        form.output_table("OUTPUT_TOTALS", "The whole map by period", optional=True)
        form.output_file("OUTPUT_REPORT", "Report", results.REPORT_FILES, by_default=True)
        form.returns("N_ALARMS", "Alarms among the areas", int)
        form.returns("N_MAP_ALARMS", "Periods in which the whole map has an alarm", int)
        form.returns("EXCESS", "Observed less expected cases, over the watched periods")
        form.returns("EXCESS_LO", "Lower end of its 95% interval")
        form.returns("EXCESS_HI", "Upper end of its 95% interval")
        form.returns("CAUTIONS", "Every caution, one to a line", str)

    def execute(self, call: Call) -> dict[str, Any]:
        import numpy as np

        from ..surveillance.alarm_report import findings, write_report
        from ..surveillance.alarms import find_alarms
        from ..tables.values.names import spelled_out

        areas, feedback, tail = call.areas(), call.feedback, call.number("FALSE_ALARMS")
        call.outputs.refuse_public_files()
        data, account = period_table.read_counts(call, areas, needs_people=False)
        graph = neighborhood.read_graph(call, areas, needed=False)
        found = find_alarms(graph, data, call.integer("WATCH"), tail, feedback.span(0.1, 0.8))
        table = found.areas
        table["rank"] = table["p_value"].where(table["alarm"] == 1).rank(method="first")
        rows = np.resize(np.arange(len(areas)), len(table))
        named = areas.only([areas.id_field, areas.name_field]).take(rows)
        call.outputs.features("OUTPUT", named, _columns(found.periods, table), styles=_styles())
        call.outputs.table(
            "OUTPUT_TOTALS", _columns(found.periods, found.totals.drop(columns="period"))
        )
        lines = [*findings(found, tail), *found.notes]
        for line in lines:
            feedback.info(line)
        if report := call.outputs.file("OUTPUT_REPORT"):
            names = np.array([spelled_out(x) for x in areas.ids], object)[rows]
            ranked = table.assign(area=names, period=np.repeat(found.periods.labels, len(areas)))
            ranked = ranked.dropna(subset="rank").sort_values("rank")
            ranked = ranked[["rank", "area", "period", "observed", "expected", "limit", "p_value"]]
            title = display.read_display(call, areas).title
            write_report(report, title, found, ranked, [*lines, *feedback.cautions])
        return {
            "N_ALARMS": int(table["alarm"].sum()),
            "N_MAP_ALARMS": int(found.totals["alarm"].sum()),
            **{f"EXCESS{x}": found.excess[x[1:].lower() or "excess"] for x in ("", "_LO", "_HI")},
            "CAUTIONS": "\n".join(feedback.cautions),
            **cases.accounted(account),
        }


def _columns(watched: Periods, table: pd.DataFrame) -> list[Column]:
    import numpy as np

    each = len(table) // len(watched)
    starts, ends = ([dt.date.fromordinal(x) for x in days] for days in watched.days.T.tolist())
    naming = {"period": watched.labels, "t_start": starts, "t_end": ends}
    every = {**{x: np.repeat(np.array(y, object), each) for x, y in naming.items()}, **table}
    kinds = {"t_start": dt.date, "t_end": dt.date, "alarm": int, "rank": int}
    return [Column(x, y, _ALIASES.get(x, ""), kinds.get(x)) for x, y in every.items()]


def _styles() -> list[Style]:
    from ..publish.styles import Shade, Style
    from ..report.classes import FLAGS

    shades = Shade("Alarm", FLAGS["high"], value=1), Shade("No alarm", FLAGS["none"], value=0)
    return [Style("Alarms", "alarm", shades, empty="No count")]
