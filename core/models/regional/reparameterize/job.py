"""One split's totals as a Stan job: data, starting points and metric."""

from __future__ import annotations

from typing import Any

import numpy as np

from ....engines.job import Sampling
from ....engines.laplace.approximation import Approximation
from ....engines.stan.job import STAN_FOLDER, StanJob
from ....latent.covariance import correlation_root, partial_correlations
from ....latent.defaults import LKJ_SHAPE
from ....latent.likelihoods.respondents import KNEE
from ...curves import CurveProgram
from ..data import Terms, covariance_priors
from ..latent import Split
from ..layout import Layout
from ..settings import Link
from .field import RegionalField
from .preconditioner import Columns, find_preconditioner

# The dense form is close enough to a standard normal that warm-up need only tune the step.
_DENSE_WARMUP, _SPARSE_WARMUP, _TARGET_ACCEPT = 140, 500, 0.95
_FIELD_SCALES = {"mix": 1.0, "nu": 1.3}  # on the logit scale; the rest are standardised
_FEW_CELLS = 5000
# Age profiles are well measured and alike. Where a correlation nears 1, the ratios of their sds are
# known many times more closely than each sd, and steps that suit the rest of the posterior diverge.
_WALK_STEPS = 0.4, 0.6  # of the sds, and of the correlations


def build_job(
    split: Split, field: RegionalField, fit: Approximation, sampling: Sampling
) -> StanJob:
    terms, rng = split.terms, np.random.default_rng(sampling.seed)
    fixed, walk, regions = find_preconditioner(split, fit, field.is_dense, rng)
    curves = CurveProgram(terms.sd_names, fit, fixed["fixed_root"])
    (walk_prior, field_prior), (prior_mean, prior_sd) = covariance_priors(terms), split.fixed_prior
    data = {
        **_likelihood_data(terms, split.layout, _near_one(split, fit, regions)),
        "fixed_prior_mean": prior_mean,
        "fixed_prior_sd": prior_sd,
        "wishart": int(field_prior.wishart),
        "lkj_shape": LKJ_SHAPE,
        "walk_sd_rate": walk_prior.sd_rate,
        "field_sd_rate": field_prior.sd_rate,
        "field_dof": field_prior.dof,
        "field_scale": field_prior.scale,
        **fixed,
        **curves.data,
        "walk_information": walk.information,
        "walk_score": walk.score,
        "field_information": regions.information if field.is_dense else [],
        "field_diagonal": np.zeros((0, terms.field_columns))
        if field.is_dense
        else regions.information.T,
        "field_score": regions.score,
        **field.stan_data(),
    }
    named = {"walk": walk, "field": regions}
    raw_sds = {x: np.log(each.sds) if walk_prior.wishart else each.sds for x, each in named.items()}
    partial = {x: partial_correlations(each.correlations) for x, each in named.items()}

    def start(draw: int) -> dict[str, Any]:
        values = {"fixed_raw": rng.standard_normal(terms.walk_start)}
        for name, each in named.items():
            values[f"{name}_raw"] = rng.standard_normal(each.score.shape)
            values[f"{name}_sd_raw"] = raw_sds[name][draw]
            values[f"{name}_corr"] = correlation_root(
                partial[name][draw], max(each.score.shape[1], 1)
            )
        return {**values, **field.start(terms.field_columns, rng), **curves.start(rng)}

    scales = [np.ones(terms.walk_start)]
    for name, each in named.items():
        of_sds, of_correlations = (
            x.std(axis=0) for x in (raw_sds[name], np.arctanh(partial[name]))
        )
        if name == "walk" and terms.walk_columns > 1:
            if_all_seen = (LKJ_SHAPE + (terms.walk_columns + terms.waves) / 2) ** -0.5
            of_sds = _WALK_STEPS[0] * of_sds
            of_correlations = _WALK_STEPS[1] * np.minimum(of_correlations, if_all_seen)
        scales += [np.ones(each.score.size), of_sds, of_correlations]
    for name, values in field.start(terms.field_columns, rng).items():
        scales.append(np.full(values.size, _FIELD_SCALES.get(name, 1.0)))
    return StanJob(
        program=STAN_FOLDER / "regional.stan",
        data=data,
        inits=[start(draw) for draw in rng.integers(len(walk.sds), size=sampling.chains)],
        inv_metric=np.r_[np.concatenate(scales) ** 2, curves.inv_metric],
        adapt_metric=not field.is_dense,
        step_size=0.1,
        warmup=_DENSE_WARMUP if field.is_dense else _SPARSE_WARMUP,
        target_accept=_TARGET_ACCEPT,
    )


def _near_one(split: Split, fit: Approximation, regions: Columns) -> np.ndarray:
    """The cells whose p could reach the knee. The others take Stan's faster path."""
    terms, layout, eta = split.terms, split.layout, fit.centre.eta
    if terms.model.link == Link.LOGIT or len(eta) <= _FEW_CELLS:
        return np.full(len(eta), terms.model.link == Link.LOG)
    reach = 6 * np.sqrt(fit.centre.gaussian.variance)
    if terms.has_geography:
        column = layout.site_field[layout.site] // terms.graph.size
        reach += 3 * np.quantile(regions.sds, 0.95, axis=0)[column]
    return eta + reach > np.log(KNEE)


def _likelihood_data(terms: Terms, layout: Layout, near: np.ndarray) -> dict[str, Any]:
    logit = terms.model.link == Link.LOGIT
    weight = layout.noncases + logit * layout.cases
    far = ~near & (weight > 0)
    return {
        "logit_link": int(logit),
        "F": terms.walk_start,
        "waves": max(terms.waves, 1),
        "G_walk": terms.walk_columns,
        "N": terms.graph.size * terms.has_geography,
        "G": terms.field_columns,
        "persons": len(layout.x_person),
        "x_person": layout.x_person,
        "places": len(layout.x_place),
        "F_place": layout.x_place.shape[1],
        "x_place": layout.x_place,
        "sites": len(layout.site_place),
        "site_place": layout.site_place + 1,
        "site_field": layout.site_field + 1,
        "case_totals": layout.design.T @ layout.cases,
        "cells": int(far.sum()),
        "cell_person": layout.person[far] + 1,
        "cell_site": layout.site[far] + 1,
        "cell_weight": weight[far],
        "knee": KNEE,
        "nears": int(near.sum()),
        "near_person": layout.person[near] + 1,
        "near_site": layout.site[near] + 1,
        "near_cases": layout.cases[near],
        "near_noncases": layout.noncases[near],
    }
