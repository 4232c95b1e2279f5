"""Kulldorff's circular Poisson scan, with secondary clusters that do not overlap."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely

from ..errors import InputError, name_some
from ..feedback import LOGGED, Feedback
from ..graph.distance import id_ranks
from ..graph.population_centres import Dwellings, centres_of
from ..graph.ruler import Ruler, plane_note, ruler_for
from ..graph.shapes import as_shapes, warn_of_missing
from ..tables.counts import Counts
from ..tables.values.cells import to_labels
from ..tables.values.numbers import in_areas
from .circles import FEWEST_CASES, Windows, log_likelihood_ratio
from .dispersion import Dispersion, dispersions
from .null_models import NullModel, poisson
from .search import Search
from .settings import Scan

MAX_COUNTS = 250_000_000  # areas times periods times replicates, which are held in memory
MAX_CIRCLES = 3e12  # over all replicates
_COLUMNS = {
    **{"rank": int, "n_areas": int, "observed": float, "expected": float, "rr": float},
    **{"llr": float, "p_value": float, "ratio": float, "kind": object, "center_id": object},
    **{"radius": float, "band": float, "p_classic": float},
}


@dataclass(frozen=True, eq=False)
class Clusters:
    table: pd.DataFrame  # a row for each cluster, band after band, the most likely first
    circles: list[Any]  # shapely polygons in the layer's CRS
    membership: np.ndarray  # each area's cluster by rank, in its highest band; 0 for none
    members: list[np.ndarray]  # of each cluster
    dispersion: float  # the counts' variance over Poisson's
    periods: list[slice]  # of each cluster

    def count_flags(self, flags: Sequence[Any]) -> pd.DataFrame:
        """`table`, with the numbers of areas in each circle that smoothing flagged."""
        labels = to_labels(flags)
        counted = {
            f"n_{flag}": np.array([(labels[x] == flag).sum() for x in self.members], dtype=np.int64)
            for flag in ("high", "low")
        }
        return self.table.assign(**counted)


def scan_clusters(
    ids: Sequence[str],
    geometries: Sequence[Any] | np.ndarray,
    observed: Counts,
    exposure: np.ndarray,
    scan: Scan,
    *,
    crs: str | None = None,
    exposure_field: str = "expected",
    dwellings: Dwellings | None = None,
    feedback: Feedback = LOGGED,
) -> Clusters:
    """`exposure` is the expected count or the population: only its shares matter."""
    ruler, shapes = placed(ids, geometries, crs, feedback)
    usable = usable_counts(ids, observed, exposure, exposure_field, feedback)
    areas = np.flatnonzero(usable & ~shapely.is_missing(shapes))
    areas = areas[np.argsort(id_ranks(ids)[areas])]  # so that the rows' order changes nothing
    cases = observed.values[areas, None]
    check_size(cases, Windows(), scan)
    feedback.info(
        f"Scanning {len(areas):,} areas with {cases.sum():,.10g} cases. Field '{exposure_field}' "
        f"adds up to {exposure[areas].sum():,.10g}, and is scaled to that number of cases."
    )
    places, null = (
        centres_of(ids, shapes, ruler, dwellings, feedback),
        poisson(cases, exposure[areas, None]),
    )
    return find_clusters(ids, areas, places[areas], ruler, cases, null, Windows(), scan, feedback)


def placed(
    ids: Sequence[str], geometries: Sequence[Any] | np.ndarray, crs: str | None, feedback: Feedback
) -> tuple[Ruler, np.ndarray]:
    ruler, shapes = ruler_for(crs), as_shapes(ids, geometries)
    warn_of_missing(ids, shapes, "are left out of the scan", feedback)
    if note := plane_note(ruler):
        feedback.info(note)
    return ruler, shapes


def find_clusters(
    ids: Sequence[str],
    areas: np.ndarray,
    places: np.ndarray,
    ruler: Ruler,
    cases: np.ndarray,
    null: NullModel,
    windows: Windows,
    scan: Scan,
    feedback: Feedback,
) -> Clusters:
    """`areas` are those that are scanned, and the other arrays have a row for each of them."""
    if (cases % 1).any():
        feedback.info("Counts are fractional; the replicates share out the nearest whole total.")
    spreads, total = dispersions(places, cases, null.expected, windows.longest), cases.sum()
    allowed = spreads if scan.overdispersion else [Dispersion()] * len(spreads)
    feedback.info(
        f"Neighbouring counts differ by {spreads[0].factor:.2f} times the variance of chance. "
        + ("The p-values allow for that." if scan.overdispersion else "The p-values ignore that.")
    )
    search = Search(
        places, cases, null, windows, np.array([x.factor for x in allowed]), scan, feedback
    )
    rows: list[tuple[Any, ...]] = []
    circles, insides, spans, membership = [], [], [], np.zeros(len(ids), dtype=np.int64)
    for band, (least, _) in enumerate(scan.ranges):
        for centre, members, radius, drawn, periods in search.clusters(band, ruler):
            inside, due = (x[members, periods].sum() for x in (cases, null.expected))
            llr = float(log_likelihood_ratio(inside, due, total))
            allowance = allowed[periods.stop - periods.start - 1]
            divisor = allowance.divisor(inside, null.expected[members, periods].sum(axis=1))
            p_value, classic = (search.replicates.p_value(x) for x in (llr / divisor, llr))
            if p_value > scan.max_p:
                if search.replicates.p_value(llr / allowance.factor) <= scan.max_p:
                    continue  # one of smaller areas may still stand out
                within = f" in the band from {least:g}" * bool(scan.bands)
                feedback.info(
                    f"The most likely circle{within} that is not reported has p = {p_value:.3g}."
                )
                break
            outside = (total - inside) / (total - due)
            rr = inside / due / outside if outside > 0 else np.nan
            kind = "high" if inside > due else "low"
            rows.append(
                (len(rows) + 1, len(members), inside, due, rr, llr, p_value, inside / due, kind)
                + (ids[areas[centre]], radius, least, classic)
            )
            corners = ruler.ring(places[centre], drawn)
            circles.append(shapely.Polygon(corners) if np.isfinite(corners).all() else None)
            insides.append(areas[members])
            spans.append(periods)
            membership[areas[members]] = len(rows)
    table = pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS)
    table = table if scan.bands else table.drop(columns="band")
    feedback.info(
        f"Clusters reported: {len(table):,}, of which "
        f"{np.count_nonzero(table['p_value'] <= 0.05):,} have a p-value of 0.05 or less."
    )
    return Clusters(table, circles, membership, insides, float(spreads[0].factor), spans)


def usable_counts(
    ids: Sequence[str], observed: Counts, exposure: np.ndarray, field: str, feedback: Feedback
) -> np.ndarray:
    if (exposure < 0).any():
        raise InputError(f"Field '{field}' is negative{in_areas(exposure < 0, ids)}. Correct it.")
    unexplained = (observed.observed & np.isnan(exposure)) | (observed.values > 0) & (exposure == 0)
    if unexplained.any():
        raise InputError(
            f"Field '{observed.field}' has a count, but '{field}' is zero or empty"
            f"{in_areas(unexplained, ids)}. Fill it in, or empty the count."
        )
    unknown = np.flatnonzero(~observed.observed)
    if len(unknown):
        feedback.warn(
            f"Areas with a censored count or none are left out ({len(unknown):,}): "
            f"{name_some(ids[i] for i in unknown)}."
        )
    empty = observed.observed & (exposure == 0)
    if empty.any():
        feedback.info(f"'{field}' is 0{in_areas(empty, ids)}: these add nothing, and are left out.")
    return observed.observed & (exposure > 0)


def check_size(cases: np.ndarray, windows: Windows, scan: Scan) -> None:
    if len(cases) < 3 or not FEWEST_CASES <= cases.sum() < 1e15:
        raise InputError(
            f"The scan needs at least 3 areas with data and {FEWEST_CASES} cases, but has "
            f"{len(cases):,} and {cases.sum():g}."
        )
    counts, tried = len(cases) * scan.replicates, len(cases) * scan.max_share * len(windows)
    if counts * windows.periods > MAX_COUNTS or counts * tried > MAX_CIRCLES:
        size, remedies = f"{len(cases):,} areas", "REPLICATES or MAX_SHARE"
        if windows.periods > 1:
            size += f" by {windows.periods:,} periods"
            remedies = "REPLICATES, MAX_PERIODS or MAX_SHARE, choose a longer PERIOD_LENGTH"
        raise InputError(
            f"{size} with {scan.replicates:,} replicates are past the scan's limit ({MAX_COUNTS:,} "
            f"simulated counts, and {MAX_CIRCLES:.0e} circles). Lower {remedies}, or scan one "
            "region at a time."
        )
