"""A place of concern and its rings, as whole areas."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import cKDTree

from ..errors import InputError, name_some
from ..feedback import Feedback
from ..graph.ruler import Ruler
from ..graph.shapes import repaired

PLACE, ELSEWHERE = "The place", "Elsewhere"
USUAL_RINGS = (2.0, 5.0, 10.0)
_EDGE_POINTS = 20_000
RULE = (
    "Each area counts whole. It is in a drawn place if at least half of it is, and otherwise in "
    "the ring that holds its centre."
)


class Zones(NamedTuple):
    names: tuple[str, ...]  # from the place outwards. The last is the rest of the map
    zone: np.ndarray  # of each area
    distance: np.ndarray  # of each area's centre, in metres; 0 in the place


def find_zones(
    shapes: np.ndarray,
    centres: np.ndarray,
    place: np.ndarray,
    rings: Sequence[float],
    ruler: Ruler,
    feedback: Feedback,
) -> Zones:
    """`rings` are in km. An area that holds a point of the place is in the first."""
    place, shapes = (
        repaired(place[~(shapely.is_missing(place) | shapely.is_empty(place))]),
        repaired(shapes),
    )
    if not len(place):
        raise InputError("PLACE has no feature with a shape. Check its selection and its filter.")
    whole, is_drawn = shapely.union_all(place), shapely.get_dimensions(place).max() == 2
    rings = rings or USUAL_RINGS * (not is_drawn)
    if rings and ruler.unit != "m":
        raise InputError("Rings need a layer of areas that has a CRS. Use Assign Projection.")
    length = shapely.length(whole)
    edge = shapely.segmentize(whole, length / _EDGE_POINTS) if length else whole
    points = ruler.places(shapely.get_coordinates(edge))
    distance = ruler.distances(centres, points[cKDTree(points).query(centres)[1]])
    touched = np.flatnonzero(shapely.intersects(shapes, whole))
    names = [f"{low:g} to {high:g} km" for low, high in zip([0, *rings], rings)]
    zone = np.searchsorted(1000 * np.array(rings), distance) + is_drawn
    common = shapely.area(shapely.intersection(shapes[touched], whole))
    if is_drawn:
        names.insert(0, PLACE)
        inside = touched[common >= shapely.area(shapes[touched]) / 2]
        zone[inside], distance[inside] = 0, 0
    if not (zone == 0).any() and len(touched):
        feedback.warn(
            "The place is smaller than the areas, so the area that holds it stands for it. That "
            "dilutes any excess: use smaller areas if you can."
        )
        nearest = touched[[common.argmax()]] if is_drawn else touched
        zone[nearest], distance[nearest], names[0] = 0, 0, PLACE
        names[1:2] = [f"Others to {rings[1 - is_drawn]:g} km"] if len(names) > 1 else []
    held = np.isin(np.arange(len(names) + 1), zone)
    if not held[:-1].any():
        raise InputError("No area lies in or near PLACE. Check the CRS of both layers, and RINGS.")
    if not held[:-1].all():
        feedback.info(f"No area has its centre in {name_some(np.array(names)[~held[:-1]])}.")
    kept = tuple(name for name, has in zip([*names, ELSEWHERE], held) if has)
    return Zones(kept, (np.cumsum(held) - 1)[zone], distance)
