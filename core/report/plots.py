"""Charts as PNG bytes. pyplot is avoided, for it keeps global state and may open a Qt window."""

from __future__ import annotations

import io
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from ..posterior.posterior import Exhibit
from .words import number

# Okabe and Ito's colour-blind safe set.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#999999")
_GUIDE = {"color": "#666666", "linewidth": 0.9, "linestyle": "--"}
_MARKERS = "os^Dv"
_MAX_POINTS = 20_000
_MAX_INTERVALS = 80
_MAX_LABEL = 45


def scatter(
    x: np.ndarray,
    y: np.ndarray,
    x_label: str,
    y_label: str,
    *,
    diagonal: bool = False,
    log_x: bool = False,
    marked: np.ndarray | None = None,
    y_guide: float | None = None,
) -> bytes:
    """`marked` points are drawn as orange triangles."""
    figure, axes = _chart(x_label, y_label)
    shown = np.isfinite(x) & np.isfinite(y) & ((x > 0) | (not log_x))
    marked = np.zeros(len(x), dtype=bool) if marked is None else marked
    for chosen, colour, marker in ((~marked, COLOURS[0], "o"), (marked, COLOURS[1], "^")):
        some = np.flatnonzero(shown & chosen)
        axes.plot(x[some], y[some], marker, color=colour, **_dots(int(shown.sum())))
    if log_x and shown.any():
        _log_axis(axes, x[shown])
    if diagonal and shown.any():
        ends = [max(x[shown].min(), y[shown].min()), min(x[shown].max(), y[shown].max())]
        axes.plot(ends, ends, **_GUIDE)
    if y_guide is not None:
        axes.axhline(y_guide, **_GUIDE)
    return _png(figure)


def traces(draws: Mapping[str, np.ndarray]) -> bytes:
    """A panel for each (chains, draws) array, three to a row."""
    rows = -(-len(draws) // 3)
    height = 1.7 * rows
    figure = Figure(figsize=(11, height))
    figure.subplots_adjust(0.06, 0.3 / height, 0.99, 1 - 0.3 / height, 0.25, 0.55)
    for place, (name, chains) in enumerate(draws.items()):
        axes = _plain(figure.add_subplot(rows, 3, place + 1))
        axes.set_title(_literal(name), fontsize=10, loc="left", y=1)
        steps = np.arange(0, chains.shape[1], max(1, chains.shape[1] // 400))
        for chain, values in enumerate(chains):
            axes.plot(steps, values[steps], color=_colour(chain), linewidth=0.5, alpha=0.7)
        axes.locator_params(nbins=3)
    return _png(figure)


def small_maps(pixels: Mapping[str, np.ndarray]) -> bytes:
    """Pictures of one size in a grid, each under its name."""
    height, width = next(iter(pixels.values())).shape[:2]
    across = min(
        len(pixels), int(np.clip(np.ceil(np.sqrt(1.5 * len(pixels) * height / width)), 3, 7))
    )
    rows, each = -(-len(pixels) // across), min(11 / across * height / width, 3.5) + 0.35
    figure = Figure(figsize=(11, rows * each))
    figure.subplots_adjust(0.01, 0, 0.99, 1 - 0.3 / (rows * each), 0.05, 0.35 / (each - 0.35))
    for place, (name, picture) in enumerate(pixels.items()):
        axes = figure.add_subplot(rows, across, place + 1)
        axes.imshow(picture)
        axes.set_axis_off()
        axes.set_title(_literal(name), fontsize=11, pad=3)
    return _png(figure)


def exhibit_plot(exhibit: Exhibit) -> tuple[bytes, list[tuple[str, str]]]:
    """The picture and its legend. For "intervals", `x` holds the rows' labels."""
    table = exhibit.table
    if exhibit.plot == "intervals":
        table = table.head(_MAX_INTERVALS)
    names = table[exhibit.series].astype(str) if exhibit.series else pd.Series("", table.index)
    series, labels = pd.factorize(names)
    value = table[exhibit.y].to_numpy(dtype=float)
    ends = table[["lo", "hi"]].to_numpy(dtype=float).T if {"lo", "hi"} <= set(table) else None
    if exhibit.plot == "intervals":
        figure, axes = _chart(exhibit.y, "", height=max(2.0, 0.9 + 0.19 * len(table)))
        place = -np.arange(len(table), dtype=float)
        axes.set_yticks(place, [_literal(label) for label in table[exhibit.x]], fontsize=8)
    else:
        figure, axes = _chart(exhibit.x, exhibit.y)
        place = _positions(axes, table[exhibit.x])
    for each in range(len(labels)):
        some = np.flatnonzero(series == each)[:_MAX_POINTS]
        some, colour = some[np.argsort(place[some], kind="stable")], _colour(each)
        if exhibit.plot == "intervals":
            axes.plot(value[some], place[some], "o", color=colour, markersize=4)
            if ends is not None:
                axes.hlines(place[some], *ends[:, some], color=colour)
        elif exhibit.plot == "lines":
            marker = _MARKERS[each % len(_MARKERS)]
            axes.plot(place[some], value[some], color=colour, marker=marker, markersize=3.5)
            if ends is not None:
                axes.fill_between(place[some], *ends[:, some], color=colour, alpha=0.15, lw=0)
        else:
            axes.plot(place[some], value[some], "o", color=colour, **_dots(len(table)))
            if ends is not None:
                axes.vlines(place[some], *ends[:, some], color=colour, alpha=0.4, linewidth=0.8)
    legend = [(_colour(each), label) for each, label in enumerate(labels) if exhibit.series]
    return _png(figure, fit_labels=True), legend


def _positions(axes: Any, column: pd.Series) -> np.ndarray:
    if column.dtype.kind in "iuf":
        return column.to_numpy(dtype=float)
    codes, labels = pd.factorize(column.astype(str))
    ticks = range(0, len(labels), 1 + len(labels) // 25)
    axes.set_xticks(ticks, [_literal(labels[tick]) for tick in ticks], rotation=40, ha="right")
    return codes.astype(float)


def _chart(x_label: str, y_label: str, height: float = 3.9) -> tuple[Figure, Any]:
    figure = Figure(figsize=(5.6, height))
    figure.subplots_adjust(0.15, 0.5 / height, 0.97, 0.97)
    axes = _plain(figure.add_subplot())
    axes.set_xlabel(_literal(x_label, 70))
    axes.set_ylabel(_literal(y_label, 50))
    return figure, axes


def _plain(axes: Any) -> Any:
    for side in ("top", "right"):
        axes.spines[side].set_visible(False)
    axes.tick_params(labelsize=9)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    axes.ticklabel_format(useOffset=False)
    return axes


def _log_axis(axes: Any, values: np.ndarray) -> None:
    decades = np.log10(values.max() / values.min())
    if decades > 1:
        axes.set_xscale("log")
        axes.xaxis.set_major_locator(LogLocator(subs=(1,) if decades > 2.5 else (1, 2, 5)))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: number(value)))
        axes.xaxis.set_minor_locator(NullLocator())


def _dots(count: int) -> dict[str, float]:
    size, alpha = (5, 0.75) if count < 400 else (2.8, 0.45)
    return {"markersize": size, "alpha": alpha, "markeredgewidth": 0}


def _colour(position: int) -> str:
    return COLOURS[position % len(COLOURS)]


def _literal(text: object, limit: int = _MAX_LABEL) -> str:
    """matplotlib would read text between dollar signs as a formula."""
    words = " ".join(str(text).split())
    return (words if len(words) <= limit else words[: limit - 1] + "…").replace("$", r"\$")


def _png(figure: Figure, *, fit_labels: bool = False) -> bytes:
    FigureCanvasAgg(figure)
    if fit_labels:
        figure.tight_layout()
    stream = io.BytesIO()
    figure.savefig(
        stream, format="png", dpi=130, metadata={"Software": None}, pil_kwargs={"compress_level": 3}
    )
    return stream.getvalue()
