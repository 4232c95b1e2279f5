"""Merge areas: contiguous regions that each reach a minimum."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any

from ..errors import InputError, about, name_some
from .common import neighborhood, sampling
from .common.analysis import Analysis, Group
from .common.call import Call
from .common.form import Form, Shape

if TYPE_CHECKING:
    import numpy as np

    from .common.inputs import Features

_CASES = re.compile(r"(?i)(?:^|[\W_])(?:obs|observed|cases?|deaths?|events?)(?:$|[\W_\d])")
ALIASES = {
    "region": "Region",
    "n_areas": "Number of areas",
    "meets": "Reaches every minimum (1 yes, 0 no)",
    "one_piece": "All its areas are linked (1 yes, 0 no)",
}


class MergeAreas(Analysis):
    ID = "merge_areas"
    TITLE = "Merge areas"
    GROUP = Group.PREPARE
    TAGS = "aggregate,regionalisation,regionalization,max-p,zone design,gat,dissolve,minimum"
    POSITIONAL = "INPUT SUM_FIELDS MINIMUMS"
    HELP = """
Joins neighbouring areas into as many compact regions as it can, so that each has enough people or
expected cases to be published.

<b>What to enter.</b> One or more fields, and a minimum for each. <b>Merge on expected cases or on
people, and not on observed cases.</b> A region that grows until it has ten cases stops early where
the rate is high by chance, and that biases the rates.

<b>Borders and islands.</b> No region crosses a border of the field that you give, such as the
county. An island, or a block of areas, that cannot reach the minimums alone joins the nearest
region within the same border, which then has <i>one_piece</i> 0. Where all that lies within a
border cannot reach them, it is one region with <i>meets</i> 0.

<b>Next.</b> Give the regions as the areas, and the crosswalk as the <i>Crosswalk</i>, to any
algorithm that reads a table by the old areas.
"""

    def declare(self, form: Form) -> None:
        form.areas(id_optional=False)
        form.field("SUM_FIELDS", "Expected cases or people", multiple=True)
        form.text("MINIMUMS", "Least sum of each", optional=False, help="Such as 16, or 16;5000.")
        form.field("WITHIN", "Cross no border of", optional=True, help="Such as the county.")
        form.field("ADD_FIELDS", "Other counts to add up", multiple=True, optional=True)
        neighborhood.declare_neighbors(form, parts=False)
        sampling.declare_seed(form)
        form.output_layer("OUTPUT", "Regions", Shape.POLYGONS)
        form.output_table("OUTPUT_CROSSWALK", "Crosswalk from areas to regions", optional=True)
        form.returns("N_REGIONS", "Regions", int)

    def execute(self, call: Call) -> dict[str, Any]:
        import numpy as np
        import pandas as pd

        from ..graph.dissolve import dissolve
        from ..graph.max_p import are_whole, merge_areas
        from ..tables.categories import categorize
        from ..tables.values.columns import distinct_names
        from .common.outputs import columns_of

        areas, feedback, names = call.areas(), call.feedback, call.fields("SUM_FIELDS")
        if not areas.has_geometry or areas.are_points:
            raise InputError(f"'{areas.name}' must hold polygons.")
        minimums, every = _read_minimums(call), [*names, *call.fields("ADD_FIELDS")]
        call.source("INPUT").refuse_key(every)
        with about(f"Layer '{areas.name}'"):
            values = pd.DataFrame({x: _read_sizes(call, areas, x, x in names) for x in every})
        if counted := list(filter(_CASES.search, names)):
            feedback.warn(
                f"{name_some(counted)} looks like observed cases. Regions that are merged on those "
                "have biased rates. Give expected cases or people as SUM_FIELDS."
            )
        within, borders = call.text("WITHIN"), np.zeros(len(areas), int)
        if within:
            borders = categorize(areas.column(within), within, feedback=feedback).codes
            if (borders < 0).any():
                blank = name_some(np.array(areas.ids)[borders < 0])
                raise InputError(f"'{within}' is empty in {blank}. Fill it in.")
        graph, sizes = neighborhood.read_graph(call, areas), values[names].to_numpy() / minimums
        given = areas.geometries, areas.crs_wkt, sizes, borders, call.integer("SEED")
        region = merge_areas(graph, *given, feedback.span(0.1, 0.7))

        count = int(region.max()) + 1
        labels = np.array([f"R{k + 1:0{len(str(count))}}" for k in range(count)], dtype=object)
        sums = values.groupby(region).sum().where(~values.isna().groupby(region).any())
        table = pd.DataFrame({"region": labels, "n_areas": np.bincount(region)})
        table["meets"] = (sums[names] / minimums > 1 - 1e-9).all(axis=1).astype(int)
        table["one_piece"] = are_whole(graph, region).astype(int)
        if within:
            sums.insert(0, within, areas.column(within).groupby(region).first(), True)
        table = table.join(sums.set_axis(distinct_names(list(sums), list(table)), axis=1))
        for name, text in (
            ("meets", "cannot reach the minimums"),
            ("one_piece", "took in an island or a separate block"),
        ):
            if len(short := labels[table[name] == 0]):
                feedback.warn(f"{len(short):,} regions {text}: {name_some(short)}.")
        feedback.info(f"The {len(areas):,} areas make {count:,} regions.")
        if call.outputs.wanted("OUTPUT"):
            shapes = dissolve(areas.geometries, region, count, feedback.span(0.7, 0.9))
            call.outputs.shapes(
                "OUTPUT", shapes, "MultiPolygon", areas.crs, columns_of(table, ALIASES)
            )
        crosswalk = {"id": list(map(str, areas.ids)), "region": labels[region]}
        call.outputs.table("OUTPUT_CROSSWALK", pd.DataFrame(crosswalk))
        return {"N_REGIONS": count}


def _read_minimums(call: Call) -> list[float]:
    from ..tables.values.numbers import to_numbers

    fields, given = call.fields("SUM_FIELDS"), call.fields("MINIMUMS")
    minimums = to_numbers(given, "MINIMUMS", feedback=call.feedback)
    if len(given) != len(fields) or not (minimums > 0).all():
        raise InputError(
            f"MINIMUMS must have a number above 0 for each of {name_some(fields)}, separated by "
            f"semicolons. It is '{call.text('MINIMUMS')}'."
        )
    return list(minimums)


def _read_sizes(call: Call, areas: Features, field: str, is_needed: bool) -> np.ndarray:
    import numpy as np

    from ..tables.values.numbers import in_areas, to_numbers

    values = to_numbers(areas.column(field), field, areas.ids, feedback=call.feedback)
    if (unfit := (values < 0) | (np.isnan(values) & is_needed)).any():
        raise InputError(
            f"'{field}' is empty or negative{in_areas(unfit, areas.ids)}. Give 0 where there is "
            "nobody."
        )
    return values
