"""The two methods, which both begin from the Gaussian approximation."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from ..choices import Method
from ..engines.job import Run, Sampling
from ..engines.laplace.approximation import Approximation
from ..engines.laplace.solvers.gaussian import Solver
from ..engines.stan.job import StanDraws, StanJob
from ..engines.stan.sampler import sample
from ..feedback import LOGGED, Feedback

Effects = TypeVar("Effects")  # a model's draws, in whatever form suits it
# A Stan job, and the way from its draws back to the model's own effects.
Program = tuple[StanJob, Callable[[StanDraws, Feedback], Effects]]

_CAUTIOUS_ACCEPT = 0.99


def draw_by(
    method: Method,
    solver: Callable[[Feedback], Solver],
    fast: Callable[[Approximation, int, np.random.Generator, Feedback], Effects],
    program: Callable[[Approximation, Sampling, Feedback], Program[Effects]],
    sampling: Sampling,
    feedback: Feedback,
) -> tuple[Effects, Run]:
    """The time runs from the model's data to its effects, and leaves out compiling."""
    started, share = time.perf_counter(), 0.5 if method == Method.FAST else 0.03
    approximation = Approximation(
        solver(feedback.span(0, 0)), feedback.span(0, share), rough=method == Method.MCMC
    )
    if method == Method.FAST:
        count, rng = sampling.chains * sampling.draws, np.random.default_rng([sampling.seed, 0])
        effects = fast(approximation, count, rng, feedback.span(share, 1))
        return effects, Run("laplace", time.perf_counter() - started)
    job, derive = program(approximation, sampling, feedback.span(share, 0.04))
    del approximation  # its factor may be large
    before = time.perf_counter() - started
    drawn = sample_with_retry(job, sampling, feedback.span(0.04, 0.96))
    started = time.perf_counter()
    effects = derive(drawn, feedback.span(0.96, 1))
    seconds = before + drawn.run.seconds + time.perf_counter() - started
    return effects, replace(drawn.run, seconds=seconds)


def sample_with_retry(job: StanJob, sampling: Sampling, feedback: Feedback = LOGGED) -> StanDraws:
    """After a divergence, once more with shorter steps, unless the user chose their length."""
    drawn = sample(job, sampling, feedback)
    if not drawn.run.divergences or sampling.target_accept is not None:
        return drawn
    feedback.info(
        f"The sampler diverged in {drawn.run.divergences:,} of its draws, so the fit is run again "
        f"with shorter steps (TARGET_ACCEPT {_CAUTIOUS_ACCEPT})."
    )
    spent = drawn.run.seconds
    del drawn  # the draws may take a gigabyte
    again = sample(replace(job, target_accept=_CAUTIOUS_ACCEPT), sampling, feedback)
    return replace(again, run=replace(again.run, seconds=again.run.seconds + spent))
