"""Where the covariance of the age walk lies, and how wide its posterior is.

stan/joint.stan writes its Cholesky factor in two ways. Categories with a clear age profile come
first, and take Bartlett's coordinates, which are independent where the waves are known. For the
rest the sd may be near zero, and they take the prior's own: a log sd and partial correlations.
"""

from __future__ import annotations

from typing import Callable

import numpy as np
from scipy import linalg, optimize

from ....feedback import Feedback
from ....latent.covariance import CovariancePrior

_UPDATES = 20
_IMAGINED_STEP = 0.1  # one small independent step keeps the guess away from a singular matrix
_CLEAR_PROFILE = 30  # chi-squared beyond its degrees of freedom: the sd is surely not near zero
_LEAST_CURVATURE = 2.0  # a log sd that the data leave free has a steep upper tail
_FARTHEST = 5.0
_NUDGE = 0.02


def best_covariance(guess: np.ndarray, information: np.ndarray, score: np.ndarray) -> np.ndarray:
    """EM steps, given the likelihood's information about the waves and its score at zero."""
    categories = len(guess)
    waves = len(score) // categories
    for _ in range(_UPDATES):
        spread = linalg.inv(information + np.kron(linalg.inv(guess), np.eye(waves)))
        mean = spread @ score
        moments = (spread + np.outer(mean, mean)).reshape(categories, waves, categories, waves)
        squares = np.einsum("jwkw->jk", moments) + _IMAGINED_STEP**2 * np.eye(categories)
        guess = squares / (waves + 1)
    return guess


def whitening(
    guess: np.ndarray,
    information: np.ndarray,
    score: np.ndarray,
    prior: CovariancePrior,
    feedback: Feedback,
) -> dict[str, np.ndarray]:
    """The order and frame of the categories, and the mode and spread of the free numbers."""
    categories = len(guess)
    waves = len(score) // categories
    clarity = _clarity(information, score, categories) if waves else np.zeros(categories)
    order, clear = np.argsort(-clarity), int((clarity > _CLEAR_PROFILE).sum())
    place, frame = np.argsort(order), np.eye(categories)

    def loss(free: np.ndarray) -> float:
        """Minus the log posterior, with the waves integrated out."""
        feedback.step()
        inner, log_jacobian = _factor(free, categories, clear)
        root = frame @ inner
        spread = np.kron(root[place], np.eye(waves))
        lower = linalg.cholesky(np.eye(len(score)) + spread.T @ information @ spread, lower=True)
        pull = linalg.solve_triangular(lower, spread.T @ score, lower=True)
        evidence = pull @ pull / 2 - np.log(np.diag(lower)).sum()
        return -(evidence + prior.log_root_density(root) + log_jacobian)

    centre, root = np.zeros(0), np.zeros((0, 0))
    if waves:
        centre = np.zeros(categories * (categories + 1) // 2)
        centre[clear:categories] = np.log(np.diag(guess)[order[clear:]]) / 2
        factor = linalg.cholesky(guess[np.ix_(order, order)], lower=True)
        for _ in range(2):
            frame[:clear, :clear] = factor[:clear, :clear]
            centre[:clear] = centre[categories : categories + clear * (clear - 1) // 2] = 0
            bounds = [(-_FARTHEST, _FARTHEST)] * len(centre)
            centre = optimize.minimize(loss, centre, bounds=bounds, options={"maxiter": 20}).x
            factor = frame @ _factor(centre, categories, clear)[0]
        curvatures, axes = linalg.eigh(_curvature(loss, centre))
        root = axes / np.sqrt(np.maximum(curvatures, _LEAST_CURVATURE))
    return {
        "walk_clear": (np.arange(categories) < clear).astype(float),
        "walk_place": place + 1,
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


def _factor(free: np.ndarray, categories: int, clear: int) -> tuple[np.ndarray, float]:
    """The Cholesky factor within the frame, and the log Jacobian of its entries."""
    log_diagonal, entries = free[:categories], np.zeros((categories, categories))
    entries[np.tril_indices(categories, -1)] = free[categories:]
    partial = np.tanh(entries)
    log_unexplained = np.log1p(-(partial**2))
    log_left = (np.cumsum(log_unexplained, axis=1) - log_unexplained) / 2
    factor = np.exp(log_diagonal[:, None] + log_left) * (partial + np.eye(categories))
    factor[:clear] = np.linalg.inv(entries + np.diag(np.exp(log_diagonal)))[:clear]
    of_rows = np.arange(1, categories + 1) * log_diagonal + log_unexplained.sum(axis=1)
    of_rows += np.tril(log_left, -1).sum(axis=1) - np.diag(log_left)
    return factor, of_rows[clear:].sum() - clear * log_diagonal[:clear].sum()


def _curvature(loss: Callable[[np.ndarray], float], centre: np.ndarray) -> np.ndarray:
    nudges = _NUDGE * np.eye(len(centre))
    single = np.array([loss(centre + nudge) for nudge in nudges])
    double = np.zeros((len(centre), len(centre)))
    for a, b in zip(*np.tril_indices(len(centre))):
        double[a, b] = double[b, a] = loss(centre + nudges[a] + nudges[b])
    return (double - single - single[:, None] + loss(centre)) / _NUDGE**2
