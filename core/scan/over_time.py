"""The space-time scan: Kulldorff's Poisson model, and the permutation model."""

from __future__ import annotations

import datetime as dt
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import shapely

from ..errors import InputError
from ..feedback import LOGGED, Feedback
from ..graph.distance import id_ranks
from ..graph.population_centres import Dwellings, centres_of
from ..tables.cases.dated_rows import cell_names
from ..tables.cases.period_counts import PeriodCounts
from . import null_models
from .circles import Windows
from .clusters import Clusters, check_size, find_clusters, placed, usable_counts
from .settings import Scan


def scan_over_time(
    ids: Sequence[str],
    geometries: np.ndarray,
    data: PeriodCounts,
    scan: Scan,
    *,
    has_people: bool = True,
    longest: int | None = None,
    prospective: bool = False,
    crs: str | None = None,
    dwellings: Dwellings | None = None,
    feedback: Feedback = LOGGED,
) -> Clusters:
    """With no people or expected cases, it is the permutation model."""
    periods, (ruler, shapes) = data.periods, placed(ids, geometries, crs, feedback)
    if len(periods) < 2:
        raise InputError("There is only one period. Give more, or use Scan for clusters.")
    if (longest := longest or len(periods) // 2) >= len(periods):
        raise InputError(f"MAX_PERIODS must be fewer than the {len(periods):,} periods.")
    if np.isfinite(scan.max_radius) and ruler.unit != "m":
        raise InputError("MAX_RADIUS needs a layer that has a CRS. Use Assign Projection.")
    names, field = cell_names(ids, periods.labels).tolist(), data.exposure_field
    usable = usable_counts(names, data.counts, data.exposure, field, feedback)
    usable, cases, exposure = (
        np.where(usable, x, 0).reshape(len(periods), -1).T
        for x in (1, data.counts.values, data.exposure)
    )
    areas = np.flatnonzero(usable.any(axis=1) & ~shapely.is_missing(shapes))
    areas = areas[np.argsort(id_ranks(ids)[areas])]
    cases, exposure = cases[areas], exposure[areas]
    windows = Windows(longest if prospective else len(periods), longest, prospective)
    check_size(cases, windows, scan)
    if has_people:
        null = null_models.poisson(cases, exposure, by_period=scan.overdispersion)
        feedback.info(
            "The Poisson model is used. "
            + ("Each area is set against the whole map in the same period." * scan.overdispersion)
        )
    elif (cases % 1).any() or not usable[areas].all():
        raise InputError(
            "With no EXPECTED or POPULATION, every count must be known and whole. Fill in those "
            "that are withheld or missing, or give the people."
        )
    else:
        null = null_models.permutation(cases)
        feedback.info(
            "There are no people or expected cases, so the permutation model is used. An area "
            "whose people or reporting grew faster than the rest will look like a cluster."
        )
    places = centres_of(ids, shapes, ruler, dwellings, feedback)[areas]
    found = find_clusters(ids, areas, places, ruler, cases, null, windows, scan, feedback)
    first, last = np.array([(x.start, x.stop - 1) for x in found.periods], int).reshape(-1, 2).T
    labels, days = np.array(periods.labels, object), periods.days
    dates = np.array([[dt.date.fromordinal(day) for day in each] for each in days.tolist()])
    between = (days[-1, 1] - days[-1, 0]) if periods.are_dated and prospective else np.nan
    more = {
        "start": labels[first],
        "end": labels[last],
        "recurrence": between / found.table["p_value"].to_numpy(),
        "t_start": dates[first, 0],
        "t_end": dates[last, 1],
    }
    return replace(found, table=pd.concat([found.table, pd.DataFrame(more)], axis=1))
