"""Each area's count in the watched periods, against what earlier periods predict."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..errors import InputError, name_some
from ..feedback import LOGGED, Feedback
from ..graph.graph import Graph
from ..tables.cases.period_counts import PeriodCounts
from ..tables.periods.periods import Periods
from .baseline import Level, Shares, fit_level, fit_shares
from .negative_binomial import NegativeBinomial

YEARS_USED, _PERIODS_USED, FEWEST_PERIODS = 5, 10, 4
_FAR_BELOW = 0.001


class Alarms(NamedTuple):
    periods: Periods  # those that are watched
    areas: pd.DataFrame  # period after period
    totals: pd.DataFrame  # the whole map in each
    excess: dict[str, float]  # over them all: observed, expected, excess, lo and hi
    history: pd.DataFrame  # the whole map, also in the earlier periods
    notes: tuple[str, ...]


def find_alarms(
    graph: Graph, data: PeriodCounts, watch: int, tail: float, feedback: Feedback = LOGGED
) -> Alarms:
    """`tail` is the chance of a false alarm, for each area and period."""
    periods, first = data.periods, len(data.periods) - watch
    least, most = (x.reshape(len(periods), -1) for x in data.counts.bounds())
    people = np.nan_to_num(data.exposure).reshape(least.shape)
    exposure = people * np.isfinite(least)
    past = _past(periods, first)
    cases = np.nan_to_num((least + most) / 2)[past] * (exposure[past] > 0)
    _check(cases, exposure[past], watch)
    # Where some areas are missing, the others stand for their own share of the cases.
    crude = (cases.sum(axis=0) + 0.5) / np.maximum(exposure[past].sum(axis=0), 1e-300)
    due = exposure[past] * crude
    level, outbreaks = fit_level(
        periods, past, cases.sum(axis=1), due.sum(axis=1), feedback.span(0, 0.5)
    )
    usual = exposure[past] * ~outbreaks[:, None]
    shares = fit_shares(graph, cases, usual, feedback.span(0.5, 0.9))
    shares = shares._replace(ratio=shares.ratio * due.sum() / (exposure[past] @ shares.ratio).sum())
    weight = exposure * shares.ratio

    now, unit = slice(first, None), level.predictive(np.ones(len(periods)))
    mean = people[now] * shares.ratio * unit.mean[now, None]
    varies = (1 + unit.more / unit.mean)[now, None] * np.exp(shares.variance) * (1 + shares.spread)
    areas = _judged(least[now], NegativeBinomial(mean, shares.clumping + mean * (varies - 1)), tail)
    observed = np.where(weight.any(axis=1), np.nansum(least * (weight > 0), axis=1), np.nan)
    whole = level.predictive(weight.sum(axis=1))
    whole = whole._replace(more=np.maximum(whole.more, _of_areas(shares, weight, whole.mean)))
    history = _judged(observed, whole, tail).assign(period=periods.labels)[past.start :]
    notes = list(_notes(periods, past, outbreaks, least[now], most[now]))
    counted = np.flatnonzero(np.isfinite(observed[now])) + first
    if whole.at_least(observed + 1)[-1] > 1 - _FAR_BELOW:
        counted = counted[:-1]
        feedback.caution(
            f"The whole map has far fewer cases in '{periods.labels[-1]}' than were expected, as "
            "when a period is not over or not all reported. An alarm there still stands, but its "
            "lack says little, and the period is left out of the summed excess."
        )
    excess = _summed(level, counted, weight.sum(axis=1), observed)
    watched = periods.only(np.arange(len(periods)) >= first)
    return Alarms(watched, areas, history.tail(watch), excess, history, tuple(notes))


def _past(periods: Periods, first: int) -> slice:
    """The last five years before the first watched period, or ten periods if those are more."""
    recent = periods.middles > periods.middles[max(first, 0)] - YEARS_USED - 0.01
    start = int(recent.argmax()) if periods.are_dated else 0
    return slice(max(min(start, first - _PERIODS_USED), 0), max(first, 0))


def _check(cases: np.ndarray, exposure: np.ndarray, watch: int) -> None:
    if (known := exposure.any(axis=1).sum()) < FEWEST_PERIODS:
        raise InputError(
            f"Alarms need {FEWEST_PERIODS} earlier periods with data, and there are {known} before "
            f"the {watch:,} that are watched. Lower WATCH, or give a longer history."
        )
    if not cases.any():
        raise InputError(
            "There is no case in the earlier periods, so nothing says how many are usual. Every "
            "case is then worth a look."
        )


def _of_areas(shares: Shares, weight: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """What the areas' own variation adds to the whole map's, which is never less."""
    squares = (weight**2).sum(axis=1) / np.maximum(weight.sum(axis=1), 1e-300) ** 2
    return shares.clumping + shares.spread * mean * squares


def _judged(observed: np.ndarray, predicted: NegativeBinomial, tail: float) -> pd.DataFrame:
    """A withheld count is judged by the least that it can be."""
    limit = predicted.limit(tail)
    columns = {
        "observed": observed,
        "expected": predicted.mean,
        "limit": limit,
        "excess": observed - predicted.mean,
        "p_value": predicted.at_least(np.ceil(observed - 1e-9)),
        "alarm": np.where(np.isnan(observed), np.nan, observed > limit),
    }
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()})


def _summed(
    level: Level, rows: np.ndarray, exposure: np.ndarray, observed: np.ndarray
) -> dict[str, float]:
    """Its interval allows for periods that are high or low together."""
    rng = np.random.default_rng(0)
    paths = level._replace(usual=level.usual[rows]).paths(rng)
    totals = rng.poisson(np.minimum(exposure[rows] @ np.exp(paths), 1e15))
    seen = observed[rows].sum() if len(rows) else np.nan
    expected = level.predictive(exposure).mean[rows].sum()
    high, low = seen - np.quantile(totals, [0.025, 0.975])
    return {
        "observed": seen,
        "expected": expected,
        "excess": seen - expected,
        "lo": low,
        "hi": high,
    }


def _notes(
    periods: Periods, past: slice, outbreaks: np.ndarray, least: np.ndarray, most: np.ndarray
) -> list[str]:
    labels, years = np.array(periods.labels[past]), periods.years[past].sum()
    notes = {
        f"The expected counts come from the {len(labels):,} periods from '{labels[0]}' to "
        f"'{labels[-1]}'.": True,
        f"Left out as outbreaks: {name_some(labels[outbreaks])}.": outbreaks.any(),
        "That is under two years, so the season is hardly known, and the limits are wide.": (
            periods.are_dated and years < 1.98 and periods.years.max() < 0.9
        ),
        f"{np.isnan(least).sum():,} watched counts are missing, and are not judged.": np.isnan(
            least
        ).any(),
        "Withheld counts are judged by the least that they can be.": (least < most).any(),
    }
    return [text for text, holds in notes.items() if holds]
