"""Crosswalk from two maps: the share of each old area that goes to each new one."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..errors import InputError, about
from .common.analysis import Analysis, Group
from .common.call import Call
from .common.form import Form, Shape

if TYPE_CHECKING:
    from ..graph.population_centres import Dwellings
    from .common.inputs import Features


class OverlayCrosswalk(Analysis):
    ID = "overlay_crosswalk"
    TITLE = "Crosswalk from two maps"
    GROUP = Group.PREPARE
    TAGS = "crosswalk,overlay,boundary change,merger,split,sliver,areal interpolation,concordance"
    POSITIONAL = "INPUT OLD_AREAS"
    HELP = """
Lays an old map over today's, and makes a table of the share of each old area that goes to each new
one. Give that table as the <i>Crosswalk</i> of <i>Join table to areas</i>, to carry counts from the
old areas to the new. If an official crosswalk exists, prefer it.

<b>Slivers.</b> Two maps seldom draw a border alike, so areas overlap their neighbours in thin
strips. These are found and set aside. The log names the largest, and the old areas that were
divided or that lie off the new map.

<b>People.</b> The shares go by area, unless you give points or small areas with their people, such
as census blocks. Cases follow people, so give them if an area was divided.
"""

    def declare(self, form: Form) -> None:
        form.areas("Today's areas", id_optional=False)
        form.layer("OLD_AREAS", "Old areas")
        form.field("OLD_ID", "Old area id", "OLD_AREAS")
        form.layer(
            "POPULATION",
            "Smaller areas or points with people",
            Shape.ANY_GEOMETRY,
            optional=True,
            help="Such as census blocks. The weights then go by people, and not by area.",
        )
        form.field(
            "POPULATION_COUNT",
            "People in each smaller area or point",
            "POPULATION",
            optional=True,
            help="Unset, each counts as one, as addresses do.",
        )
        form.number(
            "SLIVER_WIDTH",
            "Widest sliver (m)",
            minimum=0,
            advanced=True,
            help="Overlaps whose mean width is less are set aside. If empty, it is found from the "
            "two maps. 0 keeps every overlap.",
        )
        form.output_table("OUTPUT", "Crosswalk")
        form.returns("N_DIVIDED", "Old areas that go to several new ones")
        form.returns("N_SLIVERS", "Overlaps that were set aside")
        form.returns("N_UNMATCHED", "Old areas that go to no new one")

    def execute(self, call: Call) -> dict[str, Any]:
        from ..graph.overlay import overlay

        areas, field = call.areas(), call.text("OLD_ID")
        old = call.features("OLD_AREAS", areas.crs)
        with about(f"The old areas in '{old.name}'"):
            old_ids = old.with_ids(field).ids
        found = overlay(
            old_ids,
            old.geometries,
            areas.ids,
            areas.geometries,
            crs=areas.crs_wkt,
            sliver_width=call.optional_number("SLIVER_WIDTH"),
            dwellings=_read_people(call, areas),
            feedback=call.feedback,
        )
        call.outputs.table("OUTPUT", found.table)
        return {
            "N_DIVIDED": found.divided,
            "N_SLIVERS": found.slivers,
            "N_UNMATCHED": len(found.unmatched),
        }


def _read_people(call: Call, areas: Features) -> Dwellings | None:
    from ..graph.population_centres import Dwellings

    if not call.given("POPULATION"):
        return None
    small, field = call.features("POPULATION", areas.crs), call.text("POPULATION_COUNT")
    if not small.has_geometry:
        raise InputError(f"POPULATION, '{small.name}', has no geometry. Give points or polygons.")
    call.source("POPULATION").refuse_key([field])
    return Dwellings.of(small.geometries, small.column(field) if field else None, call.feedback)
