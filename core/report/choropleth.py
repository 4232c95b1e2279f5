"""Choropleth maps. The polygons are drawn once, as area numbers; each map only colours them."""

from __future__ import annotations

import io
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from PIL import Image, ImageColor, ImageDraw
from scipy.spatial import cKDTree

from ..feedback import LOGGED, Feedback

WIDTH, MAX_HEIGHT = 1500, 1300  # twice the final size, which smooths the edges
_SMALL_AREA = 250  # in pixels; a smaller area gets no outline, which would hide its colour
_CLOSE_UP_SHARE = 0.4


class Choropleth:
    """`is_empty` where no area has a polygon or a point."""

    def __init__(
        self, shapes: Sequence[Any] | np.ndarray, geographic: bool, feedback: Feedback = LOGGED
    ) -> None:
        self._areas = len(shapes)
        self.has_close_up = False
        rings = _Rings(shapes, geographic)
        self.is_empty = rings.is_empty
        if self.is_empty:
            return
        numbers = rings.draw(rings.points.min(axis=0), rings.points.max(axis=0), feedback)
        panels, self._whole = [numbers], numbers
        if np.median(np.bincount(numbers.ravel(), minlength=self._areas + 1)[1:]) < _SMALL_AREA / 5:
            window = crowded_window(rings.anchors, np.ptp(rings.points, axis=0).max())
            if window is not None:
                self.has_close_up = True
                gap = np.zeros((30, WIDTH), dtype=numbers.dtype)
                panels += [gap, _framed(rings.draw(*window, feedback), self._areas + 2)]
        self._numbers = np.vstack([self._outlined(panel) for panel in panels])

    def paint(self, classes: np.ndarray, colours: Sequence[str]) -> bytes:
        """A PNG in which each area has the colour at its position in `classes`."""
        stream = io.BytesIO()
        _coloured(self._numbers, classes, colours).reduce(2).save(stream, "PNG", compress_level=3)
        return stream.getvalue()

    def thumbnail(self, classes: np.ndarray, colours: Sequence[str]) -> np.ndarray:
        """The same as pixels, smaller, and with no outline, close-up or side margins."""
        used = np.flatnonzero(self._whole.any(axis=0))
        return np.array(
            _coloured(self._whole[:, used[0] : used[-1] + 1], classes, colours).reduce(3)
        )

    def _outlined(self, numbers: np.ndarray) -> np.ndarray:
        large = (np.bincount(numbers.ravel()) >= _SMALL_AREA).take(numbers)
        edge = np.zeros(numbers.shape, dtype=bool)
        edge[1:] = (numbers[1:] != numbers[:-1]) & large[1:] & large[:-1]
        edge[:, 1:] |= (numbers[:, 1:] != numbers[:, :-1]) & large[:, 1:] & large[:, :-1]
        return np.where(edge & (numbers <= self._areas), self._areas + 1, numbers)


def _coloured(numbers: np.ndarray, classes: np.ndarray, colours: Sequence[str]) -> Image.Image:
    codes = np.r_[0, classes + 3, 1, 2].astype(np.uint8)
    palette = ["#ffffff", "#8c8c8c", "#333333", *colours]
    image = Image.fromarray(codes.take(numbers))
    image.putpalette([part for colour in palette for part in ImageColor.getrgb(colour)])
    return image.convert("RGB")


class _Rings:
    """Every ring of every polygon, in plane coordinates."""

    def __init__(self, shapes: Sequence[Any] | np.ndarray, geographic: bool) -> None:
        given = np.empty(len(shapes), dtype=object)
        given[:] = list(shapes)
        parts, area = shapely.get_parts(dotted(given), return_index=True)
        rings, part = shapely.get_rings(parts, return_index=True)
        self.points, ring = shapely.get_coordinates(rings, return_index=True)
        self.is_empty = not (
            len(ring) and np.isfinite(self.points).all() and np.ptp(self.points, axis=0).all()
        )
        if self.is_empty:
            return
        if geographic:
            self.points = _flattened(self.points)
        self._starts = np.searchsorted(ring, np.arange(len(rings) + 1))
        is_hole = np.diff(part, prepend=-1) == 0
        self._fill = np.where(is_hole, 0, area[part] + 1)
        # From the largest ring down, so that an enclave is drawn after the hole that holds it.
        sizes = shapely.area(shapely.polygons(rings)) * np.where(is_hole, 1.01, 1)
        outer = np.maximum.accumulate(np.where(is_hole, 0, np.arange(len(rings))))
        sizes = np.where(is_hole, np.minimum(sizes, sizes[outer] * (1 - 1e-9)), sizes)
        self._order = np.argsort(-sizes, kind="stable")
        self.anchors = self.points[self._starts[np.unique(area[part], return_index=True)[1]]]

    def draw(self, low: np.ndarray, high: np.ndarray, feedback: Feedback) -> np.ndarray:
        """Each pixel's area, numbered from 1."""
        span = high - low
        scale = min((WIDTH - 8) / span[0], (MAX_HEIGHT - 8) / span[1])
        size = np.array([WIDTH, 2 * int(span[1] * scale / 2) + 8])
        pixels = (self.points - (low + high) / 2) * [scale, -scale] + size / 2
        least = np.minimum.reduceat(pixels, self._starts[:-1])
        most = np.maximum.reduceat(pixels, self._starts[:-1])
        seen = ((most >= 0) & (least <= size)).all(axis=1)
        pixels = pixels.round().clip(-1e6, 1e6).astype(int)
        moved = np.r_[True, np.diff(pixels, axis=0).any(axis=1)]
        moved[self._starts[:-1]] = moved[self._starts[1:] - 1] = True
        pixels, starts = pixels[moved], np.r_[0, moved.cumsum()][self._starts]
        image = Image.new("I", (int(size[0]), int(size[1])))
        pen = ImageDraw.Draw(image)
        for ring in self._order[seen[self._order]].tolist():
            feedback.step()
            outline = pixels[starts[ring] : starts[ring + 1]].ravel().tolist()
            pen.polygon(outline, fill=int(self._fill[ring]))
        return np.array(image)


def crowded_window(anchors: np.ndarray, extent: float) -> tuple[np.ndarray, np.ndarray] | None:
    """The smallest view with a good share of the areas, if it magnifies them enough."""
    shape = np.array([1, 0.6])
    places = anchors / shape
    centres = places[:: max(1, len(places) // 100)]
    wanted = max(1, int(_CLOSE_UP_SHARE * len(places)))
    reach = cKDTree(places).query(centres, [wanted], p=np.inf)[0].ravel()
    centre, half = centres[reach.argmin()] * shape, 1.25 * reach.min() * shape
    return (centre - half, centre + half) if 0 < 6 * half[0] < extent else None


def dotted(shapes: np.ndarray) -> np.ndarray:
    """Points become discs, about as wide as the usual gap between them."""
    are_points = (shapely.get_dimensions(shapes) == 0) & ~shapely.is_empty(shapes)
    xy = np.unique(shapely.get_coordinates(shapes[are_points]), axis=0)
    if len(xy) < 2 or not np.isfinite(xy).all():
        return shapes
    gap, extent = np.median(cKDTree(xy).query(xy, [2])[0]), np.ptp(xy, axis=0).max()
    radius = np.clip(0.45 * gap, extent / 400, extent / 40)
    discs = shapes.copy()
    discs[are_points] = shapely.buffer(shapes[are_points], radius)
    return discs


def _flattened(degrees: np.ndarray) -> np.ndarray:
    """An equirectangular view that keeps land on both sides of the 180th meridian together."""
    longitude, latitude = degrees.T
    if np.ptp(longitude % 360) < min(np.ptp(longitude), 300):
        longitude = longitude % 360
    return np.column_stack([longitude * np.cos(np.radians(np.median(latitude))), latitude])


def _framed(numbers: np.ndarray, fill: int) -> np.ndarray:
    return np.pad(numbers[2:-2, 2:-2], 2, constant_values=fill)
