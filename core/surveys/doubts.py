"""Reasons to doubt a prevalence that only its draws can show."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..errors import name_some
from ..posterior.posterior import Findings, Quantity

_SETTLED = 0.6  # the median spread, over the upper end of its interval


def unsettled_spread(quantities: Sequence[Quantity]) -> Findings:
    """Clusters can hide how the areas differ. A fit that leans to a flat map covers poorly."""
    unsettled = []
    for quantity in quantities:
        values = quantity.draws[..., quantity.status != "predicted"].astype(float)
        if values.shape[2] > 1:
            spread = np.log(np.maximum(values, 1e-30)).std(axis=2)
            if np.median(spread) < _SETTLED * np.quantile(spread, 0.975):
                unsettled.append(quantity.label)
    text = (
        "The survey's design leaves it unsure how much the areas differ in "
        f"{name_some(unsettled)}. The fit leans towards little. If they do differ, the intervals "
        "are too narrow, and the lack of a flag says nothing."
    )
    return Findings(cautions=(text,) * bool(unsettled))
