"""Reasons to doubt a fit that any model with effects by area can have."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from scipy.special import ndtr, softmax

from ..errors import name_some
from ..graph.graph import Graph
from ..latent.priors import SdPrior
from ..posterior.criteria import morans_i
from ..posterior.posterior import Findings, Quantity

_PRIOR_TAIL = 0.02
_PRIOR_PULL = 0.5  # in posterior sds
_LOG_SDS = np.linspace(-25, 25, 5001)
_LEAST_COVERAGE = 0.9
_SETTLED = 0.6  # the median spread, over the upper end of its interval
_SMOOTH = 0.25  # Moran's I
_BY_CHANCE = 2.33  # standard errors of Moran's I


def binding_priors(sds: Mapping[str, tuple[np.ndarray, SdPrior]], remedy: str) -> Findings:
    """Where the data put an sd far into its prior's tail, and the prior holds it back."""
    return Findings(cautions=tuple(_binding(sds, remedy)))


def _binding(sds: Mapping[str, tuple[np.ndarray, SdPrior]], remedy: str) -> Iterator[str]:
    for name, (draws, prior) in sds.items():
        sd = np.maximum(np.ravel(draws), 1e-10)
        mass = softmax(prior.log_density(np.exp(_LOG_SDS)) + _LOG_SDS)
        below = mass[np.log(np.median(sd)) > _LOG_SDS].sum()
        # To first order, how far the log of the sd would move under a flat prior.
        covariance = np.cov(np.log(sd), prior.log_density(sd))
        pulled = abs(covariance[0, 1]) > _PRIOR_PULL * np.sqrt(covariance[0, 0])
        if pulled and min(below, 1 - below) < _PRIOR_TAIL:
            way, effect = ("larger", "much") if below > 0.5 else ("smaller", "little")
            yield (
                f"The prior {prior.text} is binding: it holds {name} at {np.median(sd):.3g}, where "
                f"the data ask for a {way} value, so the areas may be smoothed too {effect}. "
                f"{remedy}"
            )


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


def spatial_confounding(
    graph: Graph,
    names: Sequence[str],
    values: np.ndarray,
    slopes: Sequence[np.ndarray],
    area: np.ndarray | None = None,
) -> Findings:
    """`values` has a row for each area, or for each subarea whose `area` is given.

    `slopes` holds each covariate's coefficients, with chains and draws first.
    """
    area = np.arange(graph.size) if area is None else area
    sizes = np.bincount(area, minlength=graph.size)
    limit = max(_SMOOTH, _BY_CHANCE / np.sqrt(max(len(graph.edges), 1)))
    smooth: list[str] = []
    claimed: list[str] = []
    for name, column, draws in zip(names, values.T, slopes):
        means = np.bincount(area, column, graph.size) / np.where(sizes > 0, sizes, np.nan)
        # Differences within an area cannot be mistaken for the area's effect.
        if morans_i(graph, means) * means[area].var() / column.var() > limit:
            low, high = np.quantile(draws, [0.025, 0.975], axis=(0, 1))
            (claimed if np.any((low > 0) | (high < 0)) else smooth).append(name)

    def text(some: list[str]) -> tuple[str, ...]:
        return (
            f"Spatial confounding: neighbours are alike in {name_some(some, 12)}, so any smooth "
            "cause that the model lacks can pass for such a covariate's effect. Its interval may "
            "be too narrow, and is no evidence of a cause. This concerns the coefficient more than "
            "the map.",
        ) * bool(some)

    return Findings(cautions=text(claimed), assumptions=text(smooth))
