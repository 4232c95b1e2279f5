"""The draws of a model of cells, by either method."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...choices import Interaction, Method
from ...engines.job import Run, Sampling
from ...engines.laplace.approximation import Approximation
from ...engines.laplace.cavity import Cavity, cavities
from ...engines.laplace.draws import blocks, collect
from ...engines.laplace.margins import level_corrections
from ...engines.laplace.mode import Mode
from ...engines.laplace.solvers.cholesky import CholeskySolver
from ...engines.laplace.solvers.gaussian import Solver
from ...engines.laplace.solvers.kronecker import KroneckerSolver, kronecker_seconds
from ...engines.limits import WORKER_BYTES_PER_VALUE, check_sampling, usable_memory
from ...engines.stan.job import StanDraws
from ...errors import InputError
from ...feedback import Feedback
from ...latent.cell_model import CellBlock, CellModel
from ...latent.hyperparameters import Values
from ...latent.second_axis import OrderedAxis
from ..methods import Program, draw_by
from .forecast import Forecaster
from .reparameterize.job import derive, stan_job
from .reparameterize.preconditioner import Preconditioner

_KEPT_BYTES, _FEWEST_DRAWS = 1_250_000_000, 1000
_WORKING_BYTES = 10_000  # for each cell: 6,000 as measured on Spain, and the public fit's draws
_LARGEST_FACTOR = 4e7  # values


@dataclass(frozen=True, eq=False)
class CellEffects:
    model: CellModel
    cavities: list[Cavity]
    hyperparameters: Values
    intercepts: np.ndarray  # (one, or each level's, draws), at the covariates' centres
    slopes: np.ndarray  # (covariates, draws), per unit of the design
    eta: np.ndarray  # (levels and any forecasts, areas, draws) float32

    @property
    def by_cell(self) -> np.ndarray:
        """(cells, draws): the same memory as `eta`."""
        return self.eta.reshape(-1, self.eta.shape[2])


def mcmc_seconds(areas: int, levels: int) -> float:
    """stan/cells.stan has dense matrices over the levels."""
    return 0.045 * areas * levels + 3e-4 * levels**3


def affordable(
    areas: int, levels: int, method: Method, sampling: Sampling, feedback: Feedback
) -> Sampling:
    """Refuses a table that is too large. On a large one, the fast method keeps fewer draws."""
    check_sampling(sampling)
    cells, chains, fast = areas * levels, sampling.chains, method == Method.FAST
    kept = max(_FEWEST_DRAWS, _KEPT_BYTES // (4 * cells)) // chains
    if fast and sampling.draws == Sampling.draws and kept < sampling.draws:
        sampling = replace(sampling, draws=max(kept, 4))
        feedback.info(
            f"To save memory, {chains * sampling.draws:,} draws of each of the {cells:,} cells are "
            "kept. Any DRAWS but the default is taken as it is."
        )
    # MCMC holds two sampled values for each cell besides its result, and a worker its own chain.
    each_draw = 4 * chains if fast else 12 * chains + 2 * WORKER_BYTES_PER_VALUE
    needed, usable = cells * (_WORKING_BYTES + each_draw * sampling.draws), usable_memory()
    if needed > usable:
        most = int((usable / cells - _WORKING_BYTES) // each_draw)
        remedies = [f"Lower DRAWS to {most:,} or less"] * (most >= 100)
        remedies += ["Use the fast method (METHOD=1)"] * (not fast)
        raise InputError(
            f"{areas:,} areas by {levels:,} periods, ages or outcomes need {needed / 1e9:,.1f} GB "
            f"of memory, and the limit on this computer is {usable / 1e9:,.1f} GB. "
            + "".join(f"{remedy}. " for remedy in remedies)
            + "Fewer or longer periods (FILTER, PERIOD_LENGTH), wider ages (AGE_BREAKS) or fewer "
            "areas need less."
        )
    return sampling


def choose_solver(model: CellModel, feedback: Feedback) -> Solver:
    """One factor, with a block for each area or for each period, unless it would be too large."""
    (size, areas), axis = model.shape, model.axis
    block = 1 if getattr(axis, "interaction", None) == Interaction.NONE else size
    by_area = (model.field.car.shifted.work + 30 * areas) * block**3
    by_period = 12 * size * areas**3 if isinstance(axis, OrderedAxis) else np.inf
    values = 3 * size * areas**2 if by_period < by_area else 30 * areas * block**2
    seconds = 1e-10 * min(by_area, by_period) + 2e-8 * values
    if seconds > kronecker_seconds(size, areas) or (values > _LARGEST_FACTOR and size < 4 * areas):
        return KroneckerSolver(model, feedback)
    return CholeskySolver(model.latent(by_period=by_period < by_area), feedback)


def draw_effects(
    pose: Callable[[Feedback], CellModel], method: Method, sampling: Sampling, feedback: Feedback
) -> tuple[CellEffects, Run]:
    model = pose(feedback)
    forecaster = Forecaster(model)

    def fast(
        fit: Approximation, count: int, rng: np.random.Generator, part: Feedback
    ) -> CellEffects:
        is_merged = isinstance(fit.solver, KroneckerSolver)
        drawn = (_of_merged if is_merged else _of_terms)(model, fit, count, rng, part)
        found = collect((forecaster.continued(*x, rng) for x in drawn), count, part, rng)
        _correct_levels(model, fit.centre, found["eta"], found["intercepts"])
        return CellEffects(model, list(cavities(fit)), fit.hyperparameters(count, rng), **found)

    def program(fit: Approximation, sampling: Sampling, part: Feedback) -> Program[CellEffects]:
        count, rng = sampling.chains * sampling.draws, np.random.default_rng([sampling.seed, 0])
        preconditioner, without_own = Preconditioner(model, fit, rng, part), list(cavities(fit))

        def derived(drawn: StanDraws, part: Feedback) -> CellEffects:
            split = _split(model, derive(preconditioner, drawn, part), forecaster, rng)
            found = collect((forecaster.continued(*x, rng) for x in split), count, part)
            given = preconditioner.given(
                {x: v.reshape(count, -1) for x, v in drawn.values.items() if v.size}
            )
            return CellEffects(model, without_own, given, **found)

        return stan_job(preconditioner, sampling, rng), derived

    def _of_merged(
        model: CellModel, fit: Approximation, count: int, rng: np.random.Generator, part: Feedback
    ) -> Iterator[tuple[Values, dict[str, np.ndarray]]]:
        names = ["eta", "coefficients", *["structured"] * bool(model.axis.ahead)]
        merged = (
            CellBlock(
                given,
                model.prior_mean[:, None] + x["coefficients"],
                x["eta"].reshape(*model.shape, -1),
                x.get("structured"),
            )
            for given, x in blocks(fit, names, count, rng, part)
        )
        return _split(model, merged, forecaster, rng)

    return draw_by(
        method, lambda part: choose_solver(model, part), fast, program, sampling, feedback
    )


def _correct_levels(model: CellModel, mode: Mode, eta: np.ndarray, intercepts: np.ndarray) -> None:
    (size, areas), weights = model.shape, mode.slope.curvature.reshape(model.shape) + 1e-12
    weights = (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)
    given = mode, model.likelihood, np.repeat(np.arange(size), areas)
    for k, more in level_corrections(*given, lambda k: weights[k] @ eta[k]):
        eta[k : k + 1 if k < size - 1 else None] += more  # forecasts go on from the last
        if not model.axis.has_common_level:
            intercepts[k] += more


def _of_terms(
    model: CellModel, fit: Approximation, count: int, rng: np.random.Generator, feedback: Feedback
) -> Iterator[tuple[Values, dict[str, np.ndarray]]]:
    mean, areas = model.regression.prior_mean[:, None], model.field.size
    changes = [x for x in fit.model.terms if x.name.startswith("change") and model.axis.ahead]
    names = ["eta", "intercepts", "slopes", *(term.name for term in changes)]
    for given, x in blocks(fit, names, count, rng, feedback):
        size = x["eta"].shape[-1]
        last = [term.design[-areas:] @ x[term.name].reshape(-1, size) for term in changes]
        yield (
            given,
            {
                "eta": x["eta"].reshape(*model.shape, size),
                "intercepts": mean[0] + x["intercepts"][:, 0],
                "slopes": mean[1:] + x.get("slopes", np.zeros((0, 1, size)))[:, 0],
                "departure": np.sum(last, axis=0),
            },
        )


def _split(
    model: CellModel, merged: Iterable[CellBlock], forecaster: Forecaster, rng: np.random.Generator
) -> Iterator[tuple[Values, dict[str, np.ndarray]]]:
    """The same, from draws in which the terms are merged."""
    for block in merged:
        levels, slopes = np.split(block.coefficients, [model.axis.size])
        covariances = model.at(block.given)
        yield (
            block.given,
            {
                "eta": block.eta.astype(np.float32, copy=False),
                "intercepts": model.intercepts(covariances, levels, rng),
                "slopes": slopes,
                "departure": forecaster.last_departure(block, covariances, rng),
            },
        )
