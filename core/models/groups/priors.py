"""Priors of the group models, as Stan data and in words."""

from __future__ import annotations

from functools import reduce
from typing import Any

import numpy as np

from ...graph.graph import Graph
from ...graph.scaling import parts_with_level, scaled_weights
from .data import GroupTotals
from .settings import GroupModel, Variant

LKJ_SHAPE = 2.0
SD_RATE = 4.6
WISHART_OFF_DIAGONAL = 0.001


def prior_basis(shape: tuple[int, ...], model: GroupModel) -> np.ndarray:
    """(groups, K): a column of ones, then orthonormal contrasts from main effects to interactions.

    The default prior is put on these coordinates. Put on the groups themselves, an LKJ prior would
    all but rule out what is usual: that an area is high or low in every group at once.
    """
    groups = int(np.prod(shape))
    if model.variant == Variant.GLMM:
        return np.ones((groups, 1))
    cosines = [np.cos(np.outer(np.arange(n) + 0.5, np.pi * np.arange(n) / n)) for n in shape]
    basis = reduce(np.kron, cosines, np.ones((1, 1)))
    basis[:, 1:] /= np.linalg.norm(basis[:, 1:], axis=0)
    roughness = np.indices(shape).reshape(len(shape), groups).sum(axis=0)
    return basis[:, np.argsort(roughness, kind="stable")]


def prior_data(totals: GroupTotals, model: GroupModel) -> dict[str, Any]:
    basis = prior_basis(totals.shape, model)
    groups, columns = basis.shape
    wishart = model.published and model.variant != Variant.GLMM
    scale_root = np.eye(columns)
    if wishart:
        scale = WISHART_OFF_DIAGONAL + (1 - WISHART_OFF_DIAGONAL) * np.eye(groups)
        scale_root = np.linalg.solve(basis, np.linalg.cholesky(scale))
    return {
        "alpha_mean": float(totals.crude_level() if model.alpha_mean is None else model.alpha_mean),
        "alpha_precision": 0.0 if model.published else model.alpha_sd**-2,
        "wishart": int(wishart),
        "lkj_shape": LKJ_SHAPE,
        # The paper's GLMM is fitted by maximum likelihood, so it has no prior.
        "sd_rate": 0.0 if model.published else SD_RATE,
        "dof": float(groups),
        "scale_root": scale_root,
    }


def link_precisions(graph: Graph, model: GroupModel) -> np.ndarray:
    """Each link's weight in the CAR: scaled as in BYM2, except as published."""
    return graph.unit_weights if model.published else scaled_weights(graph)


def car_covariance(graph: Graph, model: GroupModel) -> np.ndarray:
    """Dense, between areas, for a CAR of unit scale."""
    precision = np.zeros((graph.size, graph.size))
    precision[tuple(graph.edges.T)] = -link_precisions(graph, model)
    precision += precision.T
    precision -= np.diag(precision.sum(axis=1))
    same_part = graph.parts[:, None] == graph.parts
    averaging = same_part / graph.part_sizes[graph.parts]
    own_level = same_part & parts_with_level(graph, model.parts)[graph.parts]
    return np.linalg.inv(precision + averaging) - averaging + own_level


def describe_priors(model: GroupModel) -> str:
    centre = "the overall level" if model.alpha_mean is None else f"{model.alpha_mean:g}"
    alpha = f"Group intercepts are normal around {centre} with sd {model.alpha_sd:g}"
    if model.variant == Variant.GLMM:
        if model.published:
            return "Group intercepts and standard deviations have flat priors."
        return f"{alpha}, and each standard deviation is exponential({SD_RATE:g})."
    if model.published:
        return (
            "Group intercepts are flat, and each precision matrix is Wishart with as many degrees "
            f"of freedom as groups and a matrix of ones on the diagonal and "
            f"{WISHART_OFF_DIAGONAL:g} elsewhere."
        )
    return (
        f"{alpha}. Each covariance is that of the mean over groups and of orthonormal contrasts "
        f"between them, with exponential({SD_RATE:g}) standard deviations and an "
        f"LKJ({LKJ_SHAPE:g}) correlation matrix."
    )
