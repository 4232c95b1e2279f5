"""What the other areas say of each area's eta: its posterior with its own data taken out."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .approximation import Approximation
from .newton import LatentMode

_MANY_AREAS = 500  # these pin the hyperparameters down, so that the peak stands for the grid


class Cavity(NamedTuple):
    weight: float  # of the hyperparameters, given all the data
    mean: np.ndarray
    sd: np.ndarray


def cavities(fit: Approximation) -> Iterator[Cavity]:
    """From the Gaussians and not from draws, whose noise would swamp so small a difference."""
    if len(fit.eta_variance) > _MANY_AREAS:
        yield Cavity(1.0, *_without_own_data(fit, fit.centre, fit.eta_variance))
        return
    for node, weight in enumerate(fit.grid.weights):
        mode = fit.at_node(node)
        variance = mode.gaussian.eta_variance(mode.gaussian.phi_variance())
        yield Cavity(weight, *_without_own_data(fit, mode, variance))


def _without_own_data(
    fit: Approximation, mode: LatentMode, variance: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    # One more Newton step, so that the mean belongs to exactly the term that is taken out.
    curvature, eta = mode.gaussian.curvature, mode.state.eta
    linear = curvature * eta + fit.model.likelihood.slope(eta, variance).gradient
    eta = mode.gaussian.mean(linear).eta
    precision = np.maximum(1 / variance - curvature, 1e-9 / variance)
    return eta - (linear - curvature * eta) / precision, precision**-0.5
