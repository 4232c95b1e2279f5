"""The mode of a model's effects, and from it the starting points and the metric of NUTS.

With the variances held at a guess, a survey model is a penalised regression that Newton's method
solves in a few steps. The curvature there says how wide the posterior is in each direction.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu
from scipy.special import expit

from ...feedback import LOGGED, Feedback

# Effects -> log density, its gradient, and its curvature (minus the Hessian, or its expectation:
# positive definite, dense or sparse). Outside the support the log density is -inf.
Objective = Callable[[np.ndarray], tuple[float, np.ndarray, Any]]

_MOST_STEPS = 50
_MOST_HALVINGS = 30


@dataclass(frozen=True, eq=False)
class Mode:
    """The Gaussian that touches the posterior of the effects at its top."""

    effects: np.ndarray
    curvature: sparse.csc_matrix

    @cached_property
    def _factor(self) -> Any:
        # Without pivoting this is L D L' of the reordered matrix, and U = D L'.
        return splu(
            self.curvature,
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0.0,
            options={"SymmetricMode": True},
        )

    def solve(self, right: np.ndarray) -> np.ndarray:
        """The covariance times `right`."""
        return self._factor.solve(right)

    def log_determinant(self) -> float:
        """Of the curvature."""
        return float(np.log(self._factor.U.diagonal()).sum())

    def draws(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """(count, effects) from the Gaussian: starting points that are apart, yet typical."""
        factor = self._factor
        noise = rng.standard_normal((len(self.effects), count))
        with_curvature_as_covariance = factor.L @ (np.sqrt(factor.U.diagonal())[:, None] * noise)
        return self.effects + self.solve(with_curvature_as_covariance[factor.perm_r]).T


def find_mode(
    objective: Objective, start: np.ndarray, feedback: Feedback = LOGGED, tolerance: float = 1e-3
) -> Mode:
    """Newton's method with step halving, until a step promises less than `tolerance`.

    It returns the best point reached: a rough mode slows the sampler, but cannot bias it.
    """
    value, gradient, curvature = objective(start)
    mode = Mode(start, sparse.csc_matrix(curvature))
    for _ in range(_MOST_STEPS):
        step = mode.solve(gradient)
        if gradient @ step / 2 < tolerance:
            break
        for _ in range(_MOST_HALVINGS):
            feedback.step()
            trial = objective(mode.effects + step)
            if trial[0] > value:
                break
            step = step / 2
        else:
            break
        value, gradient, curvature = trial
        mode = Mode(mode.effects + step, sparse.csc_matrix(curvature))
    return mode


def binomial_objective(
    design: Any,
    cases: np.ndarray,
    totals: np.ndarray,
    precision: Any,
    prior_mean: np.ndarray | float = 0.0,
) -> Objective:
    """Weighted cases of totals in cells, logit(p) = design @ effects, under a normal prior."""
    design, precision = sparse.csr_matrix(design), sparse.csr_matrix(precision)

    def objective(effects: np.ndarray) -> tuple[float, np.ndarray, Any]:
        eta = design @ effects
        p = expit(eta)
        value = cases @ eta - totals @ np.logaddexp(0, eta)
        score, information = cases - totals * p, totals * p * (1 - p)
        pull = precision @ (effects - prior_mean)
        return (
            float(value - pull @ (effects - prior_mean) / 2),
            design.T @ score - pull,
            design.T @ sparse.diags(information) @ design + precision,
        )

    return objective
