"""The mode of the latent effects for given hyperparameters."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...errors import EngineError
from ...latent.area_model import LatentModel
from ...latent.observations import Slope
from ...latent.smoothers import Scales
from .gaussian import Gaussian, State

NO_MODE = (
    "The area effects have no clear mode. Check that the counts and the expected counts or "
    "populations are in the right fields and units."
)
_MAX_FACTORS = 100
_STEPS_PER_FACTOR = 3  # a step costs a tenth of a factor, and old curvature nearly serves


class LatentMode(NamedTuple):
    state: State
    gaussian: Gaussian
    log_joint: float
    curvature: np.ndarray  # at the mode; the Gaussian's was taken a little way off

    def log_volume(self) -> float:
        """The Gaussian's, moved to the mode by the first term of its series."""
        gaussian = self.gaussian
        variance = gaussian.eta_variance(gaussian.phi_conditional_sd() ** 2)
        return gaussian.log_volume() - 0.5 * variance @ (self.curvature - gaussian.curvature)


def find_latent_mode(
    model: LatentModel,
    scales: Scales,
    eta: np.ndarray,
    variance: np.ndarray | None = None,
    tolerance: float = 1e-4,
    stale: float = 0.0,
) -> LatentMode:
    """Newton steps from `eta`, until the curvature is taken within `tolerance` of the mode.

    It may be up to `stale` from it, where the caller needs only `LatentMode.log_volume`.

    With `variance`, the likelihood is averaged over that spread, which moves the mode
    to the mean.
    """
    prior_variance = model.prior_variance(scales)

    def assess(state: State) -> tuple[float, Slope]:
        slope = model.likelihood.slope(state.eta, variance)
        squares = ((state.coefficients - model.prior_mean) ** 2 / prior_variance).sum()
        prior = model.field.log_density(state.phi, scales.spatial)
        return slope.value + prior - 0.5 * (squares + state.theta @ state.theta), slope

    slope = model.likelihood.slope(eta, variance)
    current: State | None = None
    height = -np.inf
    for _ in range(_MAX_FACTORS):
        gaussian, anchor = Gaussian(model, scales, slope.curvature), eta
        informed = gaussian.curvature > 0
        for _ in range(_STEPS_PER_FACTOR):
            proposal = gaussian.mean(gaussian.curvature * eta + slope.gradient)
            length = np.abs(proposal.eta - eta)[informed].max()
            reached, slope = assess(proposal)
            for _ in range(40):
                if current is None or reached >= height - 1e-9 * (1 + abs(height)):
                    break
                proposal = State(*((a + b) / 2 for a, b in zip(current, proposal)))
                reached, slope = assess(proposal)
            current, height, eta = proposal, reached, proposal.eta
            if length < tolerance and np.abs(eta - anchor)[informed].max() < max(tolerance, stale):
                return LatentMode(current, gaussian, height, slope.curvature)
            if length < tolerance or length > 1:
                break
    raise EngineError(NO_MODE)
