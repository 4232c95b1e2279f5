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


def find_latent_mode(
    model: LatentModel,
    scales: Scales,
    eta: np.ndarray,
    variance: np.ndarray | None = None,
    tolerance: float = 1e-4,
) -> LatentMode:
    """Newton steps from `eta`, until the curvature is taken within `tolerance` of the mode.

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
            if length < tolerance and np.abs(eta - anchor)[informed].max() < tolerance:
                return LatentMode(current, gaussian, height)
            if length < tolerance or length > 1:
                break
    raise EngineError(NO_MODE)
