"""The Gaussian approximation, by group, as stan/regional.stan standardises the effects with it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ....engines.laplace.approximation import Approximation
from ....latent.covariance import sds_and_correlations
from ....latent.model import squared
from ..latent import Split


@dataclass(frozen=True, eq=False)
class Columns:
    """The age walk or the field. A group's log likelihood is score'x - x' information x / 2."""

    information: np.ndarray  # for each group: a matrix, or its diagonal
    score: np.ndarray  # (effects, groups)
    sds: np.ndarray  # draws, in Stan's order of the groups
    correlations: np.ndarray


def find_preconditioner(
    split: Split, fit: Approximation, dense: bool, rng: np.random.Generator
) -> tuple[dict[str, np.ndarray], Columns, Columns]:
    """Stan's data for the fixed effects, and the others once those have adjusted."""
    terms, layout, mode, fixed = split.terms, split.layout, fit.centre, split.terms.walk_start
    effects = split.effects(mode.gaussian.named(mode.state, split.NAMES))[layout.order]
    curvature = (layout.design.T @ sparse.diags(mode.slope.curvature) @ layout.design).tocsr()
    slope, cross = layout.design.T @ mode.slope.gradient, curvature[:fixed].toarray()
    cross[:, :fixed] += np.diag(split.coefficients.precision(mode.gaussian.given))
    root = np.linalg.inv(np.linalg.cholesky(cross[:, :fixed])).T
    shear, given = root @ (root.T @ cross), fit.hyperparameters(1000, rng)

    def columns(name: str, start: int, length: int, count: int, full: bool) -> Columns:
        blocks = [slice(start + g * length, start + (g + 1) * length) for g in range(count)]
        if full:
            schur = [curvature[x, x].toarray() - cross[:, x].T @ shear[:, x] for x in blocks]
            values, vectors = np.linalg.eigh(np.reshape(schur, (count, length, length)))
            # Rounding leaves some below zero.
            information = squared(vectors * np.sqrt(np.maximum(values, 0))[:, None])
            scores = [each @ effects[x] + slope[x] for each, x in zip(information, blocks)]
        else:
            information = np.array([curvature.diagonal()[x] for x in blocks])
            scores = [each * effects[x] + slope[x] for each, x in zip(information, blocks)]
        roots = given.get(name, np.zeros((1000, 0, 0)))[
            :, layout.groups if count > 1 else slice(None)
        ]
        return Columns(
            information, np.reshape(scores, (count, length)).T, *sds_and_correlations(roots)
        )

    return (
        {"fixed_centre": shear @ effects, "fixed_root": root, "fixed_shear": shear[:, fixed:]},
        columns("walk", fixed, max(terms.waves, 1), terms.walk_columns, True),
        columns(
            "field",
            terms.field_start,
            terms.graph.size * terms.has_geography,
            terms.field_columns,
            dense,
        ),
    )
