"""Counts by area and a second axis, by either method: what periods and outcomes have in common."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import asdict
from functools import partial

import numpy as np

from ...choices import Method
from ...engines.job import Run, Sampling, are_few, choose_method
from ...errors import InputError
from ...feedback import Feedback
from ...graph.graph import Graph
from ...latent.second_axis import SecondAxis
from ...posterior.criteria import Pointwise
from ...posterior.pointwise import of_observations
from ...posterior.posterior import Findings, Quantity
from ...posterior.predictive import check_arrays, spaced_draws
from ...tables.cases.dated_rows import cell_names
from ...tables.design import Design
from ..area.data import check_counts, check_covariates
from ..area.settings import AreaModel
from ..checks import Slopes
from ..covariate_effects import CovariateEffects
from ..curves import regression_curves
from ..fit import Model, Results
from ..surprise import judge_counts, surprise
from .data import CellCounts, pose
from .effects import CellEffects, affordable, draw_effects, mcmc_seconds
from .report import describe_cells, fast_findings, reported

_MOST_FOR_MCMC = 400


class CellLevelModel(Model[CellEffects]):
    """A subclass brings the axis, and says what is mapped."""

    IF_PRIOR_BINDS = "Try a vaguer prior (PRIOR_SD), such as exponential(1)."

    def __init__(
        self,
        graph: Graph,
        data: CellCounts,
        levels: Sequence[str],
        axis: SecondAxis,
        settings: AreaModel,
        method: Method,
        sampling: Sampling,
        feedback: Feedback,
    ) -> None:
        self.data, self.levels, self.axis, self.settings = data, levels, axis, settings
        self.names = cell_names(graph.ids, levels)
        check_counts(self.names, data.counts, data.exposure, data.field, binomial=False)
        check_covariates(len(self.names), data.covariates)
        self.likelihood = data.likelihood()
        self.seasons = Design.empty(len(self.names))  # fitted as covariates are, after them
        is_rough = are_few(self.likelihood.cases, graph.size)
        seconds = mcmc_seconds(graph.size, axis.size)
        self.method = choose_method(method, seconds, feedback, is_rough=is_rough)
        if self.method == Method.MCMC and axis.size > _MOST_FOR_MCMC:
            raise InputError(
                f"MCMC takes at most {_MOST_FOR_MCMC} periods, and there are {axis.size:,}. Use "
                "the fast method (METHOD=1), or longer periods (PERIOD_LENGTH)."
            )
        sampling = affordable(graph.size, axis.size + axis.ahead, self.method, sampling, feedback)
        super().__init__(graph, settings.parts, sampling, 0)

    def by_level(self, values: np.ndarray) -> np.ndarray:
        """(levels, areas), from a value for each cell."""
        return values.reshape(-1, self.graph.size)

    def draw(self, feedback: Feedback) -> tuple[CellEffects, Run]:
        own, seasons = self.data.covariates, self.seasons
        fixed = Design(own.names + seasons.names, np.hstack([own.values, seasons.values]))
        given = self.graph, self.moved or self.likelihood, fixed, self.axis, self.settings
        effects, run = draw_effects(partial(pose, *given), self.method, self.sampling, feedback)
        if self.moved:
            self.moved.meet_total(effects.by_cell[: len(self.names)])
        return effects, run

    def pointwise(self, effects: CellEffects, feedback: Feedback) -> Sequence[Iterable[Pointwise]]:
        return [of_observations(self.likelihood, effects.by_cell.__getitem__, self.shape, feedback)]

    def exponentiate(
        self, effects: CellEffects, checked: np.ndarray, feedback: Feedback
    ) -> tuple[Results, np.ndarray, np.ndarray]:
        """Turns eta into relative risks in place. Gives the results so far, and each cell's pcheck
        and evidence.

        `checked` are the levels whose counts get a predictive check. The last is the one mapped.
        """
        likelihood, covariates = self.likelihood, self.data.covariates
        found = surprise(likelihood, () if self.moved else effects.cavities)
        findings = fast_findings(effects) if self.method == Method.FAST else Findings()
        parameters = reported(effects, self.levels, self.shape)
        exhibits = regression_curves(effects.model.regression, effects.slopes, "relative risk")
        left: tuple[Quantity, ...] = ()
        if covariates.names:
            eta, last = effects.by_cell[: len(self.names)], checked[-1] * self.graph.size
            slopes = effects.slopes.copy()
            slopes[len(covariates.names) :][: len(self.seasons.names)] = 0
            given = covariates, effects.model.regression, slopes, eta
            explained, rows = (
                CovariateEffects(*given, "relative risk"),
                slice(last, last + self.graph.size),
            )
            exhibits = (explained.table(parameters), *exhibits)
            left = (explained.unexplained(rows, likelihood.status[rows], self.shape[0]),)
        for level in effects.eta:
            feedback.step()
            level[:] = likelihood.mean(level)

        exact = self.by_level(likelihood.exact)
        counts, due = (exact * self.by_level(x) for x in (likelihood.counts, likelihood.exposure))
        risks = effects.eta[: len(due)].mean(axis=2, dtype=float)
        fitted = (due * risks).sum(axis=0)
        findings += judge_counts(self.names, found, likelihood, risks.ravel(), "cells")
        evidence = (self.moved or likelihood).evidence(risks.ravel()).reshape(*risks.shape, 2)
        some = spaced_draws(effects.eta.shape[2])
        means = np.stack([due[k] * effects.eta[k][:, some].T for k in checked], axis=1)
        replicated = np.random.default_rng(1).poisson(np.minimum(means, 1e15))
        return (
            Results(
                quantities=left,
                parameters=parameters,
                description=describe_cells(effects.model),
                inputs=(self.graph, self.levels, self.data.counts, self.data.exposure, covariates),
                settings={
                    **{
                        x: getattr(value, "name", value)
                        for x, value in asdict(self.settings).items()
                    },
                    "method": self.method.name,
                    "covariates": list(covariates.names),
                    "likelihood": "poisson",
                    "count_field": self.data.counts.field,
                    **{name: getattr(self.sampling, name) for name in ("chains", "draws", "seed")},
                },
                residuals=(counts.sum(axis=0) - fitted)
                / np.sqrt(np.where(fitted > 0, fitted, np.nan)),
                sd_priors=self.axis.sd_priors,
                slopes=Slopes(covariates, np.arange(exact.size) % self.graph.size),
                findings=findings,
                exhibits=exhibits,
                arrays=check_arrays(np.where(exact, counts, np.nan)[checked], replicated),
            ),
            self.by_level(found.tail),
            evidence,
        )

    def own_data(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each cell's unsmoothed ratio, status and events, as (levels, areas)."""
        counts = self.likelihood
        raw = counts.counts / np.where(counts.exact, counts.exposure, np.nan)
        events = np.where(counts.informed, counts.ranges()[0], np.nan)
        return self.by_level(raw), self.by_level(counts.status), self.by_level(events)
