"""The Gaussian approximation, as stan/joint.stan standardises every effect with it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg

from ....engines.laplace.approximation import Approximation
from ....feedback import Feedback
from ....graph.regions import contract
from ....latent.hyperparameters import Values
from ....latent.terms.series import walk_basis
from ...curves import CurveProgram
from ..data import JointData
from .factors import Factors
from .own_effects import Bins, OwnFit, own_sd_data
from .patterns import AreaSizes, find_patterns, local_terms
from .raw_field import RawField
from .walk import whitening


@dataclass(frozen=True, eq=False)
class Preconditioner:
    stan_data: dict[str, Any]
    curves: CurveProgram
    region_basis: np.ndarray  # (regions, regions): u from standard normals
    area_loading_noise: np.ndarray  # at the mean
    region_loading_noise: np.ndarray


def find_preconditioner(
    data: JointData,
    field: RawField,
    fit: Approximation,
    rng: np.random.Generator,
    feedback: Feedback,
) -> Preconditioner:
    mode, count, categories = fit.centre, len(data.coefficient_sd), len(data.others)
    found = mode.gaussian.named(mode.state, [term.name for term in fit.model.terms])
    given, draws = mode.gaussian.given, fit.hyperparameters(2000, rng)
    composite = found["area"] + found.get("own", 0)
    if data.regions:
        composite += found["region"][data.region_of_area]
    sizes, residual = (
        _area_sizes(data, data.coefficients.precision(given)),
        mode.slope.gradient.reshape(-1, categories),
    )
    respondent = mode.slope.curvature.sum(axis=0).reshape(categories, -1) / data.cell_total.sum()
    # A score that the regression can answer must not be left to patterns that have no size.
    unanswered = linalg.solve(sizes.gram, data.cell_design[:, :count].T @ residual)
    score = data.by_area @ residual - sizes.terms @ unanswered + sizes.times(composite) @ respondent
    own = OwnFit(data.own_directions, given.get("own", np.zeros(0)), respondent)
    bins, basis = (
        Bins(sizes.respondents, many=bool(len(own.sds))),
        _first_region_basis(data, field, sizes),
    )
    loadings = np.array([given["area"], given.get("region", given["area"])])
    information = own.information(loadings[0], sizes.respondents)
    patterns = find_patterns(field, sizes, score, _by_area(data, basis), information, feedback)
    factors = Factors(own, bins, patterns, _by_area(data, basis), sizes, score)
    if data.regions:
        basis = basis @ factors.independent_regions(loadings)
        factors = Factors(own, bins, patterns, _by_area(data, basis), sizes, score)
    area_root, region_root = (
        linalg.cholesky(np.atleast_2d(np.cov(draws.get(x, draws["area"]).T)), lower=True)
        for x in ("area", "region")
    )
    waves = (
        np.linalg.pinv(walk_basis(data.waves + 1)) @ found["walk"]
        if data.waves
        else np.zeros((0, categories))
    )
    regression = _regression_data(
        data, given, mode.slope.curvature, residual, waves.T.ravel(), feedback
    )
    shift = sizes.shift(composite).T.ravel() + regression["wave_shift"] @ waves.T.ravel()
    curves = CurveProgram(
        [*data.coefficients.sd_names] * categories, fit, regression["coefficient_root"]
    )
    stan_data = {
        **curves.data,
        "region_basis": factors.regional,
        **factors.data,
        **own_sd_data(own, draws.get("own", np.zeros((2, 0))), sizes.respondents),
        **_level_data(data, sizes),
        "area_loading_root": area_root,
        "region_loading_root": region_root,
        "K": len(patterns.size),
        "pattern": patterns.raw,
        "pattern_size": patterns.size,
        "local_size": patterns.local_size,
        **local_terms(field, sizes, patterns, information),
        "coefficient_centre": found["coefficients"].T.ravel() + shift,
        "pattern_shift": sizes.shift(patterns.centred),
        "region_shift": sizes.shift(factors.regional),
        **regression,
        **whitening(
            draws.get("walk"), regression["wave_information"], regression["wave_score"], categories
        ),
    }
    return Preconditioner(
        stan_data, curves, basis, *map(linalg.solve, (area_root, region_root), loadings)
    )


def _regression_data(
    data: JointData,
    given: Values,
    curvature: np.ndarray,
    residual: np.ndarray,
    waves: np.ndarray,
    feedback: Feedback,
) -> dict[str, np.ndarray]:
    """The coefficients given the waves, and the waves without them. Categories change slowest."""
    design, categories = data.cell_design, len(data.others)
    curvature = curvature.reshape(-1, categories, categories)
    blocks = np.empty((categories, design.shape[1]) * 2)
    for j, k in zip(*np.tril_indices(categories)):
        feedback.step()
        blocks[j, :, k] = blocks[k, :, j] = (design.T * curvature[:, j, k]) @ design
    is_wave = np.tile(np.arange(design.shape[1]) >= len(data.coefficient_sd), categories)
    whole = blocks.reshape(len(is_wave), -1)
    prior = np.diag(np.tile(data.coefficients.precision(given), categories))
    covariance, across = (
        linalg.inv(whole[~is_wave][:, ~is_wave] + prior),
        whole[~is_wave][:, is_wave],
    )
    information = whole[is_wave][:, is_wave] - across.T @ covariance @ across
    return {
        "coefficient_root": linalg.cholesky(covariance, lower=True),
        "wave_shift": covariance @ across,
        "wave_information": (information + information.T) / 2,
        "wave_score": information @ waves + (residual.T @ design).ravel()[is_wave],
    }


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


def _area_sizes(data: JointData, prior: np.ndarray) -> AreaSizes:
    design = data.cell_design[:, : len(data.coefficient_sd)]
    weighted = data.cell_total[:, None] * design
    # The prior keeps the cross product invertible where a level has no respondents.
    gram = design.T @ weighted + np.diag(prior)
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
