"""Scan over time: the space-time scan statistic."""

from __future__ import annotations

from typing import Any

from .common import cases, neighborhood, period_table, scanning
from .common.analysis import Analysis, Group
from .common.call import Call
from .common.form import Form


class ScanOverTime(Analysis):
    ID = "scan_over_time"
    TITLE = "Scan over time"
    GROUP = Group.AREAS
    TAGS = "kulldorff,satscan,space-time scan,permutation,cluster,outbreak,prospective,surveillance"
    POSITIONAL = "INPUT TABLE"
    HELP = """
Looks for a circle of areas and a run of periods with more cases than chance explains, as SaTScan's
space-time scans do. The p-values allow for the whole search.

<b>What to enter.</b> The areas, and a table of cases by period, or a list with a row for each dated
case. With expected cases or people it is the <i>Poisson</i> scan. With neither it is the
<i>permutation</i> scan, which asks whether a place has a larger share of some periods' cases than
it usually has.

<b>Is something happening now?</b> Choose <i>Only clusters that are still alive</i>. The field
<i>recurrence</i> then says how many days of such runs would give one such cluster by chance.

<b>Reading it.</b> Clusters with a <i>p_value</i> above 0.05 could well be chance. They share no
areas. A rise over the whole map is no cluster here: <i>Alarms</i> looks for that. The temporal
controller shows each cluster while it lasts.
"""

    def declare(self, form: Form) -> None:
        form.areas("Areas, as polygons or points", id_optional=False)
        period_table.declare_counts(form)
        form.flag("PROSPECTIVE", "Only clusters that are still alive")
        form.integer(
            "MAX_PERIODS", "Most periods in a cluster", minimum=1, help="Unset, half of them."
        )
        form.number("MAX_RADIUS", "Largest radius (km)", minimum=0, advanced=True)
        scanning.declare_scan(form, advanced=True)
        period_table.declare_preparation(form)

    def execute(self, call: Call) -> dict[str, Any]:
        from ..scan.over_time import scan_over_time

        scan, areas = scanning.read_scan(call), call.areas()
        data, account = period_table.read_counts(call, areas, needs_people=False)
        found = scan_over_time(
            areas.ids,
            areas.geometries,
            data,
            scan,
            has_people=cases.has_people(call),
            longest=call.optional_integer("MAX_PERIODS"),
            prospective=call.flag("PROSPECTIVE"),
            crs=areas.crs_wkt,
            dwellings=neighborhood.read_dwellings(call, areas),
            feedback=call.feedback,
        )
        values = scanning.write_clusters(call, areas, found, found.table, scan)
        return {**values, **cases.accounted(account)}
