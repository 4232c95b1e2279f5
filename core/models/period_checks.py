"""Reasons to doubt a trend or a forecast that lie in the periods themselves."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..choices import Interaction
from ..errors import name_some
from ..latent.likelihoods.counts import CountLikelihood
from ..posterior.posterior import Findings
from ..tables.periods.periods import Periods
from .cells.data import crude_levels
from .cells.settings import TimeModel
from .overall_level import YEARS_FOR_TREND, LevelSeries

_FALL, _FALL_IN_SDS = np.log(0.85), 4.0


def unfinished_fall(series: LevelSeries, likelihood: CountLikelihood, size: int) -> float:
    """The share by which the last period falls, if that is far more than is usual; else 0."""
    cases = np.mean(likelihood.ranges(), axis=0).reshape(size, -1).sum(axis=1)[series.used] + 0.5
    steps = np.diff(series.without_seasons(crude_levels(likelihood, size)[series.used]))
    usual = np.mean(steps[:-1] ** 2) if len(steps) > 1 else 0.0
    is_far = steps[-1] < min(_FALL, -_FALL_IN_SDS * np.sqrt(max(usual, 2 / cases[-2])))
    return float(-np.expm1(steps[-1]) * is_far)


def doubt_periods(
    periods: Periods, with_data: np.ndarray, fall: float, series: LevelSeries
) -> Findings:
    labels, cautions = np.array(periods.labels), []
    if len(with_data) < len(labels):
        cautions.append(
            f"No area has a count in {name_some(np.delete(labels, with_data))}, so all that is "
            "given there is predicted."
        )
    if fall:
        left_out = "It is left out of trends and forecasts. " * bool(
            series.used[-1] < with_data[-1]
        )
        cautions.append(
            f"The overall level falls by {fall:.0%} in '{labels[with_data[-1]]}', as it does "
            "when a "
            f"period is not over or its cases are not all reported yet. {left_out}If so, its own "
            "rates are too low: leave it out with FILTER."
        )
    return Findings(cautions=tuple(cautions), assumptions=tuple(_assumed(periods, series)))


def _assumed(periods: Periods, series: LevelSeries) -> Iterator[str]:
    if periods.provisional:
        yield periods.provisional
    if not series.has_trend:
        yield (
            f"The periods span under {YEARS_FOR_TREND} years, so a yearly trend cannot be told "
            "from the season, and the ch fields are empty. The dt fields still compare the areas. "
            "If there are no seasons, Smooth over time gives them with SEASON=1."
        )


def assumed_of(model: TimeModel, has_covariates: bool) -> Findings:
    texts = {
        "With no INTERACTION, the map cannot change its shape: all areas move together.": (
            model.interaction == Interaction.NONE
        ),
        "Forecasts continue the whole map's trend and seasons, as far as the data show them. They "
        "foresee no outbreak." + " Covariates keep their last values." * has_covariates: (
            model.forecast
        ),
    }
    return Findings(assumptions=tuple(text for text, holds in texts.items() if holds))
