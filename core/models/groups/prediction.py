"""Probabilities by place and group from a fit of `group_prevalence`, fresh or saved."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...choices import Method
from ...engines.job import Sampling
from ...errors import InputError
from ...feedback import LOGGED, Feedback
from ...posterior.axes import CellDraws
from ...posterior.posterior import Posterior
from ...surveys.geography import Geography
from ...surveys.prediction import Outcome, Predictor
from ...surveys.respondents import Survey
from ...tables.values.columns import column
from .data import GroupTotals
from .effects import area_prevalence, fit_places, mcmc_seconds
from .settings import GroupModel


def cells_of(fit: Posterior) -> CellDraws:
    if fit.cells is None:
        raise InputError(f"This fit of '{fit.model}' has no draws by group. Fit it again.")
    return fit.cells


class GroupPredictor(Predictor):
    def __init__(self, fit: Posterior) -> None:
        self.geography, self.cells = Geography.from_arrays(fit.graph, fit.arrays), cells_of(fit)
        places = self.geography.places
        mapped = np.where(np.arange(len(places)) < fit.graph.size, np.arange(len(places)), -1)
        super().__init__(fit, [Outcome("pv", fit.quantities[0].label)], places, mapped)
        self.shape = tuple(len(axis.levels) for axis in fit.axes)

    @property
    def unit(self) -> np.ndarray:
        return self.geography.unit

    @property
    def named(self) -> np.ndarray:
        return np.arange(len(self.places)) < self.geography.named

    @property
    def zones(self) -> tuple[np.ndarray, tuple[str, ...]]:
        graph, region = self.geography.field_graph()
        return (self.unit if region is None else self.geography.region), graph.ids

    def locate(self, survey: Survey, region_field: str, feedback: Feedback) -> np.ndarray:
        regions = column(survey.table, region_field) if region_field else None
        return self.geography.locate(column(survey.table, survey.fields.area), regions, feedback)

    def probabilities(
        self, places: np.ndarray, cells: np.ndarray, draws: slice = slice(None)
    ) -> np.ndarray:
        groups = (
            np.ravel_multi_index(tuple(cells.T), self.shape) if self.shape else [0] * len(cells)
        )
        return self.cells.of(places, draws)[..., groups].swapaxes(0, 1)[None]

    @property
    def mcmc_seconds(self) -> float:
        model = GroupModel(**self.fit.settings["model"])
        return mcmc_seconds(self.geography, len(self.fit.settings["groups"]), model)

    def refit(
        self, held_out: np.ndarray, method: Method, sampling: Sampling, feedback: Feedback = LOGGED
    ) -> GroupPredictor:
        fit, kept = self.fit, ~held_out[:, None]
        arrays, labels = fit.arrays, fit.settings["groups"]
        model = GroupModel(**fit.settings["model"])
        totals = GroupTotals(arrays["cases"] * kept, arrays["respondents"] * kept, self.shape)
        drawn, run = fit_places(totals, self.geography, labels, model, method, sampling, feedback)
        cells = replace(self.cells, terms=drawn.terms(self.geography))
        prevalence = area_prevalence(cells, arrays["mix"].__getitem__, sampling.chains, feedback)
        quantities = (replace(fit.quantities[0], draws=prevalence),)
        parameters = drawn.parameters(labels, sampling.chains)
        return GroupPredictor(
            replace(fit, cells=cells, quantities=quantities, parameters=parameters, run=run)
        )

    def area_covariance(self) -> np.ndarray:
        """Each group's variance counts by its cases."""
        arrays = self.fit.arrays
        sampled = np.flatnonzero(arrays["respondents"].any(axis=1))
        sums, squares = np.zeros((2, self.draws, self.cells.people.shape[1]))
        for place in sampled:
            eta = self.cells.summed(np.array([place]))[0]
            sums += eta
            squares += np.square(eta, dtype=float)
        variance = (squares - sums**2 / len(sampled)) / (len(sampled) - 1)
        return np.average(variance, axis=1, weights=arrays["cases"].sum(axis=0))[:, None, None]
