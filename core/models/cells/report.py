"""A model of cells in words, its reported parameters, and the limits of its fast method."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...latent.cell_model import CellModel
from ...latent.description import Description, describe_covariates, normal_prior_on
from ...latent.smoothers import describe_field
from ...posterior.posterior import Findings
from ..area.report import fast_cautions
from .effects import CellEffects

_ROUGH_SURFACE = 1.0  # in the hyperparameters' log density


def reported(
    effects: CellEffects, levels: Sequence[str], shape: tuple[int, int]
) -> dict[str, np.ndarray]:
    """Alpha at covariates of zero, each beta per original unit, and the hyperparameters."""
    model = effects.model
    slopes = effects.slopes / model.units[:, None]
    names = ["alpha"] if model.axis.has_common_level else [f"alpha_{x}" for x in levels]
    found = {
        **dict(zip(names, effects.intercepts - model.centres @ slopes)),
        **{f"beta_{name}": slope for name, slope in zip(model.covariates, slopes)},
        **model.axis.named(effects.free),
    }
    return {name: values.reshape(shape) for name, values in found.items()}


def describe_cells(model: CellModel) -> Description:
    """All but the observations."""
    axis, mean = model.axis, model.prior_mean
    intercept = "the intercept" if axis.has_common_level else "each intercept"
    return (
        describe_field("Area effects", axis.smoothing.smoother, model.field.car)
        + normal_prior_on(intercept, mean[0], model.level_sd)
        + describe_covariates(model.covariates, model.units, mean[-1], model.slope_sd)
        + axis.describe()
    )


def fast_findings(effects: CellEffects) -> Findings:
    informed = effects.model.likelihood.informed
    wide = fast_cautions(effects.by_cell[: len(informed)], informed)
    return Findings(cautions=wide + surface_cautions(effects))


def surface_cautions(effects: CellEffects) -> tuple[str, ...]:
    return (
        "The fast method is rough here: it could not settle how much to smooth, so the intervals "
        "may be off. Use MCMC (METHOD=0) for numbers that you will publish.",
    ) * (effects.surface_error > _ROUGH_SURFACE)
