"""A printed page: its words, its paper, and how its maps share the room that the words leave."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely

from ..report.choropleth import crowded_window
from ..report.words import percent
from .edition import FAILED_WORDS, Edition
from .methods import PROTECTION, meaning, method_note
from .panels import Panel

GAP = 4  # mm, like every length here
_TOO_SMALL = 2.5  # the usual area's width, under which a close-up is tried
_WIDE = 1.15
Size = tuple[float, float]


class Paper(NamedTuple):
    short: float
    long: float
    is_wide: bool | None = None  # None: as suits the map


class Box(NamedTuple):
    """From the page's top left corner."""

    x: float
    y: float
    width: float
    height: float

    def scale_for(self, size: np.ndarray) -> float:
        return float(min(self.width / size[0], self.height / size[1]))


@dataclass(frozen=True, eq=False)
class View:
    box: Box
    panel: Panel
    bounds: np.ndarray  # of the ground that must fit in the box
    caption: str = ""
    is_close_up: bool = False


@dataclass(frozen=True, eq=False)
class Sheet:
    size: Size
    title: str
    subject: str
    notes: str
    method: str
    source: str
    failure: str
    panels: Sequence[Panel]
    names: Sequence[str]

    def arrange(self, room: Box, legends: Sequence[Size]) -> tuple[list[View], Box]:
        """The main view comes first, as large as it can be with one of the legend's sizes."""
        main, insets = self.panels[0], [(x, x.bounds, self._caption(x)) for x in self.panels[1:]]
        usual = np.median(np.sqrt(shapely.area(main.shapes))) * room.scale_for(main.size)
        centres = shapely.get_coordinates(shapely.centroid(main.shapes))
        window = crowded_window(centres, main.size.max()) if usual < _TOO_SMALL else None
        if window is not None:
            insets.append((main, np.concatenate(window), "Close-up of the boxed part"))
        plans = [plan(room, legends[0], len(insets)) for plan in (_beside, _in_a_row)]
        plans += [_under(room, x, len(insets)) for x in legends if x[0] <= room.width]
        box, key, others = max(plans, key=lambda plan: _merit(plan[0], plan[2], main.size))
        views = [View(x, *inset, inset[0] is main) for x, inset in zip(others, insets)]
        return [View(box, main, main.bounds), *views], key

    def _caption(self, panel: Panel) -> str:
        largest, others = panel.areas[shapely.area(panel.shapes).argmax()], len(panel.areas) - 1
        return self.names[largest] + f" and {others:,} more" * bool(others)


_Plan = tuple[Box, Box, list[Box]]  # the main view, the legend and the insets


def _merit(main: Box, insets: Sequence[Box], size: np.ndarray) -> float:
    is_cramped = any(min(box.width, box.height) < 25 for box in insets)
    return main.scale_for(size) * (0.1 if is_cramped else 1)


def _row(x: float, y: float, width: float, height: float, count: int) -> list[Box]:
    each = min((width - GAP * (count - 1)) / max(count, 1), 1.6 * height)
    return [Box(x + k * (each + GAP), y, each, height) for k in range(count)]


def _beside(room: Box, legend: Size, insets: int) -> _Plan:
    """A column at the right: the legend, and the insets under it."""
    width, height = legend
    x, top = room.x + room.width - width, room.y + height + GAP
    each = min((room.height - height) / max(insets, 1) - GAP, width)
    others = [Box(x, top + k * (each + GAP), width, each) for k in range(insets)]
    return room._replace(width=room.width - width - GAP), Box(x, room.y, *legend), others


def _under(room: Box, legend: Size, insets: int) -> _Plan:
    """A row at the foot: the insets, and the legend at their right."""
    width, height = legend
    y = room.y + room.height - height
    key = Box(room.x + (room.width - width) * bool(insets), y, *legend)
    others = _row(room.x, y, room.width - width - GAP, height, insets)
    return room._replace(height=room.height - height - GAP), key, others


def _in_a_row(room: Box, legend: Size, insets: int) -> _Plan:
    """The legend at the right, and the insets at the foot."""
    main, key, _ = _beside(room, legend, 0)
    height = max(0.27 * room.height, 35)
    width = room.width if legend[1] + GAP + height <= room.height else main.width
    others = _row(room.x, room.y + room.height - height, width, height, insets)
    return main._replace(height=room.height - height - GAP), key, others


def sheet_for(
    edition: Edition, period: int, view: str, source: str, panels: Sequence[Panel], paper: Paper
) -> Sheet:
    mapped, (width, height) = edition.results[0].mapped, panels[0].size
    is_wide = width > _WIDE * height if paper.is_wide is None else paper.is_wide
    level = "" if mapped.level is None else f"{percent(mapped.level)} "
    method = {
        "unsmoothed": "These are each area's own figures, with no smoothing. In small areas the "
        "extremes are mostly chance.",
        "uncertainty": f"The map shows the width of each estimate's {level}interval: the wider, "
        f"the less sure. {method_note(mapped)}",
        "high and low": f"An unmarked area may just have too few data. {method_note(mapped)}",
    }.get(view, f"{meaning(mapped)} {method_note(mapped)}".strip())
    if edition.is_protected and view != "unsmoothed":
        method += f" {PROTECTION}"
    shown = mapped.label if view == "smoothed" else f"{mapped.label}: {view}"
    return Sheet(
        (paper.long, paper.short) if is_wide else (paper.short, paper.long),
        edition.title,
        ", ".join(filter(None, [shown, edition.rows.labels[period]])),
        edition.notes,
        f"{method} Made with Small Area Bayes.",
        source.strip(),
        FAILED_WORDS * edition.has_failed,
        panels,
        edition.names,
    )
