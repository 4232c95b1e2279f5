"""Kulldorff's circular Poisson scan, with secondary clusters that do not overlap."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely

from ..errors import InputError, name_some
from ..feedback import LOGGED, Feedback
from ..graph.distance import id_ranks, resolution
from ..graph.population_centres import Dwellings, centres_of
from ..graph.ruler import Ruler, plane_note, ruler_for
from ..graph.shapes import as_shapes, warn_of_missing
from ..tables.counts import Counts
from ..tables.values.cells import to_labels
from ..tables.values.numbers import in_areas
from .circles import FEWEST_CASES, Circles, log_likelihood_ratio
from .dispersion import dispersion
from .replicates import Replicates
from .settings import Scan

MAX_COUNTS = 250_000_000  # areas times replicates, which are held in memory
MAX_CIRCLES = 3e12  # over all replicates
_DISTANCES_AT_ONCE = 500_000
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
    ruler, shapes = ruler_for(crs), as_shapes(ids, geometries)
    warn_of_missing(ids, shapes, "are left out of the scan", feedback)
    note = plane_note(ruler)
    if note:
        feedback.info(note)
    usable = _usable(ids, observed, exposure, exposure_field, feedback)
    areas = np.flatnonzero(usable & ~shapely.is_missing(shapes))
    areas = areas[np.argsort(id_ranks(ids)[areas])]  # so that the rows' order changes nothing
    cases = observed.values[areas]
    _check_size(cases, scan)
    expected = exposure[areas] * (cases.sum() / exposure[areas].sum())
    feedback.info(
        f"Scanning {len(areas):,} areas with {cases.sum():,.10g} cases. Field '{exposure_field}' "
        f"adds up to {exposure[areas].sum():,.10g}, and is scaled to that number of cases."
    )
    if (cases % 1).any():
        feedback.info("Counts are fractional; the replicates share out the nearest whole total.")

    places = centres_of(ids, shapes, ruler, dwellings, feedback)[areas]
    spread = dispersion(places, cases, expected)
    divisor = spread if scan.overdispersion else 1.0
    feedback.info(
        f"Neighbouring counts differ by {spread:.2f} times the variance that chance would give. "
        + ("The p-values allow for that." if scan.overdispersion else "The p-values ignore that.")
    )
    search = _Search(places, cases, expected, scan, feedback)
    rows: list[tuple[Any, ...]] = []
    circles, insides, membership = [], [], np.zeros(len(ids), dtype=np.int64)
    for band, (least, _) in enumerate(scan.ranges):
        for centre, members, radius, drawn in search.clusters(band, ruler):
            inside, due, total = cases[members].sum(), expected[members].sum(), cases.sum()
            llr = float(log_likelihood_ratio(inside, due, total))
            p_value, classic = (search.replicates.p_value(x) for x in (llr / divisor, llr))
            if p_value > scan.max_p:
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
            membership[areas[members]] = len(rows)
    table = pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS)
    table = table if scan.bands else table.drop(columns="band")
    feedback.info(
        f"Clusters reported: {len(table):,}, of which "
        f"{np.count_nonzero(table['p_value'] <= 0.05):,} have a p-value of 0.05 or less."
    )
    return Clusters(table, circles, membership, insides, spread)


class _Search:
    """Each centre's most likely circle, and the replicates to judge it by."""

    def __init__(
        self,
        places: np.ndarray,
        cases: np.ndarray,
        expected: np.ndarray,
        scan: Scan,
        feedback: Feedback,
    ) -> None:
        self.places, self._cases, self._expected = places, cases, expected
        self._scan, self._feedback = scan, feedback
        self.replicates = Replicates(expected, scan, feedback)
        shape = len(scan.ranges), len(cases)
        self._ratios, self._sizes = np.zeros(shape), np.zeros(shape, dtype=np.int64)
        # Scattered centres and small first blocks raise the replicates' maxima soonest.
        order = np.random.default_rng(0).permutation(len(cases))
        most = min(self.replicates.centres_at_once, _DISTANCES_AT_ONCE // len(cases))
        done, any_circle = 0, False
        while done < len(order):
            feedback.step(done / len(order))
            block = order[done : done + max(1, min(most, done))]
            circles = self._circles(block)
            any_circle |= bool(circles.allowed.any())
            self._keep_best(block, circles)
            self.replicates.search(circles)
            done += len(block)
        if not any_circle:
            raise InputError(
                f"No circle holds as little as {scan.max_share:g} of the expected cases. Raise "
                "MAX_SHARE, and check that the areas lie in different places."
            )

    def _circles(self, block: np.ndarray) -> Circles:
        limit = self._scan.max_share * self._expected.sum()
        return Circles.around(block, self.places, self._expected, limit, resolution(self.places))

    def _keep_best(self, block: np.ndarray, circles: Circles) -> None:
        cases = np.cumsum(self._cases[circles.members], axis=1)
        ratio, scan = cases / circles.expected, self._scan
        every = log_likelihood_ratio(cases, circles.expected, self._cases.sum())
        for band, (least, most) in enumerate(scan.ranges):
            high = (ratio > 1) & (ratio >= least) & (cases >= FEWEST_CASES) & scan.seeks_high
            low = (ratio < 1) & (ratio <= min(least, 1 / least)) & scan.seeks_low
            within = (ratio < most) & (ratio > 1 / most) if np.isfinite(most) else True
            ratios = np.where(circles.allowed & (high | low) & within, every, 0)
            self._ratios[band, block] = ratios.max(axis=1)
            self._sizes[band, block] = ratios.argmax(axis=1) + 1

    def clusters(self, band: int, ruler: Ruler) -> Iterator[tuple[int, np.ndarray, float, float]]:
        """Centre, members and the two `_radii`, from the most likely. None shares an area with an
        earlier one, and where there are bands, no two outlines meet."""
        taken, reaches = np.zeros(len(self._cases), dtype=bool), dict[int, float]()
        ratios = np.round(self._ratios[band], 9)  # centres that give the same circle then go by id
        for centre in np.argsort(-ratios, kind="stable")[: np.count_nonzero(ratios)]:
            if taken[centre]:
                continue
            self._feedback.step()
            here, size = self.places[centre], self._sizes[band, centre]
            members = np.argpartition(np.linalg.norm(self.places - here, axis=1), size - 1)[:size]
            if taken[members].any():
                continue
            distances = ruler.distances(np.broadcast_to(here, self.places.shape), self.places)
            radius, drawn = _radii(distances, members, resolution(self.places))
            if self._scan.bands and any(distances[x] < drawn + r for x, r in reaches.items()):
                continue
            taken[members], reaches[centre] = True, drawn
            yield int(centre), np.sort(members), radius, drawn


def _radii(distances: np.ndarray, members: np.ndarray, least: float) -> tuple[float, float]:
    """To the farthest member, and of a circle that holds just the members' centres."""
    radius = float(distances[members].max())
    midway = (radius + np.delete(distances, members).min()) / 2
    return radius, min(midway, 1.02 * radius) if radius > least else midway


def _usable(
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
            f"Areas with a censored count or none are left out of the scan ({len(unknown):,}): "
            f"{name_some(ids[i] for i in unknown)}."
        )
    empty = observed.observed & (exposure == 0)
    if empty.any():
        feedback.info(f"'{field}' is 0{in_areas(empty, ids)}: these add nothing, and are left out.")
    return observed.observed & (exposure > 0)


def _check_size(cases: np.ndarray, scan: Scan) -> None:
    if len(cases) < 3 or not FEWEST_CASES <= cases.sum() < 1e15:
        raise InputError(
            f"The scan needs at least 3 areas with data and {FEWEST_CASES} cases, but has "
            f"{len(cases):,} and {cases.sum():g}."
        )
    counts = len(cases) * scan.replicates
    if counts > MAX_COUNTS or counts * len(cases) * scan.max_share > MAX_CIRCLES:
        raise InputError(
            f"{len(cases):,} areas with {scan.replicates:,} replicates are past the scan's limit "
            f"({MAX_COUNTS:,} simulated counts, and {MAX_CIRCLES:.0e} circles). Lower REPLICATES "
            "or MAX_SHARE, or scan one region at a time."
        )
