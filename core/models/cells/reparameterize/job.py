"""Samples a model of cells exactly, with stan/cells.stan."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from ....engines.job import Sampling
from ....engines.stan.job import STAN_FOLDER, StanDraws, StanJob
from ....feedback import Feedback
from ....latent.cell_model import CellBlock, CellModel
from .patterns import HUGE, tree_depth
from .preconditioner import Preconditioner

_FEW_CELLS = 1000  # the hyperparameters then range widely, and a careful warm-up costs little


def model_data(model: CellModel) -> dict[str, Any]:
    """The data that define the posterior, apart from the field's."""
    (size, areas), slopes = model.shape, model.design.shape[2]
    return {
        "N": areas,
        **model.likelihood.stan_data(np.arange(size * areas)),
        "P": slopes,
        "X": model.design.reshape(size * areas, slopes),
        "coefficient_mean": model.prior_mean,
        "coefficient_covariance": model.coefficient_covariance(),
        **model.axis.stan_data(),
    }


def _field_data(model: CellModel, columns: int) -> dict[str, Any]:
    field, links = model.field, model.field.car.link_data()
    starts = model.shape[1] * np.arange(columns)[:, None]
    group = (len(field.sizes) * np.arange(columns)[:, None] + field.group).ravel()
    sizes = np.tile(field.sizes, columns)
    return {
        "K": columns,
        "links": columns * links["links"],
        **{end: (starts + links[end]).ravel() for end in ("link_from", "link_to")},
        "link_weight": np.tile(links["link_weight"], columns),
        "G": len(sizes),
        "group": group + 1,
        "by_group": np.argsort(group, kind="stable") + 1,
        "group_start": np.r_[0, np.cumsum(sizes)] + 1,
        "group_share": 1 / np.repeat(sizes, sizes),
        "has_level": np.tile(field.has_level, columns).astype(float),
        "M": len(field.spectrum.values),
        "eigenvalue": field.spectrum.values,
        "eigenvalue_share": field.spectrum.shares,
    }


def stan_job(
    preconditioner: Preconditioner, sampling: Sampling, rng: np.random.Generator
) -> StanJob:
    model = preconditioner.model
    sizes = {
        "hyper_raw": len(preconditioner.peak),
        "coefficient_raw": len(model.prior_mean),
        "phi_raw": preconditioner.field.bin.size,
        "theta_raw": preconditioner.noise.bin.size,
    }
    # The chains start further apart than posterior draws would, so that R-hat can fail.
    inits = [
        {name: 1.3 * rng.standard_normal(size) for name, size in sizes.items()}
        | preconditioner.curves.start(rng)
        for _ in range(sampling.chains)
    ]
    few, count = model.likelihood.informed.size < _FEW_CELLS, sum(sizes.values())
    huge = preconditioner.z.size >= HUGE
    return StanJob(
        STAN_FOLDER / "cells.stan",
        {
            **model_data(model),
            **_field_data(model, len(preconditioner.z)),
            **preconditioner.stan_data(),
        },
        inits=inits,
        inv_metric=np.r_[np.ones(count), preconditioner.curves.inv_metric],
        adapt_metric=few,
        step_size=count**-0.25 / 2,
        warmup=500 if few else 140,
        target_accept=0.95 if few else 0.8 if huge else 0.85,
        max_depth=tree_depth(model.shape[1]) if huge else 10,
    )


def derive(
    preconditioner: Preconditioner, draws: StanDraws, feedback: Feedback
) -> Iterator[CellBlock]:
    raw = {name: v.reshape(-1, v.shape[-1]) for name, v in draws.values.items() if v.size}
    count = len(raw["hyper_raw"])
    for draw in range(count):
        feedback.step(draw / count)
        yield preconditioner.effects({name: values[draw] for name, values in raw.items()})[0]
