"""Neighbours: who borrows strength from whom, as lines that can be seen and edited."""

from __future__ import annotations

from typing import Any

from ..graph.rules import Neighbourhood, NeighbourRule, Weighting
from .common import neighborhood
from .common.analysis import Analysis, Group
from .common.call import Call
from .common.form import Form, Shape

RULES = (
    "Queen: borders touch, if only at a corner",
    "Rook: a stretch of border is shared",
    "The k nearest",
    "All within a distance",
)
WEIGHTINGS = ("All alike", "Length of the shared border", "Distance decay", "Gravity")
FILE_KINDS = "GAL (*.gal);;GWT (*.gwt);;INLA graph (*.graph);;GeoBUGS (*.txt)"


class Neighbors(Analysis):
    ID = "neighbors"
    TITLE = "Neighbours"
    GROUP = Group.PREPARE
    TAGS = "neighbors,adjacency,contiguity,weights,queen,rook,nearest,gal,gwt,inla,geobugs,islands"
    HELP = """
Draws a line between every two areas that are neighbours. Smoothing steadies each area with its
neighbours, so this is the place to check them, or to change them. A model that is given no links
uses the queen rule by itself.

<b>Editing.</b> Delete a line to part two areas. To join two, say across a bridge, draw a line from
inside one to inside the other and leave its fields empty. Then give the layer to any model as
<i>Links between neighbours</i>, with the same area id.

<b>Gaps.</b> If borders that should meet are slightly apart, the log says by how much: set a
tolerance above that. Distances are in metres whatever the CRS, and run between centroids,
or between the centres of the people in a layer of smaller areas that you give.

<b>Weights.</b> Distance decay is 1 / distance. Gravity multiplies that by the two populations,
which suits infectious diseases more than chronic ones. The unit of the weights changes no result.
"""

    def declare(self, form: Form) -> None:
        form.areas()
        form.choice("RULE", "Rule", RULES, NeighbourRule.QUEEN)
        form.number("TOLERANCE", "Widest gap that counts as touching (m)", 0.0, minimum=0)
        form.integer("K", "Number of neighbours, for the k nearest", 4, minimum=1)
        form.number(
            "DISTANCE",
            "Distance (m), for all within a distance",
            minimum=0,
            help="If empty, the least distance that leaves no area alone.",
        )
        form.flag("LINK_PARTS", "Link islands and separate parts to their nearest")
        form.choice("WEIGHTING", "Weights", WEIGHTINGS, Weighting.BINARY, advanced=True)
        form.field("POPULATION", "Population, for gravity", optional=True, advanced=True)
        form.number("POWER", "Power of distance", 1.0, minimum=0, maximum=10, advanced=True)
        neighborhood.declare_centres(form)
        form.output_layer("OUTPUT", "Links", Shape.LINES)
        form.output_layer("OUTPUT_AREAS", "Areas with their parts", by_default=False)
        form.output_file("OUTPUT_FILE", "Weights file for other programs", FILE_KINDS)
        form.returns("N_LINKS", "Links")
        form.returns("N_PARTS", "Separate parts, islands included")
        form.returns("N_ISLANDS", "Areas with no neighbour")

    def execute(self, call: Call) -> dict[str, Any]:
        from ..graph.lines import link_lines
        from ..graph.neighbors import find_neighbors
        from ..graph.parts import describe_parts
        from ..graph.weights_files import format_for, write_weights
        from ..tables.values.cells import as_array
        from ..tables.values.plausible import to_people
        from .common.outputs import Column

        file, feedback = call.outputs.file("OUTPUT_FILE"), call.feedback
        if file is not None:
            format_for(file)
        areas, field, population = call.areas(), call.text("POPULATION"), None
        if field:
            population = to_people(areas.column(field), field, areas.ids, feedback=feedback)
        settings = Neighbourhood(
            rule=NeighbourRule(call.choice("RULE")),
            tolerance=call.number("TOLERANCE"),
            k=call.integer("K"),
            distance=call.optional_number("DISTANCE"),
            link_parts=call.flag("LINK_PARTS"),
            weighting=Weighting(call.choice("WEIGHTING")),
            power=call.number("POWER"),
        )
        graph = find_neighbors(
            areas.ids,
            areas.geometries,
            settings,
            crs=areas.crs_wkt,
            population=population,
            population_field=field,
            dwellings=neighborhood.read_dwellings(call, areas),
            feedback=feedback,
        )
        describe_parts(graph, feedback)

        ends = as_array(graph.ids)[graph.edges]
        links = [
            Column("from_id", ends[:, 0], kind=str),
            Column("to_id", ends[:, 1], kind=str),
            Column("weight", graph.weights, kind=float),
        ]
        lines = link_lines(graph, areas.geometries, 360 if areas.is_geographic else None)
        call.outputs.shapes("OUTPUT", list(lines), "LineString", areas.crs, links)
        by_area = [
            Column("n_nbrs", graph.neighbour_counts, "Number of neighbours"),
            Column("part", graph.parts + 1, "Connected part (1 is the largest)"),
        ]
        call.outputs.features("OUTPUT_AREAS", areas, by_area)
        if file is not None:
            write_weights(
                file, graph, layer=areas.name, id_field=areas.id_field or "fid", feedback=feedback
            )
        return {
            "N_LINKS": len(graph.edges),
            "N_PARTS": len(graph.part_sizes),
            "N_ISLANDS": graph.islands.sum(),
        }
