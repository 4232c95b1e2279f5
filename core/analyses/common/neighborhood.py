"""NEIGHBORS, NEIGHBORS_FILE and PARTS: who neighbours whom in a model."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from ...choices import Parts
from ...errors import InputError
from .call import Call
from .form import Form, Shape

if TYPE_CHECKING:
    from ...graph.graph import Graph
    from ...graph.population_centres import Dwellings
    from .inputs import Features


def declare_neighbors(form: Form, *, parts: bool = True) -> None:
    form.layer(
        "NEIGHBORS",
        "Links between neighbours",
        Shape.TABLE,
        optional=True,
        advanced=True,
        help="The lines that the Neighbours algorithm makes, or any table with from_id and to_id. "
        "Without links or a file, areas whose borders touch are neighbours, and points are "
        "linked to their nearest.",
    )
    form.file(
        "NEIGHBORS_FILE",
        "Neighbours file",
        "Weights files (*.gal *.gwt *.graph *.adj *.txt)",
        optional=True,
        advanced=True,
        help="A GAL, GWT, INLA graph or GeoBUGS adjacency file, in place of links.",
    )
    if parts:
        form.choice(
            "PARTS",
            "Where the map is in separate parts",
            ["Each has its own level", "Each averages zero (as INLA)", "Link each to its nearest"],
            Parts.OWN_LEVEL,
            advanced=True,
            help="Islands and separate blocks have no neighbours in the rest of the map. Giving "
            "each its own level assumes least about them.",
        )


def declare_centres(form: Form) -> None:
    form.layer(
        "CENTRES",
        "Smaller areas or points with people",
        Shape.ANY_GEOMETRY,
        optional=True,
        advanced=True,
        help="Such as census blocks. Distances then run between the centres of the areas' people.",
    )
    form.field(
        "CENTRES_WEIGHT",
        "People in each smaller area or point",
        "CENTRES",
        optional=True,
        advanced=True,
        help="Unset, each counts as one.",
    )


def read_dwellings(call: Call, areas: Features) -> Dwellings | None:
    import numpy as np

    from ...graph.population_centres import Dwellings
    from ...tables.values.plausible import to_people

    if not call.given("CENTRES"):
        return None
    small, field = call.features("CENTRES", areas.crs), call.text("CENTRES_WEIGHT")
    people = np.ones(len(small))
    if field:
        people = to_people(small.column(field), field, None, feedback=call.feedback)
    return Dwellings(small.geometries, people)


def read_parts(call: Call) -> Parts:
    return Parts(call.choice("PARTS"))


def read_graph(call: Call, areas: Features, *, needed: bool = True) -> Graph:
    """The areas' graph, with its parts linked if PARTS says so, and described in the log."""
    from ...graph.neighbors import graph_for_model

    return call.graph or graph_for_model(
        areas.name,
        areas.ids,
        areas.geometries if areas.has_geometry else None,
        _given(call, areas),
        parts=read_parts(call),
        crs=areas.crs_wkt,
        needed=needed,
        feedback=call.feedback,
    )


def _given(call: Call, areas: Features) -> Graph | None:
    from ...graph.links import graph_from_table
    from ...graph.weights_files import read_weights

    file = call.path("NEIGHBORS_FILE")
    if file is not None and call.given("NEIGHBORS"):
        raise InputError("Give NEIGHBORS or NEIGHBORS_FILE, not both.")
    shapes = areas.geometries if areas.has_geometry else None
    if file is not None:
        return read_weights(
            file,
            areas.ids,
            left_out=areas.left_out(),
            geometries=shapes,
            other_ids=partial(_other_ids, areas),
            crs=areas.crs_wkt,
            feedback=call.feedback,
        )
    if call.given("NEIGHBORS"):
        links = call.features("NEIGHBORS", areas.crs)
        return graph_from_table(
            areas.ids,
            links.table(),
            lines=links.geometries if links.has_geometry else None,
            geometries=shapes,
            left_out=areas.left_out(),
            feedback=call.feedback,
        )
    return None


def _other_ids(areas: Features, key: str) -> tuple[list[str], list[str]] | None:
    """The areas, and those left out, by the field that a weights file names."""
    from ...graph.weights_formats import as_word
    from ...tables.values.cells import to_labels

    named = [name for name in areas.field_names if as_word(name).casefold() == key.casefold()]
    if not named:
        return None
    return [label or "" for label in to_labels(areas.column(named[0]))], areas.left_out(named[0])
