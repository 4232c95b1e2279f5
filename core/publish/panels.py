"""Where areas go on a page: one equal-area view, with insets for land that lies far away."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pyproj
import shapely
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from ..errors import InputError
from ..report.choropleth import dotted

_EARTH_KM = 6371
_CELL_KM = 50
_APART_KM = 400  # less than from Alaska to Washington, and more than from Sardinia to Italy
_ONE_INSET_KM = 1200
_WORLD_KM = 10_000
_MOST_INSETS = 6
_WASTE = 1.25  # far land joins the main view unless that grows by more than this


@dataclass(frozen=True, eq=False)
class Panel:
    areas: np.ndarray  # positions
    shapes: np.ndarray  # theirs, in the projection; points have become discs
    projection: str  # for PROJ; empty for the layer's own coordinates

    @property
    def bounds(self) -> np.ndarray:
        return np.asarray(shapely.total_bounds(self.shapes))

    @property
    def size(self) -> np.ndarray:
        return self.bounds[2:] - self.bounds[:2]


def panels_of(shapes: np.ndarray, crs: str | None) -> list[Panel]:
    """The main view first. An area with no shape is in none."""
    drawn = np.flatnonzero(~(shapely.is_missing(shapes) | shapely.is_empty(shapes)))
    if not len(drawn):
        raise InputError("No area has a shape, so there is nothing to map.")
    degrees = _in_degrees(shapes[drawn], crs)
    if degrees is None:
        panels = [Panel(drawn, dotted(shapes[drawn]), "")]
    else:
        cells, owners = _cells(degrees)
        panels = []
        for members in _groups(cells, owners, len(drawn)):
            projection = _projection(cells[members[owners]])
            flat = _transformed(degrees[members], "EPSG:4326", projection)
            panels.append(Panel(drawn[members], dotted(flat), projection))
    if not all((panel.size > 0).all() for panel in panels):
        raise InputError("The areas cover no ground, so there is nothing to map.")
    return panels


def _transformed(shapes: np.ndarray, source: str, target: str) -> np.ndarray:
    move = pyproj.Transformer.from_crs(source, target, always_xy=True).transform
    return np.asarray(shapely.transform(shapes, lambda xy: np.column_stack(move(*xy.T))))


def _in_degrees(shapes: np.ndarray, crs: str | None) -> np.ndarray | None:
    """None where the coordinates cannot be placed on the earth."""
    try:
        degrees = _transformed(shapes, crs, "EPSG:4326") if crs else None
    except pyproj.exceptions.ProjError:
        return None
    if degrees is None or not (np.abs(shapely.get_coordinates(degrees)) <= [360, 90]).all():
        return None
    return degrees


def _cells(degrees: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The boundaries as coarse points in space, in km, which know no 180th meridian."""
    points, owners = shapely.get_coordinates(degrees, return_index=True)
    east, north = np.radians(points).T
    space = np.c_[np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    cells = np.c_[(space * _EARTH_KM / _CELL_KM).round(), owners]
    kept = np.r_[True, np.diff(cells, axis=0).any(axis=1)]
    return space[kept] * _EARTH_KM, owners[kept]


def _linked(cells: np.ndarray, owners: np.ndarray, count: int, reach: float) -> np.ndarray:
    """A label for each area, shared by those that a chain of short steps joins."""
    places, at = np.unique((cells / _CELL_KM).round() * _CELL_KM, axis=0, return_inverse=True)
    steps = cKDTree(places).query_pairs(reach, output_type="ndarray") + count
    one, other = np.r_[steps, np.c_[owners, at.ravel() + count]].T
    size = count + len(places)
    links = sparse.coo_matrix((np.ones(len(one), dtype=bool), (one, other)), (size, size))
    return np.asarray(connected_components(links, directed=False)[1][:count])


def _groups(cells: np.ndarray, owners: np.ndarray, count: int) -> list[np.ndarray]:
    """A mask of the areas for each panel."""
    whole, labels = [np.ones(count, dtype=bool)], _linked(cells, owners, count, _APART_KM)
    main = labels == np.bincount(labels).argmax()
    if main.all() or main.mean() <= 0.5:
        return whole
    axes = _axes(cells[main[owners]])

    def ground(members: np.ndarray) -> float:
        return float(np.ptp(cells[members[owners]] @ axes.T, axis=0).prod())

    most = _WASTE * ground(main)
    for label in np.unique(labels[~main]):
        if ground(main | (labels == label)) <= most:
            main = main | (labels == label)
    if main.all():
        return whole
    far = ~main[owners]
    labels = _linked(cells[far], owners[far], count, _ONE_INSET_KM)
    insets = [labels == label for label in np.unique(labels[~main])]
    insets.sort(key=lambda members: -ground(members))
    return [main, *insets] if len(insets) <= _MOST_INSETS else whole


def _centre(cells: np.ndarray) -> tuple[float, float]:
    x, y, z = (cells.min(axis=0) + cells.max(axis=0)) / 2
    return float(np.arctan2(y, x)), float(np.arctan2(z, np.hypot(x, y)))


def _axes(cells: np.ndarray) -> np.ndarray:
    """East and north at their middle."""
    east, north = _centre(cells)
    up = [-np.sin(north) * np.cos(east), -np.sin(north) * np.sin(east), np.cos(north)]
    return np.array([[-np.sin(east), np.cos(east), 0], up])


def _projection(cells: np.ndarray) -> str:
    if np.ptp(cells, axis=0).max() > _WORLD_KM:
        return "+proj=eqearth +datum=WGS84 +units=m +no_defs"
    east, north = np.degrees(_centre(cells))
    return f"+proj=laea +lat_0={north:.2f} +lon_0={east:.2f} +datum=WGS84 +units=m +no_defs"
