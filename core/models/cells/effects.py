"""The draws of a model of cells, by either method."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from ...choices import Method
from ...engines.job import Run, Sampling
from ...engines.laplace.cavity import Cavity
from ...engines.laplace.cells.approximation import cell_cavity, draw_cells, node_count
from ...engines.laplace.cells.forecast import Forecaster
from ...engines.laplace.cells.peak import Peak
from ...engines.laplace.cells.surface import draw_hyperparameters
from ...engines.limits import WORKER_BYTES_PER_VALUE, check_sampling, usable_memory
from ...engines.stan.job import StanDraws
from ...errors import InputError
from ...feedback import Feedback
from ...latent.cell_model import CellBlock, CellModel
from ..fit import Program, run_laplace, run_stan
from .reparameterize.job import derive, stan_job
from .reparameterize.stand_in import StandIn

_KEPT_BYTES, _FEWEST_DRAWS = 1_250_000_000, 1000
_WORKING_BYTES = 6000  # for each cell, as measured on Spain


@dataclass(frozen=True, eq=False)
class CellEffects:
    model: CellModel
    cavity: Cavity
    free: np.ndarray  # (draws, hyperparameters)
    intercepts: np.ndarray  # (one, or each level's, draws), at the covariates' centres
    slopes: np.ndarray  # (covariates, draws), per unit of the design
    eta: np.ndarray  # (levels and any forecasts, areas, draws) float32
    surface_error: float = 0.0  # the fast method's, in the hyperparameters' log density

    @property
    def by_cell(self) -> np.ndarray:
        """(cells, draws): the same memory as `eta`."""
        return self.eta.reshape(-1, self.eta.shape[2])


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
        remedies += ["Use the fast method (METHOD=1), if this model has it"] * (not fast)
        raise InputError(
            f"{areas:,} areas by {levels:,} periods, ages or outcomes need {needed / 1e9:,.1f} GB "
            f"of memory, and the limit on this computer is {usable / 1e9:,.1f} GB. "
            + "".join(f"{remedy}. " for remedy in remedies)
            + "Fewer or longer periods (FILTER, PERIOD_LENGTH), wider ages (AGE_BREAKS) or fewer "
            "areas need less."
        )
    return sampling


def draw_effects(
    model: CellModel, method: Method, sampling: Sampling, feedback: Feedback
) -> tuple[CellEffects, Run]:
    count, rng = sampling.chains * sampling.draws, np.random.default_rng([sampling.seed, 0])

    def fast() -> CellEffects:
        peak = Peak(model, rng, feedback.span(0, 0.2))
        hyper = draw_hyperparameters(peak, count, node_count(peak), rng, feedback.span(0.2, 0.6))
        blocks = draw_cells(peak, hyper.nodes, count, rng, feedback.span(0.6, 1))
        _, intercepts, slopes, eta = _collect(model, blocks, count, rng)
        # The draws come node by node, and any part of them should stand for the whole.
        order = rng.permutation(count)
        for rows in (intercepts, slopes, *eta):
            feedback.step()
            rows[:] = np.take(rows, order, axis=1)
        return CellEffects(
            model, cell_cavity(peak), hyper.draws, intercepts, slopes, eta, hyper.error
        )

    def program(feedback: Feedback) -> Program[CellEffects]:
        peak = Peak(model, rng, feedback.span(0, 0.7))
        stand_in, cavity = StandIn(peak, rng, feedback.span(0.7, 1)), cell_cavity(peak)

        def derived(drawn: StanDraws, feedback: Feedback) -> CellEffects:
            blocks = derive(stand_in, drawn, feedback)
            return CellEffects(model, cavity, *_collect(model, blocks, count, rng))

        return stan_job(stand_in, sampling, rng), derived

    return run_laplace(fast) if method == Method.FAST else run_stan(program, sampling, feedback)


def _collect(
    model: CellModel, blocks: Iterable[CellBlock], count: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    (size, areas), forecaster = model.shape, Forecaster(model)
    eta = np.empty((size + model.axis.ahead, areas, count), np.float32)
    free, intercepts, slopes, done = [], [], [], 0
    for block in blocks:
        draws = slice(done, done := done + block.eta.shape[2])
        eta[:size, :, draws] = block.eta
        if model.axis.ahead:
            eta[size:, :, draws] = forecaster.continued(block, rng)
        free += [block.free] * block.eta.shape[2]
        intercepts.append(model.intercepts(model.at(block.free), block.coefficients[:size], rng))
        slopes.append(block.coefficients[size:])
    return np.array(free), np.hstack(intercepts), np.hstack(slopes), eta
