"""Smooths counts by area into relative risks or rates (Johnson 2004)."""

from __future__ import annotations

import time
from dataclasses import asdict, dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ...choices import Likelihood, Method, Smoother
from ...engines.job import Sampling
from ...engines.laplace.approximation import Approximation
from ...engines.limits import check_size
from ...errors import InputError, name_some
from ...feedback import LOGGED, Feedback
from ...graph.graph import Graph
from ...latent.counts import CountLikelihood
from ...posterior.chunks import column_blocks
from ...posterior.fingerprint import fingerprint
from ...posterior.posterior import Posterior, Quantity
from ...tables.counts import Counts
from ...tables.design import Design
from ..area_problem import pose
from ..checks import binding_priors, spatial_confounding
from ..surprise import judge_counts, surprise
from . import report as area_text
from .data import check_counts, check_covariates, warn_of_mismatch
from .effects import by_chain, draw_posterior, measure_fit
from .settings import AreaModel

__all__ = ["AreaModel", "smooth_rate", "smooth_risk"]

_DEFAULT_MODEL, _DEFAULT_SAMPLING = AreaModel(), Sampling()


@dataclass(frozen=True, eq=False)
class _Data:
    graph: Graph
    counts: Counts
    exposure: np.ndarray
    exposure_text: str
    covariates: Design | None
    binomial: bool = False
    per: float | None = None  # None for a ratio


def smooth_risk(
    graph: Graph,
    observed: Counts,
    *,
    expected: ArrayLike | None = None,
    population: ArrayLike | None = None,
    exposure_field: str | None = None,
    covariates: Design | None = None,
    model: AreaModel = _DEFAULT_MODEL,
    method: Method = Method.MCMC,
    sampling: Sampling = _DEFAULT_SAMPLING,
    feedback: Feedback = LOGGED,
) -> Posterior:
    """Relative risks, from expected counts or else from populations and the overall rate.

    Arrays follow `graph.ids`, with NaN for no data. `exposure_field` is for messages.
    """
    if (expected is None) == (population is None):
        raise InputError("Give either EXPECTED or POPULATION, but not both.")
    field = exposure_field or ("population" if expected is None else "expected")
    exposure = np.asarray(population if expected is None else expected, dtype=float)
    check_counts(graph, observed, exposure, field, binomial=False)
    if expected is None:
        rate = CountLikelihood(observed, exposure, binomial=False).overall_rate()
        feedback.info(f"Expected counts are '{field}' times the overall rate, {rate:.6g}.")
        exposure, text = exposure * rate, "the population times the overall rate"
    else:
        warn_of_mismatch(observed, exposure, field, feedback)
        text = "the expected count"
    data = _Data(graph, observed, exposure, text, covariates)
    return _smooth(data, model, method, sampling, feedback)


def smooth_rate(
    graph: Graph,
    observed: Counts,
    population: ArrayLike,
    *,
    likelihood: Likelihood = Likelihood.POISSON,
    per: float = 100_000,
    exposure_field: str | None = None,
    covariates: Design | None = None,
    model: AreaModel = _DEFAULT_MODEL,
    method: Method = Method.MCMC,
    sampling: Sampling = _DEFAULT_SAMPLING,
    feedback: Feedback = LOGGED,
) -> Posterior:
    """Events for every `per` of the population. Otherwise as `smooth_risk`."""
    if not 0 < per <= 1e12:
        raise InputError(f"PER is {per:g}. Give a positive number, such as 100000.")
    exposure, binomial = np.asarray(population, dtype=float), likelihood == Likelihood.BINOMIAL
    check_counts(graph, observed, exposure, exposure_field or "population", binomial=binomial)
    if CountLikelihood(observed, exposure, binomial=binomial).overall_rate() > 1:
        feedback.warn(
            f"'{observed.field}' adds up to more than '{exposure_field or 'population'}'. "
            "Check that the fields are not swapped."
        )
    data = _Data(graph, observed, exposure, "the population", covariates, binomial, per)
    return _smooth(data, model, method, sampling, feedback)


def _smooth(
    data: _Data, model: AreaModel, method: Method, sampling: Sampling, feedback: Feedback
) -> Posterior:
    graph, covariates = data.graph, data.covariates or Design.empty(data.graph.size)
    check_covariates(graph, covariates)
    check_size(graph.size, sampling, sampled_per_area=0 if method == Method.FAST else 2)
    likelihood = CountLikelihood(data.counts, data.exposure, binomial=data.binomial)
    _describe_data(graph, likelihood, model, feedback)

    started = time.perf_counter()
    problem = pose(graph, likelihood, covariates, model, feedback)
    share = 0.45 if method == Method.FAST else 0.04
    fit = Approximation(problem, feedback.span(0, share))
    posing = time.perf_counter() - started
    draws, run, findings = draw_posterior(problem, fit, method, sampling, feedback.span(share, 0.9))
    criteria = measure_fit(graph, likelihood, draws.eta, sampling.chains, feedback.span(0.9, 1))
    rng = np.random.default_rng([sampling.seed, 2])
    reported = problem.reported(draws.free, draws.coefficients, rng)
    parameters = {name: values.reshape(sampling.chains, -1) for name, values in reported.items()}
    found = surprise(fit, likelihood)
    findings += judge_counts(graph, found, likelihood)
    sds = {name: (parameters[name], prior) for name, prior in problem.hyper.priors.items()}
    findings += binding_priors(sds, "Try a vaguer prior (PRIOR_SD), such as exponential(1).")
    slopes = [parameters[f"beta_{name}"] for name in covariates.names]
    findings += spatial_confounding(graph, covariates.names, covariates.values, slopes)
    quantity = _quantity(data, likelihood, draws.eta, sampling.chains, feedback)
    events = np.where(likelihood.informed, likelihood.ranges()[0], np.nan)
    return Posterior(
        model="smooth_risk" if data.per is None else "smooth_rate",
        graph=graph,
        quantities=(replace(quantity, events=events, pcheck=found.tail),),
        parameters=parameters,
        criteria=criteria,
        run=replace(run, seconds=posing + run.seconds),
        methods=area_text.methods(problem, model, data.exposure_text),
        citations=area_text.citations(model),
        fingerprint=fingerprint(graph, data.counts, data.exposure, covariates),
        settings={
            **asdict(model),
            "smoother": Smoother(model.smoother).name,
            "parts": int(model.parts),
            "likelihood": "binomial" if data.binomial else "poisson",
            "method": Method(method).name,
            "count_field": data.counts.field,
            "covariates": list(covariates.names),
            "chains": sampling.chains,
            "draws": sampling.draws,
            "seed": sampling.seed,
        },
    ).with_findings(findings)


def _describe_data(
    graph: Graph, likelihood: CountLikelihood, model: AreaModel, feedback: Feedback
) -> None:
    predicted = [graph.ids[area] for area in np.flatnonzero(~likelihood.informed)]
    if predicted:
        feedback.info(
            f"Areas with no count, or with none expected, are predicted from the rest "
            f"({len(predicted):,}): {name_some(predicted)}."
        )
    if not len(graph.edges) and model.smoother != Smoother.EXCHANGEABLE:
        feedback.warn(
            "No area has a neighbour, so each is smoothed towards the overall level alone. "
            "If the polygons should touch, build neighbours with a TOLERANCE."
        )


def _quantity(
    data: _Data, likelihood: CountLikelihood, eta: np.ndarray, chains: int, feedback: Feedback
) -> Quantity:
    """Turns `eta` into the mapped draws in place, for it may fill much of the memory."""
    per = data.per or 1.0
    for block in column_blocks(*eta.shape):
        feedback.step()
        eta[block] = likelihood.rate(eta[block]) * np.float32(per)
    raw = np.full(data.graph.size, np.nan)
    np.divide(per * likelihood.counts, likelihood.exposure, out=raw, where=likelihood.exact)
    status = np.select(
        [likelihood.exact, likelihood.informed], ["observed", "censored"], "predicted"
    )
    draws = by_chain(eta, chains)
    if data.per is None:
        return Quantity("rr", "Relative risk", "ratio", draws, 1.0, raw, status, data.exposure)
    overall = per * likelihood.overall_rate()
    label = f"Rate per {per:,.10g}"
    return Quantity("rt", label, "rate", draws, overall, raw, status, data.exposure, per)
