"""A Gaussian stand-in for the likelihood, by which stan/joint.stan standardises every effect.

It alternates between the regression given the factors and the loadings with the factors
integrated out. Nothing here can change the posterior: a poor stand-in only slows the sampler.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg

from ....choices import Priors
from ....feedback import Feedback
from ....graph.regions import contract
from ..data import JointData
from .factors import FIRST_INFORMATION, Factors
from .own_effects import Bins, OwnFit, fit_own
from .patterns import AreaSizes, find_patterns, local_terms
from .raw_field import RawField
from .regression import Regression
from .walk import whitening

_ROUNDS = 5


@dataclass(frozen=True, eq=False)
class StandIn:
    stan_data: dict[str, Any]
    region_basis: np.ndarray  # (regions, regions): u from standard normals
    respondent: np.ndarray  # (J, J) the information of one respondent about the log odds
    area_loading_noise: np.ndarray  # at the mode
    region_loading_noise: np.ndarray


def find_stand_in(data: JointData, field: RawField, priors: Priors, feedback: Feedback) -> StandIn:
    regression = Regression(data)
    sizes = _area_sizes(data, regression)
    basis = _first_region_basis(data, field, sizes)
    composite = np.zeros((data.graph.size, len(data.others)))
    fit = regression.fit(composite, None, feedback)
    loadings, information = np.empty(0), FIRST_INFORMATION
    own_sds = np.zeros(data.own_directions.shape[1])
    bins = Bins(sizes.respondents, many=bool(len(own_sds)))
    for done in range(_ROUNDS):
        feedback.step(done / _ROUNDS)
        if done:
            fit = regression.fit(composite, fit, feedback)
        expected = data.cell_total[:, None] * fit.probabilities
        respondent = np.diag(expected.sum(axis=0)) - expected.T @ fit.probabilities
        respondent /= data.cell_total.sum()
        residual = data.totals[:, data.others] - expected
        # A pull that the regression can answer must not be left to patterns that have no size.
        unanswered = regression.design[:, : len(sizes.gram)].T @ residual
        score = data.by_area @ residual - sizes.terms @ linalg.solve(sizes.gram, unanswered)
        score += sizes.times(composite) @ respondent
        regional = _by_area(data, basis)
        patterns = find_patterns(field, sizes, score, regional, information, feedback)
        own = OwnFit(data.own_directions, own_sds, respondent)
        factors = Factors(own, bins, patterns, regional, sizes, score)
        if done and data.regions:
            basis = basis @ factors.independent_regions(loadings)
            regional = _by_area(data, basis)
            factors = Factors(own, bins, patterns, regional, sizes, score)
        starts = factors.first_loadings() if done < 2 else []
        loadings = factors.best_loadings(starts + ([loadings] if done else []), feedback)
        amounts, normals, _ = factors.given(loadings)
        linearised_at, information = composite, factors.information(loadings[0])
        composite = np.column_stack([patterns.centred @ amounts, regional @ normals]) @ loadings
        left = score - sizes.times(composite) @ respondent
        own, own_data = fit_own(own, left, sizes.respondents, loadings[0], feedback)
        own_sds, composite = own.sds, composite + own.means(left, sizes.respondents)

    local_sizes = sizes.respondents / field.sparse_precision.diagonal()
    local_sizes *= factors.local_directions / data.graph.size
    area_root, region_root = factors.loading_roots(loadings, local_sizes)
    shift_at_mode = sizes.shift(linearised_at).T.ravel() + fit.wave_shift @ fit.waves
    stan_data = {
        "region_basis": regional,
        **factors.data,
        **own_data,
        **_level_data(data, sizes),
        "area_loading_root": area_root,
        "region_loading_root": region_root,
        "K": len(patterns.size),
        "pattern": patterns.raw,
        "pattern_size": patterns.size,
        "local_size": patterns.local_size,
        **local_terms(field, sizes, patterns, information),
        "coefficient_centre": fit.coefficients + shift_at_mode,
        "coefficient_root": fit.coefficient_root,
        "wave_shift": fit.wave_shift,
        "pattern_shift": sizes.shift(patterns.centred),
        "region_shift": sizes.shift(regional),
        "wave_information": fit.wave_information,
        "wave_score": fit.wave_score,
        **whitening(
            fit.walk_covariance,
            fit.wave_information,
            fit.wave_score,
            data.walk_prior(priors),
            feedback,
        ),
    }
    return StandIn(
        stan_data,
        basis,
        respondent,
        linalg.solve(area_root, loadings[0]),
        linalg.solve(region_root, loadings[1]),
    )


def _level_data(data: JointData, sizes: AreaSizes) -> dict[str, Any]:
    """How the coefficients make up for own effects."""
    size = sizes.respondents
    design = np.column_stack([np.ones(len(size)), data.area_design])
    level = linalg.orth(np.sqrt(size)[:, None] * design)
    return {
        "area_size": size,
        "area_terms": sizes.terms / np.maximum(size, 1e-300)[:, None],
        "area_shift": linalg.solve(sizes.gram, sizes.terms.T, assume_a="pos"),
        "L": level.shape[1],
        "level": level,
        "level_size": size[size > 0].mean(),
    }


def _area_sizes(data: JointData, regression: Regression) -> AreaSizes:
    design = regression.design[:, : len(data.coefficient_sd)]
    weighted = data.cell_total[:, None] * design
    # The prior keeps the cross product invertible where a level has no respondents.
    gram = design.T @ weighted + np.diag(data.coefficient_sd**-2)
    return AreaSizes(data.by_area @ data.cell_total, data.by_area @ weighted, gram)


def _by_area(data: JointData, basis: np.ndarray) -> np.ndarray:
    return basis[data.region_of_area] if data.regions else np.zeros((data.graph.size, 0))


def _first_region_basis(data: JointData, field: RawField, sizes: AreaSizes) -> np.ndarray:
    if not data.regions:
        return np.zeros((0, 0))
    regions = contract(data.graph, data.region_of_area, data.regions)
    basis = RawField(regions, field.parts).dense_root()
    regional = _by_area(data, basis)
    return basis @ linalg.eigh(regional.T @ sizes.times(regional))[1][:, ::-1]
