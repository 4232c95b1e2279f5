"""A registry's measures, from one model of counts by area, period, group and age."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from ...choices import Method, Parts, Smoother
from ...engines.job import Run, Sampling, are_few, choose_method
from ...feedback import LOGGED, Feedback
from ...graph.graph import Graph
from ...latent.description import said
from ...latent.rate_model import SD_PRIOR, RateModel
from ...latent.terms.smoothers import AreaField
from ...posterior.axes import Axis
from ...posterior.cell_rates import CellRates, Effects
from ...posterior.criteria import Pointwise
from ...posterior.pointwise import of_observations
from ...posterior.posterior import Findings, Posterior, Quantity
from ...posterior.predictive import spaced_draws
from ...posterior.timeline import RateTimeline
from ...tables.periods.periods import Periods
from ..fit import Drawn, Model, Results, fit
from ..noise import MapsOfCounts
from ..overall_level import LevelSeries
from ..period_checks import doubt_periods, unfinished_fall
from . import effects, report
from .data import RateCells
from .settings import Wanted


def smooth_rates(
    graph: Graph,
    wanted: Wanted,
    *,
    level: float | None = None,
    method: Method = Method.AUTOMATIC,
    sampling: Sampling = Sampling(),  # noqa: B008
    feedback: Feedback = LOGGED,
) -> Posterior:
    """With no links, the areas are exchangeable. `level` is the prior's mean, if not the data's."""
    return fit(RegistryRates(graph, wanted, level, method, sampling, feedback), feedback)


class RegistryRates(Model[effects.Drawn]):
    IF_PRIOR_BINDS = "Check that the cases and the people belong together in every row."

    def __init__(
        self,
        graph: Graph,
        wanted: Wanted,
        level: float | None,
        method: Method,
        sampling: Sampling,
        feedback: Feedback,
    ) -> None:
        self.ID = (
            "life_expectancy" if wanted.measures[0].kind == "years" else "smooth_adjusted_rate"
        )
        self.wanted, self.cells = wanted, RateCells(graph, wanted.rows)
        shape, likelihood = self.cells.shape, self.cells.likelihood
        self.periods = wanted.rows.periods
        self.level = likelihood.level() if level is None else level
        is_rough = are_few(likelihood.cases, graph.size)
        self.method = choose_method(
            method, effects.mcmc_seconds(shape), feedback, is_rough=is_rough
        )
        sampling = effects.fewer_draws(shape, self.method, sampling, feedback)
        kept = effects.effects_per_area(shape) * (2 if self.method == Method.FAST else 12)
        super().__init__(graph, Parts.OWN_LEVEL, sampling, kept)

    def counts(self) -> MapsOfCounts:
        return self.cells.maps()

    def draw(self, feedback: Feedback) -> tuple[effects.Drawn, Run]:
        smoother = Smoother.LEROUX if len(self.graph.edges) else Smoother.EXCHANGEABLE
        field = AreaField(self.graph, smoother, Parts.OWN_LEVEL, feedback.span(0, 0)).structure
        times = self.periods.steps() if self.periods else np.zeros(1)
        likelihood = self.cells.by_cell(self.moved or self.cells.likelihood)
        groups, ages = self.cells.shape[2:]
        model = RateModel(likelihood, field, times, groups, ages, self.level)
        self._description = model.describe()
        return effects.draw_effects(model, self.graph, self.method, self.sampling, feedback)

    def pointwise(self, drawn: effects.Drawn, feedback: Feedback) -> Sequence[Iterable[Pointwise]]:
        some = _some(drawn[0])

        def eta_of(rows: np.ndarray) -> np.ndarray:
            area, period, group, age = np.unravel_index(self.cells.cell[rows], self.cells.shape)
            own = some.by_run[area, some.run[age]] * some.by_period[area, period]
            return np.log(own * some.by_group[area, group] * some.common[period, group, age])

        shape = 1, some.common.shape[-1]
        return [of_observations(self.cells.likelihood, eta_of, shape, feedback)]

    def results(self, drawn: Drawn[effects.Drawn], feedback: Feedback) -> Results:
        (found, given), cells, rows = drawn.effects, self.cells, self.wanted.rows
        means = found.means().ravel()[cells.cell]
        if self.moved:
            factor = np.exp(self.moved.shift_to_total(means))
            found.common[:], means = found.common * factor, means * factor
        checked = report.check_totals(cells, _some(found))
        evidence = (self.moved or cells.likelihood).evidence(means)
        kind, age = np.divmod(cells.cell, cells.shape[3])
        by_run = [np.bincount(kind * (found.run[-1] + 1) + found.run[age], x) for x in evidence.T]
        rates = CellRates(
            found,
            cells.people,
            cells.least,
            cells.most,
            np.stack(by_run, axis=-1).reshape(*cells.shape[:3], -1, 2),
            checked.pcheck,
            self.wanted.measures,
            rows.groups,
            self.shape[0],
            np.zeros(0),
        ).with_whole()
        labels = self.periods.labels if self.periods else ()
        axes = (
            Axis("period", "period", labels),
            Axis("group", "group", rows.groups),
            Axis("age", "age", rows.ages),
        )
        parameters = {name: values.reshape(self.shape) for name, values in given.items()}
        overall = rates.whole[0, 0, -1].reshape(self.shape)
        results = Results(
            quantities=() if self.periods else rates.at(0, feedback),
            parameters={f"overall_{rates.measures[0].kind}": overall, **parameters},
            description=cells.likelihood.describe("the population", "cells")
            + self._description
            + self.wanted.description,
            inputs=(self.graph, cells.least, cells.most, cells.people),
            settings={"method": self.method.name, **rates.settings()},
            residuals=checked.residuals,
            sd_priors={name: SD_PRIOR for name in given if name != "rho"},
            findings=checked.findings + report.gaps(self.graph, cells.incomplete),
            arrays={**checked.arrays, **rates.arrays(), "incomplete": cells.incomplete},
            axes=tuple(axis for axis in axes if axis.levels),
            exhibits=report.by_group(rates, labels),
        )
        return self._over_time(results, rates, self.periods, feedback) if self.periods else results

    def _over_time(
        self, results: Results, rates: CellRates, periods: Periods, feedback: Feedback
    ) -> Results:
        step = "year" if periods.are_dated else "period"
        timeline = RateTimeline(periods.labels, periods.days, len(periods) - 1, step, rates)
        series, doubts = self._series(periods)
        results = replace(
            results,
            quantities=timeline.mapped(),
            settings={**results.settings, **timeline.settings()},
            arrays={**results.arrays, **timeline.arrays()},
            findings=results.findings + doubts,
        )
        if self.ID == "life_expectancy":
            return results
        weights, unknown = series.slope_weights(), 0 if series.has_trend else np.nan
        slopes = np.zeros((len(rates.parts), *results.quantities[0].draws.shape), np.float32)
        for period, weight in enumerate(weights):
            for slope, each in zip(slopes, rates.at(period, feedback.span(1, 1))):
                slope += np.float32(weight) * np.log(each.draws)
        of_map = (weights @ np.log(rates.whole[0, 0])).reshape(self.shape)
        status = np.where(self.cells.counted.any(axis=(1, 2, 3)), "observed", "predicted")
        trends = [
            (x.prefix[:-2] + "ch", f"Trend in the rate for each {step}" + f", {name}" * bool(k), y)
            for k, (x, name, y) in enumerate(zip(results.quantities, rates.parts, slopes + unknown))
        ]
        trends.insert(1, ("dt", "Trend against the whole map's", slopes[0] - of_map[..., None]))
        blank = np.full(self.graph.size, np.nan)
        quantities = [
            Quantity(prefix, label, "trend", np.exp(x, dtype=np.float32), 1.0, blank, status)
            for prefix, label, x in trends
        ]
        first, last = (periods.labels[k] for k in series.used[[0, -1]])
        words = said(
            f"A trend was the least-squares slope of the log rate from {first} to {last}, in each "
            f"draw, as a factor for each {step}."
        )
        return replace(
            results,
            quantities=(
                results.quantities[0],
                *quantities[:2],
                *results.quantities[1:],
                *quantities[2:],
            ),
            parameters={**results.parameters, "trend": np.exp(of_map + unknown)},
            description=results.description + words,
        )

    def _series(self, periods: Periods) -> tuple[LevelSeries, Findings]:
        """A last period that looks unfinished is left out of the trends."""
        cells, used = self.cells, np.arange(len(periods))
        cases = np.bincount(cells.cell, np.mean(cells.likelihood.ranges(), axis=0))
        usual = cases.reshape(cells.shape).sum(axis=(0, 1))
        usual /= np.maximum(cells.counted.sum(axis=(0, 1)), 1e-300)
        expected = (cells.counted * usual).sum(axis=(2, 3))
        series = LevelSeries(periods, used, True)
        fall = unfinished_fall(series, report.totals_of(cells, expected), len(periods))
        series = replace(series, used=used[:-1]) if fall and len(used) > 2 else series
        return series, doubt_periods(periods, used, fall, series)


def _some(found: Effects) -> Effects:
    """Enough of the draws for the checks and the criteria."""
    return found.only(spaced_draws(found.common.shape[-1]))
