"""Probabilities by place and group from a fit of `group_prevalence`, fresh or saved."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...engines.job import Sampling
from ...errors import InputError, name_some
from ...feedback import LOGGED, Feedback
from ...posterior.posterior import Posterior
from ...surveys.geography import Geography
from ...surveys.prediction import Outcome, Predictor, Variable
from .data import GroupTotals
from .effects import GroupDraws, draw_groups, group_probabilities
from .settings import GroupModel, Variant

_FEWEST_FOR_FLAT_PRIOR = 4  # areas or regions with data; with fewer, an sd has no posterior mean


class GroupPredictor(Predictor):
    def __init__(self, fit: Posterior) -> None:
        self.geography = Geography.from_arrays(fit.graph, fit.arrays)
        places = self.geography.places
        variables = [
            Variable(field, role, tuple(levels))
            for field, role, levels in fit.settings["variables"]
        ]
        mapped = np.where(np.arange(len(places)) < fit.graph.size, np.arange(len(places)), -1)
        super().__init__(fit, variables, [Outcome("pv", fit.quantities[0].label)], places, mapped)
        self.shape = tuple(len(variable.levels) for variable in variables)

    def probabilities(
        self, places: np.ndarray, cells: np.ndarray, draws: slice = slice(None)
    ) -> np.ndarray:
        groups = (
            np.ravel_multi_index(tuple(cells.T), self.shape) if self.shape else [0] * len(cells)
        )
        by_place = group_probabilities(self.fit.arrays, places, draws)
        return by_place[..., groups].swapaxes(0, 1)[None]

    def refit(
        self, held_out: np.ndarray, sampling: Sampling, feedback: Feedback = LOGGED
    ) -> GroupPredictor:
        fit, kept = self.fit, ~held_out[:, None]
        settings, arrays = fit.settings, fit.arrays
        model = GroupModel(**settings["model"])
        totals = GroupTotals(arrays["cases"] * kept, arrays["respondents"] * kept, self.shape)
        drawn = fit_places(totals, self.geography, settings["groups"], model, sampling, feedback)
        arrays = {**arrays, "by_region": drawn.by_region, "by_area": drawn.by_area}
        prevalence = area_prevalence(arrays, arrays["mix"].__getitem__, sampling.chains, feedback)
        refitted = replace(
            fit,
            arrays=arrays,
            quantities=(replace(fit.quantities[0], draws=prevalence),),
            parameters=drawn.parameters(settings["groups"], sampling.chains),
            run=drawn.run,
        )
        return GroupPredictor(refitted)

    def area_covariance(self) -> np.ndarray:
        """Each group's variance counts by its cases."""
        arrays = self.fit.arrays
        sampled = np.flatnonzero(arrays["respondents"].any(axis=1))
        sums, squares = np.zeros((2, *arrays["by_region"].shape[1:]))
        for place in sampled:
            eta = (
                arrays["by_region"][arrays["region"][place]]
                + arrays["by_area"][arrays["unit"][place]]
            )
            sums += eta
            squares += np.square(eta, dtype=float)
        variance = (squares - sums**2 / len(sampled)) / (len(sampled) - 1)
        return np.average(variance, axis=1, weights=arrays["cases"].sum(axis=0))[:, None, None]


def predictor(fit: Posterior) -> GroupPredictor:
    return GroupPredictor(fit)


def fit_places(
    totals: GroupTotals,
    geography: Geography,
    labels: list[str],
    model: GroupModel,
    sampling: Sampling,
    feedback: Feedback,
) -> GroupDraws:
    """From totals by place to effects by unit."""
    by_unit = GroupTotals(
        geography.by_unit(totals.cases), geography.by_unit(totals.people), totals.shape
    )
    graph, region = geography.field_graph()
    if model.published:
        _check_flat_priors(by_unit, region, labels, model)
    return draw_groups(by_unit, graph, region, model, sampling, feedback)


def area_prevalence(
    arrays: dict[str, np.ndarray], mix: Callable[[int], np.ndarray], chains: int, feedback: Feedback
) -> np.ndarray:
    """(chains, draws, areas). `mix` gives an area's shares of the groups, or draws of them."""
    prevalence = np.empty((arrays["by_area"].shape[1], len(arrays["mix"])), np.float32)
    for area in range(prevalence.shape[1]):
        feedback.step()
        by_group = group_probabilities(arrays, np.array([area]))[0]
        prevalence[:, area] = (by_group * mix(area)).sum(axis=1)
    return prevalence.reshape(chains, -1, prevalence.shape[1])


def _check_flat_priors(
    totals: GroupTotals, region: np.ndarray | None, labels: list[str], model: GroupModel
) -> None:
    """A flat prior leaves the posterior improper where the data do not close it off."""
    remedy = "Use the weakly informative priors"
    cases, people = totals.cases.sum(axis=0), totals.people.sum(axis=0)
    one_sided = np.flatnonzero((cases == 0) | np.isclose(cases, people))
    if len(one_sided):
        raise InputError(
            f"The groups {name_some(labels[j] for j in one_sided)} have no cases, or only cases, "
            f"so the published flat prior gives them no estimate. {remedy}, or wider groups."
        )
    sampled = np.flatnonzero(totals.people.sum(axis=1) > 0)
    fewest = len(sampled) if region is None else len(np.unique(region[sampled]))
    if model.variant == Variant.GLMM and fewest < _FEWEST_FOR_FLAT_PRIOR:
        raise InputError(
            f"The GLMM as published has no prior on its variances, and needs respondents in at "
            f"least {_FEWEST_FOR_FLAT_PRIOR} areas and regions; there are {fewest}. {remedy}."
        )
