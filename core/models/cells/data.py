"""Poses counts by area and a second axis as the arrays that both methods fit."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...choices import Interaction
from ...feedback import Feedback
from ...graph.graph import Graph
from ...latent.cell_model import CellModel
from ...latent.likelihoods.counts import CountLikelihood
from ...latent.second_axis import SecondAxis
from ...latent.terms.smoothers import AreaField
from ...tables.counts import Counts
from ...tables.design import Design
from ..area.data import regression, unexplained_sd
from ..area.settings import AreaModel


@dataclass(frozen=True, eq=False)
class CellCounts:
    """Level after level, each with all the areas."""

    counts: Counts
    exposure: np.ndarray
    covariates: Design
    field: str = "expected"  # of the exposure, for messages

    def likelihood(self) -> CountLikelihood:
        return CountLikelihood(self.counts, self.exposure, binomial=False)


def pose(
    graph: Graph,
    likelihood: CountLikelihood,
    covariates: Design,
    axis: SecondAxis,
    settings: AreaModel,
    feedback: Feedback,
) -> CellModel:
    scaled = getattr(axis, "interaction", None) in (Interaction.TYPE_III, Interaction.TYPE_IV)
    levels = crude_levels(likelihood, axis.size)
    return CellModel(
        likelihood,
        regression(likelihood, covariates, settings),
        AreaField(graph, settings.smoother, settings.parts, feedback, scaled=scaled),
        axis,
        unexplained_sd(likelihood, np.repeat(levels, graph.size)),
        levels,
    )


def crude_levels(likelihood: CountLikelihood, size: int) -> np.ndarray:
    """Each level's eta over all areas, with half a case added."""
    cases, exposure = (
        each.reshape(size, -1).sum(axis=1)
        for each in (np.mean(likelihood.ranges(), axis=0), likelihood.exposure)
    )
    return np.log((cases + 0.5) / (exposure + 0.5 / likelihood.overall_rate))
