"""Stan jobs for totals by area and group: data, starting points and a first metric."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ....choices import Smoother
from ....engines.job import Sampling
from ....engines.laplace.approximation import Approximation
from ....engines.stan.job import STAN_FOLDER, StanJob
from ....engines.stan.softplus import KNEE, free_sds
from ....feedback import Feedback
from ....graph.graph import Graph
from ....latent.covariance import correlation_root, partial_correlations
from ....latent.terms.smoothers import AreaField
from ...cells.reparameterize.patterns import HUGE, Patterns, tree_depth
from ..data import GroupTotals, covariance_prior, intercept_prior, prior_basis, spatial_field
from ..settings import GroupModel
from .preconditioner import Preconditioner, find_preconditioner

_SMALL = 5000  # effects; small problems have funnels that large ones lack, and time for short steps
_ALWAYS_RICH = 100  # rows
_RICH = 0.15  # the data's precision over the prior's, from which a row is standardised


@dataclass(frozen=True, eq=False)
class GroupJob:
    stan: StanJob
    order: np.ndarray  # the row of the totals that each of the program's areas is


def nested_job(
    totals: GroupTotals,
    region: np.ndarray,
    regions: Graph,
    model: GroupModel,
    fit: Approximation,
    sampling: Sampling,
) -> GroupJob:
    """Areas without data are left out: given their region, they tell the fit nothing."""
    rng = np.random.default_rng([sampling.seed, 1])
    preconditioner = find_preconditioner(totals, region, regions.size, model, fit, rng)
    order = _richest_first(preconditioner)
    order = order[totals.people[order].sum(axis=1) > 0]
    preconditioner, data = _common_data(totals, preconditioner, order, model)
    variances, waves = np.linalg.eigh(spatial_field(regions, model).covariance())
    share = _shares(preconditioner.region_w)
    wave_w, wave_score = _by_wave(preconditioner, waves, share)
    fields = 1 + model.spatial
    data.update(
        S=regions.size,
        F=fields,
        region=region[order] + 1,
        waves=waves,
        wave_sd=np.sqrt(np.maximum(variances, 0)),
        share=share,
        wave_w=wave_w,
        wave_score=wave_score,
    )
    effects = {"xi_region": np.ones((fields, *wave_w.shape)), "xi": np.ones(preconditioner.w.shape)}
    return GroupJob(_job("groups_nested.stan", data, preconditioner, effects, sampling, rng), order)


def single_job(
    totals: GroupTotals,
    graph: Graph,
    model: GroupModel,
    fit: Approximation,
    sampling: Sampling,
    feedback: Feedback,
) -> GroupJob:
    rng = np.random.default_rng([sampling.seed, 1])
    preconditioner = find_preconditioner(totals, np.zeros(graph.size, int), 1, model, fit, rng)
    order, spreads = _richest_first(preconditioner), preconditioner.spreads
    preconditioner, data = _common_data(totals, preconditioner, order, model)
    signal = spreads[0].sd ** 2 * preconditioner.w
    informed = signal / (1 + signal)
    centring = 0.5 * informed.mean(axis=0)
    data.update(
        {**_censoring_data(totals.rows(order)), **spatial_field(graph, model).stan_data(order)},
        spatial=int(model.spatial),
        binomial_counts=int(totals.binomial),
        share=_shares(preconditioner.w / (1 + signal)),
        centring=centring,
        J=0,
        patterns=np.zeros((graph.size, 0)),
        patterns_across=np.zeros((0, graph.size)),
        widening=np.zeros((0, data["K"])),
    )
    scales = [np.ones(preconditioner.w.shape)]
    if model.spatial:
        scales.append(0.5 * spreads[1].sd ** centring / np.sqrt(1 + informed))
    if model.spatial and preconditioner.w.size >= _SMALL:
        unit, stretch = _stretch(
            graph, order, preconditioner.w / (1 + signal), spreads[1].sd, model, feedback
        )
        scales[1] = spreads[1].sd ** centring * unit
        data.update(stretch)
    effects = {"xi": np.array(scales)}
    return GroupJob(_job("groups_single.stan", data, preconditioner, effects, sampling, rng), order)


def _stretch(
    graph: Graph,
    order: np.ndarray,
    w: np.ndarray,
    sd: np.ndarray,
    model: GroupModel,
    feedback: Feedback,
) -> tuple[np.ndarray, dict[str, Any]]:
    """Each value's sd given its neighbours, and the data that widen the CAR's smooth patterns."""
    smoother = Smoother.ICAR if model.published else Smoother.BYM2  # unscaled, or scaled
    field, of_data = (
        AreaField(graph, smoother, model.parts, feedback),
        (sd**2 * w)[np.argsort(order)].T,
    )
    own = of_data / (of_data + field.degree)
    found = Patterns(field, 1.0, own, sd**2, np.random.default_rng(1))
    unit, directions = found.unit[order, None], found.directions[order]
    return unit * np.sqrt(1 - own.T[order]), {
        "J": directions.shape[1],
        "patterns": directions * unit,
        "patterns_across": (directions / unit).T,
        "widening": found.widening(1.0, sd[:, None]).T - 1,
    }


def _richest_first(preconditioner: Preconditioner) -> np.ndarray:
    return np.argsort(-preconditioner.w[:, 0], kind="stable")


def _common_data(
    totals: GroupTotals, preconditioner: Preconditioner, order: np.ndarray, model: GroupModel
) -> tuple[Preconditioner, dict[str, Any]]:
    """With the areas in `order`."""
    priors, totals = _prior_data(totals, model), totals.rows(order)
    preconditioner = replace(
        preconditioner, w=preconditioner.w[order], score=preconditioner.score[order]
    )
    areas, groups = totals.cases.shape
    rich = np.maximum(
        (preconditioner.spreads[0].sd ** 2 * preconditioner.w > _RICH).sum(axis=0),
        min(areas, _ALWAYS_RICH),
    )
    rich[0] = areas
    return preconditioner, {
        **priors,
        "N": areas,
        "M": groups,
        "K": preconditioner.basis.shape[1],
        "y": totals.cases.T.ravel(),
        "n": totals.people.T.ravel(),
        "basis": preconditioner.basis,
        "project": preconditioner.project,
        "turn": preconditioner.turn,
        "level_guess": preconditioner.level_guess,
        **_level_data(preconditioner, priors["contrast"], priors["contrast_mean"]),
        "w": preconditioner.w,
        "score": preconditioner.score,
        "rich": rich,
    }


def _level_data(
    preconditioner: Preconditioner, contrast: np.ndarray, mean: np.ndarray
) -> dict[str, Any]:
    """Alpha makes up for the fields' mean, but only as far as the earlier evidence lets it."""
    spread = preconditioner.level_root @ preconditioner.level_root.T
    gain = np.linalg.solve(np.eye(len(mean)) + contrast @ spread @ contrast.T, contrast @ spread).T
    free = np.eye(len(spread)) - gain @ contrast
    return {
        "level_centre": free @ preconditioner.level_guess + gain @ mean,
        "level_root": np.linalg.cholesky(free @ spread @ free.T + gain @ gain.T),
        "level_offset": free @ preconditioner.basis,
    }


def _prior_data(totals: GroupTotals, model: GroupModel) -> dict[str, Any]:
    basis = prior_basis(totals.shape, model)
    prior, root = covariance_prior(len(basis), model), np.eye(basis.shape[1])
    if prior.wishart:
        root = np.linalg.solve(basis, np.linalg.cholesky(prior.matrix))
    return {**intercept_prior(totals, model), **prior.stan_data(), "scale_root": root}


def _censoring_data(totals: GroupTotals) -> dict[str, Any]:
    ranged = totals.censored
    return {
        "C": len(ranged.area),
        "censored": ranged.group * len(totals.cases) + ranged.area + 1,
        "log_people": np.log(ranged.people),
        "least": ranged.least,
        "most": ranged.most,
        "widest": int((ranged.most - ranged.least).max(initial=0)),
    }


def _shares(w: np.ndarray) -> np.ndarray:
    return w / np.maximum(w.sum(axis=0), 1e-300)


def _by_wave(
    preconditioner: Preconditioner, waves: np.ndarray, share: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The regions' Gaussian along each eigenvector, with the others held at their first values."""
    wave_w, wave_score = np.empty((2, *share.shape))
    for c, sd in enumerate(np.linalg.norm([x.sd for x in preconditioner.spreads[1:]], axis=0)):
        w, score = preconditioner.region_w[:, c], preconditioner.region_score[:, c]
        seen = waves - share[:, c] @ waves  # the level takes up the weighted mean
        effect = score / (w + max(sd, 1e-3) ** -2)
        wave_w[:, c] = w @ np.square(seen)
        slope = (score - w * (effect - share[:, c] @ effect)) @ seen
        wave_score[:, c] = slope + wave_w[:, c] * (effect @ waves)
    return wave_w, wave_score


def _job(
    program: str,
    data: dict[str, Any],
    preconditioner: Preconditioner,
    effect_scales: dict[str, np.ndarray],
    sampling: Sampling,
    rng: np.random.Generator,
) -> StanJob:
    sds = np.stack([spread.sds for spread in preconditioner.spreads], axis=1)
    partial = partial_correlations(
        np.stack([x.correlations for x in preconditioner.spreads], axis=1)
    )
    knee = KNEE * np.array([spread.resolution for spread in preconditioner.spreads])
    # The Wishart keeps every sd from zero, and its long right tail suits the log scale.
    knee = 10 * np.median(sds, axis=0) if data["wishart"] else knee
    sd_free, huge = free_sds(sds, knee), "region" not in data and preconditioner.w.size >= HUGE
    inits = [
        {
            "level": rng.standard_normal(data["M"]),
            "sd_free": sd_free[draw],
            "L": correlation_root(partial[draw], data["K"]),
            **{name: s * rng.standard_normal(s.shape) for name, s in effect_scales.items()},
        }
        for draw in rng.integers(len(sds), size=sampling.chains)
    ]
    hyperparameters = [x.var(axis=0).ravel() for x in (sd_free, np.arctanh(partial))]
    # Stan flattens each matrix by columns.
    effects = [np.square(scale).swapaxes(-1, -2).ravel() for scale in effect_scales.values()]
    small = preconditioner.w.size < _SMALL
    # On a large nested problem, this metric is better than one learnt from a few hundred
    # draws. It knows less of a CAR on the areas themselves, but on a huge map learning is too dear.
    adapt = small or not ("region" in data or huge)
    return StanJob(
        program=STAN_FOLDER / program,
        data={**data, "knee": knee},
        inits=inits,
        inv_metric=np.concatenate([np.ones(data["M"]), *hyperparameters, *effects]),
        adapt_metric=adapt,
        step_size=0.1,
        warmup=400 if adapt else 120,
        target_accept=0.9 if small else 0.8,
        max_depth=10 if adapt else tree_depth(data["N"]) if huge else 8,
    )
