"""A rate among the people with a condition, whose number a survey model has estimated.

The prevalence fit informs the rate, and not the other way round. The rate is fitted to whole draws
of the population, which keeps the error that the areas share, and the fits are pooled.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..choices import Likelihood, Method, chosen
from ..engines.job import Sampling
from ..errors import InputError, name_some
from ..feedback import LOGGED, Feedback, Quiet
from ..graph.graph import Graph
from ..pace import Paced
from ..posterior.convergence import judge
from ..posterior.posterior import Findings, Posterior
from ..posterior.public import PublicFit
from ..posterior.rate_labels import A_YEAR, WHOLE_TIME, rate_label
from ..tables.counts import Counts
from ..tables.design import Design
from ..tables.values.ids import match_ids
from .area.model import AreaCounts, rate_data
from .area.settings import AreaModel
from .fit import fit, fit_moved

POOLED_FITS = 50  # with fewer, the intervals' ends would be rough and too near


@dataclass(frozen=True, eq=False)
class EstimatedPopulation:
    draws: np.ndarray  # (draws, areas); NaN where there is no estimate
    label: str
    findings: Findings  # of the fit that it comes from

    @property
    def mean(self) -> np.ndarray:
        return np.asarray(self.draws.mean(axis=0))


def people_with_condition(
    fit: Posterior,
    ids: tuple[str, ...],
    id_field: str,
    everyone: np.ndarray | None = None,
    result: str = "",
    feedback: Feedback = LOGGED,
) -> EstimatedPopulation:
    """The prevalence times `everyone`, or else times the fit's own people."""
    shares = {x.prefix: x for x in fit.quantities if x.kind == "prevalence"}
    crude = [x for x in shares.values() if ", age-adjusted to " not in x.label]
    if not crude:
        raise InputError(f"POPULATION_FIT is a fit of '{fit.model}', which maps no prevalence.")
    named = [x for x in crude if x.prefix == result or not result]
    if len(named) != 1:
        listed = "; ".join(f"{x.prefix} is '{x.label}'" for x in crude)
        raise InputError(f"Say in POPULATION_RESULT who is at risk. In that fit, {listed}.")
    (share,) = named
    if everyone is None and share.exposure is None:
        raise InputError("That fit counts no people, so give everyone in each area as POPULATION.")
    if not id_field:
        raise InputError("POPULATION_FIT is matched to the areas by their ids: choose ID_FIELD.")
    at = match_ids(fit.graph.ids, ids, id_field, unique=True, feedback=feedback)
    people = np.asarray(share.exposure)[at] if everyone is None else everyone
    draws = share.draws.reshape(-1, fit.graph.size)
    some = np.unique(np.linspace(0, len(draws) - 1, POOLED_FITS).round().astype(int))
    cases = draws[some][:, at].astype(float) * np.where(at >= 0, people, np.nan)
    verdict = judge(fit, feedback.span(1, 1))
    failures, cautions = (
        tuple(f"In the fit of the population at risk: {text}" for text in texts)
        for texts in ((*verdict.problems, *verdict.failures), verdict.cautions)
    )
    if fit.model == "joint_prevalence":
        cautions += (
            "A joint model's prevalence is standardised, and so is not of the area's own people. "
            "Carry it to the areas' population first.",
        )
    return EstimatedPopulation(cases, share.label, Findings(failures, cautions))


def rate_among(
    graph: Graph,
    observed: Counts,
    population: EstimatedPopulation,
    *,
    likelihood: Likelihood = Likelihood.POISSON,
    per: float = 100_000,
    years: float | None = None,
    covariates: Design | None = None,
    model: AreaModel = AreaModel(),  # noqa: B008
    method: Method = Method.FAST,
    sampling: Sampling = Sampling(),  # noqa: B008
    feedback: Feedback = LOGGED,
) -> Posterior:
    """The checks of the fit, and the unsmoothed rates, take the population at its mean."""
    if chosen(Likelihood, likelihood, "LIKELIHOOD") == Likelihood.BINOMIAL:
        raise InputError("With POPULATION_FIT, LIKELIHOOD must be Poisson: the total is not known.")
    count = len(population.draws)
    if chosen(Method, method, "METHOD") == Method.MCMC:
        feedback.warn(
            f"With POPULATION_FIT the rate is fitted {count} times, so the fast method is used."
        )
    lacking = np.flatnonzero(np.isnan(population.mean) & observed.observed)
    if len(lacking):
        raise InputError(
            f"POPULATION_FIT has no estimate for {name_some(graph.ids[k] for k in lacking)}. "
            "Select the other areas, or empty those counts."
        )

    def posed(people: np.ndarray, own: Sampling, part: Feedback) -> AreaCounts:
        given = Likelihood.POISSON, per, years, "the people with the condition"
        data = rate_data(graph, observed, people, *given, part)
        return AreaCounts(graph, data, covariates, model, Method.FAST, own, part)

    def pooled(
        one_fit: Callable[[AreaCounts, Feedback], Posterior], seed: int, part: Feedback
    ) -> Posterior:
        central = one_fit(posed(population.mean, sampling, part), part.span(0, 0.05))
        rate, seconds = central.quantities[0], central.run.seconds
        shape, rates = rate.draws.shape[:2], rate.draws.reshape(-1, graph.size).copy()
        parameters = {name: values.ravel().copy() for name, values in central.parameters.items()}
        rng, paced = np.random.default_rng([seed, 3]), Paced(part.span(0.05, 1), "")
        for number, places in enumerate(np.array_split(rng.permutation(len(rates)), count)):
            paced.step(number / count)
            own = Sampling(chains=1, draws=max(len(places), 100), seed=int(rng.integers(2**31 - 1)))
            one = one_fit(posed(population.draws[number], own, Quiet(part)), Quiet(part))
            rates[places] = one.quantities[0].draws[0, : len(places)]
            for name, values in parameters.items():
                values[places] = one.parameters[name][0, : len(places)]
            seconds += one.run.seconds
        label = rate_label(per, A_YEAR if years else WHOLE_TIME, among="with the condition")
        return replace(
            central,
            quantities=(replace(rate, label=label, draws=rates.reshape(*shape, -1)),),
            parameters={name: values.reshape(shape) for name, values in parameters.items()},
            run=replace(central.run, seconds=seconds),
            # Rates times the mean population are not the cases, whose number is far surer.
            settings={**central.settings, "not_counts": [rate.prefix]},
        )

    found = pooled(fit, sampling.seed, feedback)
    return replace(
        found,
        methods=f"{found.methods} The population at risk was the number of people with the "
        f"condition ({population.label}), from a survey model. The rate was fitted to each of "
        f"{count} of that model's draws, and the fits were pooled.",
        public=PublicFit(partial(pooled, fit_moved, 0)),
    ).with_findings(population.findings)
