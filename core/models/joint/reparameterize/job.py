"""The job for stan/joint.stan: data, starting points and metric."""

from __future__ import annotations

from typing import Any

import numpy as np

from ....choices import Priors
from ....engines.job import Sampling
from ....engines.stan.job import STAN_FOLDER, StanJob
from ....latent.defaults import SD_RATE
from ....latent.model import indicators
from ..data import JointData
from ..settings import LOADING_SD
from .preconditioner import Preconditioner
from .raw_field import RawField

_MANY_AREAS = 1000
# With no own effects, a large map's Gaussian is so exact that all directions swing together. A step
# size that divides their period then hides the U-turn from NUTS, which doubles on to 1,023 steps.
_DEPTH_IF_EXACT = 6
_LOOSE_COST = 5  # a cell taken by itself costs as much as this many entries of a matrix product


def stan_job(
    data: JointData,
    field: RawField,
    preconditioner: Preconditioner,
    priors: Priors,
    sampling: Sampling,
) -> StanJob:
    rng = np.random.default_rng(sampling.seed)
    inits = [_start(data, preconditioner, rng) for _ in range(sampling.chains)]
    has_own, large = data.own_directions.size > 0, data.graph.size > _MANY_AREAS
    # Own effects compete with the factor, in ways that only a large map settles in advance.
    adapt, size = has_own and not large, sum(value.size for value in inits[0].values())
    return StanJob(
        STAN_FOLDER / "joint.stan",
        {**_model_data(data, field, priors), **preconditioner.stan_data},
        inits,
        inv_metric=np.r_[
            np.ones(size - len(preconditioner.curves.names)), preconditioner.curves.inv_metric
        ],
        adapt_metric=adapt,
        step_size=0.2,
        warmup=400 if adapt else 100,
        # Among thousands of directions a rare stiff one matters less, and each step costs more.
        target_accept=0.8 if large else 0.9,
        max_depth=_DEPTH_IF_EXACT if large and not has_own else 10,
        unwanted=("area_noise", "own_noise"),
    )


def _model_data(data: JointData, field: RawField, priors: Priors) -> dict[str, Any]:
    graph, cases = data.graph, data.totals[:, data.others]
    person_terms = 1 + len(data.person_terms)
    return {
        "J": len(data.others),
        "N": graph.size,
        "R": len(data.regions),
        "P": len(data.people),
        "F": person_terms,
        "D": len(data.coefficient_sd),
        "W": data.waves,
        "person_design": data.person_design(data.people),
        "area_design": np.hstack([np.zeros((graph.size, person_terms)), data.area_design]),
        **_cells(data),
        "area_cases": data.by_area @ cases,
        "person_cases": indicators(data.cell_person, len(data.people)).T @ cases,
        **field.car.stan_data(),
        "E": data.own_directions.shape[1],
        "own_direction": data.own_directions,
        "own_sd_rate": SD_RATE,
        "coefficient_sd": data.coefficient_sd,
        "loading_sd": LOADING_SD,
        **data.walk_prior(priors).stan_data(),
    }


def _cells(data: JointData) -> dict[str, Any]:
    """Packs the block of the busiest areas and commonest people that saves the most time."""
    areas = np.argsort(-np.bincount(data.cell_area), kind="stable")
    people = np.argsort(-np.bincount(data.cell_person), kind="stable")
    row, column = np.argsort(areas)[data.cell_area], np.argsort(people)[data.cell_person]
    best, block = -np.inf, (1, 1)
    for width in np.unique(np.geomspace(column.min() + 1, len(people), 30).round().astype(int)):
        filled = np.cumsum(np.bincount(row[column < width]))
        saved = _LOOSE_COST * filled - width * np.arange(1.0, len(filled) + 1)
        saved[filled == 0] = -np.inf
        if saved.max() > best:
            best, block = saved.max(), (int(saved.argmax()) + 1, int(width))
    busy, common = block
    packed = (row < busy) & (column < common)
    return {
        "busy": busy,
        "common": common,
        "packed": int(packed.sum()),
        "busy_area": areas[:busy] + 1,
        "common_person": people[:common] + 1,
        "packed_at": (column * busy + row)[packed] + 1,
        "packed_total": data.cell_total[packed],
        "loose": int((~packed).sum()),
        "loose_area": data.cell_area[~packed] + 1,
        "loose_person": data.cell_person[~packed] + 1,
        "loose_total": data.cell_total[~packed],
    }


def _start(
    data: JointData, preconditioner: Preconditioner, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """A draw from the preconditioner, in the order of the program's parameters."""
    categories, normal = len(data.others), rng.standard_normal
    region_loading = preconditioner.region_loading_noise + normal(categories)
    return {
        "area_loading_noise": preconditioner.area_loading_noise + normal(categories),
        "region_loading_noise": region_loading if data.regions else np.zeros(0),
        "walk_noise": normal(len(preconditioner.stan_data["walk_centre"])),
        "wave_noise": normal(data.waves * categories),
        "coefficient_noise": normal(len(data.coefficient_sd) * categories),
        "region_noise": normal(len(data.regions)),
        "area_noise": normal(data.graph.size),
        "own_sd_noise": normal(data.own_directions.shape[1]),
        "own_noise": normal((data.graph.size, categories * bool(data.own_directions.size))),
        **preconditioner.curves.start(rng),
    }
