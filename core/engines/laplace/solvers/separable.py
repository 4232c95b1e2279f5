"""The Gaussian posterior when each cell's information is its area's times its level's.

In a basis over the levels, it then falls apart into one problem of a single map for each
component. Arrays over cells are (levels, areas, m), for m right-hand sides or draws.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ....latent.cell_model import CellModel, Covariances
from ....latent.terms.smoothers import Scales
from .field import FieldGaussian, Maps


class Separable(NamedTuple):
    """Information, as (levels,) times (areas,)."""

    level: np.ndarray
    area: np.ndarray

    @classmethod
    def nearest(cls, curvature: np.ndarray, *, weighted: bool) -> Separable:
        """It has each area's total and, if `weighted`, each level's."""
        level = curvature.sum(axis=1) if weighted else np.ones(len(curvature))
        return cls(level / level.sum(), curvature.sum(axis=0))

    @property
    def cells(self) -> np.ndarray:
        return np.outer(self.level, self.area)


def mixed(matrix: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Multiplies along the first axis."""
    return (matrix @ values.reshape(len(values), -1)).reshape(len(matrix), *values.shape[1:])


class SeparableGaussian:
    """Of eta less its prior mean."""

    def __init__(
        self, model: CellModel, maps: Maps, given: Covariances, product: Separable
    ) -> None:
        self.model, self.given, self.product = model, given, product
        self.basis = basis = model.axis.basis(given.field + given.noise, product.level)
        inverse, areas = np.linalg.pinv(basis), len(product.area)
        self.field_sd, self.noise_sd = (
            np.sqrt(np.maximum(((inverse @ each) * inverse).sum(axis=1), 0)) for each in given[:2]
        )
        self.weight = product.level @ basis**2  # each component's share of the information
        self.stack = FieldGaussian(
            maps,
            Scales(np.repeat(self.field_sd, areas), np.repeat(self.noise_sd, areas), given.spatial),
            np.outer(self.weight, product.area).ravel(),
        )
        self._kept = self.stack.kept.reshape(-1, areas, 1)
        self._field_gain = self.field_sd[:, None, None] * self._kept
        self._noise_gain = self.noise_sd[:, None, None] ** 2 * self._kept

        # How b falls as a coefficient rises. One solve serves all the levels.
        self.level_loading = basis.T * product.level
        weighted = product.cells[:, :, None] * model.design
        of_levels = np.broadcast_to(product.area[:, None], self._kept.shape)
        right = np.concatenate([of_levels, mixed(basis.T, weighted)], axis=2)
        self.phi_offsets = self._phi(right)
        offsets = self._effects(right, self.phi_offsets)
        self._level_offset = offsets[:, :, 0]
        self._net_design = model.design - mixed(basis, offsets[:, :, 1:])

        loading, size = self.level_loading, len(basis)
        self.information = np.empty((len(model.prior_mean),) * 2)  # of the data, on coefficients
        self.information[:size, :size] = np.diag(product.level * product.area.sum())
        self.information[:size, :size] -= loading.T * (self._level_offset @ product.area) @ loading
        self.information[:, size:] = self._scores(weighted)
        self.information[size:, :size] = self.information[:size, size:].T
        prior = model.prior_root(given)
        self._schur_root = np.linalg.cholesky(
            np.eye(len(prior)) + prior.T @ self.information @ prior
        )
        self._root = np.linalg.solve(self._schur_root, prior.T).T  # of their posterior covariance

    def _phi(self, right: np.ndarray) -> np.ndarray:
        flat = (self._field_gain * right).reshape(self._kept.size, -1)
        return self.stack.solve(flat).reshape(right.shape)

    def _effects(self, right: np.ndarray, phi: np.ndarray) -> np.ndarray:
        return self._field_gain * phi + self._noise_gain * right

    def _scores(self, right: np.ndarray) -> np.ndarray:
        by_component = (self._level_offset[:, None] @ mixed(self.basis.T, right))[:, 0]
        levels = right.sum(axis=1) - self.level_loading.T @ by_component
        return np.vstack([levels, np.tensordot(self._net_design, right, ((0, 1), (0, 1)))])

    def _with(self, effects: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        """Eta, from the components' effects at coefficients of zero, which it overwrites."""
        levels, slopes = np.split(coefficients, [len(self.basis)])
        effects -= self._level_offset[:, :, None] * (self.level_loading @ levels)[:, None]
        eta = mixed(self.basis, effects)
        eta += levels[:, None]
        return eta + self._net_design @ slopes if len(slopes) else eta

    def _structured(self, phi: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        return mixed(self.basis * self.field_sd, phi - self.phi_offset(coefficients))

    def phi_offset(self, coefficients: np.ndarray) -> np.ndarray:
        levels, slopes = np.split(coefficients, [len(self.basis)])
        of_levels = self.phi_offsets[:, :, :1] * (self.level_loading @ levels)[:, None]
        return of_levels + self.phi_offsets[:, :, 1:] @ slopes

    def solve(self, right: np.ndarray) -> np.ndarray:
        """Multiplies by the covariance of eta."""
        turned = mixed(self.basis.T, right)
        return self._with(self._effects(turned, self._phi(turned)), self.coefficients(right))

    def coefficients(self, right: np.ndarray) -> np.ndarray:
        """Those within `solve(right)`."""
        return self._root @ (self._root.T @ self._scores(right))

    def structured(self, right: np.ndarray) -> np.ndarray:
        """The field's part of `solve(right)`."""
        return self._structured(self._phi(mixed(self.basis.T, right)), self.coefficients(right))

    def log_volume(self) -> float:
        """Half the log determinant of the covariance over the prior's, up to a constant."""
        prior = 0.5 * len(self.weight) * self.model.field.log_determinant(self.given.spatial)
        return self.stack.log_volume() + prior - float(np.log(np.diag(self._schur_root)).sum())

    @cached_property
    def variance(self) -> np.ndarray:
        """(levels, areas), of eta."""
        phi = self.stack.phi_variance().reshape(self._kept.shape)
        variance = self.basis**2 @ (self._field_gain**2 * phi + self._noise_gain)[:, :, 0]
        for column in self._root.T:
            variance += self._with(np.zeros(self._kept.shape), column[:, None])[:, :, 0] ** 2
        return variance

    def deviations(
        self, count: int, rng: np.random.Generator, *, structured: bool
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        """Draws less their mean: the coefficients, eta and, if asked, the field's part of it."""
        shape = (*self._kept.shape[:2], count)
        phi = self.stack.phi_deviations(count, rng).reshape(shape)
        coefficients = self._root @ rng.standard_normal((len(self._root), count))
        effects = self._field_gain * phi
        effects += self.stack.noise_deviations(count, rng).reshape(shape)
        part = self._structured(phi, coefficients) if structured else None
        return coefficients, self._with(effects, coefficients), part
