"""Stan jobs for totals by area and group: data, starting points and a first metric."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ....choices import Smoother
from ....engines.job import Sampling
from ....engines.stan.job import STAN_FOLDER, StanJob
from ....engines.stan.softplus import KNEE, WIDEN, free_sds
from ....feedback import Feedback
from ....graph.graph import Graph
from ....latent.smoothers import AreaField
from ...cells.reparameterize.patterns import HUGE, Patterns, tree_depth
from ..data import GroupTotals, contrast_data, covariance_prior, prior_basis, spatial_field
from ..settings import GroupModel
from .stand_in import Spread, StandIn, find_stand_in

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
    sampling: Sampling,
    feedback: Feedback,
) -> GroupJob:
    """Areas without data are left out: given their region, they tell the fit nothing."""
    order = _richest_first(totals)
    order = order[totals.people[order].sum(axis=1) > 0]
    totals, region = totals.rows(order), region[order]
    stand_in, data = _common_data(totals, region, regions.size, model, feedback)
    variances, waves = np.linalg.eigh(spatial_field(regions, model).covariance())
    share = _shares(stand_in.region_w)
    wave_w, wave_pull = _stand_in_by_wave(stand_in, waves, share)
    fields = 1 + model.spatial
    data.update(
        S=regions.size,
        F=fields,
        region=region + 1,
        waves=waves,
        wave_sd=np.sqrt(np.maximum(variances, 0)),
        share=share,
        wave_w=wave_w,
        wave_pull=wave_pull,
    )
    spreads = [stand_in.area, *_split(stand_in.region, fields)]
    effects = {"xi_region": np.ones((fields, *wave_w.shape)), "xi": np.ones(stand_in.w.shape)}
    return GroupJob(_job("groups_nested.stan", data, stand_in, spreads, effects, sampling), order)


def single_job(
    totals: GroupTotals, graph: Graph, model: GroupModel, sampling: Sampling, feedback: Feedback
) -> GroupJob:
    order = _richest_first(totals)
    totals = totals.rows(order)
    stand_in, data = _common_data(totals, np.zeros(graph.size, int), 1, model, feedback)
    spreads = _split(stand_in.area, 1 + model.spatial)
    signal = spreads[0].sd ** 2 * stand_in.w
    informed = signal / (1 + signal)
    centring = 0.5 * informed.mean(axis=0)
    data.update(
        {**_censoring_data(totals), **spatial_field(graph, model).stan_data(order)},
        spatial=int(model.spatial),
        binomial_counts=int(totals.binomial),
        share=_shares(stand_in.w / (1 + signal)),
        centring=centring,
        J=0,
        patterns=np.zeros((graph.size, 0)),
        patterns_across=np.zeros((0, graph.size)),
        widening=np.zeros((0, data["K"])),
    )
    scales = [np.ones(stand_in.w.shape)]
    if model.spatial:
        scales.append(0.5 * spreads[1].sd ** centring / np.sqrt(1 + informed))
    if model.spatial and stand_in.w.size >= _SMALL:
        unit, stretch = _stretch(
            graph, order, stand_in.w / (1 + signal), spreads[1].sd, model, feedback
        )
        scales[1] = spreads[1].sd ** centring * unit
        data.update(stretch)
    effects = {"xi": np.array(scales)}
    return GroupJob(_job("groups_single.stan", data, stand_in, spreads, effects, sampling), order)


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
    own = of_data / (of_data + field.pattern.diagonal() + 1 / field.sizes[field.group] ** 2)
    found = Patterns(field, 1.0, own, sd**2, np.random.default_rng(1))
    unit, directions = found.unit[order, None], found.directions[order]
    return unit * np.sqrt(1 - own.T[order]), {
        "J": directions.shape[1],
        "patterns": directions * unit,
        "patterns_across": (directions / unit).T,
        "widening": found.widening(1.0, sd[:, None]).T - 1,
    }


def _richest_first(totals: GroupTotals) -> np.ndarray:
    information = totals.slope_and_curvature(totals.crude_level(axis=0))[1]
    return np.argsort(-information.sum(axis=1), kind="stable")


def _common_data(
    totals: GroupTotals, region: np.ndarray, regions: int, model: GroupModel, feedback: Feedback
) -> tuple[StandIn, dict[str, Any]]:
    priors = _prior_data(totals, model)
    stand_in = find_stand_in(
        totals, region, regions, prior_basis(totals.shape, model), priors, feedback
    )
    areas, groups = totals.cases.shape
    rich = np.maximum(
        (stand_in.area.sd**2 * stand_in.w > _RICH).sum(axis=0), min(areas, _ALWAYS_RICH)
    )
    rich[0] = areas
    return stand_in, {
        **priors,
        "N": areas,
        "M": groups,
        "K": stand_in.basis.shape[1],
        "y": totals.cases.T.ravel(),
        "n": totals.people.T.ravel(),
        "basis": stand_in.basis,
        "project": stand_in.project,
        "turn": stand_in.turn,
        "level_guess": stand_in.level_guess,
        **_level_data(stand_in, priors["contrast"], priors["contrast_mean"]),
        "w": stand_in.w,
        "pull": stand_in.pull,
        "rich": rich,
    }


def _level_data(stand_in: StandIn, contrast: np.ndarray, mean: np.ndarray) -> dict[str, Any]:
    """Alpha makes up for the fields' mean, but only as far as the earlier evidence lets it."""
    spread = stand_in.level_root @ stand_in.level_root.T
    gain = np.linalg.solve(np.eye(len(mean)) + contrast @ spread @ contrast.T, contrast @ spread).T
    free = np.eye(len(spread)) - gain @ contrast
    return {
        "level_centre": free @ stand_in.level_guess + gain @ mean,
        "level_root": np.linalg.cholesky(free @ spread @ free.T + gain @ gain.T),
        "level_offset": free @ stand_in.basis,
    }


def _prior_data(totals: GroupTotals, model: GroupModel) -> dict[str, Any]:
    basis = prior_basis(totals.shape, model)
    prior, root = covariance_prior(len(basis), model), np.eye(basis.shape[1])
    if prior.wishart:
        root = np.linalg.solve(basis, np.linalg.cholesky(prior.matrix))
    return {
        "alpha_mean": float(totals.crude_level() if model.alpha_mean is None else model.alpha_mean),
        "alpha_precision": 0.0 if model.published else model.alpha_sd**-2,
        **contrast_data(model, len(basis)),
        **prior.stan_data(),
        "scale_root": root,
    }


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


def _stand_in_by_wave(
    stand_in: StandIn, waves: np.ndarray, share: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The regions' stand-in along each eigenvector, with the others held at their first values."""
    wave_w, wave_pull = np.empty((2, *share.shape))
    for c, sd in enumerate(stand_in.region.sd):
        w, pull = stand_in.region_w[:, c], stand_in.region_pull[:, c]
        seen = waves - share[:, c] @ waves  # the level takes up the weighted mean
        effect = pull / (w + max(sd, 1e-3) ** -2)
        wave_w[:, c] = w @ np.square(seen)
        slope = (pull - w * (effect - share[:, c] @ effect)) @ seen
        wave_pull[:, c] = slope + wave_w[:, c] * (effect @ waves)
    return wave_w, wave_pull


def _split(spread: Spread, fields: int) -> list[Spread]:
    """One level's spread shared equally by its fields, whose shares the data hardly tell apart."""
    if fields == 1:
        return [spread]
    error = np.maximum(spread.error, spread.sd / np.sqrt(8 + spread.informed_rows / 2))
    sd, resolution = spread.sd / np.sqrt(fields), spread.resolution * np.sqrt(fields)
    return [Spread(sd, error, resolution, spread.informed_rows / 4)] * fields


def _job(
    program: str,
    data: dict[str, Any],
    stand_in: StandIn,
    spreads: list[Spread],
    effect_scales: dict[str, np.ndarray],
    sampling: Sampling,
) -> StanJob:
    rng = np.random.default_rng([sampling.seed, 1])
    columns = data["K"]
    sds = np.array([spread.sd for spread in spreads])
    # The Wishart keeps every sd from zero, and its long right tail suits the log scale.
    knee = 10 * sds if data["wishart"] else KNEE * np.array([x.resolution for x in spreads])
    sd_free, slope = free_sds(sds, knee)
    doubt = np.array([spread.error for spread in spreads]) / slope
    huge = "region" not in data and stand_in.w.size >= HUGE
    doubt *= np.where(data["wishart"] or huge, 1, WIDEN)
    inits = [
        {
            "level": rng.standard_normal(data["M"]),
            "sd_free": sd_free + 0.5 * doubt * rng.standard_normal(sds.shape),
            "L": np.array([np.eye(columns)] * len(spreads)),
            **{name: s * rng.standard_normal(s.shape) for name, s in effect_scales.items()},
        }
        for _ in range(sampling.chains)
    ]
    row, column = np.tril_indices(columns, -1)
    correlations = [
        1 / (columns + 2 + np.sqrt(spread.informed_rows[row] * spread.informed_rows[column]))
        for spread in spreads
    ]
    # Stan flattens each matrix by columns.
    effects = [np.square(scale).swapaxes(-1, -2).ravel() for scale in effect_scales.values()]
    small = stand_in.w.size < _SMALL
    # On a large nested problem, this metric is better than one learnt from a few hundred
    # draws. It knows less of a CAR on the areas themselves, but on a huge map learning is too dear.
    adapt = small or not ("region" in data or huge)
    return StanJob(
        program=STAN_FOLDER / program,
        data={**data, "knee": knee},
        inits=inits,
        inv_metric=np.concatenate(
            [np.ones(data["M"]), doubt.ravel() ** 2, *correlations, *effects]
        ),
        adapt_metric=adapt,
        step_size=0.1,
        warmup=400 if adapt else 120,
        target_accept=0.9 if small else 0.8,
        max_depth=10 if adapt else tree_depth(data["N"]) if huge else 8,
    )
