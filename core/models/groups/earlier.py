"""Earlier estimates as priors on the groups' intercepts, or on contrasts between them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...posterior.axes import Axis, cell_names
from ..prior_effects import PriorEffect, check_terms, effect_for
from .settings import Contrast, GroupModel


def as_contrasts(
    effects: Sequence[PriorEffect], levels: Mapping[str, Sequence[str]]
) -> tuple[Contrast, ...]:
    """A level is set against its field's first, on average over the other fields' levels."""
    shape = tuple(map(len, levels.values()))
    labels = cell_names([Axis(field, "group", tuple(names)) for field, names in levels.items()])
    codes = np.indices(shape).reshape(len(shape), len(labels))
    weights = {
        f"beta_{field}_{level}": (1.0 * (code == k) - (code == 0)) * len(names) / len(labels)
        for (field, names), code in zip(levels.items(), codes)
        for k, level in enumerate(names)
        if k
    }
    weights.update({f"alpha_{label}": row for label, row in zip(labels, np.eye(len(labels)))})
    check_terms(effects, list(weights), [""])
    return tuple(
        (term, tuple(row.tolist()), *found)
        for term, row in weights.items()
        if (found := effect_for(effects, term))
    )


def contrast_data(model: GroupModel, groups: int) -> dict[str, Any]:
    """Scaled so that `contrast` @ alpha - `contrast_mean` is standard normal."""
    scaled = [np.r_[weights, mean] / sd for _, weights, mean, sd in model.contrasts]
    rows = np.reshape(scaled, (-1, groups + 1))
    return {"E": len(rows), "contrast": rows[:, :-1], "contrast_mean": rows[:, -1]}
