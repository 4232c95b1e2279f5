"""The mode of the free hyperparameters' posterior, and the normal that touches it there."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...latent.hyperparameters import Hyperparameters
from .score import Score

# From free numbers, whether the information is wanted, and the drift that may be allowed.
Evaluate = Callable[[np.ndarray, bool, float], Score]

DRIFT, _ROUGH_DRIFT = 0.05, 0.3
_MOST_STEPS, _LONGEST_STEP = 60, 1.0
_CLOSE = 0.2  # a squared distance from the mode, in sds
_MANY = 50
_FLATTEST = 0.4  # the least curvature that is believed


class Normal(NamedTuple):
    mean: np.ndarray
    root: np.ndarray  # of the covariance

    def draw(self, count: int, rng: np.random.Generator, heat: float = 1.0) -> np.ndarray:
        noise = rng.standard_normal((count, len(self.mean)))
        return self.mean + np.sqrt(heat) * noise @ self.root.T

    def nodes(self, count: int, rng: np.random.Generator, heat: float = 1.0) -> np.ndarray:
        """Opposite pairs, with nearly the variance of each number."""
        noise = rng.standard_normal((len(self.mean), max(count // 2, 1)))
        left, _, right = np.linalg.svd(noise, full_matrices=False)
        steps = np.sqrt(heat * max(noise.shape)) * (self.root @ left @ right).T
        return self.mean + np.stack([steps, -steps], axis=1).reshape(2 * len(steps), -1)


def climb(
    evaluate: Evaluate, hyperparameters: Hyperparameters, start: np.ndarray
) -> tuple[Normal, Score]:
    """To the mode, by scoring. Gives too the last point that has the information."""
    free, pace, last, distance = start, 1.0, 0 * start, np.inf
    informed, height = None, -np.inf
    for _ in range(_MOST_STEPS):
        drift = DRIFT if distance < 4 + len(free) else _ROUGH_DRIFT
        # The information is dear where there are many, and changes little over a short way.
        is_stale = np.abs(free - informed.free).max(initial=0) > _LONGEST_STEP if informed else True
        found = evaluate(free, is_stale or len(free) <= _MANY, drift)
        informed = found if found.information.size or informed is None else informed
        prior, slope, curvature = hyperparameters.prior_slope(free)
        gradient = found.gradient + slope
        if found.value + prior < height - 1 and gradient @ last < 0:  # far past the ridge
            free, last, pace = free - last / 2, last / 2, pace / 2
            continue
        height = found.value + prior
        # Near a limit, such as a share of 1, the change of variable adds most of the curvature.
        added = np.maximum(curvature, 0) + np.maximum(
            -found.gradient * hyperparameters.bend(free), 0
        )
        values, vectors = np.linalg.eigh(np.diag(added) + informed.information)
        root = vectors / np.sqrt(np.maximum(values, _FLATTEST))
        step = root @ (root.T @ gradient)
        distance = gradient @ step
        if distance < _CLOSE * (1 + len(free) / 10) and drift == DRIFT:
            break
        # A step that turns back has overshot, as where the information is too low.
        pace = pace / 2 if gradient @ last < -0.5 * distance * pace else min(1.0, 1.5 * pace)
        last = pace * step / max(1, np.abs(step).max(initial=0) / _LONGEST_STEP)
        free = free + last
    assert informed is not None  # nosec B101
    return Normal(found.free, root), informed
