"""Areas within regions, such as counties in states."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import shapely

from ..errors import InputError, name_some
from ..feedback import LOGGED, Feedback
from ..tables.categories import categorize
from .graph import Graph


def read_regions(
    values: Iterable[Any] | None, graph: Graph, feedback: Feedback = LOGGED
) -> tuple[tuple[str, ...], np.ndarray]:
    """The regions' names and each area's region: none and zeros with one level of geography."""
    none: tuple[tuple[str, ...], np.ndarray] = (), np.zeros(graph.size, int)
    if values is None:
        return none
    name = str(getattr(values, "name", None) or "REGION_FIELD")
    found = categorize(values, name, feedback=feedback)
    if (found.codes < 0).any():
        raise InputError(
            f"The region '{name}' is empty for {name_some(np.array(graph.ids)[found.codes < 0])}. "
            "Give every area a region, or leave REGION_FIELD unset."
        )
    if len(found.levels) in (1, graph.size):
        why = "is the same for every area" if len(found.levels) == 1 else "never joins two areas"
        feedback.warn(f"The region '{name}' {why}, so the model has one level of geography.")
        return none
    feedback.info(f"The {graph.size:,} areas lie in {len(found.levels):,} regions.")
    return found.levels, found.codes


def contract(graph: Graph, member: np.ndarray, names: Sequence[str]) -> Graph:
    """The graph of sets of areas. Weights add up, as borders do, unless all of them are alike."""
    ends = np.sort(member[graph.edges], axis=1)
    between = ends[:, 0] != ends[:, 1]
    if not between.any():
        return Graph.from_pairs(names, [])
    pairs, link = np.unique(ends[between], axis=0, return_inverse=True)
    weighted = np.ptp(graph.weights) > 0
    weights = np.bincount(link.ravel(), graph.weights[between]) if weighted else None
    return Graph.from_pairs(names, pairs, weights)


def enclosing_regions(subareas: np.ndarray, regions: np.ndarray) -> np.ndarray:
    """The region that holds a point inside each subarea, or -1. Both are shapely geometries."""
    points = shapely.point_on_surface(shapely.make_valid(subareas))
    subarea, region = shapely.STRtree(regions).query(points, predicate="intersects")
    enclosing = np.full(len(subareas), -1)
    enclosing[subarea] = region
    return enclosing
