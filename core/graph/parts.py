"""The disconnected parts of a graph: telling the user of them, and joining them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from scipy.spatial import cKDTree

from ..choices import Parts
from ..errors import InputError, name_some
from ..feedback import LOGGED, Feedback
from .distance import id_ranks, nearest_first
from .graph import Graph
from .ruler import plane_note, ruler_for
from .shapes import as_shapes, centres

_PARTS_LISTED = 10


class Bridged(Graph):
    """Its parts have been linked, as far as the areas' geometry allows."""


def require_linked(graph: Graph, parts: Parts) -> None:
    """A model has no geometry, so it cannot do this itself."""
    if parts == Parts.LINK_NEAREST and len(graph.part_sizes) > 1 and not isinstance(graph, Bridged):
        raise InputError(
            f"PARTS asks for each part to be linked to its nearest, but the graph is still in "
            f"{len(graph.part_sizes):,} parts. Pass it through graph.parts.link_parts first."
        )


def describe_parts(graph: Graph, feedback: Feedback = LOGGED) -> None:
    sizes = graph.part_sizes
    feedback.info(
        f"Neighbours: {graph.size:,} areas and {len(graph.edges):,} links, "
        f"in {len(sizes):,} {'part' if len(sizes) == 1 else 'parts'}."
    )
    if not len(graph.edges):
        feedback.warn(
            "No area has a neighbour, so none can borrow strength from those around it. "
            "The Neighbours algorithm offers a tolerance, the k nearest and a distance band."
        )
        return
    if len(sizes) == 1:
        return
    ids = np.array(graph.ids, dtype=object)
    blocks = np.count_nonzero(sizes > 1)
    for part in range(min(blocks, _PARTS_LISTED)):
        members = name_some(sorted(ids[graph.parts == part]), 3)
        feedback.info(f"Part {part + 1} has {sizes[part]:,} areas: {members}.")
    if blocks > _PARTS_LISTED:
        feedback.info(f"Smaller parts of two or more areas: {blocks - _PARTS_LISTED:,}.")
    islands = sorted(ids[graph.islands])
    if islands:
        feedback.info(f"Islands, with no neighbour ({len(islands):,}): {name_some(islands, 20)}.")


def link_parts(
    graph: Graph,
    geometries: Sequence[Any] | np.ndarray,
    *,
    crs: str | None = None,
    feedback: Feedback = LOGGED,
) -> Graph:
    """Links each part to its nearest, by centroids, until one part is left.

    A new link has the mean weight of the others. An area with no geometry stays as it is.
    """
    if len(graph.part_sizes) == 1:
        return graph
    shapes = as_shapes(graph.ids, geometries)
    missing = shapely.is_missing(shapes)
    added = np.zeros((0, 2), dtype=np.int64)
    if not missing.all():
        ruler = ruler_for(crs)
        note = plane_note(ruler)
        if note:
            feedback.info(note)
        added = bridges(graph, centres(shapes, ruler), feedback)
    weight = graph.weights.mean() if len(graph.weights) else 1.0
    joined = Bridged.from_pairs(
        graph.ids,
        np.concatenate([graph.edges, added]),
        np.concatenate([graph.weights, np.full(len(added), weight)]),
    )
    if len(added):
        names = name_some((f"{graph.ids[a]}' with '{graph.ids[b]}" for a, b in added), 10)
        feedback.info(f"Links added to join the parts ({len(added):,}): {names}.")
    if len(joined.part_sizes) > 1:
        names = name_some(graph.ids[i] for i in np.flatnonzero(missing & (joined.parts > 0)))
        feedback.warn(f"Areas with no geometry have no nearest part, and stay apart: {names}.")
    return joined


def bridges(graph: Graph, places: np.ndarray, feedback: Feedback) -> np.ndarray:
    """The shortest set of links that joins the parts, by Boruvka's method."""
    located = np.flatnonzero(~np.isnan(places[:, 0]))
    ranks = id_ranks(graph.ids)[located]
    places = places[located]
    added = np.zeros((0, 2), dtype=np.int64)
    while True:
        parts = Graph.from_pairs(graph.ids, np.concatenate([graph.edges, added])).parts
        _, parts = np.unique(parts[located], return_inverse=True)
        if not parts.any():
            return np.unique(np.sort(added, axis=1), axis=0)
        starts, ends, lengths = _nearest_in_other_parts(places, parts, ranks, feedback)
        low, high = np.sort([ranks[starts], ranks[ends]], axis=0)
        order = np.lexsort((high, low, lengths, parts[starts]))
        best = order[np.diff(parts[starts[order]], prepend=-1) > 0]
        added = np.concatenate([added, located[np.column_stack([starts[best], ends[best]])]])


def _nearest_in_other_parts(
    places: np.ndarray, parts: np.ndarray, ranks: np.ndarray, feedback: Feedback
) -> tuple[np.ndarray, ...]:
    """Candidate links out of every part but the largest, among them each part's shortest."""
    found = []
    # Any two part numbers differ in some bit, so a few trees serve any number of parts.
    for bit in range(int(parts.max()).bit_length()):
        for side in (0, 1):
            feedback.step()
            on_side = (parts >> bit) % 2 == side
            askers, others = np.flatnonzero(on_side & (parts > 0)), np.flatnonzero(~on_side)
            if len(askers):
                tree = cKDTree(places[others])
                nearest, lengths = nearest_first(tree, places[askers], ranks[others], 1)
                found.append((askers, others[nearest[:, 0]], lengths[:, 0]))
    return tuple(np.concatenate(column) for column in zip(*found))
