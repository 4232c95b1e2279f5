"""The alarms as a page: the ranked list first, then the whole map's series."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

from ..posterior.posterior import Exhibit
from ..report import plots
from ..report.document import Document, Picture, Section, Table, write_document
from ..report.words import counted, number, percent
from .alarms import Alarms

_PLOTTED = 160
_METHOD = (
    "The whole map's trend and season, and each area's smoothed share of the cases, are estimated "
    "from earlier periods alone, with past outbreaks left out. The limit is a quantile of the "
    "negative binomial that they predict, and a count above it raises an alarm. An alarm says "
    "where to look. It does not show that there is an outbreak."
)


def findings(found: Alarms, tail: float) -> list[str]:
    excess, judged = {x: number(y) for x, y in found.excess.items()}, found.areas["alarm"].count()
    raised = found.totals["period"][found.totals["alarm"] == 1]
    lines = [
        f"{counted(int(found.areas['alarm'].sum()), 'alarm')} among {judged:,} counts. With no "
        f"outbreak, chance would give up to about {number(tail * judged)}, or {percent(tail)}.",
        f"The whole map is above its limit in {', '.join(raised) or 'no watched period'}.",
        f"It had {excess['observed']} cases, where {excess['expected']} were expected. The excess "
        f"is {excess['excess']} (95% interval {excess['lo']} to {excess['hi']}).",
    ]
    return lines[: 3 if pd.notna(found.excess["excess"]) else 2]


def write_report(
    path: Path, title: str, found: Alarms, ranked: pd.DataFrame, lines: list[str]
) -> None:
    series = found.history.tail(max(_PLOTTED, len(found.totals)))
    long = series.melt("period", ["observed", "expected", "limit"], "line", "Cases")
    png, legend = plots.exhibit_plot(Exhibit("", "", "", long, "lines", "period", "Cases", "line"))
    formats = {"p_value": ".2g", "rank": ".0f"}
    sections = [
        Section(
            "Alarms", [Table("The least likely first", ranked, formats=formats)] * bool(len(ranked))
        ),
        Section(
            "The whole map",
            [
                Picture("Cases, with what was expected", png, legend=legend),
                Table(
                    "The watched periods",
                    found.totals.set_index("period").reset_index(),
                    formats=formats,
                ),
            ],
        ),
        Section("Method", [_METHOD]),
    ]
    tone = "caution" if len(ranked) or found.totals["alarm"].any() else "good"
    write_document(path, Document(f"Alarms: {title}", tone, lines[0], lines[1:], sections))  # type: ignore[arg-type]
