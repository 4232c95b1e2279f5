"""Reasons to doubt a trend or a forecast that lie in the periods themselves."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..choices import Interaction
from ..errors import name_some
from ..latent.likelihoods.counts import CountLikelihood
from ..posterior.posterior import Findings
from ..tables.cases.period_counts import PeriodCounts
from .cells.data import crude_levels
from .cells.settings import TimeModel

_FALL, _FALL_IN_SDS = np.log(0.85), 4.0
_YEARS_FOR_SEASONS = 3  # over fewer, the seasons at the two ends tilt the trend


def doubt_periods(data: PeriodCounts, likelihood: CountLikelihood, model: TimeModel) -> Findings:
    return Findings(
        cautions=(*_unfinished(data, likelihood), *_calendar(data)),
        assumptions=tuple(_assumed(data, model)),
    )


def _unfinished(data: PeriodCounts, likelihood: CountLikelihood) -> Iterator[str]:
    labels, size = np.array(data.periods.labels), len(data.periods)
    known = likelihood.informed.reshape(size, -1).any(axis=1)
    if not known.all():
        yield (
            f"No area has a count in {name_some(labels[~known])}, so all that is given there is "
            "predicted."
        )
    cases = np.mean(likelihood.ranges(), axis=0).reshape(size, -1).sum(axis=1)[known] + 0.5
    steps = np.diff(crude_levels(likelihood, size)[known])
    usual = np.mean(steps[:-1] ** 2) if len(steps) > 1 else 0.0
    if steps[-1] < min(_FALL, -_FALL_IN_SDS * np.sqrt(max(usual, 2 / cases[-2]))):
        yield (
            f"The overall level falls by {-np.expm1(steps[-1]):.0%} in '{labels[known][-1]}'. If "
            "that period is not over, or its cases are not all reported yet, the last map and "
            "every trend are too low: leave it out with FILTER."
        )


def _calendar(data: PeriodCounts) -> Iterator[str]:
    periods = data.periods
    years = np.ptp(periods.times) + (periods.covered or periods.years)[-1]
    if periods.are_dated and periods.years.max() < 0.9 and years < _YEARS_FOR_SEASONS - 0.01:
        yield (
            f"The periods span {years:.2g} years, and the model has no seasons. A season can pass "
            "for the yearly trend in ch; dt, which compares areas, is safer."
        )


def _assumed(data: PeriodCounts, model: TimeModel) -> Iterator[str]:
    if data.periods.provisional:
        yield data.periods.provisional
    if model.interaction == Interaction.NONE:
        yield "With no INTERACTION, the map cannot change its shape: all areas move together."
    if model.forecast:
        held = " Covariates keep their last values." * bool(
            data.covariates and data.covariates.names
        )
        yield (
            "Forecasts carry the last overall level forward, with widening intervals. They "
            f"continue no trend and no season, and foresee no outbreak.{held}"
        )
