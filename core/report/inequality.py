"""The report on inequality: the gap, its course over time, and what each index means."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ..choices import Scale
from ..posterior.cell_rates import EVERYONE
from ..posterior.gaps import ALL_PERIODS
from ..posterior.posterior import Exhibit
from ..posterior.summary import Summary
from . import results
from .choropleth import Choropleth
from .document import TONES, Block, Document, Section, write_document
from .words import number, percent

_INDICES = {
    "sii": "Slope index",
    "rii": "Relative index",
    "difference": "Difference",
    "ratio": "Ratio",
    "excess": "Excess cases",
}


@dataclass(frozen=True, eq=False)
class Gaps:
    label: str  # of the result
    values: pd.DataFrame  # group, period, the column `by`, med, lo and hi
    indices: pd.DataFrame
    by: str
    reference: str  # whose rates the excess is beyond
    ranking: str = ""  # how the quantiles run; empty for two groups
    scale: Scale = Scale.AS_GIVEN


def findings(gaps: Gaps, level: float) -> Iterator[str]:
    rows = gaps.indices[gaps.indices["group"] == EVERYONE]
    last = rows[rows["period"] != ALL_PERIODS].iloc[-1]
    for name in (x for x in _INDICES if x in rows):
        row = rows.iloc[-1] if name == "excess" else last
        if pd.notna(row[name]):
            middle, low, high = (number(row[name + x]) for x in ("", "_lo", "_hi"))
            when = f", {row['period'].lower()}" * bool(row["period"])
            yield f"{_INDICES[name]}{when}: {middle} ({percent(level)} interval {low} to {high})."
    yield from _definitions(gaps)


def _definitions(gaps: Gaps) -> Iterator[str]:
    if gaps.ranking:
        on = {Scale.LOG: " of its log", Scale.LOGIT: " of its logit"}.get(gaps.scale, "")
        yield gaps.ranking
        yield (
            f"The indices come from the weighted regression{on} of the result on each quantile's "
            "midpoint in the cumulative population. The slope index is the line's value at the end "
            "of the last quantile less that at the start of the first, in the result's own unit. "
            "The relative index is the former over the latter. So a positive slope index, or a "
            "relative index above 1, means that the result rises from the first to the last."
        )
    else:
        yield f"The ratio is over {gaps.reference}, and the difference is less {gaps.reference}."
    yield (
        f"Excess cases are those beyond what the rates of {gaps.reference} would give in the same "
        "period, at each age and in each group that the fit tells apart. A gap does not show why "
        "it is there."
    )


def write_report(path: Path, gaps: Gaps, summary: Summary, choropleth: Choropleth | None) -> None:
    verdict, fit = summary.verdict, summary.posterior
    sections = [
        Section("The gap", list(_plots(gaps, percent(summary.reading.level)))),
        Section("Maps", [] if gaps.ranking else list(results.maps(summary, choropleth))),
        Section("Methods", [fit.methods, *fit.citations]),
    ]
    found = [*verdict.doubts, *findings(gaps, summary.reading.level)]
    title = ": ".join(filter(None, [summary.display.title, "Inequality", gaps.label]))
    headline = f"{verdict.headline} {verdict.reservation}".strip()
    write_document(path, Document(title, TONES[verdict.trust], headline, found, sections))


def _plots(gaps: Gaps, level: str) -> Iterator[Block]:
    values, caption = gaps.values.rename(columns={"med": gaps.label}), f"With {level} intervals."
    by_period = gaps.indices[gaps.indices["period"] != ALL_PERIODS]
    last, series = values["period"].iloc[-1], "group" * (by_period["group"].nunique() > 1)
    title = f"By {gaps.by}" + f", {last}" * bool(last)
    latest, plot = values[values["period"] == last], "lines" if gaps.ranking else "intervals"
    exhibits = [Exhibit("", title, caption, latest, plot, gaps.by, gaps.label, series)]  # type: ignore[arg-type]
    if last:
        everyone = values[values["group"] == EVERYONE] if gaps.ranking else values
        exhibits += [
            Exhibit("", "Over time", caption, everyone, "lines", "period", gaps.label, gaps.by)
        ]
    for name in (x for x in _INDICES if x in by_period and by_period[x].notna().any()):
        title, named = _INDICES[name], {f"{name}_{x}": x for x in ("lo", "hi")}
        table = by_period[["group", "period", name, *named, f"{name}_raw"]].rename(
            columns={name: title, **named, f"{name}_raw": "unsmoothed"}
        )
        exhibits.append(
            Exhibit("", title, caption, table, "lines" if last else None, "period", title, series)
        )
    yield from results.exhibit_blocks(exhibits)
