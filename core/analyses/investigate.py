"""Investigate a place: is there an excess of cases here?"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..errors import InputError, name_some
from .common import cases, counts, display, neighborhood, period_table, results, sampling
from .common.analysis import Analysis, Group
from .common.call import Call
from .common.form import Form, Shape

if TYPE_CHECKING:
    import numpy as np

    from ..surveillance.investigation import Investigation
    from .common.inputs import Features

_OF_TABLE = {"CASES": "OBSERVED", "TABLE_EXPECTED": "EXPECTED", "TABLE_POPULATION": "POPULATION"}
_REPLICATES = 9999
_ALIASES = {
    "sir": "Observed / expected",
    "sir_lo": "Lower end of its exact 95% interval",
    "sir_hi": "Upper end of its exact 95% interval",
}


class Investigate(Analysis):
    ID = "investigate"
    TITLE = "Investigate a place"
    GROUP = Group.AREAS
    TAGS = "cluster investigation,concern,sir,smr,stone,point source,rings,focused test,inquiry"
    POSITIONAL = "INPUT PLACE"
    HELP = """
Answers a concern about one place. It gives the observed and expected cases there, with their exact
ratio, and does not smooth: smoothing would pull a real excess towards the rest of the map.

<b>What to enter.</b> The areas, with their observed cases and their expected cases or people. The
<i>place</i> is a layer of polygons or points. It may be the areas themselves with <i>Selected
features only</i>, or a polygon that you draw on a scratch layer. For counts by period, or a list of
cases, give a <i>table</i> under <i>Advanced</i>.

<b>Rings</b> are distances from the place. An area counts whole, in the ring that holds its centre.

<b>The reply</b> can be sent to whoever asked. It says how the place compares with others of its
size, whether the risk falls with distance, and how large an excess could have been found. It
withholds small counts. The layer and the table do not, and are confidential.
"""

    def declare(self, form: Form) -> None:
        form.areas()
        form.layer("PLACE", "The place", Shape.ANY_GEOMETRY)
        form.text(
            "RINGS", "Outer edges of the rings (km)", help="Such as 2;5;10, which points get."
        )
        form.field("OBSERVED", "Observed cases", optional=True)
        counts.declare_expected(form)
        form.borrow(display.form(), "TITLE")
        table = Form()
        period_table.declare_counts(table)
        form.borrow(table, "TABLE", "TABLE_ID", "PERIOD", optional=True, advanced=True)
        form.borrow(table, "PERIOD_LENGTH", "INTERPOLATE")
        for name, own in _OF_TABLE.items():
            label = f"{own.capitalize()}, in that table"
            form.field(name, label, "TABLE", optional=True, advanced=True)
        period_table.declare_preparation(form)
        neighborhood.declare_centres(form)
        form.number("MIN_COUNT", "Least count in the reply", 10, minimum=0, advanced=True)
        sampling.declare_seed(form)
        form.output_layer("OUTPUT", "Zones", Shape.POLYGONS, optional=True)
        form.output_table("OUTPUT_TABLE", "Cases by zone and period", optional=True)
        form.output_file("OUTPUT_REPORT", "Reply", results.REPORT_FILES, by_default=True)
        form.returns("SIR", "Observed over expected cases in the place")
        form.returns("STONE_MAX", "Stone's statistic: the largest ratio among the nearest areas")
        form.returns("STONE_P", "Its p-value")
        form.returns("STONE_LLR", "Log likelihood ratio of a risk that falls with distance")
        form.returns("TREND_P", "P-value of the trend over the rings")
        form.returns("SHARE_HIGHER", "Share of other places of its size with a ratio as high")
        form.returns("DETECTABLE", "The least ratio that would be found four times in five")

    def execute(self, call: Call) -> dict[str, Any]:
        import shapely

        from ..graph.population_centres import centres_of
        from ..graph.ruler import ruler_for
        from ..graph.shapes import as_shapes
        from ..surveillance import reply
        from ..surveillance.investigation import investigate
        from ..surveillance.zones import RULE, find_zones

        areas, feedback, rings = call.areas(), call.feedback, _read_rings(call)
        call.outputs.refuse_public_files()
        shapes, ruler = as_shapes(areas.ids, areas.geometries), ruler_for(areas.crs_wkt)
        if (lacking := shapely.is_missing(shapes)).any():
            named = name_some(x for x, lacks in zip(areas.ids, lacking) if lacks)
            raise InputError(f"These areas have no shape: {named}. Mend them, or filter them out.")
        centres = centres_of(
            areas.ids, shapes, ruler, neighborhood.read_dwellings(call, areas), feedback
        )
        place = call.features("PLACE", areas.crs).geometries
        zones = find_zones(shapes, centres, place, rings, ruler, feedback)
        feedback.info(RULE)
        observed, expected, labels, against, values = _read_counts(call, areas, zones.zone == 0)
        given = labels, _REPLICATES, call.integer("SEED"), feedback
        found = investigate(zones, centres, observed, expected, *given)
        for line in reply.findings(found, found.table["observed"].to_numpy() < 0, against):
            feedback.info(line)
        _write(call, areas, found, against)
        return {
            **values,
            "SIR": found.table["sir"][0],
            "STONE_MAX": found.stone.ratio,
            "STONE_P": found.stone.p_value,
            "STONE_LLR": found.stone.llr,
            "TREND_P": found.trend_p,
            "SHARE_HIGHER": found.standing[0],
            "DETECTABLE": found.detectable,
        }


def _read_rings(call: Call) -> tuple[float, ...]:
    from ..tables.values.numbers import to_numbers

    rings = to_numbers(call.fields("RINGS"), "RINGS", feedback=call.feedback).tolist()
    if not all(low < high for low, high in zip([0, *rings], rings)):
        raise InputError("RINGS must be rising distances in km, such as 2;5;10.")
    return tuple(rings)


def _read_counts(
    call: Call, areas: Features, is_place: np.ndarray
) -> tuple[np.ndarray, np.ndarray, tuple[str, ...], str, dict[str, Any]]:
    """The counts as (periods, areas); the periods; what is expected, in words; and the account."""
    import numpy as np

    from ..scan.clusters import usable_counts
    from ..tables.cases.dated_rows import cell_names

    labels: tuple[str, ...] = ()
    if call.given("TABLE"):
        call.values.update({own: call.values[x] for x, own in _OF_TABLE.items() if call.given(x)})
        data, account = period_table.read_counts(call, areas)
        observed, exposure, labels = data.counts, data.exposure, data.periods.labels
        names, values = cell_names(areas.ids, labels).tolist(), cases.accounted(account)
        field, has_ages = data.exposure_field, data.people is not None
    elif call.given("OBSERVED"):
        own, names, values = counts.read_area_data(call, areas), list(areas.ids), {}
        observed, exposure, field, has_ages = own.observed, own.exposure, own.exposure_field, False
    else:
        raise InputError("Choose the field of OBSERVED cases, or give a TABLE.")
    if (unknown := np.resize(is_place, len(names)) & ~observed.observed & ~(exposure == 0)).any():
        raise InputError(
            f"The count is withheld or missing in {name_some(np.array(names)[unknown])}, which the "
            "place holds. An investigation needs its exact counts."
        )
    usable = usable_counts(names, observed, exposure, field, call.feedback)
    seen, due = (
        np.where(usable, x, 0).reshape(-1, len(areas)) for x in (observed.values, exposure)
    )
    against = "at the reference rates"
    if not call.given("EXPECTED"):
        due *= seen.sum(axis=1, keepdims=True) / np.maximum(due.sum(axis=1, keepdims=True), 1e-300)
        against = (
            f"at the whole map's rate, {'allowing' if has_ages else 'with no allowance'} for age"
        )
    return seen, due, labels, against, values


def _write(call: Call, areas: Features, found: Investigation, against: str) -> None:
    import numpy as np
    import shapely

    from ..graph.dissolve import dissolve
    from ..publish.styles import Shade, Style
    from ..report.classes import Classes
    from ..surveillance import reply
    from ..surveillance.zones import ELSEWHERE
    from .common.outputs import columns_of

    zones, outputs = found.zones, call.outputs
    outputs.table("OUTPUT_TABLE", columns_of(found.table, _ALIASES))
    names = [name for name in zones.names if name != ELSEWHERE]
    if outputs.wanted("OUTPUT"):
        shapes = areas.geometries
        if areas.are_points:
            shapes = shapely.buffer(
                shapes, np.ptp(shapely.get_coordinates(shapes), axis=0).max() / 200
            )
        joined = dissolve(shapes, zones.zone, len(zones.names), call.feedback)
        colours = Classes.rising(tuple(range(len(names)))).colours[::-1]
        style = Style("Zones", "zone", tuple(Shade(x, y, value=x) for x, y in zip(names, colours)))
        columns = columns_of(found.table.head(len(names)).drop(columns="period"), _ALIASES)
        outputs.shapes(
            "OUTPUT", joined[: len(names)], "MultiPolygon", areas.crs, columns, styles=[style]
        )
    if path := outputs.file("OUTPUT_REPORT"):
        from ..report.choropleth import Choropleth

        hidden = reply.withheld(found.table, call.number("MIN_COUNT"), call.feedback)
        choropleth = Choropleth(areas.geometries, areas.is_geographic, call.feedback)
        title = call.text("TITLE").strip() or "Is there an excess of cases here?"
        reply.write_reply(
            path, title, found, hidden, list(reply.findings(found, hidden, against)), choropleth
        )
