"""The report's sections on what was found: maps, flagged areas, and what smoothing did."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from ..posterior.posterior import Exhibit
from ..posterior.summary import QuantitySummary, Summary, is_derived
from . import plots
from .choropleth import Choropleth
from .classes import FLAGS, NO_VALUE, PCHECK, Classes, sequential
from .document import Block, Picture, Table
from .mapped import describe_results
from .words import amount, counted, number, percent

MAX_QUANTITIES = 16  # more are left to the layer, which keeps the page a few megabytes
_IN_FULL = 2  # with more quantities than this, each gets two maps instead of four
_LISTED = 10


def findings(summary: Summary) -> Iterator[str]:
    areas = summary.posterior.graph.size
    for each in summary.quantities[:MAX_QUANTITIES]:
        medians = each.columns["med"][np.isfinite(each.columns["med"])]
        if len(medians) and each.quantity.has_flags:
            yield (
                f"{each.quantity.label} ranges from {_said(each, medians.min())} to "
                f"{_said(each, medians.max())} over {counted(areas)}. With a probability of at "
                f"least {percent(summary.reading.confidence)}, it is above "
                f"{_said(each, each.threshold)} in "
                f"{counted(each.flagged('high'))} and below it in {each.flagged('low'):,}."
            )
    status = summary.quantities[0].columns["status"]
    predicted, censored = (int((status == word).sum()) for word in ("predicted", "censored"))
    if predicted:
        yield f"For {counted(predicted)} with no data, the estimate is the model's prediction."
    if censored:
        datum = _datum(summary.quantities[0])
        yield f"In {counted(censored)} the {datum} is censored: it is known only within a range."


def maps(summary: Summary, choropleth: Choropleth | None) -> Iterator[Block]:
    if choropleth is None or choropleth.is_empty:
        yield "The areas have no polygons, so there are no maps."
        return
    if choropleth.has_close_up:
        yield "Under each map is a close-up of the place where the areas are smallest."
    own = [
        x for x in summary.quantities if not is_derived(x.quantity, summary.quantities[0].quantity)
    ]
    for each, mapped in zip(summary.quantities[:MAX_QUANTITIES], describe_results(summary)):
        columns, in_full = each.columns, len(own) <= _IN_FULL and each in own
        classes = mapped.classes
        if in_full and np.isfinite(columns["raw"]).any():
            caption = "Each area's own data. Extremes in small areas are mostly chance."
            yield _map(choropleth, each, "unsmoothed", "raw", classes, caption)
        caption = "The best estimate for each area (the posterior median)."
        if mapped.is_centred:
            above, below = ("Green", "brown") if mapped.is_neutral else ("Red", "blue")
            above, below = ("Blue", "red") if mapped.is_good else (above, below)
            caption += f" {above} is above {_said(each, each.threshold)}, and {below} is below."
        yield _map(choropleth, each, "smoothed", "med", classes, caption)
        if in_full:
            caption = (
                f"The width of the {percent(each.reading.level)} interval. Darker is less sure."
            )
            yield _map(
                choropleth, each, "uncertainty", "range", sequential(columns["range"]), caption
            )
        if each.quantity.has_flags:
            yield _flag_map(choropleth, each, mapped.flag_colours)
    if len(summary.quantities) > MAX_QUANTITIES:
        yield f"The first {MAX_QUANTITIES} results are shown here. The output layer has them all."


def flagged_areas(summary: Summary) -> Iterator[Block]:
    ids = summary.area_names
    level = percent(summary.reading.level)
    for each in summary.quantities[:MAX_QUANTITIES]:
        columns = each.columns
        for flag, side, sign in (("high", "above", -1), ("low", "below", 1)):
            flagged = np.flatnonzero(columns["flag"] == flag)
            rows = flagged[np.argsort(sign * columns["med"][flagged], kind="stable")][:_LISTED]
            if not len(rows):
                continue
            chance = f"Probability {side} {_said(each, each.threshold)}"
            table = {
                "Area": ids[rows],
                "Unsmoothed": [_said(each, value) for value in columns["raw"][rows]],
                "Smoothed": [_said(each, value) for value in columns["med"][rows]],
                f"{level} interval": [
                    f"{_said(each, columns['lo'][row])} to {_said(each, columns['hi'][row])}"
                    for row in rows
                ],
                chance: [_chance(share) for share in columns[f"p{side}"][rows]],
                "Data": columns["status"][rows],
            }
            yield Table(
                f"{each.quantity.label}: the {flag}est flagged areas",
                pd.DataFrame(table),
                f"{len(rows)} of {counted(len(flagged))} flagged {flag}. Where intervals overlap, "
                "the order may be chance.",
                folded=len(summary.quantities) > _IN_FULL,
            )


def smoothing(summary: Summary) -> Iterator[Block]:
    for each in summary.quantities[:_IN_FULL]:
        quantity, columns = each.quantity, each.columns
        if np.isfinite(columns["raw"]).any():
            yield Picture(
                f"{quantity.label}: unsmoothed against smoothed",
                plots.scatter(
                    columns["raw"], columns["med"], "Unsmoothed", "Smoothed", diagonal=True
                ),
                "Each dot is an area. One on the dashed line kept its own value; one far from it "
                "had few data, and was pulled towards the others.",
            )
        if quantity.exposure is not None:
            size = "Expected count" if quantity.kind == "ratio" else "Population"
            width = f"Width of the {percent(each.reading.level)} interval"
            exposure = np.asarray(quantity.exposure, dtype=float)
            yield Picture(
                f"{quantity.label}: uncertainty against size",
                plots.scatter(exposure, columns["range"], size, width, log_x=True),
                "Intervals are usually wider in smaller areas, and in those with few neighbours.",
            )


def surprising_areas(summary: Summary, choropleth: Choropleth | None) -> Iterator[Block]:
    for each in (each for each in summary.quantities if "pcheck" in each.columns):
        columns, limit = each.columns, PCHECK.breaks[1]
        tail, areas = columns["pcheck"], int(np.isfinite(columns["pcheck"]).sum())
        yield (
            f"Each area's {_datum(each)} was predicted from the other areas alone. The pcheck "
            "field is the probability of one at least as far out, on either side. A tiny one marks "
            "a real excess that smoothing has hidden, an area that did not report, or a fault in "
            f"its data. It is under {limit} in {counted(int((tail < limit).sum()))}, where "
            f"chance would give about {number(limit * areas)}."
        )
        if choropleth is not None and not choropleth.is_empty:
            codes = np.where(np.isnan(tail), -1, np.searchsorted(PCHECK.breaks, tail, side="right"))
            legend = list(zip(PCHECK.colours, PCHECK.labels("probability")))
            caption = "Darker areas disagree more with the smooth map."
            yield _painted(choropleth, f"{each.quantity.label}: own data", codes, legend, caption)
        rows = np.argsort(tail, kind="stable")[: min(2 * _LISTED, (tail < limit).sum())]
        if len(rows):
            table = {
                "Area": summary.area_names[rows],
                **({"Cases": columns["events"][rows]} if "events" in columns else {}),
                "Unsmoothed": [_said(each, value) for value in columns["raw"][rows]],
                "Smoothed": [_said(each, value) for value in columns["med"][rows]],
                "pcheck": tail[rows],
                "Data": columns["status"][rows],
            }
            yield Table(
                "Areas whose own data disagree most with the smooth map",
                pd.DataFrame(table),
                f"Among {counted(areas)}, a value under {0.05 / areas:.1g} is hardly chance.",
                {"pcheck": ".2g"},
            )


def exhibit_blocks(exhibits: Sequence[Exhibit]) -> Iterator[Block]:
    """Plots first, so that they stand side by side, and then the tables."""
    for exhibit in exhibits:
        if exhibit.plot and len(exhibit.table):
            png, legend = plots.exhibit_plot(exhibit)
            yield Picture(exhibit.title, png, exhibit.caption, legend)
    for exhibit in exhibits:
        yield Table(exhibit.title, exhibit.table, exhibit.caption, folded=bool(exhibit.plot))


def _datum(each: QuantitySummary) -> str:
    return "estimate" if each.quantity.kind == "estimate" else "count"


def _chance(share: float) -> str:
    return "over 99.9%" if share > 0.999 else f"{share:.1%}"


def _said(each: QuantitySummary, value: float) -> str:
    return amount(value, each.quantity.kind)


def _map(
    choropleth: Choropleth,
    each: QuantitySummary,
    title: str,
    suffix: str,
    classes: Classes,
    caption: str,
) -> Picture:
    values, labels = each.columns[suffix], classes.labels(each.quantity.kind)
    title = f"{each.quantity.label}: {title}"
    codes = np.where(np.isnan(values), -1, np.searchsorted(classes.breaks, values, side="right"))
    return _painted(choropleth, title, codes, list(zip(classes.colours, labels)), caption)


def _flag_map(choropleth: Choropleth, each: QuantitySummary, colours: dict[str, str]) -> Picture:
    threshold = _said(each, each.threshold)
    words = {"high": f"Above {threshold}", "none": "Not clear", "low": f"Below {threshold}"}
    codes = np.select([each.columns["flag"] == flag for flag in FLAGS], range(len(FLAGS)), -1)
    legend = [(colours[flag], f"{words[flag]} ({counted(each.flagged(flag))})") for flag in FLAGS]
    caption = (
        f"Flagged where the probability is at least {percent(each.reading.confidence)}. A flag "
        "shows where to look, not why. An area with no flag may just have too few data."
    )
    return _painted(
        choropleth, f"{each.quantity.label}: high and low areas", codes, legend, caption
    )


def _painted(
    choropleth: Choropleth,
    title: str,
    codes: np.ndarray,
    legend: list[tuple[str, str]],
    caption: str,
) -> Picture:
    """A code of -1 is an area with no value."""
    if (codes < 0).any():
        legend = [*legend, (NO_VALUE, "No value")]
    png = choropleth.paint(codes % len(legend), [colour for colour, _ in legend])
    return Picture(title, png, caption, legend)
