"""Reasons to doubt a prevalence that only its draws can show."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from ..errors import name_some
from ..posterior.posterior import Findings, Quantity

_LEAST_COVERAGE = 0.9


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


def few_people(quantity: Quantity, ids: Sequence[str]) -> Findings:
    """A prevalence is a chance. Among few people, the share who are cases can be far from it."""
    if quantity.exposure is None:
        return Findings()
    peopled = np.flatnonzero((quantity.exposure > 0) & np.isfinite(quantity.draws[0, 0]))
    some = quantity.draws[0, :200][:, peopled].astype(float)
    chance = (some * (1 - some)).mean(axis=0) / quantity.exposure[peopled]
    covered = 2 * ndtr(1.96 / np.sqrt(1 + chance / np.maximum(some.var(axis=0), 1e-300))) - 1
    if covered.mean() >= _LEAST_COVERAGE:
        return Findings()
    worst = peopled[np.argsort(covered)[: (covered < _LEAST_COVERAGE).sum()]]
    text = (
        f"{len(worst):,} areas have so few people ({name_some(ids[k] for k in worst)}) that the "
        "share who really are cases may lie well outside the interval, which is for the chance of "
        "being one. Add such areas up before you publish their cases."
    )
    return Findings(cautions=(text,))
