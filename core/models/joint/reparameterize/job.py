"""From the joint model's data to draws of its effects, through stan/joint.stan."""

from __future__ import annotations

import time
from dataclasses import replace
from typing import Any

import numpy as np

from ....choices import Parts, Priors
from ....engines.job import Run, Sampling
from ....engines.stan.job import STAN_FOLDER, StanJob
from ....engines.stan.sampler import sample_with_retry
from ....feedback import LOGGED, Feedback
from ..data import JointData, membership
from ..effects import Effects
from ..settings import LOADING_SD, OWN_SD_RATE, WALK_LKJ_SHAPE, WALK_SD_RATE
from .raw_field import RawField
from .stand_in import StandIn, find_stand_in

_MANY_AREAS = 1000
_LOOSE_COST = 5  # a cell taken by itself costs as much as this many entries of a matrix product


def draw_effects(
    data: JointData, parts: Parts, priors: Priors, sampling: Sampling, feedback: Feedback = LOGGED
) -> tuple[Effects, Run]:
    started = time.perf_counter()
    field = RawField(data.graph, parts)
    stand_in = find_stand_in(data, field, priors, feedback.span(0, 0.03))
    job = stan_job(data, field, stand_in, priors, sampling)
    preparing = time.perf_counter() - started
    draws = sample_with_retry(job, sampling, feedback.span(0.03, 1))
    values = draws.values
    area_factor = np.array([field.centre(chain.T).T for chain in values["x"]], dtype=np.float32)
    shape, categories = area_factor.shape[:2], len(data.others)
    if data.regions:
        region_factor = values["region_normal"] @ stand_in.region_basis.T
    else:
        region_factor = np.zeros((*shape, 0))
    area_sign, region_sign = (
        _one_sign(values[name], stand_in.respondent) for name in ("lambda", "kappa")
    )
    place = stand_in.stan_data["walk_place"] - 1
    root = values["walk_correlation"][:, :, place] if data.waves else np.zeros((*shape, 0, 0))
    effects = Effects(
        coefficients=values["coefficients"],
        waves=values["waves"] if data.waves else np.zeros((*shape, 0, categories)),
        walk_sd=values["walk_sd"][:, :, place] if data.waves else np.zeros((*shape, 0)),
        walk_correlation=root @ root.swapaxes(-1, -2),
        area_loading=area_sign * values["lambda"],
        area_factor=area_sign * area_factor,
        region_loading=region_sign * values["kappa"],
        region_factor=region_sign * region_factor,
        own_sd=values.get("own_sd", np.zeros((*shape, 0))),
        # Half precision is far inside the Monte Carlo error, and halves the saved fit.
        own=values.get("own", np.zeros((*shape, 0, categories))).astype(np.float16),
    )
    return effects, replace(draws.run, seconds=preparing + draws.run.seconds)


def stan_job(
    data: JointData, field: RawField, stand_in: StandIn, priors: Priors, sampling: Sampling
) -> StanJob:
    rng = np.random.default_rng(sampling.seed)
    inits = [_start(data, stand_in, rng) for _ in range(sampling.chains)]
    # Own effects compete with the factor, in ways that only a large map settles in advance.
    adapt = data.own_directions.size > 0 and data.graph.size <= _MANY_AREAS
    return StanJob(
        STAN_FOLDER / "joint.stan",
        {**_model_data(data, field, priors), **stand_in.stan_data},
        inits,
        inv_metric=np.ones(sum(value.size for value in inits[0].values())),
        adapt_metric=adapt,
        step_size=0.2,
        warmup=400 if adapt else 100,
        # Among thousands of directions a rare stiff one matters less, and each step costs more.
        target_accept=0.8 if data.graph.size > _MANY_AREAS else 0.9,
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
        "person_cases": membership(data.cell_person, len(data.people)) @ cases,
        "links": len(graph.edges),
        "link_from": graph.edges[:, 0] + 1,
        "link_to": graph.edges[:, 1] + 1,
        "link_weight": field.link_weight,
        "island": graph.islands.astype(float),
        "parts": len(field.part_average),
        "part_average": field.part_average,
        "mean_to_remove": field.mean_to_remove + 1,
        "E": data.own_directions.shape[1],
        "own_direction": data.own_directions,
        "own_sd_rate": OWN_SD_RATE,
        "coefficient_sd": data.coefficient_sd,
        "loading_sd": LOADING_SD,
        "wishart": int(priors == Priors.AS_PUBLISHED),
        "lkj_shape": WALK_LKJ_SHAPE,
        "sd_rate": WALK_SD_RATE,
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


def _start(data: JointData, stand_in: StandIn, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """A draw from the stand-in, in the order of the program's parameters."""
    categories, normal = len(data.others), rng.standard_normal
    region_loading = stand_in.region_loading_noise + normal(categories)
    return {
        "area_loading_noise": stand_in.area_loading_noise + normal(categories),
        "region_loading_noise": region_loading if data.regions else np.zeros(0),
        "walk_noise": normal(len(stand_in.stan_data["walk_centre"])),
        "wave_noise": normal(data.waves * categories),
        "coefficient_noise": normal(len(data.coefficient_sd) * categories),
        "region_noise": normal(len(data.regions)),
        "area_noise": normal(data.graph.size),
        "own_sd_noise": normal(data.own_directions.shape[1]),
        "own_noise": normal((data.graph.size, categories * bool(data.own_directions.size))),
    }


def _one_sign(loading: np.ndarray, respondent: np.ndarray) -> np.ndarray:
    """The sign, draw by draw, that turns a loading towards the axis of all its draws.

    A factor and its loading can both be negated with no change in fit. The axis is the one best
    known from the data, and points so that its largest loading is positive.
    """
    root = np.linalg.cholesky(respondent)
    whitened = loading.reshape(-1, loading.shape[-1]) @ root
    axis = np.linalg.eigh(whitened.T @ whitened)[1][:, -1]
    as_loading = np.linalg.solve(root.T, axis)
    axis = axis * np.sign(as_loading[np.abs(as_loading).argmax()])
    signs = np.where(whitened @ axis < 0, -1, 1).astype(np.float32)
    return signs.reshape(*loading.shape[:2], 1)
