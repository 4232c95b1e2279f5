"""Samples a group model, and turns its parameters into effects by area and group."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...engines.job import Run, Sampling
from ...engines.stan.job import StanDraws
from ...errors import InputError, name_some
from ...feedback import Feedback
from ...graph.graph import Graph
from ...latent.priors import SdPrior
from ...posterior.axes import CellDraws, Term
from ...surveys.geography import Geography
from ..fit import Program, run_stan
from .data import GroupTotals, covariance_prior
from .reparameterize.job import GroupJob, nested_job, single_job
from .reparameterize.transform import effects
from .settings import GroupModel, Variant

_BLOCK_VALUES = 250_000
_FEWEST_FOR_FLAT_PRIOR = 4  # areas or regions with data; with fewer, an sd has no posterior mean


@dataclass(frozen=True, eq=False)
class GroupDraws:
    """An area's linear predictor is by_region[its region] + by_area[itself].

    Draws are numbered chain after chain. On one level of geography there is one region.
    """

    by_region: np.ndarray  # (regions, draws, groups)
    by_area: np.ndarray  # (areas, draws, groups), or one column where all groups share an effect
    alpha: np.ndarray  # (draws, groups)
    shared_sd: dict[str, np.ndarray]  # by field: (draws,), of the mean over groups
    group_sd: dict[str, np.ndarray]  # by field: (draws, groups)
    correlation: dict[str, np.ndarray]  # by field: (groups, groups), the posterior mean

    def parameters(self, labels: Sequence[str], chains: int) -> dict[str, np.ndarray]:
        named = {f"alpha_{label}": self.alpha[:, j] for j, label in enumerate(labels)}
        named.update({f"sd_{field}": values for field, values in self.shared_sd.items()})
        if self.by_area.shape[2] > 1:
            for field, values in self.group_sd.items():
                named.update({f"sd_{field}_{x}": values[:, j] for j, x in enumerate(labels)})
        return {name: values.reshape(chains, -1).copy() for name, values in named.items()}

    def terms(self, geography: Geography) -> tuple[Term, ...]:
        return Term(self.by_region, geography.region), Term(self.by_area, geography.unit)

    def sd_priors(self, model: GroupModel) -> dict[str, SdPrior]:
        prior = covariance_prior(self.alpha.shape[1], model)
        return prior.of_sds([f"sd_{field}" for field in self.shared_sd])


def draw_groups(
    totals: GroupTotals,
    graph: Graph,
    region: np.ndarray | None,
    model: GroupModel,
    sampling: Sampling,
    feedback: Feedback,
) -> tuple[GroupDraws, Run]:
    """`graph` links the regions that `region` puts the areas in, or else the areas themselves."""
    if model.spatial and not len(graph.edges):
        feedback.warn(
            f"No two {'areas' if region is None else 'regions'} are neighbours, so the spatial "
            "effects are independent. Check the neighbours, or choose the model without a CAR."
        )
    fields = ["area"] + ["region"] * (region is not None) + ["car"] * model.spatial

    def prepare(part: Feedback) -> Program[GroupDraws]:
        if region is None:
            job = single_job(totals, graph, model, sampling, part)
        else:
            job = nested_job(totals, region, graph, model, sampling, part)
        return job.stan, partial(_derive, job, len(totals.cases), fields, sampling)

    return run_stan(prepare, sampling, feedback)


def sampled_per_area(groups: int, nested: bool) -> int:
    """The sampler's draws of each field, and the effects made from them."""
    return groups * (2 if nested else 4)


def _derive(
    job: GroupJob,
    areas: int,
    fields: Sequence[str],
    sampling: Sampling,
    drawn: StanDraws,
    feedback: Feedback,
) -> GroupDraws:
    data = job.stan.data
    groups, columns, nested = data["M"], data["K"], "region" in data
    basis, count = data["basis"], sampling.chains * sampling.draws
    to_groups = basis.T[:, :columns]  # the GLMM's one effect needs one column
    # Half precision keeps an effect to 1 part in 2,000, far inside its Monte Carlo error, and
    # halves the saved fit: 300 MB for the United States.
    by_area = np.empty((areas, count, columns), np.float16)
    by_region = np.empty((data["S"] if nested else 1, count, groups), np.float32)
    alpha, shared_sd = np.empty((count, groups)), np.empty((len(fields), count))
    group_sd = np.empty((len(fields), count, groups))
    correlation = np.zeros((len(fields), groups, groups))
    unsampled = np.setdiff1d(np.arange(areas), job.order)
    rng = np.random.default_rng([sampling.seed, 2])
    step = max(1, _BLOCK_VALUES // (areas * groups))
    for chain in range(sampling.chains):
        for first in range(0, sampling.draws, step):
            last = min(first + step, sampling.draws)
            here = slice(chain * sampling.draws + first, chain * sampling.draws + last)
            feedback.step(here.start / count)
            block = {
                x: values[chain, first:last].astype(float) for x, values in drawn.values.items()
            }
            found = effects(block, data)
            own = np.empty((last - first, areas, columns))
            own[:, job.order] = found.mu if nested else found.mu + found.omega
            noise = rng.standard_normal((last - first, len(unsampled), columns))
            own[:, unsampled] = noise @ found.roots[:, 0].swapaxes(1, 2)
            by_area[:, here] = (own @ to_groups).swapaxes(0, 1)
            regional = (found.v + found.omega).swapaxes(0, 1) @ basis.T if nested else 0
            by_region[:, here], alpha[here] = found.alpha + regional, found.alpha

            roots = (basis @ found.roots).swapaxes(0, 1)
            shared_sd[:, here] = np.linalg.norm(roots.mean(axis=2), axis=2)
            group_sd[:, here] = np.linalg.norm(roots, axis=3)
            unit = roots / group_sd[:, here, :, None]
            correlation += (unit @ unit.swapaxes(2, 3)).sum(axis=1) / count
    shared, each, between = (dict(zip(fields, x)) for x in (shared_sd, group_sd, correlation))
    return GroupDraws(by_region, by_area, alpha, shared, each, between)


def fit_places(
    totals: GroupTotals,
    geography: Geography,
    labels: list[str],
    model: GroupModel,
    sampling: Sampling,
    feedback: Feedback,
) -> tuple[GroupDraws, Run]:
    """From totals by place to effects by unit."""
    by_unit = GroupTotals(
        geography.by_unit(totals.cases), geography.by_unit(totals.people), totals.shape
    )
    graph, region = geography.field_graph()
    if model.published:
        _check_flat_priors(by_unit, region, labels, model)
    return draw_groups(by_unit, graph, region, model, sampling, feedback)


def area_prevalence(
    cells: CellDraws, mix: Callable[[int], np.ndarray], chains: int, feedback: Feedback
) -> np.ndarray:
    """(chains, draws, areas). `mix` gives an area's shares of the groups, or draws of them."""
    prevalence = np.empty((cells.length, cells.areas), np.float32)
    for area in range(prevalence.shape[1]):
        feedback.step()
        by_group = cells.of(np.array([area]))[0]
        prevalence[:, area] = (by_group * mix(area)).sum(axis=1)
    return prevalence.reshape(chains, -1, prevalence.shape[1])


def _check_flat_priors(
    totals: GroupTotals, region: np.ndarray | None, labels: list[str], model: GroupModel
) -> None:
    """A flat prior leaves the posterior improper where the data do not close it off."""
    remedy = "Use the weakly informative priors"
    cases, people = totals.cases.sum(axis=0), totals.people.sum(axis=0)
    one_sided = np.flatnonzero((cases == 0) | np.isclose(cases, people))
    if len(one_sided):
        raise InputError(
            f"The groups {name_some(labels[j] for j in one_sided)} have no cases, or only cases, "
            f"so the published flat prior gives them no estimate. {remedy}, or wider groups."
        )
    sampled = np.flatnonzero(totals.people.sum(axis=1) > 0)
    fewest = len(sampled) if region is None else len(np.unique(region[sampled]))
    if model.variant == Variant.GLMM and fewest < _FEWEST_FOR_FLAT_PRIOR:
        raise InputError(
            f"The GLMM as published has no prior on its variances, and needs respondents in at "
            f"least {_FEWEST_FOR_FLAT_PRIOR} areas and regions; there are {fewest}. {remedy}."
        )
