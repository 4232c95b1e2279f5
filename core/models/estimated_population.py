"""A rate among the people with a condition, whose number a survey model has estimated.

That number's error is a term of the model, with the part that the areas share. Fits to drawn
numbers would take the error for differences in the rate.
"""

from __future__ import annotations

import time
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ..choices import Likelihood, Method, Smoother, chosen
from ..engines.job import Run, Sampling
from ..engines.laplace.approximation import Approximation
from ..engines.laplace.draws import collect
from ..engines.laplace.solvers.cholesky import CholeskySolver
from ..errors import InputError, name_some
from ..feedback import LOGGED, Feedback
from ..graph.graph import Graph
from ..latent.description import said
from ..latent.model import Term
from ..latent.terms.structure import Independent
from ..posterior.chunks import by_chain
from ..posterior.convergence import judge
from ..posterior.posterior import Findings, Posterior
from ..posterior.predictive import replicate_counts
from ..posterior.rate_labels import rate_label
from ..surveys.weights import TOO_THIN
from ..tables.counts import Counts
from ..tables.design import Design
from ..tables.values.ids import match_ids
from .area.data import pose
from .area.effects import AreaEffects, area_blocks, map_draws
from .area.model import AreaCounts, rate_data
from .area.report import announce_data
from .area.settings import AreaModel
from .fit import Drawn, Results, fit

_SIZES = np.arange(0.1, 1, 0.2)  # quantiles of the size of its error
_DRAWS, _SHARED = 1000, 60  # of the prevalence that are read, and the most patterns of its error


@dataclass(frozen=True, eq=False)
class EstimatedPopulation:
    draws: np.ndarray  # (draws, areas); NaN where there is no estimate
    label: str
    findings: Findings  # of the fit that it comes from

    @property
    def mean(self) -> np.ndarray:
        return np.asarray(self.draws.mean(axis=0))

    def errors(self) -> tuple[np.ndarray, dict[str, sparse.csr_matrix], np.ndarray]:
        """Of its log: their mean, designs that give their covariance, and multiples of those."""
        logs = np.nan_to_num(np.log(np.maximum(self.draws / self.mean, 1e-3)))
        errors = (logs - logs.mean(axis=0)) / np.sqrt(len(logs) - 1)
        _, sds, patterns = np.linalg.svd(errors, full_matrices=False)
        shared, squares = patterns[:_SHARED].T * sds[:_SHARED], errors**2 + 1e-18
        own = np.sqrt(np.maximum(squares.sum(axis=0) - (shared**2).sum(axis=1), 1e-12))
        designs = {"shared": sparse.csr_matrix(shared), "own": sparse.diags(own).tocsr()}
        sizes = np.quantile(squares.sum(axis=1), _SIZES)
        return logs.mean(axis=0), designs, np.sqrt(sizes / sizes.mean())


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
    some = np.unique(np.linspace(0, len(draws) - 1, _DRAWS).round().astype(int))
    cases = draws[some][:, at].astype(float) * np.where(at >= 0, people, np.nan)
    verdict = judge(fit, feedback.span(1, 1))
    failures, cautions = (
        tuple(f"In the fit of the population at risk: {text}" for text in texts)
        for texts in ((*verdict.problems, *verdict.failures), verdict.cautions)
    )
    if any(TOO_THIN in text for text in cautions):
        failures += (
            "With so thin a survey, a difference in the rate cannot be told from one in the number "
            "of people with the condition. Give a POPULATION_FIT from more respondents, or from "
            "larger areas.",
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
    """The unsmoothed rates take the population at its mean."""
    if chosen(Likelihood, likelihood, "LIKELIHOOD") == Likelihood.BINOMIAL:
        raise InputError("With POPULATION_FIT, LIKELIHOOD must be Poisson: the total is not known.")
    if model.smoother == Smoother.HEAVY_TAILS:
        raise InputError(
            "With POPULATION_FIT, an outlying rate cannot be told from an error in its population. "
            "Choose a MODEL without heavy tails."
        )
    if chosen(Method, method, "METHOD") == Method.MCMC:
        feedback.warn("With POPULATION_FIT the rate is always fitted by the fast method.")
    lacking = np.flatnonzero(np.isnan(population.mean) & observed.observed)
    if len(lacking):
        raise InputError(
            f"POPULATION_FIT has no estimate for {name_some(graph.ids[k] for k in lacking)}. "
            "Select the other areas, or empty those counts."
        )

    given = Likelihood.POISSON, per, years, "the people with the condition"
    data = rate_data(graph, observed, population.mean, *given, feedback)
    rates = RatesAmong(graph, data, covariates, model, Method.FAST, sampling, feedback)
    rates.population = population
    return fit(rates, feedback).with_findings(population.findings)


class RatesAmong(AreaCounts):
    population: EstimatedPopulation

    def draw(self, feedback: Feedback) -> tuple[AreaEffects, Run]:
        """A thin survey is unsure how large its own errors are, so several sizes are pooled.

        Left to the counts, that size would be traded against the spread of the rates.
        """
        started, count = time.perf_counter(), self.shape[0] * self.shape[1]
        announce_data(self.graph, self.likelihood, self.settings, feedback)
        given = self.graph, self.moved or self.likelihood, self.covariates, self.settings
        posed, rng = pose(*given, feedback), np.random.default_rng([self.sampling.seed, 0])
        mean, designs, sizes = self.population.errors()
        fits, drawn = [], []
        for k, (size, some) in enumerate(zip(sizes, np.array_split(range(count), len(sizes)))):
            part = feedback.span(k / len(sizes), (k + 1) / len(sizes))
            errors = [
                Term(name, size * x, Independent.standard(x.shape[1]), lambda _: np.eye(1), True)
                for name, x in designs.items()
            ]
            terms, centre = [*posed.latent.terms, *errors], posed.latent.prior_mean + mean
            latent = replace(posed.latent, terms=terms, prior_mean=centre)
            fits.append(Approximation(CholeskySolver(latent, part), part.span(0, 0.5)))
            for x in area_blocks(fits[-1], len(some), rng, part.span(0.5, 1), *designs):
                error = sum(
                    (each.design @ x.pop(each.name)[:, 0] for each in errors), mean[:, None]
                )
                drawn.append({**x, "error": error.astype(np.float32)})
        found = collect(drawn, count, feedback, rng)
        self._error = found.pop("error")
        effects = AreaEffects(posed, fits[len(fits) // 2], map_draws(posed, found))
        return effects, Run("laplace", time.perf_counter() - started)

    def results(self, drawn: Drawn[AreaEffects], feedback: Feedback) -> Results:
        """The counts are checked with the error in, and the rates are mapped without it."""
        found = super().results(drawn, feedback)
        error, (rate, *left) = by_chain(np.exp(self._error), self.shape[0]), found.quantities
        label = rate_label(rate.per, self.data.span, among="with the condition")
        rate = replace(rate, label=label, draws=rate.draws / error, evidence=None)
        words = said(
            "The population at risk was the number of people with the condition "
            f"({self.population.label}), from a survey model. The log of its error was normal, "
            "with the covariance between areas that that model's draws had."
        )
        return replace(
            found,
            quantities=(rate, *(replace(each, draws=each.draws / error) for each in left)),
            description=found.description + words,
            arrays=replicate_counts(found.quantities[0], "poisson"),
            # Rates times the mean population are not the cases, whose number is far surer.
            settings={**found.settings, "not_counts": [rate.prefix]},
        )
