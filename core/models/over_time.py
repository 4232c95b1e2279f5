"""Relative risks by area and period, with each area's trend and forecasts (Knorr-Held 2000)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from ..choices import Interaction, Method, RelativeTo, Season, Smoother
from ..engines.job import Sampling
from ..errors import InputError, name_some
from ..feedback import LOGGED, Feedback
from ..graph.graph import Graph
from ..latent.description import Description, said
from ..latent.second_axis import OrderedAxis
from ..posterior.axes import Axis, CellDraws, stored_whole
from ..posterior.chunks import by_chain
from ..posterior.posterior import Posterior, Quantity
from ..posterior.rate_labels import A_YEAR, EACH_PERIOD
from ..posterior.timeline import RiskTimeline
from ..tables.cases.period_counts import PeriodCounts
from ..tables.design import Design
from .area.data import as_expected, read_smoothing
from .cells.data import CellCounts
from .cells.effects import CellEffects
from .cells.model import CellLevelModel
from .cells.settings import MOST_FORECASTS, TimeModel
from .fit import Drawn, Results, fit
from .noise import MapsOfCounts
from .overall_level import LevelSeries
from .period_checks import assumed_of, doubt_periods, unfinished_fall

_CHECKED_CELLS = 40_000  # beyond them, evenly spaced periods get the predictive check


def smooth_over_time(
    graph: Graph,
    data: PeriodCounts,
    *,
    per: float = 100_000,
    model: TimeModel = TimeModel(),  # noqa: B008
    method: Method = Method.AUTOMATIC,
    sampling: Sampling = Sampling(),  # noqa: B008
    feedback: Feedback = LOGGED,
) -> Posterior:
    """With a population in place of expected counts, it also gives rates for every `per` people."""
    return fit(OverTime(graph, data, per, model, method, sampling, feedback), feedback)


class OverTime(CellLevelModel):
    ID = "smooth_over_time"
    settings: TimeModel

    def __init__(
        self,
        graph: Graph,
        data: PeriodCounts,
        per: float,
        settings: TimeModel,
        method: Method,
        sampling: Sampling,
        feedback: Feedback,
    ) -> None:
        _check(data, per, settings)
        self.given, self.per, known = data, per, len(data.periods)
        self.periods = data.periods.continued(settings.forecast)
        axis = OrderedAxis(
            read_smoothing(settings, feedback),
            self.periods.steps(known),
            settings.interaction,
            has_trend=not settings.from_start,
            ahead=settings.forecast,
            from_start=settings.from_start,
        )
        covariates = data.covariates or Design.empty(len(data.exposure))
        cells = CellCounts(data.counts, data.exposure, covariates, data.exposure_field)
        labels = data.periods.labels
        super().__init__(graph, cells, labels, axis, settings, method, sampling, feedback)
        expected, self.rate = as_expected(
            data.counts, data.exposure, data.has_expected, data.exposure_field, feedback
        )
        if data.people is not None:
            counted = (data.people > 0) & ~np.isnan(data.counts.bounds()[0])
            self.rate = float(expected[counted].sum() / data.people[counted].sum())
        self.data = replace(cells, exposure=expected)
        self.likelihood = self.data.likelihood()
        informed = self.by_level(self.likelihood.informed)
        self.with_data = np.flatnonzero(informed.any(axis=1))
        if len(self.with_data) < 2:
            raise InputError(
                f"Only '{labels[self.with_data[0]]}' has counts. Give at least two periods, or "
                "use 'Smooth relative risk'."
            )
        self.series = LevelSeries(self.periods, self.with_data, settings.season != Season.NONE)
        self.fall = unfinished_fall(self.series, self.likelihood, known)
        if self.fall and len(self.with_data) > 2:
            self.series = replace(self.series, used=self.with_data[:-1])
        self.seasons = self.series.season_terms(known, graph.size)
        if not informed.all():
            feedback.info(
                f"Cells with no data are predicted from the rest ({(~informed).sum():,} of "
                f"{informed.size:,}): {name_some(self.names[~informed.ravel()])}."
            )

    def counts(self) -> MapsOfCounts:
        names = [f"{self.data.counts.field} {label}" for label in self.levels]
        return MapsOfCounts.whole(self.likelihood, self.graph.ids, names)

    def results(self, drawn: Drawn[CellEffects], feedback: Feedback) -> Results:
        effects, with_data, chains = drawn.effects, self.with_data, self.shape[0]
        checked = with_data[:: -(1 + len(with_data) * self.graph.size // _CHECKED_CELLS)][::-1]
        slope, weights = self.series.slope_weights(), self._weights(feedback)
        shares = (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)
        self._forecast_level(effects.eta, shares)
        slopes = np.tensordot(slope.astype(np.float32), effects.eta, 1)
        found, pcheck, evidence = self.exponentiate(effects, checked, feedback)

        risks = effects.eta
        overall = np.array([share @ risk for share, risk in zip(shares, risks)])
        raw, status, events = self.own_data()
        relative = self.settings.relative_to == RelativeTo.PERIOD
        if relative:
            risks /= overall[:, None]
            raw = raw / np.median(overall[: len(raw)], axis=1, keepdims=True)
        raw, events, pcheck = (self._with_forecasts(x, np.nan) for x in (raw, events, pcheck))
        status = self._with_forecasts(status, "predicted")
        cells = CellDraws(stored_whole(risks.transpose(1, 2, 0)), weights.T, raw, status, events)
        timeline = RiskTimeline(
            self.periods.labels,
            self.periods.days,
            int(with_data[-1]),
            self._step,
            cells,
            overall,
            pcheck,
            chains,
            relative,
            self.rate,
            self.per,
            A_YEAR if self.given.are_years else EACH_PERIOD,
            self._crude_rates(),
            np.pad(evidence, ((0, self.axis.ahead), (0, 0), (0, 0))).swapaxes(0, 1),
        )
        map_slope, unknown = slope @ np.log(overall), 0 if self.series.has_trend else np.nan
        doubts = doubt_periods(self.given.periods, with_data, self.fall, self.series)
        doubts += assumed_of(self.settings, bool(self.data.covariates.names))
        arrays = {**found.arrays, **timeline.arrays()}
        arrays["check_labels"] = np.array([f"Counts in {self.levels[k]}" for k in checked])
        return replace(
            found,
            quantities=(
                *timeline.mapped(),
                *found.quantities,
                *self._trends(slopes, map_slope, cells),
            ),
            parameters={
                **found.parameters,
                "trend": np.exp(map_slope + unknown).reshape(self.shape),
            },
            description=self._observations() + found.description + self._definitions(),
            settings={**found.settings, **timeline.settings(), "not_counts": ["rr"] * relative},
            findings=found.findings + doubts,
            arrays=arrays,
            axes=(Axis("period", "period", self.periods.labels),),
            cells=cells,
        )

    @property
    def _step(self) -> str:
        return "year" if self.periods.are_dated else "period"

    def _forecast_level(self, eta: np.ndarray, shares: np.ndarray) -> None:
        """The areas' departures have been continued already. This sets the level around them."""
        ahead, used = np.arange(self.series.used[-1] + 1, len(eta)), self.series.used
        later = ahead > self.with_data[-1]
        if not later.any() or self.settings.from_start:
            return
        # One set of weights, or a shift in where people live would pass for a change in level.
        levels, rng = shares[used[-1]] @ eta, np.random.default_rng([self.sampling.seed, 4])
        continued = self.series.continued(levels[used].astype(float), ahead, rng)
        for period, level in zip(ahead[later], continued[later]):
            eta[period] += level - levels[period]

    def _crude_rates(self) -> np.ndarray | None:
        """(areas, periods): the cases expected of each person, given the cell's ages."""
        people = self.given.people
        if people is None:
            return None
        rates = self.data.exposure / np.where(
            (people > 0) & (self.data.exposure > 0), people, np.nan
        )
        known = pd.DataFrame(self.by_level(rates)).reindex(range(len(self.periods)))
        return known.ffill().bfill().fillna(self.rate).to_numpy().T

    def _weights(self, feedback: Feedback) -> np.ndarray:
        """(periods, areas): the expected counts, by which areas add up."""
        given = pd.DataFrame(self.by_level(self.data.exposure))
        if given.isna().to_numpy().any():
            feedback.info(
                f"Where '{self.data.field}' is unknown, an area counts in the whole map's level "
                "and in totals by its last known value."
            )
        filled = given.reindex(range(len(self.periods))).ffill().bfill().fillna(0)
        return filled[filled.sum(axis=1) > 0].reindex(filled.index).ffill().bfill().to_numpy()

    def _with_forecasts(self, values: np.ndarray, blank: float | str) -> np.ndarray:
        """(areas, periods)."""
        return np.vstack([values, np.full((self.axis.ahead, self.graph.size), blank)]).T

    def _trends(
        self, slopes: np.ndarray, map_slope: np.ndarray, cells: CellDraws
    ) -> tuple[Quantity, Quantity]:
        censored, observed = ((cells.status == x).any(axis=1) for x in ("censored", "observed"))
        status = np.select([censored, observed], ["censored", "observed"], "predicted")
        # With no interaction every area has the map's trend, and only rounding would differ.
        departs = self.settings.interaction != Interaction.NONE or self.data.covariates.names
        departures = (slopes - map_slope.astype(np.float32)) * bool(departs)
        slopes = slopes if self.series.has_trend else np.full_like(slopes, np.nan)
        own, against = (
            Quantity(
                prefix,
                label,
                "trend",
                by_chain(np.exp(np.minimum(values, 80)), self.shape[0]),
                1.0,
                np.full(self.graph.size, np.nan),
                status,
            )
            for prefix, label, values in (
                ("ch", f"Trend in risk for each {self._step}", slopes),
                ("dt", "Trend against the whole map's", departures),
            )
        )
        return own, against

    def _observations(self) -> Description:
        given = "the expected count" if self.given.has_expected else "the population"
        return self.likelihood.describe(given, "cells of area and period")

    def _definitions(self) -> Description:
        first, last = (self.levels[k] for k in self.series.used[[0, -1]])
        return said(
            "Expected counts were indirectly standardised for age, at rates pooled over all areas "
            "and periods. The rates were not adjusted for age." * (self.given.people is not None),
            "Each risk was divided by its period's overall level."
            * (self.settings.relative_to == RelativeTo.PERIOD),
            f"An area's trend was the least-squares slope of its log risk from {first} to {last}, "
            f"in each draw, as a factor for each {self._step}.",
            "The seasons were harmonic terms of the model, and that slope was net of them."
            * bool(self.seasons.names),
            "For forecasts, the whole map's level was continued as a trend, seasons and an "
            "autoregression or random walk, averaged over their sizes." * bool(self.axis.ahead),
        )


def _check(data: PeriodCounts, per: float, settings: TimeModel) -> None:
    if len(data.periods) < 2:
        raise InputError(
            f"'{data.periods.field}' has only one period. Give at least two, or use 'Smooth "
            "relative risk'."
        )
    if not 0 < per <= 1e12:
        raise InputError(f"PER is {per:g}. Give a positive number, such as 100000.")
    if settings.forecast not in range(MOST_FORECASTS + 1):
        raise InputError(
            f"FORECAST is {settings.forecast}. Give a whole number from 0 to {MOST_FORECASTS}."
        )
    if settings.interaction in (Interaction.TYPE_III, Interaction.TYPE_IV) and (
        settings.smoother in (Smoother.LEROUX, Smoother.EXCHANGEABLE)
    ):
        raise InputError(
            "Types III and IV of INTERACTION are intrinsic CARs, and need BYM2, BYM or ICAR as "
            "MODEL. The autoregressive interaction goes with any."
        )
