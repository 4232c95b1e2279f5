"""Scan for clusters: Kulldorff's circular Poisson scan statistic."""

from __future__ import annotations

import math
import re
from typing import TYPE_CHECKING, Any

from ..errors import about
from ..scan.settings import Direction, Scan, read_bands
from .common import counts, neighborhood
from .common.analysis import Analysis, Group
from .common.call import Call
from .common.form import Form, Shape

if TYPE_CHECKING:
    import pandas as pd

    from ..publish.styles import Style
    from .common.inputs import Features

SIGNIFICANT = 0.05
ALIASES = {
    "n_areas": "Areas",
    "rr": "Risk inside / risk outside",
    "llr": "Log likelihood ratio",
    "ratio": "Observed / expected",
    "p_classic": "P-value with no allowance for overdispersion",
    "center_id": "Central area",
    "band": "Lower limit of its band of observed / expected",
    "n_high": "Areas flagged high",
    "n_low": "Areas flagged low",
}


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
        form.choice("DIRECTION", "Look for", ["High risk", "Low risk", "Both"], Direction.HIGH)
        form.number(
            "MAX_SHARE", "Largest circle, as a share of expected cases", 0.5, minimum=0, maximum=0.5
        )
        form.integer("REPLICATES", "Simulated maps", 999, minimum=9, advanced=True)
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
        neighborhood.declare_centres(form)
        form.number(
            "MAX_P", "Largest p-value to report", Scan.max_p, minimum=0, maximum=1, advanced=True
        )
        form.field(
            "FLAG_FIELD",
            "Smoothed flags",
            optional=True,
            advanced=True,
            help="If empty, the layer's field that ends in _flag.",
        )
        form.flag(
            "OVERDISPERSION",
            "Allow for differences between areas that form no cluster",
            True,
            advanced=True,
            optional=True,
            help="Off, the p-values are SaTScan's, which find clusters in any map whose areas "
            "differ.",
        )
        form.integer("SEED", "Random seed", 1, minimum=0, advanced=True)
        form.output_layer("OUTPUT", "Clusters", Shape.POLYGONS)
        form.output_layer("OUTPUT_AREAS", "Areas with their cluster", by_default=False)
        form.returns("N_CLUSTERS", "Clusters reported")
        form.returns("N_SIGNIFICANT", f"Clusters with a p-value up to {SIGNIFICANT}")
        form.returns("DISPERSION", "The counts' variance over that of chance alone")

    def execute(self, call: Call) -> dict[str, Any]:
        from ..scan.clusters import scan_clusters
        from .common.outputs import Column, columns_of

        scan = Scan(
            max_share=call.number("MAX_SHARE"),
            replicates=call.integer("REPLICATES"),
            direction=Direction(call.choice("DIRECTION")),
            min_ratio=call.optional_number("MIN_RATIO"),
            max_p=call.number("MAX_P"),
            overdispersion=call.flag("OVERDISPERSION"),
            seed=call.integer("SEED"),
            bands=read_bands(call.fields("RATIO_BANDS")),
        )
        areas = call.areas()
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
        columns = columns_of(table, ALIASES)
        call.outputs.shapes(
            "OUTPUT", found.circles, "Polygon", areas.crs, columns, styles=_styles(scan.bands)
        )
        ranks = [rank or None for rank in found.membership.tolist()]
        call.outputs.features("OUTPUT_AREAS", areas, [Column("cluster", ranks, "Cluster", int)])
        significant = (table["p_value"] <= SIGNIFICANT).sum()
        return {
            "N_CLUSTERS": len(table),
            "N_SIGNIFICANT": significant,
            "DISPERSION": found.dispersion,
        }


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


def _styles(bands: tuple[float, ...]) -> list[Style]:
    from ..publish.styles import Shade, Style
    from ..report.classes import NO_VALUE, Classes

    limit = SIGNIFICANT + 1e-9  # a class leaves out its upper end
    shades: tuple[Shade, ...] = (
        Shade(f"Unlikely to be chance (p up to {SIGNIFICANT})", "#000000", upper=limit),
        Shade("Could be chance", NO_VALUE, lower=limit),
    )
    styles = [Style("Clusters", "p_value", shades, hollow=True)]
    if bands:
        words = [f"{low:g} to {high:g}" for low, high in zip(bands, bands[1:])]
        colours = Classes.rising((1, *bands)).colours[-len(bands) :]
        ends = bands, (*bands[1:], math.inf)
        shades = tuple(map(Shade, [*words, f"{bands[-1]:g} or more"], colours, *ends))
        styles.append(Style("Bands of observed / expected", "band", shades, hollow=True))
    return styles
