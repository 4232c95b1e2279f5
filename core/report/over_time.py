"""The report's section on time: small maps, the overall trend, and the areas that depart."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..posterior.posterior import Exhibit
from ..posterior.summary import Summary
from ..posterior.timeline import RiskTimeline, Timeline
from . import plots
from .choropleth import Choropleth
from .document import Block, Picture, Table
from .mapped import describe_results
from .words import amount, counted, percent

_MOST_MAPS = 30
_DRAWN, _LISTED = 3, 10  # on each side


def blocks(summary: Summary, timeline: Timeline, choropleth: Choropleth | None) -> Iterator[Block]:
    names = [x + " (forecast)" * (k > timeline.last) for k, x in enumerate(timeline.labels)]
    if choropleth is not None and not choropleth.is_empty:
        yield _small_maps(summary, names, choropleth)
    whole = summary.trend[-1 if isinstance(timeline, RiskTimeline) else 0]
    level, parameters = percent(summary.reading.level), summary.parameters.set_index("name")
    ends = parameters.reindex(["trend"]).loc["trend", ["med", "lo", "hi"]]
    if ends.notna().all():
        median, low, high = (amount(value, "trend") for value in ends)
        yield (
            f"Over the whole map, the risk changes by {median} a {timeline.step} ({level} interval "
            f"{low} to {high}). That is a straight line through all periods, and can hide a turn."
        )
    label, columns = whole.quantity.label, {x: y[: len(names)] for x, y in whole.columns.items()}
    table = pd.DataFrame(
        {"Period": names, "Cases": columns["events"], "Unsmoothed": columns["raw"]}
    )
    table = table.assign(**{label: columns["med"], "lo": columns["lo"], "hi": columns["hi"]})
    caption = f"All areas together, with the {level} interval."
    plot = Exhibit("trend", "", "", table, "lines", "Period", label)
    yield Picture("The overall trend", plots.exhibit_plot(plot)[0], caption)
    if "trend" in parameters.index:
        yield from _departures(summary, names)
    headings = {"lo": f"{level} interval, from", "hi": "to"}
    yield Table("The whole map by period", table.rename(columns=headings), caption, folded=True)


def _of_everyone(summary: Summary, suffix: str, periods: int) -> np.ndarray:
    """(periods, areas), of the first result."""
    return summary.periods[0].columns[suffix].reshape(-1, periods, summary.posterior.graph.size)[0]


def _small_maps(summary: Summary, names: list[str], choropleth: Choropleth) -> Picture:
    risks = summary.periods[0]
    medians = _of_everyone(summary, "med", len(names))
    classes = describe_results(summary, [risks])[0].classes
    shown = np.linspace(0, len(names) - 1, min(len(names), _MOST_MAPS)).round().astype(int)
    codes = np.searchsorted(classes.breaks, medians, side="right")
    png = plots.small_maps(
        {names[k]: choropleth.thumbnail(codes[k], classes.colours) for k in shown}
    )
    caption = "All periods have the same classes."
    if len(shown) < len(names):
        caption += f" These are {len(shown)} of {len(names)}; the layer by period has them all."
    legend = list(zip(classes.colours, classes.labels(risks.quantity.kind)))
    return Picture(f"{risks.quantity.label} by period", png, caption, legend, wide=True)


def _departures(summary: Summary, names: list[str]) -> Iterator[Block]:
    own, against = (x.columns for x in summary.quantities if x.quantity.prefix in ("ch", "dt"))
    ids = summary.area_names
    order = np.argsort(-against["med"], kind="stable")
    faster, slower = (order[against["flag"][order] == flag] for flag in ("high", "low"))
    sure = percent(summary.reading.confidence)
    if not len(faster) + len(slower):
        yield f"No area's trend differs from the whole map's with a probability of {sure}."
        return
    drawn, risks = np.r_[faster[:_DRAWN], slower[-_DRAWN:]], summary.periods[0]
    label = risks.quantity.label
    lines = pd.DataFrame(
        {
            column: _of_everyone(summary, suffix, len(names))[:, drawn].ravel()
            for column, suffix in ((label, "med"), ("lo", "lo"), ("hi", "hi"))
        }
    ).assign(Period=np.repeat(names, len(drawn)), Area=np.tile(ids[drawn], len(names)))
    png, legend = plots.exhibit_plot(Exhibit("", "", "", lines, "lines", "Period", label, "Area"))
    yield Picture("The areas that depart most", png, "With their intervals.", legend)

    rows = np.r_[faster[:_LISTED], slower[-_LISTED:]]

    def said(columns: dict[str, np.ndarray]) -> list[str]:
        ends = zip(*(columns[suffix][rows] for suffix in ("med", "lo", "hi")))
        return ["{} ({} to {})".format(*(amount(x, "trend") for x in each)) for each in ends]

    trends = {"Its trend": said(own)} if np.isfinite(own["med"]).any() else {}
    table = {"Area": ids[rows], **trends, "Against the whole map's": said(against)}
    yield Table(
        "Areas that depart from the overall trend",
        pd.DataFrame(table),
        f"With a probability of at least {sure}, {counted(len(faster))} fared worse than the "
        f"whole map and {len(slower):,} better. Up to {_LISTED} of each are listed.",
    )
