"""One split's totals as a Stan job: data, starting points and metric."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ....engines.job import Sampling
from ....engines.stan.job import STAN_FOLDER, StanJob
from ....feedback import Feedback
from ....latent.defaults import LKJ_SHAPE
from ..data import PersonTotals, Terms, covariance_priors, fixed_prior
from ..settings import Link
from .field import RegionalField
from .layout import Layout
from .stand_in import KNEE, Column, StandIn, find_stand_in

# The dense form is close enough to a standard normal that warm-up need only tune the step.
_DENSE_WARMUP, _SPARSE_WARMUP, _TARGET_ACCEPT = 140, 500, 0.95
_FIELD_SCALES = {"mix": 1.0, "nu": 1.3}  # on the logit scale; the rest are standardised
_FEW_CELLS = 5000
# Age profiles are well measured and alike. Where a correlation nears 1, the ratios of their sds are
# known many times more closely than each sd, and steps that suit the rest of the posterior diverge.
_WALK_SD_STEP, _WALK_CORRELATION_STEP = 0.4, 0.6


def build_job(
    terms: Terms,
    field: RegionalField,
    totals: PersonTotals,
    layout: Layout,
    sampling: Sampling,
    feedback: Feedback,
) -> StanJob:
    rng = np.random.default_rng(sampling.seed)
    stand_in = find_stand_in(terms, totals, layout, field.is_dense, feedback)
    walk_prior, field_prior = covariance_priors(terms)
    prior_mean, prior_sd = fixed_prior(terms, totals)
    data = {
        **_likelihood_data(terms, layout, _near_one(terms, layout, stand_in, rng)),
        "fixed_prior_mean": prior_mean,
        "fixed_prior_sd": prior_sd,
        "wishart": int(field_prior.wishart),
        "lkj_shape": LKJ_SHAPE,
        "walk_sd_rate": walk_prior.sd_rate,
        "field_sd_rate": field_prior.sd_rate,
        "field_dof": field_prior.dof,
        "field_scale": field_prior.scale,
        **stand_in.fixed,
        "field_information": [],
        "field_diagonal": np.zeros((0, terms.field_columns)),
        **field.stan_data(),
    }
    terms_by_name = (("walk", stand_in.walk, data["waves"]), ("field", stand_in.field, data["N"]))
    for name, columns, length in terms_by_name:
        information = np.array([each.information for each in columns])
        if field.is_dense or name == "walk":
            data[f"{name}_information"] = information.reshape(len(columns), length, length)
        else:
            data["field_diagonal"] = information.T
        data[f"{name}_pull"] = np.reshape([each.pull for each in columns], (len(columns), length)).T

    def start() -> dict[str, Any]:
        values = {"fixed_raw": rng.standard_normal(terms.walk_start)}
        for name, columns, length in terms_by_name:
            sds = np.array([each.sd for each in columns])
            steps = rng.normal(0, [each.sd_step for each in columns])
            values[f"{name}_raw"] = rng.standard_normal((length, len(columns)))
            values[f"{name}_sd_raw"] = (np.log(sds) if walk_prior.wishart else sds) + steps
            values[f"{name}_corr"] = np.eye(max(len(columns), 1))
        return {**values, **field.start(terms.field_columns, rng)}

    scales = [np.ones(terms.walk_start)]
    scales += [_scales(*term) for term in terms_by_name]
    for name, values in field.start(terms.field_columns, rng).items():
        scales.append(np.full(values.size, _FIELD_SCALES.get(name, 1.0)))
    return StanJob(
        program=STAN_FOLDER / "regional.stan",
        data=data,
        inits=[start() for _ in range(sampling.chains)],
        inv_metric=np.concatenate(scales) ** 2,
        adapt_metric=not field.is_dense,
        step_size=0.1,
        warmup=_DENSE_WARMUP if field.is_dense else _SPARSE_WARMUP,
        target_accept=_TARGET_ACCEPT,
    )


def _scales(name: str, columns: Sequence[Column], length: int) -> np.ndarray:
    """The posterior sds to expect of a term's raw effects, sds and partial correlations."""
    informed = np.array([each.informed for each in columns])
    pairs = np.sqrt(np.outer(informed, informed))[np.tril_indices(len(columns), -1)]
    sds = np.array([each.sd_step for each in columns])
    correlations = (LKJ_SHAPE + (len(columns) + pairs) / 2) ** -0.5
    if name == "walk" and len(columns) > 1:
        sds, correlations = _WALK_SD_STEP * sds, _WALK_CORRELATION_STEP * correlations
    return np.r_[np.ones(length * len(columns)), sds, correlations]


def _near_one(
    terms: Terms, layout: Layout, stand_in: StandIn, rng: np.random.Generator
) -> np.ndarray:
    """The cells whose p could reach the knee. The others take Stan's faster path."""
    if terms.model.link == Link.LOGIT or len(layout.cases) <= _FEW_CELLS:
        return np.full(len(layout.cases), terms.model.link == Link.LOG)
    reach = stand_in.mode.effects.copy()
    reach[terms.field_start :] += np.repeat(
        [3 * each.highest_sd for each in stand_in.field], terms.graph.size
    )
    spread = np.std(layout.design @ stand_in.mode.draws(30, rng).T, axis=1)
    return layout.design @ reach + 6 * spread > np.log(KNEE)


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
