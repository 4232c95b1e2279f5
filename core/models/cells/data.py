"""Poses counts by area and a second axis as the arrays that both methods fit."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...choices import Interaction
from ...feedback import Feedback
from ...graph.graph import Graph
from ...latent.cell_model import CellModel
from ...latent.counts import CountLikelihood
from ...latent.second_axis import SecondAxis
from ...latent.smoothers import AreaField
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
    size, terms = axis.size, regression(likelihood, covariates, settings)
    mean, sd = terms.prior_mean, terms.prior_sd
    scaled = getattr(axis, "interaction", None) in (Interaction.TYPE_III, Interaction.TYPE_IV)
    levels = np.repeat(crude_levels(likelihood, size), graph.size)
    return CellModel(
        likelihood=likelihood,
        field=AreaField(graph, settings.smoother, settings.parts, feedback, scaled=scaled),
        axis=axis,
        design=terms.design[:, 1:].reshape(size, graph.size, len(mean) - 1),
        prior_mean=np.r_[np.full(size, mean[0]), mean[1:]],
        level_sd=sd[0],
        slope_sd=sd[-1],
        start=axis.start(unexplained_sd(likelihood, levels)),
        start_eta=levels.reshape(size, graph.size),
        covariates=covariates.names,
        centres=terms.centres,
        units=terms.units,
    )


def crude_levels(likelihood: CountLikelihood, size: int) -> np.ndarray:
    """Each level's eta over all areas, with half a case added."""
    cases, exposure = (
        each.reshape(size, -1).sum(axis=1)
        for each in (np.mean(likelihood.ranges(), axis=0), likelihood.exposure)
    )
    return np.log((cases + 0.5) / (exposure + 0.5 / likelihood.overall_rate))
