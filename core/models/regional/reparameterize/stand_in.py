"""A Gaussian stand-in for the likelihood, and what it says of the variances.

The Stan programs standardise the effects by it. It decides their speed, never their posterior.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import softmax

from ....engines.laplace.mode import Mode, Objective, binomial_objective, find_mode
from ....feedback import Feedback
from ....latent.covariance import CovariancePrior
from ..data import PersonTotals, Terms, covariance_priors, fixed_prior, overall_level
from ..settings import Link
from .layout import Layout

KNEE = 0.99  # past this p, the log likelihood of a non-case follows its tangent

_FIRST_SD, _ROUNDS = 0.3, 2
_SDS = np.exp(np.linspace(-9, 2, 221))
_STIFFEST_P = 0.8  # the curvature at the mode overstates what a cell near 1 holds elsewhere


@dataclass(frozen=True, eq=False)
class Column:
    """One group's age walk or field, whose log likelihood is pull'x - x' information x / 2."""

    information: np.ndarray  # a matrix, or its diagonal
    pull: np.ndarray
    sd: float  # of its effects: the posterior median,
    highest_sd: float  # a value that is hardly ever passed,
    sd_step: float  # and the step that suits the sampler: in the log, under a Wishart prior
    informed: float  # how many of its effects the data determine


@dataclass(frozen=True, eq=False)
class StandIn:
    mode: Mode
    fixed: dict[str, np.ndarray]  # Stan data
    walk: list[Column]
    field: list[Column]


def find_stand_in(
    terms: Terms, totals: PersonTotals, layout: Layout, dense: bool, feedback: Feedback
) -> StandIn:
    """Finds the mode at a guess of the sds, then again at the sds that this suggests."""
    mean, sd = fixed_prior(terms, totals)
    lengths = [terms.waves] * terms.walk_columns + [terms.graph.size] * terms.field_columns
    effects = np.r_[overall_level(terms, totals), np.zeros(terms.size - 1)]
    sds = [_FIRST_SD] * len(lengths)
    for _ in range(_ROUNDS):
        precision = np.r_[sd, np.repeat(sds, lengths) if lengths else []] ** -2.0
        objective = _objective(terms, layout, precision, np.r_[mean, np.zeros(sum(lengths))])
        found = _at_mode(terms, find_mode(objective, effects, feedback), precision, dense)
        effects, sds = found.mode.effects, [each.sd for each in found.walk + found.field]
    return found


def _objective(terms: Terms, layout: Layout, precision: np.ndarray, mean: np.ndarray) -> Objective:
    design, cases, noncases = layout.design, layout.cases, layout.noncases
    if terms.model.link == Link.LOGIT:
        prior = sparse.diags(precision)
        return binomial_objective(design, cases, cases + noncases, prior, prior_mean=mean)

    def objective(effects: np.ndarray) -> tuple[float, np.ndarray, Any]:
        eta = design @ effects
        past = np.maximum(eta - np.log(KNEE), 0)
        p = np.exp(eta - past)
        odds, pull = p / (1 - p), precision * (effects - mean)
        value = cases @ np.minimum(eta, 0) + noncases @ (np.log1p(-p) - odds * past)
        information = (cases + noncases) * np.minimum(odds, _STIFFEST_P / (1 - _STIFFEST_P))
        return (
            float(value - pull @ (effects - mean) / 2),
            design.T @ (cases * (eta < 0) - noncases * odds) - pull,
            design.T @ sparse.diags(information) @ design + sparse.diags(precision),
        )

    return objective


def _at_mode(terms: Terms, mode: Mode, precision: np.ndarray, dense: bool) -> StandIn:
    """The likelihood's curvature in the random effects, once the fixed ones have adjusted."""
    fixed = terms.walk_start
    curvature = mode.curvature.tocsr()
    cross = curvature[:fixed].toarray()
    root = np.linalg.inv(np.linalg.cholesky(cross[:, :fixed])).T
    shear = root @ (root.T @ cross)
    own = (curvature - sparse.diags(precision)).tocsr()

    def column(start: int, length: int, full: bool, prior: CovariancePrior) -> Column:
        block = slice(start, start + length)
        effects = mode.effects[block]
        # At the mode, the likelihood's slope is the opposite of the prior's.
        slope = precision[block] * effects
        if not full:
            values = np.maximum(own.diagonal()[block], 0)
            pull = values * effects + slope
            return Column(values, pull, *_judge_sd(values, pull, prior))
        schur = own[block, block].toarray() - cross[:, block].T @ shear[:, block]
        values, vectors = np.linalg.eigh(schur)
        values = np.maximum(values, 0)  # rounding leaves some below zero
        information = (vectors * values) @ vectors.T
        pull = information @ effects + slope
        judged = _judge_sd(values, vectors.T @ pull, prior)
        return Column((information + information.T) / 2, pull, *judged)

    walk_prior, field_prior = covariance_priors(terms)
    waves, regions = terms.waves, terms.graph.size
    return StandIn(
        mode,
        {
            "fixed_centre": shear @ mode.effects,
            "fixed_root": root,
            "fixed_shear": shear[:, fixed:],
        },
        [column(fixed + g * waves, waves, True, walk_prior) for g in range(terms.walk_columns)],
        [
            column(terms.field_start + g * regions, regions, dense, field_prior)
            for g in range(terms.field_columns)
        ],
    )


def _judge_sd(
    information: np.ndarray, pull: np.ndarray, prior: CovariancePrior
) -> tuple[float, float, float, float]:
    """From the posterior of one sd on a grid, were its effects independent."""
    density = prior.log_sd_density(_SDS)
    for k, variance in enumerate(_SDS**2):
        widening = 1 + variance * information
        density[k] += np.sum(variance * pull**2 / widening - np.log(widening)) / 2
    mass = softmax(density)
    median, highest = _SDS[np.searchsorted(np.cumsum(mass)[:-1], [0.5, 0.999])]
    slope = np.gradient(density, np.log(_SDS))
    curvature = mass @ (slope if prior.wishart else (slope - 1) / _SDS) ** 2
    shrinkage = 1 - 1 / (1 + median**2 * information)
    return median, highest, float(np.clip(curvature, 1, 1e8) ** -0.5), float(shrinkage @ shrinkage)
