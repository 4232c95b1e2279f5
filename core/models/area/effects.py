"""Fits a posed area model by either method, and measures the fit."""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...choices import Method
from ...engines.job import Run, Sampling
from ...engines.laplace.approximation import Approximation
from ...engines.stan.sampler import sample_with_retry
from ...feedback import Feedback
from ...graph.graph import Graph
from ...latent.area_model import LatentDraws
from ...latent.counts import CountLikelihood
from ...posterior.chunks import column_blocks
from ...posterior.criteria import Pointwise, fit_criteria, morans_i
from ...posterior.posterior import Criteria, Findings
from ..area_problem import AreaProblem
from .reparameterize.job import prepare

_WIDEST_SPREAD = 0.4  # posterior sd of eta; benchmarks/fast_limits.py measures the gaps around it
_DRAWS_FOR_SPREAD = 500


def draw_posterior(
    problem: AreaProblem, fit: Approximation, method: Method, sampling: Sampling, feedback: Feedback
) -> tuple[LatentDraws, Run, Findings]:
    """The draws, how they were made, and any reasons to doubt them."""
    started = time.perf_counter()
    if method == Method.FAST:
        rng = np.random.default_rng([sampling.seed, 0])
        draws = fit.draw(sampling.chains * sampling.draws, rng, feedback)
        findings = Findings(cautions=_fast_cautions(draws.eta, problem.likelihood.informed))
        return draws, Run("laplace", time.perf_counter() - started), findings

    program, job = prepare(problem, fit, sampling)
    before = time.perf_counter() - started
    sampled = sample_with_retry(job, sampling, feedback.span(0, 0.97))
    started = time.perf_counter()
    draws = program.derive(sampled, feedback.span(0.97, 1))
    seconds = before + sampled.run.seconds + time.perf_counter() - started
    return draws, replace(sampled.run, seconds=seconds), Findings()


def _fast_cautions(eta: np.ndarray, informed: np.ndarray) -> tuple[str, ...]:
    """Wide posteriors are skewed, and there the upper ends of the intervals part from MCMC's."""
    spread = np.sqrt(eta[:, :_DRAWS_FOR_SPREAD].var(axis=1)[informed].mean())
    if spread <= _WIDEST_SPREAD:
        return ()
    return (
        "The fast method is rough here: there are so few cases that a typical area's estimate is "
        f"uncertain by a factor of {np.exp(1.96 * spread):.1f} either way, and the intervals' ends "
        "may be off. Use MCMC (METHOD=0) for numbers that you will publish.",
    )


def measure_fit(
    graph: Graph, likelihood: CountLikelihood, eta: np.ndarray, chains: int, feedback: Feedback
) -> Criteria:
    """`eta` is (areas, draws). Moran's I is of the Pearson residuals of the exact counts."""
    informed, saturated = np.flatnonzero(likelihood.informed), likelihood.saturated()
    fitted = np.full(graph.size, np.nan)

    def chunks() -> Iterator[Pointwise]:
        for block in column_blocks(len(informed), eta.shape[1]):
            feedback.step(block.start / len(informed))
            areas = informed[block]
            fitted[areas] = likelihood.rate(eta[areas]).mean(axis=1, dtype=float)
            if likelihood.binomial:
                fitted[areas] = np.minimum(fitted[areas], 1 - 1e-12)
            at_mean = likelihood.pointwise(areas, likelihood.link(fitted[areas, None]))[:, 0]
            log_lik = likelihood.pointwise(areas, eta[areas].astype(float))
            yield Pointwise(by_chain(log_lik, chains), at_mean, saturated[areas])

    criteria = fit_criteria(chunks(), feedback=feedback)
    mean = np.where(likelihood.exact, fitted * likelihood.exposure, np.nan)
    variance = mean * (1 - fitted) if likelihood.binomial else mean
    return replace(criteria, moran=morans_i(graph, (likelihood.counts - mean) / np.sqrt(variance)))


def by_chain(values: np.ndarray, chains: int) -> np.ndarray:
    """(areas, draws) seen as (chains, draws, areas). Each area's draws stay together in memory."""
    return np.moveaxis(values.reshape(len(values), chains, -1), 0, 2)
