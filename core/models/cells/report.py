"""A model of cells in words, its reported parameters, and the limits of its fast method."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...latent.cell_model import CellModel
from ...latent.description import Description
from ...latent.terms.smoothers import describe_field
from ...posterior.posterior import Findings
from ..area.report import fast_cautions
from .effects import CellEffects


def reported(
    effects: CellEffects, levels: Sequence[str], shape: tuple[int, int]
) -> dict[str, np.ndarray]:
    """Alpha at covariates of zero, each beta per original unit, and the hyperparameters."""
    model = effects.model
    names = ["alpha"] if model.axis.has_common_level else [f"alpha_{x}" for x in levels]
    found = model.regression.reported(
        dict(zip(names, effects.intercepts)), effects.slopes, effects.hyperparameters
    )
    found.update(model.axis.named(effects.hyperparameters))
    return {name: values.reshape(shape) for name, values in found.items()}


def describe_cells(model: CellModel) -> Description:
    """All but the observations."""
    axis, intercept = (
        model.axis,
        "the intercept" if model.axis.has_common_level else "each intercept",
    )
    found = describe_field("Area effects", axis.smoothing.smoother, model.field.car)
    return found + model.regression.describe(intercept) + axis.describe()


def fast_findings(effects: CellEffects) -> Findings:
    informed = effects.model.likelihood.informed
    return Findings(cautions=fast_cautions(effects.by_cell[: len(informed)], informed))
