"""For areas by periods that are too many for one factor: a separable Gaussian, corrected.

The Kronecker product of the areas' information and the periods' is the preconditioner. The rest
enters by Lanczos's method.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np

from ....feedback import Feedback
from ....latent.cell_model import CellModel
from ....latent.hyperparameters import Values
from .field import Maps
from .gaussian import Gaussian, Moves, Shift, Solver, State
from .lanczos import apply, inverse, inverse_root_over, log_over
from .separable import Separable, SeparableGaussian

_PROBED_VALUES, _FEWEST_PROBES, _MOST_PROBES = 30_000, 2, 24
_NEGLIGIBLE = 0.02  # a root mean square error in the cells' variances
_NUDGE = 0.02  # wide, for Lanczos's method stops at a tolerance


def kronecker_seconds(levels: int, areas: int) -> float:
    return 0.02 + (1.5e-5 + 3e-8 * levels) * levels * areas + 2e-8 * levels**3


class KroneckerSolver(Solver):
    """Its terms are the `coefficients` and the `structured` part of a `CellBlock`."""

    def __init__(self, cells: CellModel, feedback: Feedback) -> None:
        self.cells, self.model, self.feedback = cells, cells.latent(), feedback
        self.seconds, (size, areas) = kronecker_seconds(*cells.shape), cells.shape
        self.maps = Maps(cells.field, cells.axis.basis(np.eye(size), np.ones(size)).shape[1])
        count = np.clip(_PROBED_VALUES // (size * areas), _FEWEST_PROBES, _MOST_PROBES)
        # The same probes everywhere keep the determinant smooth.
        self.probes = np.random.default_rng(0).choice([-1.0, 1.0], (size, areas, count))

    def gaussian(self, given: Values, curvature: np.ndarray) -> KroneckerGaussian:
        self.feedback.step()
        return KroneckerGaussian(self, given, curvature)


class KroneckerGaussian(Gaussian):
    """A state needs no `effects` here, for they follow from its score."""

    def __init__(self, solver: KroneckerSolver, given: Values, curvature: np.ndarray) -> None:
        self._solver, self.given, self.curvature = solver, given, curvature
        cells, by_level = solver.cells, curvature.reshape(solver.cells.shape)
        product = Separable.nearest(by_level, weighted=cells.axis.takes_weights)
        self.near = SeparableGaussian(cells, solver.maps, cells.at(given), product)
        self._excess = by_level - product.cells

    def step(self, gradient: np.ndarray) -> State:
        right = gradient.reshape(*self._excess.shape, -1)
        eta, right = apply(inverse, self.near, self._excess, right, 1e-2)
        score = (right - self.near.product.cells[:, :, None] * eta).reshape(gradient.shape)
        return State(score, eta.reshape(gradient.shape), score)

    @cached_property
    def log_volume(self) -> float:
        """The correction is a trace, estimated by probes of 1 and -1."""
        root, probes = np.sqrt(self.near.product.cells), self._solver.probes
        right = np.divide(self._excess, root, out=np.zeros_like(root), where=root > 0)[:, :, None]
        image = apply(log_over, self.near, self._excess, right * probes, 3e-3)
        correction = (root[:, :, None] * probes * image.eta).sum() / probes.shape[2]
        return self.near.log_volume() - 0.5 * float(correction)

    def log_volume_gradient(self, free: np.ndarray, up: Values, down: Values) -> np.ndarray:
        def at(free: np.ndarray) -> float:
            given = self._solver.model.hyperparameters.at(free)
            return self._solver.gaussian(given, self.curvature).log_volume

        return np.array([at(free + x) - at(free - x) for x in _NUDGE * np.eye(len(free))]) / (
            2 * _NUDGE
        )

    def information(self, shifts: Sequence[Shift], size: int) -> tuple[np.ndarray, Moves]:
        shifted = np.zeros((len(self.curvature), size))
        for term, which, effects in shifts:
            shifted[:, which] += term.design @ effects
        _, undone, left = self.step(self.curvature[:, None] * shifted)
        return shifted.T @ left / 2, (shifted - undone).dot

    @cached_property
    def variance(self) -> np.ndarray:
        """As if each cell alone differed from the product, for the differences mostly cancel."""
        near = self.near.variance
        return (near / np.maximum(1 + near * self._excess, 1e-3)).ravel()

    def named(self, state: State, names: Collection[str]) -> dict[str, np.ndarray]:
        right = (state.score + self.near.product.cells.ravel() * state.eta).reshape(
            *self._excess.shape, 1
        )
        parts = {"coefficients": self.near.coefficients, "structured": self.near.structured}
        return {name: part(right)[..., 0] for name, part in parts.items() if name in names}

    def deviations(
        self, count: int, rng: np.random.Generator, names: Collection[str]
    ) -> dict[str, np.ndarray]:
        near, excess = self.near, self._excess
        coefficients, eta, part = near.deviations(count, rng, structured="structured" in names)
        if np.sqrt(np.mean((near.variance * excess) ** 2)) > _NEGLIGIBLE:
            image = apply(inverse_root_over, near, excess, excess[:, :, None] * eta, 0.15)
            eta += image.eta
            coefficients += near.coefficients(image.right)
            part = None if part is None else part + near.structured(image.right)
        found = {"coefficients": coefficients, "eta": eta.reshape(-1, count)}
        return found if part is None else {**found, "structured": part}
