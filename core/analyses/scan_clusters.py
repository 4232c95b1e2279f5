"""Scan for clusters: Kulldorff's circular Poisson scan statistic."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any

from ..errors import about
from .common import counts, neighborhood, scanning
from .common.analysis import Analysis, Group
from .common.call import Call
from .common.form import Form

if TYPE_CHECKING:
    import pandas as pd

    from .common.inputs import Features


class ScanClusters(Analysis):
    ID = "scan_clusters"
    TITLE = "Scan for clusters"
    GROUP = Group.AREAS
    TAGS = "kulldorff,satscan,spatial scan statistic,cluster,hot spot,circle,poisson"
    POSITIONAL = "INPUT OBSERVED EXPECTED"
    HELP = """
Looks for circles of areas with more cases (or fewer) than chance explains, as SaTScan's Poisson
scan does. It tries every circle around every area, and compares the best with the best in maps
that are simulated with no cluster, so the p-values allow for the whole search. They also allow for
how much neighbouring areas differ anyway; <i>p_classic</i> is SaTScan's, which does not.

<b>Reading it.</b> Circles are ranked from the most likely, and share no areas. Those with a
<i>p_value</i> above 0.05 could well be chance. A circle says that risk is raised somewhere inside
it, not everywhere: its edge is not a boundary.

<b>With smoothing.</b> Run it on the result of <i>Smooth relative risk</i>, and each circle also
counts its areas that are flagged high and low.

Areas with a censored count or none are left out.
"""

    def declare(self, form: Form) -> None:
        form.areas("Areas, as polygons or points")
        counts.declare_observed(form)
        counts.declare_expected(form)
        counts.declare_censoring(form, optional=True)
        scanning.declare_scan(form)
        form.number(
            "MIN_RATIO",
            "Report only circles whose observed / expected reaches",
            minimum=0,
            advanced=True,
            help="Finds the sharp cores of wide, mild clusters. For low risk, 2 means at most 1/2.",
        )
        form.text(
            "RATIO_BANDS",
            "Bands of observed / expected",
            advanced=True,
            help="Their lower limits, such as 1.15;1.5;2. Each band has circles of its own, which "
            "never overlap each other, so a sharp core shows inside a wide, mild cluster.",
        )
        form.field(
            "FLAG_FIELD",
            "Smoothed flags",
            optional=True,
            advanced=True,
            help="If empty, the layer's field that ends in _flag.",
        )

    def execute(self, call: Call) -> dict[str, Any]:
        from ..scan.clusters import scan_clusters

        scan, areas = scanning.read_scan(call), call.areas()
        data, flags = counts.read_area_data(call, areas), _read_flags(call, areas)
        with about(f"Layer '{areas.name}'"):
            found = scan_clusters(
                areas.ids,
                areas.geometries,
                data.observed,
                data.exposure,
                scan,
                crs=areas.crs_wkt,
                exposure_field=data.exposure_field,
                dwellings=neighborhood.read_dwellings(call, areas),
                feedback=call.feedback,
            )
        table = found.table if flags is None else found.count_flags(flags)
        return scanning.write_clusters(call, areas, found, table, scan)


def _read_flags(call: Call, areas: Features) -> pd.Series | None:
    if call.given("FLAG_FIELD"):
        return areas.column(call.text("FLAG_FIELD"))
    found = [
        name for name in areas.field_names if re.search(r"(?<!^rs)(?<!_rs)_flag$", name.lower())
    ]
    if len(found) > 1:
        call.feedback.warn(f"To count smoothed flags, choose a FLAG_FIELD: {', '.join(found)}.")
    if len(found) != 1:
        return None
    call.feedback.info(f"The flags in '{found[0]}' are counted in each circle.")
    return areas.column(found[0])
