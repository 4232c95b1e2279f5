"""What the two scans share: their settings, and their layers."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

from ...scan.settings import Direction, Scan, read_bands
from . import neighborhood, sampling
from .call import Call
from .form import Form, Shape
from .outputs import Column, columns_of

if TYPE_CHECKING:
    import pandas as pd

    from ...publish.styles import Style
    from ...scan.clusters import Clusters
    from .inputs import Features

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
    "start": "First period",
    "end": "Last period",
    "recurrence": "Days between such clusters, by chance",
    "t_start": "First day",
    "t_end": "Day after the last",
}


def declare_scan(form: Form, *, advanced: bool = False) -> None:
    directions = ["High risk", "Low risk", "Both"]
    form.choice("DIRECTION", "Look for", directions, Direction.HIGH, advanced=advanced)
    form.number(
        "MAX_SHARE",
        "Largest circle, as a share of expected cases",
        0.5,
        minimum=0,
        maximum=0.5,
        advanced=advanced,
    )
    form.integer("REPLICATES", "Simulated maps", 999, minimum=9, advanced=True)
    neighborhood.declare_centres(form)
    form.number(
        "MAX_P", "Largest p-value to report", Scan.max_p, minimum=0, maximum=1, advanced=True
    )
    form.flag(
        "OVERDISPERSION",
        "Allow for differences between areas that form no cluster",
        True,
        advanced=True,
        optional=True,
        help="Off, the p-values are SaTScan's, which find clusters in any map whose areas differ.",
    )
    sampling.declare_seed(form)
    form.output_layer("OUTPUT", "Clusters", Shape.POLYGONS)
    form.output_layer("OUTPUT_AREAS", "Areas with their cluster", by_default=False)
    form.returns("N_CLUSTERS", "Clusters reported")
    form.returns("N_SIGNIFICANT", f"Clusters with a p-value up to {SIGNIFICANT}")
    form.returns("DISPERSION", "The counts' variance over that of chance alone")


def read_scan(call: Call) -> Scan:
    return Scan(
        max_share=call.number("MAX_SHARE"),
        replicates=call.integer("REPLICATES"),
        direction=Direction(call.choice("DIRECTION")),
        min_ratio=call.optional_number("MIN_RATIO"),
        max_p=call.number("MAX_P"),
        overdispersion=call.flag("OVERDISPERSION"),
        seed=call.integer("SEED"),
        bands=read_bands(call.fields("RATIO_BANDS")),
        max_radius=1000 * call.number("MAX_RADIUS") if call.given("MAX_RADIUS") else math.inf,
    )


def write_clusters(
    call: Call, areas: Features, found: Clusters, table: pd.DataFrame, scan: Scan
) -> dict[str, Any]:
    import datetime as dt

    columns = [
        Column(x.name, x.values, x.alias, dt.date if x.name.startswith("t_") else None)
        for x in columns_of(table, ALIASES)
    ]
    styles = _styles(scan.bands)
    call.outputs.shapes("OUTPUT", found.circles, "Polygon", areas.crs, columns, styles=styles)
    ranks = [rank or None for rank in found.membership.tolist()]
    call.outputs.features("OUTPUT_AREAS", areas, [Column("cluster", ranks, "Cluster", int)])
    significant = (table["p_value"] <= SIGNIFICANT).sum()
    return {"N_CLUSTERS": len(table), "N_SIGNIFICANT": significant, "DISPERSION": found.dispersion}


def _styles(bands: tuple[float, ...]) -> list[Style]:
    from ...publish.styles import Shade, Style
    from ...report.classes import NO_VALUE, Classes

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
