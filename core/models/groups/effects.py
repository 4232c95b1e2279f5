"""Samples a group model, and turns its parameters into effects by area and group."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial, reduce

import numpy as np

from ...choices import Method
from ...engines.job import Run, Sampling
from ...engines.laplace.approximation import Approximation
from ...engines.laplace.draws import blocks
from ...engines.laplace.margins import level_corrections
from ...engines.laplace.solvers.cholesky import CholeskySolver
from ...engines.stan.job import StanDraws
from ...errors import InputError, name_some
from ...feedback import Feedback
from ...graph.graph import Graph
from ...latent.covariance import sds_and_correlations
from ...latent.priors import SdPrior
from ...posterior.axes import CellDraws, Term
from ...posterior.chunks import column_blocks
from ...surveys.geography import Geography
from ..methods import Program, draw_by
from .data import GroupTotals, covariance_prior, latent_model, root_by_group
from .reparameterize.job import GroupJob, nested_job, single_job
from .reparameterize.transform import covariance_roots, effects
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

    @classmethod
    def empty(
        cls, areas: int, regions: int, groups: int, roots: Mapping[str, np.ndarray]
    ) -> GroupDraws:
        """With the hyperparameters, from each field's draws of a root of its covariance."""
        (count, columns, _), split = (
            roots["area"].shape,
            list(map(sds_and_correlations, roots.values())),
        )
        return cls(
            np.empty((regions, count, groups), np.float32),
            # Half precision keeps an effect to 1 part in 2,000, far inside its Monte Carlo error,
            # and halves the saved fit: 300 MB for the United States.
            np.empty((areas, count, columns), np.float16),
            np.empty((count, groups)),
            {name: np.linalg.norm(root.mean(axis=1), axis=1) for name, root in roots.items()},
            {name: sds for name, (sds, _) in zip(roots, split)},
            {name: correlations.mean(axis=0) for name, (_, correlations) in zip(roots, split)},
        )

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
    method: Method,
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

    def solver(part: Feedback) -> CholeskySolver:
        return CholeskySolver(latent_model(totals, graph, region, model), part)

    def fast(
        fit: Approximation, count: int, rng: np.random.Generator, part: Feedback
    ) -> GroupDraws:
        (areas, groups), given = totals.cases.shape, fit.hyperparameters(count, rng)
        roots = {name: root_by_group(given[name], totals.shape, model) for name in fields}
        found = GroupDraws.empty(areas, 1 if region is None else graph.size, groups, roots)
        places, of_areas = rng.permutation(count), {"area", "car"} if region is None else {"area"}
        for _, drawn in blocks(fit, ["alpha", *fields], count, rng, part):
            here, places = np.split(places, [drawn["alpha"].shape[2]])
            alpha = drawn.pop("alpha") + fit.model.prior_mean[:groups, None]
            own = reduce(np.add, [drawn.pop(name) for name in fields if name in of_areas])
            found.alpha[here] = alpha[0].T
            for some in column_blocks(areas, own[0].size):
                found.by_area[some, here] = own[some].astype(np.float16).swapaxes(1, 2)
            found.by_region[:, here] = sum(drawn.values(), alpha).swapaxes(1, 2)
        rows = fit.centre, fit.model.likelihood, np.tile(np.arange(groups), areas)
        for k, more in level_corrections(*rows, found.alpha.T.__getitem__):
            found.alpha[:, k] += more
            found.by_region[:, :, k] += more
        return found

    def program(fit: Approximation, sampling: Sampling, part: Feedback) -> Program[GroupDraws]:
        if region is None:
            job = single_job(totals, graph, model, fit, sampling, part)
        else:
            job = nested_job(totals, region, graph, model, fit, sampling)
        return job.stan, partial(_derive, job, len(totals.cases), fields, sampling)

    return draw_by(method, solver, fast, program, sampling, feedback)


def mcmc_seconds(geography: Geography, groups: int, model: GroupModel) -> float:
    each = 0.002 if model.variant == Variant.GLMM else 0.011 if geography.regions else 0.045
    return each * geography.units * groups


def sampled_per_area(groups: int, nested: bool, method: Method) -> int:
    """The sampler's draws of each field, and the effects made from them."""
    return groups * (2 if nested or method == Method.FAST else 4)


def _derive(
    job: GroupJob,
    areas: int,
    fields: Sequence[str],
    sampling: Sampling,
    drawn: StanDraws,
    feedback: Feedback,
) -> GroupDraws:
    data, count = job.stan.data, sampling.chains * sampling.draws
    groups, columns, nested, basis = data["M"], data["K"], "region" in data, data["basis"]
    values = {name: each.reshape(count, *each.shape[2:]) for name, each in drawn.values.items()}
    roots = basis[:columns] @ covariance_roots(values, data).swapaxes(0, 1)
    found = GroupDraws.empty(areas, data["S"] if nested else 1, groups, dict(zip(fields, roots)))
    unsampled = np.setdiff1d(np.arange(areas), job.order)
    rng, step = np.random.default_rng([sampling.seed, 2]), max(1, _BLOCK_VALUES // (areas * groups))
    for first in range(0, count, step):
        feedback.step(first / count)
        here = slice(first, first + step)
        some = effects({name: each[here].astype(float) for name, each in values.items()}, data)
        own = np.empty((len(some.alpha), areas, columns))
        own[:, job.order] = some.mu if nested else some.mu + some.omega
        noise = rng.standard_normal((len(own), len(unsampled), columns))
        own[:, unsampled] = noise @ some.roots[:, 0].swapaxes(1, 2)
        found.by_area[:, here] = (own @ basis[:columns].T).swapaxes(0, 1)
        regional = (some.v + some.omega).swapaxes(0, 1) @ basis.T if nested else 0
        found.by_region[:, here], found.alpha[here] = some.alpha + regional, some.alpha
    return found


def fit_places(
    totals: GroupTotals,
    geography: Geography,
    labels: list[str],
    model: GroupModel,
    method: Method,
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
    return draw_groups(by_unit, graph, region, model, method, sampling, feedback)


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
