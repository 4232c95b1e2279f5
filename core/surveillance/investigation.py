"""Observed and expected cases in and around a place, and what the tests make of them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..errors import InputError
from ..feedback import Feedback
from ..posterior.gaps import ALL_PERIODS
from .focused_tests import (
    Stone,
    detectable_ratio,
    exact_interval,
    standing,
    stones_test,
    trend_score,
)
from .zones import Zones


class Investigation(NamedTuple):
    zones: Zones
    table: pd.DataFrame  # each zone over all periods, and then period after period
    stone: Stone
    trend_p: float  # NaN with no rings
    standing: tuple[float, int]
    detectable: float


def investigate(
    zones: Zones,
    places: np.ndarray,
    cases: np.ndarray,
    expected: np.ndarray,
    periods: Sequence[str],
    replicates: int,
    seed: int,
    feedback: Feedback,
) -> Investigation:
    """The counts are (periods, areas), and 0 where they are not known."""
    members = np.eye(len(zones.names))[zones.zone]
    seen, due = (
        np.vstack([x.sum(axis=0), *x[: len(periods)]]) @ members for x in (cases, expected)
    )
    if not due[0, 0] or not cases.any():
        raise InputError(
            "No cases are expected in the place, or the map has none. Check the fields."
        )
    naming = pd.MultiIndex.from_product(
        [[ALL_PERIODS, *periods], zones.names], names=["period", "zone"]
    )
    known = np.where(due > 0, due, np.nan).ravel()
    low, high = exact_interval(seen.ravel(), known)
    table = naming.to_frame(index=False)[["zone", "period"]].assign(
        observed=seen.ravel() + 0 * known,
        expected=known,
        sir=seen.ravel() / known,
        sir_lo=low,
        sir_hi=high,
    )
    used = expected.any(axis=0)
    cases, expected = cases.sum(axis=0)[used], expected.sum(axis=0)[used]
    nearness = -np.arange(len(zones.names), dtype=float)
    return Investigation(
        zones,
        table,
        stones_test(cases, expected, zones.distance[used], replicates, seed, feedback),
        trend_score(seen[0], due[0], nearness)[1] if np.count_nonzero(due[0]) > 2 else np.nan,
        standing(places[used], cases, expected, zones.zone[used] == 0, feedback),
        detectable_ratio(due[0, 0]),
    )
