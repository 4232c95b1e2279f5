"""The two ways in which an area's ages borrow from each other. Each gives rates by area and age."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict
from functools import partial

import numpy as np

from ..choices import Method
from ..engines.job import Run, Sampling
from ..errors import InputError
from ..feedback import Feedback
from ..graph.graph import Graph
from ..latent.description import said
from ..latent.likelihoods.counts import CountLikelihood
from ..latent.likelihoods.pooled_counts import PooledCounts
from ..latent.second_axis import OrderedAxis
from ..tables.design import Design
from .area.data import read_smoothing
from .area.settings import AreaModel
from .cells.data import pose
from .cells.effects import affordable, draw_effects
from .cells.report import describe_cells, reported
from .fit import Results
from .groups.data import GroupTotals
from .groups.effects import draw_groups
from .groups.report import correlation_exhibits, describe_effects
from .groups.settings import GroupModel

# The rates for one person as (areas, draws, ages), and what is reported of the model itself.
AgeEffects = tuple[np.ndarray, Results]


def correlated_ages(
    graph: Graph,
    totals: GroupTotals,
    ages: Sequence[str],
    settings: GroupModel,
    method: Method,
    sampling: Sampling,
    feedback: Feedback,
) -> tuple[AgeEffects, Run]:
    """Any covariance between ages (Baskin and others)."""
    drawn, run = draw_groups(totals, graph, None, settings, method, sampling, feedback)
    rates = np.empty((graph.size, *drawn.by_region.shape[1:]), np.float32)
    for area in range(graph.size):
        feedback.step()
        rates[area] = np.exp(drawn.by_region[0] + drawn.by_area[area])
    own = Results(
        quantities=(),
        parameters=drawn.parameters(ages, sampling.chains),
        description=describe_effects(_subject(ages), len(ages), graph, False, settings),
        inputs=(),
        settings={"model": asdict(settings), "method": method.name},
        sd_priors=drawn.sd_priors(settings),
        exhibits=correlation_exhibits(drawn, ages),
    )
    return (rates, own), run


def smooth_ages(
    graph: Graph,
    rows: CountLikelihood,
    cell: np.ndarray,
    ages: Sequence[str],
    settings: AreaModel,
    method: Method,
    sampling: Sampling,
    feedback: Feedback,
) -> tuple[AgeEffects, Run]:
    """One map for all ages, and departures from it that are alike at neighbouring ages.

    `cell` is that of each of the `rows`, with each area's ages together.
    """
    (area, age), size = np.divmod(cell, len(ages)), graph.size * len(ages)
    likelihood = PooledCounts(rows, age * graph.size + area, size)
    smoothing, bands = read_smoothing(settings, feedback), np.arange(float(len(ages)))
    axis = OrderedAxis(smoothing, bands, has_common_level=False, has_trend=False, step="age band")
    posed = partial(pose, graph, likelihood, Design.empty(size), axis, settings)
    effects, run = draw_effects(posed, method, sampling, feedback)
    for level in effects.eta:
        feedback.step()
        level[:] = likelihood.mean(level)
    own = Results(
        quantities=(),
        parameters=reported(effects, ages, (sampling.chains, sampling.draws)),
        description=said(f"{_subject(ages)} was the sum of the age's intercept and an area effect.")
        + describe_cells(effects.model),
        inputs=(),
        settings={"model": {"variant": "AGE_SMOOTH", **asdict(settings)}, "method": method.name},
        sd_priors=axis.sd_priors,
    )
    return (effects.eta.transpose(1, 2, 0), own), run


def sampling_for_smooth_ages(
    areas: int, ages: Sequence[str], method: Method, sampling: Sampling, feedback: Feedback
) -> Sampling:
    if len(ages) < 2:
        raise InputError(f"There is only one age, '{ages[0]}'. Use 'Smooth rate'.")
    return affordable(areas, len(ages), method, sampling, feedback)


def _subject(ages: Sequence[str]) -> str:
    return f"The log rate in each area and age group ({', '.join(ages)})"
