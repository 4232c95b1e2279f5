"""The peak of the hyperparameters' posterior, by scoring with the average information.

That information comes from how the mode moves (Gilmour, Thompson and Cullis 1995), so a step costs
one fit for each hyperparameter, and not one for each pair.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ....feedback import Feedback
from ....latent.cell_model import CellModel
from .newton import CellMode, find_cell_mode
from .product import Product, ProductGaussian

BOUND = 14.0  # on the free scale
_PROBED_VALUES, _FEWEST_PROBES, _MOST_PROBES = 30_000, 2, 24
_MOST_STEPS = 40
_CLOSE = 0.2  # a squared distance from the peak, in sds
_FLATTEST = 0.3  # the least curvature that is believed
_NUDGE = 0.04


class Peak:
    def __init__(self, model: CellModel, rng: np.random.Generator, feedback: Feedback) -> None:
        self.model, self._feedback = model, feedback
        count = np.clip(_PROBED_VALUES // np.prod(model.shape), _FEWEST_PROBES, _MOST_PROBES)
        self._probes = rng.choice([-1.0, 1.0], (*model.shape, count))
        self.free, flat = model.start, model.start_eta
        self._follow(model.likelihood.slope(flat.ravel()).curvature.reshape(model.shape))
        self.mode = find_cell_mode(self.gaussian(self.free), flat)
        for step in range(_MOST_STEPS):
            feedback.step(step / (step + 4))
            if step < 3:
                self._follow(self.mode.curvature)
                self.mode, self.height = self.fit(self.free)
            if self._climb():
                break

    def _follow(self, curvature: np.ndarray) -> None:
        self.product = Product.nearest(curvature, weighted=self.model.axis.takes_weights)

    def gaussian(self, free: np.ndarray) -> ProductGaussian:
        self._feedback.step()
        return ProductGaussian(self.model, self.model.at(free), self.product)

    def fit(self, free: np.ndarray) -> tuple[CellMode, float]:
        """The mode there, and the log posterior of those hyperparameters."""
        mode = find_cell_mode(self.gaussian(free), self.mode.eta)
        return mode, mode.log_likelihood(self._probes) + float(self.model.axis.log_prior(free))

    def _climb(self) -> bool:
        """Takes one step, and says whether the peak is reached."""
        moves, pulls, rises = [], [], []
        for nudge in _NUDGE * np.eye(len(self.free)):
            mode, height = self.fit(self.free + nudge)
            moves.append((mode.eta - self.mode.eta) / _NUDGE)
            pulls.append((mode.pull - self.mode.pull) / _NUDGE)
            rises.append((height - self.height) / _NUDGE)
        move, pull = np.stack(moves, axis=2), np.stack(pulls, axis=2)
        nothing = Product(self.product.level, 0 * self.product.area)
        spread = ProductGaussian(self.model, self.model.at(self.free), nothing).solve(pull)
        cells = ((0, 1), (0, 1))
        information = np.tensordot(move * self.mode.curvature[:, :, None], move, cells)
        information = (information + np.tensordot(pull, spread, cells)) / 2
        values, vectors = np.linalg.eigh(information + self._prior_curvature())
        self.covariance = (vectors / np.maximum(values, _FLATTEST)) @ vectors.T
        gradient = np.array(rises) + _NUDGE / 2 * (vectors**2 @ values)
        step = self.covariance @ gradient
        if gradient @ step < _CLOSE:
            return True
        step /= max(1, np.abs(step).max() / 1.5)
        for _ in range(5):
            ahead = np.clip(self.free + step, -BOUND, BOUND)
            mode, height = self.fit(ahead)
            if height > self.height:
                gained, self.free, self.mode, self.height = (
                    height - self.height,
                    ahead,
                    mode,
                    height,
                )
                return gained < _CLOSE / 4
            step /= 3
        return True

    def _prior_curvature(self) -> np.ndarray:
        steps, density = 1e-3 * np.eye(len(self.free)), self.model.axis.log_prior
        once = np.array([density(self.free + a) for a in steps])
        twice = np.array([[density(self.free + a + b) for a in steps] for b in steps])
        return (once + once[:, None] - twice - density(self.free)) / 1e-6

    def centred(self, free: np.ndarray, near: CellMode) -> tuple[CellMode, np.ndarray]:
        """The Gaussian at these hyperparameters, centred on the mean, and eta's variance."""
        gaussian = self.gaussian(free)
        variance = exact_variance(gaussian, near.excess)
        return find_cell_mode(gaussian, near.eta, variance, tolerance=0.1), variance

    @cached_property
    def centre(self) -> CellMode:
        return self.centred(self.free, self.mode)[0]


def exact_variance(gaussian: ProductGaussian, excess: np.ndarray) -> np.ndarray:
    """As if each cell alone differed from the product. The others' differences mostly cancel."""
    return gaussian.variance / np.maximum(1 + gaussian.variance * excess, 1e-3)
