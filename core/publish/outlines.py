"""The areas' outlines for the atlas: few points, whole numbers, and no gaps between neighbours."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from ..feedback import LOGGED, Feedback
from .panels import Panel

_GRID = 2**18  # steps across the map
_DETAIL = 80  # a boundary may move by this part of the width of the smaller area beside it
_POINTS_EACH, _POINTS = 40, (250_000, 1_400_000)  # the budget, and its limits


def outlines(panels: Sequence[Panel], count: int, feedback: Feedback = LOGGED) -> dict[str, Any]:
    """`areas` holds each one's rings, as x, y and then the steps from point to point; y is down."""
    shapes, frames = _laid_out(panels, count)
    parts, area = shapely.get_parts(shapes, return_index=True)
    rings, part = shapely.get_rings(parts, return_index=True)
    points, ring = shapely.get_coordinates(rings, return_index=True)
    corners = np.r_[points, frames.reshape(-1, 2)]
    low, high = corners.min(axis=0), corners.max(axis=0)
    step = (high - low).max() / _GRID

    def on_grid(xy: np.ndarray) -> np.ndarray:
        return ((xy - [low[0], high[1]]) / [step, -step]).round().astype(np.int64)

    points, owner = on_grid(points), area[part]
    # A ring's last point repeats its first, and rounding repeats others.
    moved = np.r_[np.diff(points, axis=0).any(axis=1) & (np.diff(ring) == 0), False]
    moved[np.searchsorted(ring, np.flatnonzero(np.bincount(ring, moved) == 0))] = True
    points, ring = points[moved], ring[moved]
    widths = np.sqrt(np.nan_to_num(shapely.area(shapes))) / step
    tolerance = np.minimum(widths / _DETAIL, _GRID / 4000)[owner][ring]
    budget, boundaries = np.clip(_POINTS_EACH * count, *_POINTS), _Boundaries(points, ring)
    for doubling in range(5):
        feedback.step()
        kept = boundaries.simplified(tolerance * 2**doubling)
        if kept.sum() <= budget:
            break
    points, ring = points[kept], ring[kept]
    starts = np.flatnonzero(np.diff(ring, prepend=-1))
    steps = np.diff(points, axis=0, prepend=0)
    steps[starts] = points[starts]
    areas: list[list[list[int]]] = [[] for _ in range(count)]
    for number, each in zip(ring[starts], np.split(steps, starts[1:])):
        areas[owner[number]].append(each.ravel().tolist())
    return {
        "size": on_grid(np.array([high[0], low[1]])).tolist(),
        "frames": on_grid(frames.reshape(-1, 2)).reshape(-1, 4).tolist(),
        "areas": areas,
    }


def _laid_out(panels: Sequence[Panel], count: int) -> tuple[np.ndarray, np.ndarray]:
    """The insets stand in a row under the main view. Gives their frames too."""
    main, shapes, frames = panels[0], np.full(count, None, dtype=object), []
    shapes[main.areas] = main.shapes
    width, height = main.size
    margin, left = 0.012 * width, main.bounds[0]
    room = np.array([0.8 * width / max(len(panels) - 1, 3), 0.28 * height])
    for panel in panels[1:]:
        scale = min((room / panel.size).min(), max(1, (0.4 * room / panel.size).min()))
        size = panel.size * scale
        corner = np.array([left + margin, main.bounds[1] - 2 * margin - size[1]])
        points = (shapely.get_coordinates(panel.shapes) - panel.bounds[:2]) * scale + corner
        shapes[panel.areas] = shapely.set_coordinates(panel.shapes.copy(), points)
        frames.append([*(corner - margin), *(corner + size + margin)])
        left += size[0] + 3 * margin
    return shapes, np.array(frames, dtype=float)


class _Boundaries:
    """Rings cut where three areas meet. A point that one side keeps, the other keeps too."""

    def __init__(self, points: np.ndarray, ring: np.ndarray) -> None:
        self._keys, self._vertex = np.unique(_key(points), return_inverse=True)
        vertex, count = self._vertex, len(self._keys)
        starts = np.flatnonzero(np.diff(ring, prepend=-1))
        lengths = np.diff(starts, append=len(ring))
        first, length = np.repeat(starts, lengths), np.repeat(lengths, lengths)
        at = np.arange(len(ring))
        before, after = (first + (at - first + shift) % length for shift in (-1, 1))
        ends = np.sort([vertex[before], vertex[after]], axis=0)
        passage, some = ends[0] * count + ends[1], np.zeros(count, dtype=np.int64)
        some[vertex] = passage
        self._fixed = np.zeros(count, dtype=bool)
        self._fixed[vertex[passage != some[vertex]]] = True
        for third in range(3):  # so that no ring collapses
            self._fixed[vertex[starts + lengths * third // 3]] = True
        self._starts = np.flatnonzero(self._fixed[vertex])
        stretch = np.cumsum(self._fixed[vertex]) - 1
        last = np.r_[self._starts[1:], len(ring)] - 1
        order = np.argsort(np.r_[stretch, stretch[last]], kind="stable")
        self._lines = shapely.linestrings(
            points[np.r_[at, after[last]][order]], indices=np.r_[stretch, stretch[last]][order]
        )

    def simplified(self, tolerance: np.ndarray) -> np.ndarray:
        """A mask of the points that stay."""
        lines = shapely.simplify(self._lines, tolerance[self._starts], preserve_topology=False)
        kept = self._fixed.copy()
        kept[np.searchsorted(self._keys, _key(shapely.get_coordinates(lines)))] = True
        return np.asarray(kept[self._vertex])


def _key(points: np.ndarray) -> np.ndarray:
    return points.astype(np.int64) @ np.array([2 * _GRID, 1])
