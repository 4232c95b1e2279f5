"""The Gaussian approximation, in a basis over the groups in which it nearly falls apart."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....engines.laplace.approximation import Approximation
from ....latent.covariance import sds_and_correlations
from ....latent.model import indicators
from ..data import GroupTotals, prior_basis, root_by_group
from ..settings import GroupModel

_PRIOR_SIZE = 0.2  # of a standard deviation
_LEAST_INFORMATION = 1e-3  # of the best group's, so that the basis stays well conditioned


@dataclass(frozen=True, eq=False)
class Spread:
    """Draws of one field's covariance, in the coordinates of its prior."""

    sds: np.ndarray  # (draws, K)
    correlations: np.ndarray
    sd: np.ndarray  # a typical one, in the coordinates of `basis`
    resolution: np.ndarray  # the error of that, if the standardised effects were known


@dataclass(frozen=True, eq=False)
class Preconditioner:
    basis: np.ndarray  # (groups, K), orthogonal under the groups' information; the first is ones
    project: np.ndarray
    turn: np.ndarray  # from the prior's coordinates to these
    level_guess: np.ndarray
    level_root: np.ndarray
    w: np.ndarray  # (areas, K): the preconditioner gives an area's effect t the log density
    score: np.ndarray  # score * t - w * t^2 / 2
    region_w: np.ndarray  # (regions, K): the same, with the areas' own effects integrated out
    region_score: np.ndarray
    spreads: list[Spread]  # of the areas, then of any regions and of any CAR


def find_preconditioner(
    totals: GroupTotals,
    region: np.ndarray,
    regions: int,
    model: GroupModel,
    fit: Approximation,
    rng: np.random.Generator,
) -> Preconditioner:
    """With one level of geography, pass a single region."""
    mode, groups, stated = fit.centre, totals.cases.shape[1], prior_basis(totals.shape, model)
    level = fit.model.prior_mean[:groups] + mode.gaussian.named(mode.state, ["alpha"])["alpha"][0]
    eta, slope, curvature = (x.reshape(-1, groups) for x in (mode.eta, *mode.slope[1:]))
    information = curvature.sum(axis=0) + model.alpha_sd**-2
    basis, project = _information_basis(stated, curvature.sum(axis=0))
    w = curvature @ basis**2
    score = slope @ basis + w * ((eta - level) @ project.T)
    roots = {
        name: np.linalg.solve(stated[: root.shape[1]], root_by_group(root, totals.shape, model))
        for name, root in fit.hyperparameters(1000, rng).items()
    }
    sds = {
        x: np.linalg.norm(project @ stated @ root, axis=2).mean(axis=0) for x, root in roots.items()
    }
    of_areas = [name for name in sds if name == "area" or "region" not in sds]
    kept = 1 / (1 + w * sum(sds[name] ** 2 for name in of_areas))
    region_w, region_score = (indicators(region, regions).T @ (kept * x) for x in (w, score))
    region_kept = 1 / (1 + region_w * sum(sds[x] ** 2 for x in sds if x not in of_areas))
    spreads = []
    for name, root in roots.items():
        known = (kept * w if name in of_areas else region_kept * region_w).sum(axis=0)
        spreads.append(
            Spread(*sds_and_correlations(root), sds[name], (known + _PRIOR_SIZE**-2) ** -0.5)
        )
    from_effects = 1 / (region_w.sum(axis=0) + 1) - 1 / (w.sum(axis=0) + 1)
    level_root = np.linalg.cholesky(np.diag(1 / information) + (basis * from_effects) @ basis.T)
    return Preconditioner(
        basis,
        project,
        project @ stated,
        level,
        level_root,
        w,
        score,
        region_w,
        region_score,
        spreads,
    )


def _information_basis(start: np.ndarray, information: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Gram-Schmidt under the inner product diag(information), and the projection onto it."""
    weight = np.maximum(information / max(information.max(), 1e-300), _LEAST_INFORMATION)
    triangle = np.linalg.cholesky((start.T * weight) @ start)
    basis = np.linalg.solve(triangle / triangle.diagonal(), start.T).T
    return basis, basis.T * weight / triangle.diagonal()[:, None] ** 2
