"""Catch-all areas, whose scattered pieces make neighbours of places that are far apart."""

from __future__ import annotations

import numpy as np
import shapely
from scipy.sparse.csgraph import connected_components

from ..errors import name_some
from ..feedback import Feedback
from .graph import Graph

_FEWEST_PIECES = 5
_FEWEST_PLACES = 4
_TIMES_THE_USUAL = 2
_MAIN_BODY = 0.6


def doubt_scattered(
    graph: Graph, polygons: np.ndarray, owners: np.ndarray, feedback: Feedback
) -> None:
    """`polygons` are those that touch another area. A town with exclaves has one main body."""
    counts, pieces = graph.neighbour_counts, np.bincount(owners, minlength=graph.size)
    crowded = counts > _TIMES_THE_USUAL * np.median(counts)
    suspects = np.flatnonzero((pieces >= _FEWEST_PIECES) & crowded)
    if not len(suspects):
        return
    adjacency, found = graph.adjacency(), []
    for area in suspects:
        sizes = shapely.area(polygons[owners == area])
        if sizes.max() > _MAIN_BODY * sizes.sum():
            continue
        around = adjacency[area].indices
        places = connected_components(adjacency[around][:, around], directed=False)[0]
        if places >= _FEWEST_PLACES or pieces[area] >= 3 * _FEWEST_PIECES <= counts[area] / 2:
            found.append(area)
    if found:
        worst = max(found, key=counts.__getitem__)
        feedback.caution(
            f"Areas in scattered pieces: {name_some(graph.ids[area] for area in found)}. "
            f"'{graph.ids[worst]}' has {pieces[worst]} and so gets {counts[worst]} neighbours, "
            "through which distant places smooth one another. If it is a catch-all, such as parks "
            "or unassigned land, filter it out of the layer."
        )
