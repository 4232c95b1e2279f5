"""Where the covariance of the age walk lies, and how wide its posterior is.

stan/joint.stan writes its Cholesky factor in two ways. Categories with a clear age profile come
first, and take Bartlett's coordinates, which are independent where the waves are known. For the
rest the sd may be near zero, and they take the prior's own: a log sd and partial correlations.
"""

from __future__ import annotations

import numpy as np
from scipy import linalg

from ....engines.stan.softplus import centre_and_root
from ....latent.covariance import partial_correlations, sds_and_correlations
from ....latent.model import squared

_CLEAR_PROFILE = 30  # chi-squared beyond its degrees of freedom: the sd is surely not near zero


def whitening(
    roots: np.ndarray | None, information: np.ndarray, score: np.ndarray, categories: int
) -> dict[str, np.ndarray]:
    """The order and frame of the categories, and the mean and spread of the free numbers.

    `roots` are draws of a square root of the covariance, if there is a walk.
    """
    clarity = np.zeros(categories) if roots is None else _clarity(information, score, categories)
    order, clear = np.argsort(-clarity), int((clarity > _CLEAR_PROFILE).sum())
    frame, centre, root = np.eye(categories), np.zeros(0), np.zeros((0, 0))
    if roots is not None:
        covariances, (sds, correlations) = (
            squared(roots[:, order]),
            sds_and_correlations(roots[:, order]),
        )
        entries = np.zeros(covariances.shape)
        entries[(..., *np.tril_indices(categories, -1))] = np.arctanh(
            partial_correlations(correlations)
        )
        first = covariances[:, :clear, :clear]
        frame[:clear, :clear] = np.linalg.cholesky(first.mean(axis=0))
        triangle = entries[:, :clear, :clear] = (
            np.linalg.inv(np.linalg.cholesky(first)) @ frame[:clear, :clear]
        )
        diagonal = np.log(np.hstack([np.einsum("djj->dj", triangle), sds[:, clear:]]))
        centre, root = centre_and_root(
            np.hstack([diagonal, entries[(..., *np.tril_indices(categories, -1))]])
        )
    return {
        "walk_clear": (np.arange(categories) < clear).astype(float),
        "walk_place": np.argsort(order) + 1,
        "walk_frame": frame,
        "walk_centre": centre,
        "walk_root": root,
    }


def _clarity(information: np.ndarray, score: np.ndarray, categories: int) -> np.ndarray:
    spread = linalg.inv(information + np.eye(len(score)))
    mean = spread @ score
    squares = [
        mean[own] @ linalg.solve(spread[np.ix_(own, own)], mean[own]) - len(own)
        for own in np.arange(len(score)).reshape(categories, -1)
    ]
    return np.array(squares)
