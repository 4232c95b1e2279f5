"""The mode of the cells' effects for given hyperparameters, and its Laplace approximation."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....errors import EngineError
from ..newton import NO_MODE
from .lanczos import apply, inverse, log_over
from .product import ProductGaussian

_MOST_STEPS, _MOST_HALVINGS = 100, 40


class CellMode(NamedTuple):
    """Arrays are (levels, areas)."""

    gaussian: ProductGaussian
    eta: np.ndarray
    pull: np.ndarray  # the prior's precision times eta's departure from the prior's mean
    curvature: np.ndarray
    log_joint: float

    @property
    def excess(self) -> np.ndarray:
        """Of the information over the product's."""
        return self.curvature - self.gaussian.product.cells

    @property
    def right(self) -> np.ndarray:
        """What the Gaussian solves for that departure."""
        departure = self.eta - prior_mean(self.gaussian)
        return (self.pull + self.gaussian.product.cells * departure)[:, :, None]

    @property
    def coefficients(self) -> np.ndarray:
        return self.gaussian.model.prior_mean + self.gaussian.coefficients(self.right)[:, 0]

    def log_likelihood(self, probes: np.ndarray) -> float:
        """Of the hyperparameters. The determinant's correction is a trace, estimated by the
        `probes` of 1 and -1. The same probes everywhere keep it smooth."""
        root = np.sqrt(self.gaussian.product.cells)
        right = np.divide(self.excess, root, out=np.zeros_like(root), where=root > 0)[:, :, None]
        image = apply(log_over, self.gaussian, self.excess, right * probes, 3e-3)
        correction = (root[:, :, None] * probes * image.eta).sum() / probes.shape[2]
        return self.log_joint + self.gaussian.log_volume() - 0.5 * float(correction)


def prior_mean(gaussian: ProductGaussian) -> np.ndarray:
    return gaussian.model.fixed(gaussian.model.prior_mean[:, None])[:, :, 0]


def find_cell_mode(
    gaussian: ProductGaussian,
    eta: np.ndarray,
    variance: np.ndarray | None = None,
    tolerance: float = 1e-3,
) -> CellMode:
    """Newton steps from `eta`, until one has gained less than `tolerance`.

    With `variance`, the likelihood is averaged over that spread, which moves the mode to the mean.
    """
    likelihood, weight, mean = (
        gaussian.model.likelihood,
        gaussian.product.cells,
        prior_mean(gaussian),
    )
    spread = None if variance is None else variance.ravel()

    def assess(eta: np.ndarray, pull: np.ndarray) -> tuple[CellMode, np.ndarray]:
        slope = likelihood.slope(eta.ravel(), spread)
        height = slope.value - 0.5 * float((pull * (eta - mean)).sum())
        mode = CellMode(gaussian, eta, pull, slope.curvature.reshape(eta.shape), height)
        return mode, slope.gradient.reshape(eta.shape) - pull

    # The start's pull is unknown, so the first step is taken whole, from the prior's mean.
    mode, gradient = assess(eta, np.zeros_like(eta))
    right = gradient + mode.curvature * (eta - mean)
    first = apply(inverse, gaussian, mode.excess, right[:, :, None], 1e-2)
    departure = first.eta[:, :, 0]
    mode, gradient = assess(mean + departure, first.right[:, :, 0] - weight * departure)
    for _ in range(_MOST_STEPS):
        image = apply(inverse, gaussian, mode.excess, gradient[:, :, None], 3e-2)
        step = image.eta[:, :, 0]
        pull, promised = image.right[:, :, 0] - weight * step, (gradient * step).sum() / 2
        for halvings in range(_MOST_HALVINGS):
            trial = assess(mode.eta + step / 2**halvings, mode.pull + pull / 2**halvings)
            if trial[0].log_joint >= mode.log_joint - 1e-9 * (1 + abs(mode.log_joint)):
                break
        mode, gradient = trial
        if promised < tolerance:
            return mode
    raise EngineError(NO_MODE)
