"""The Gaussian approximation of the effects, for given hyperparameters.

The likelihood is averaged over eta's spread, so the Gaussian is centred on the mean rather than on
the mode, and its gradient needs no third derivative (Opper and Archambeau 2009).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...errors import EngineError
from ...feedback import Feedback
from ...latent.hyperparameters import Values
from ...latent.likelihoods.observations import Slope
from .solvers.gaussian import Gaussian, Solver, State, weighted

NO_MODE = (
    "The area effects have no clear mode. Check that the counts and the expected counts or "
    "populations are in the right fields and units."
)
_USUAL_FACTORS, _MOST_FACTORS, _MOST_HALVINGS = 12, 100, 40
_STEPS_PER_FACTOR = 3  # a step costs a tenth of a factor, and old curvature nearly serves


class Mode(NamedTuple):
    gaussian: Gaussian  # whose curvature was taken a little way off
    state: State
    eta: np.ndarray
    variance: np.ndarray | None  # over which the likelihood was averaged
    slope: Slope

    @property
    def log_likelihood(self) -> float:
        """Of the hyperparameters, up to a constant: the variational bound, or else Laplace's."""
        found = self.slope.value - self.state.score @ self.state.eta / 2 + self.gaussian.log_volume
        if self.variance is None:
            return float(found)
        return float(found + np.vdot(self.gaussian.curvature, self.variance) / 2)


def find_mode(
    solver: Solver,
    given: Values,
    eta: np.ndarray,
    variance: np.ndarray | None,
    feedback: Feedback,
    *,
    renew: bool = False,
    drift: float = 0.05,
) -> Mode:
    """Newton's method from `eta`, until the factor's curvature is within a share `drift` of right.

    With `renew`, the `variance` is only a first guess, and the Gaussian's own takes its place.
    """
    likelihood, mean = solver.model.likelihood, solver.model.prior_mean
    slope, state = likelihood.slope(eta, variance), None
    for factors in range(_MOST_FACTORS):
        drift *= 1.5 if factors > _USUAL_FACTORS else 1  # a kink can keep the curvature moving
        try:
            gaussian = solver.gaussian(given, slope.curvature)
        except np.linalg.LinAlgError as error:
            raise EngineError(NO_MODE) from error
        steps, is_new = _STEPS_PER_FACTOR, not renew
        while steps:
            feedback.step()
            if state is None:  # the start's score is unknown, so the first step is from the prior
                state = gaussian.step(slope.gradient + weighted(slope.curvature, eta - mean))
                reach = np.abs(mean + state.eta - eta)[diagonal(slope.curvature) > 0].max(initial=0)
                gain = np.inf if reach > 1e-3 else 0.0
                slope = likelihood.slope(mean + state.eta, variance)
            else:
                state, slope, gain = _climb(solver, gaussian, state, slope, variance)
            steps, moved = (
                steps - 1,
                curvature_change(gaussian.curvature, slope.curvature, variance),
            )
            if moved > max(0.5, 2 * drift):
                break
            if gain < min(drift, 1) and moved < drift:
                if is_new:
                    return Mode(gaussian, state, mean + state.eta, variance, slope)
                variance, steps, is_new = gaussian.variance, _STEPS_PER_FACTOR, True
                slope = likelihood.slope(mean + state.eta, variance)
    raise EngineError(NO_MODE)


def with_held_likelihood(solver: Solver, given: Values, near: Mode) -> Mode:
    """Takes the likelihood for the Gaussian that it is `near` another mode. One solve then does."""
    gaussian = solver.gaussian(given, near.gaussian.curvature)
    state = gaussian.step(near.state.score + weighted(gaussian.curvature, near.state.eta))
    return Mode(gaussian, state, solver.model.prior_mean + state.eta, near.variance, near.slope)


def _climb(
    solver: Solver, gaussian: Gaussian, state: State, slope: Slope, variance: np.ndarray | None
) -> tuple[State, Slope, float]:
    """One step, halved until it gains. Also gives what the whole of it promised."""
    gradient, height = slope.gradient - state.score, slope.value - state.score @ state.eta / 2
    step = gaussian.step(gradient)
    for halvings in range(_MOST_HALVINGS):
        trial = State(*(now + more / 2**halvings for now, more in zip(state, step)))
        slope = solver.model.likelihood.slope(solver.model.prior_mean + trial.eta, variance)
        if slope.value - trial.score @ trial.eta / 2 >= height - 1e-9 * (1 + abs(height)):
            break
    return trial, slope, float(gradient @ step.eta) / 2 ** (halvings + 1)


def diagonal(values: np.ndarray) -> np.ndarray:
    return values if values.ndim == 1 else np.einsum("cjj->cj", values).ravel()


def curvature_change(then: np.ndarray, now: np.ndarray, variance: np.ndarray | None) -> float:
    """The curvature's relative change: a root mean square, over rows by their leverage."""
    then, now = diagonal(then), diagonal(now)
    middle = (then + now) / 2 + 1e-300
    leverage = middle if variance is None else middle * diagonal(variance)
    return float(np.sqrt(leverage @ ((now - then) / middle) ** 2 / leverage.sum()))
