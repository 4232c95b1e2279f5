"""The draws of the effects, by either method."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...choices import Method
from ...engines.job import Run, Sampling
from ...engines.laplace.approximation import Approximation
from ...engines.laplace.draws import blocks, collect
from ...engines.laplace.solvers.cholesky import CholeskySolver
from ...feedback import Feedback
from ...graph.graph import Graph
from ...latent.rate_model import MOST_RUNS, RateModel
from ...posterior.cell_rates import Effects
from ..methods import Program, draw_by
from .reparameterize import RateProgram

Drawn = tuple[Effects, dict[str, np.ndarray]]  # with the hyperparameters
_KEPT_VALUES, _FEWEST_DRAWS = 60_000_000, 1000


def effects_per_area(shape: tuple[int, ...]) -> int:
    return shape[1] + shape[2] + min(shape[3], MOST_RUNS)


def mcmc_seconds(shape: tuple[int, ...]) -> float:
    return 40 + 0.25 * float(np.prod(shape))


def fewer_draws(
    shape: tuple[int, ...], method: Method, sampling: Sampling, feedback: Feedback
) -> Sampling:
    """On a large table the fast method keeps fewer than the default."""
    kept = max(_FEWEST_DRAWS, _KEPT_VALUES // (shape[0] * effects_per_area(shape)))
    if method != Method.FAST or sampling.draws != Sampling.draws or kept >= sampling.chains * 1000:
        return sampling
    sampling = replace(sampling, draws=max(kept // sampling.chains, 4))
    feedback.info(
        f"To save memory, {sampling.chains * sampling.draws:,} draws are kept. Any DRAWS but the "
        "default is taken as it is."
    )
    return sampling


def draw_effects(
    model: RateModel, graph: Graph, method: Method, sampling: Sampling, feedback: Feedback
) -> tuple[Drawn, Run]:
    def fast(fit: Approximation, count: int, rng: np.random.Generator, part: Feedback) -> Drawn:
        names, (areas, periods, groups, ages) = [x.name for x in fit.model.terms], model.shape
        found = collect((x for _, x in blocks(fit, names, count, rng, part)), count, part, rng)

        def table(name: str, rows: int, columns: int) -> np.ndarray:
            return (
                found.pop(name) if name in found else np.zeros((rows, columns, count), np.float32)
            )

        common = model.level + found["levels"].reshape(groups, ages, count)
        common = common + table("period by age", periods, ages)[:, None]
        common += table("period by group", periods, groups)[:, :, None]
        sizes = {"run": model.run[-1] + 1, "period": periods, "group": groups}
        of_areas = (table(f"area by {axis}", areas, size) for axis, size in sizes.items())
        return Effects.from_logs((common, *of_areas), model.run), fit.hyperparameters(count, rng)

    def program(fit: Approximation, sampling: Sampling, _: Feedback) -> Program[Drawn]:
        stated = RateProgram(model, graph, fit)
        return stated.job(sampling), stated.derive

    def solver(part: Feedback) -> CholeskySolver:
        return CholeskySolver(model.latent, part)

    return draw_by(method, solver, fast, program, sampling, feedback)
