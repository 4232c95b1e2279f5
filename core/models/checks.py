"""Reasons to doubt a fit that any model with effects by area can have."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from ..errors import name_some
from ..graph.graph import Graph
from ..latent.priors import SdPrior
from ..posterior.criteria import morans_i
from ..posterior.posterior import Findings
from ..tables.design import Design

FEWEST_AREAS = 3  # with data, for any model
_PRIOR_TAIL = 0.02
_PRIOR_PULL = 0.5  # in posterior sds
_LOG_SDS = np.linspace(-25, 25, 5001)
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


@dataclass(frozen=True, eq=False)
class Slopes:
    """Covariates of the areas."""

    covariates: Design  # a row for each area, or for each subarea whose `area` is given
    area: np.ndarray | None = None


def spatial_confounding(graph: Graph, slopes: Slopes) -> Findings:
    area = np.arange(graph.size) if slopes.area is None else slopes.area
    sizes = np.bincount(area, minlength=graph.size)
    limit = max(_SMOOTH, _BY_CHANCE / np.sqrt(max(len(graph.edges), 1)))
    smooth = []
    for name, column in zip(slopes.covariates.names, slopes.covariates.values.T):
        means = np.bincount(area, column, graph.size) / np.where(sizes > 0, sizes, np.nan)
        # Differences within an area cannot be mistaken for the area's effect.
        if morans_i(graph, means) * means[area].var() / column.var() > limit:
            smooth.append(name)
    text = (
        f"Spatial confounding: neighbours are alike in {name_some(smooth, 12)}, so any smooth "
        "cause that the model lacks can pass for such a covariate's effect. Its interval may "
        "be too narrow, and is no evidence of a cause. This concerns the coefficient, and hardly "
        "the map."
    )
    return Findings(assumptions=(text,) * bool(smooth))
