"""The area in which each point lies."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import shapely

from ..errors import InputError
from ..feedback import LOGGED, Feedback
from ..tables.cases.tally import Places
from .distance import id_ranks
from .shapes import as_shapes, repaired

_AT_ONCE = 200_000


def locate_points(
    ids: Sequence[str], geometries: np.ndarray, xy: np.ndarray, feedback: Feedback = LOGGED
) -> Places:
    """`xy` is in the areas' CRS. A point in several areas goes to the one whose id is first."""
    shapes = repaired(as_shapes(ids, geometries))
    shapely.prepare(shapes)
    ranks = id_ranks(ids)
    best, hits = np.full(len(xy), len(ids)), np.zeros(len(xy), dtype=np.int64)
    is_missing = ~np.isfinite(xy).all(axis=1)
    located = np.flatnonzero(~is_missing)
    for start in range(0, len(located), _AT_ONCE):
        feedback.step()
        rows = located[start : start + _AT_ONCE]
        area, point = shapely.STRtree(shapely.points(xy[rows])).query(shapes, "intersects")
        np.minimum.at(best, rows[point], ranks[area])
        hits[rows] = np.bincount(point, minlength=len(rows))
    return Places(np.append(np.argsort(ranks), -1)[best], hits > 1, is_missing)


def reprojected(xy: np.ndarray, own: str | None, wanted: str | None) -> np.ndarray:
    """Where either CRS is unknown, the coordinates are taken to be alike."""
    if own == wanted or not (own and wanted):
        return xy
    import pyproj  # most runs never need it

    try:
        change = pyproj.Transformer.from_crs(own, wanted, always_xy=True)
    except pyproj.exceptions.ProjError as error:
        raise InputError(f"The points cannot be reprojected. The cause: {error}") from None
    return np.column_stack(change.transform(xy[:, 0], xy[:, 1]))
