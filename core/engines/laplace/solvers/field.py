"""The posterior of maps alone, with no other term, when the likelihood is Gaussian."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import sparse

from ....latent.terms.car import RIDGE
from ....latent.terms.smoothers import AreaField, Scales
from ....sparse.normals import standard_normals
from ....sparse.shifted import ShiftedLaplacian


class Maps:
    """Independent copies of a field, one after another, so that one sparse factor serves all."""

    def __init__(self, field: AreaField, count: int = 1) -> None:
        self.pattern = ShiftedLaplacian(
            sparse.kron(sparse.identity(count), field.car.laplacian, "csc")
        )
        self.group = (len(field.sizes) * np.arange(count)[:, None] + field.group).ravel()
        self.has_level, self.degree = np.tile(field.has_level, count), np.tile(field.degree, count)

    def prior(self, spatial: float) -> FieldGaussian:
        return FieldGaussian(self, Scales(1.0, 0.0, spatial), np.zeros(len(self.group)))


class FieldGaussian:
    """For given scales, and a log likelihood of `linear` * eta - `curvature` * eta^2 / 2.

    Theta drops out analytically, and group means enter as one observation each. That leaves one
    sparse factor, for phi. `scales.field` and `scales.noise` may have a value for each area.
    """

    def __init__(self, field: Maps, scales: Scales, curvature: np.ndarray) -> None:
        self._field, self.scales, self.curvature = field, scales, curvature
        self.kept = 1 / (1 + scales.noise**2 * curvature)
        self._diagonal = 1 - scales.spatial + RIDGE + scales.field**2 * curvature * self.kept
        self._factor = field.pattern.factor(scales.spatial, self._diagonal)
        self._sizes = np.bincount(field.group)
        self._with_mean = self._factor.solve(1 / self._sizes[field.group])
        self._of_mean = self._means(self._with_mean) + field.has_level
        self._gain = self._with_mean / self._of_mean[field.group]

    def _means(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self._field.group, values) / self._sizes

    @cached_property
    def _averaging(self) -> sparse.csr_matrix:
        group = self._field.group
        return sparse.csr_matrix((1 / self._sizes[group], (group, np.arange(len(group)))))

    def solve(self, right: np.ndarray) -> np.ndarray:
        """Multiplies a vector, or columns, by the covariance of phi, given any coefficients."""
        free = self._factor.solve(right)
        if right.ndim == 1:
            return free - self._gain * self._means(free)[self._field.group]
        return free - self._gain[:, None] * (self._averaging @ free)[self._field.group]

    def log_volume(self) -> float:
        """Half the log determinant of the covariance."""
        of_noise, of_means = np.log(self.kept).sum(), np.log(self._of_mean).sum()
        return 0.5 * float(of_noise - self._factor.log_determinant - of_means)

    def phi_variance(self) -> np.ndarray:
        """Given any coefficients."""
        return np.maximum(self._factor.inverse_diagonal() - self._gain * self._with_mean, 1e-300)

    def phi_conditional_sd(self) -> np.ndarray:
        """Given everything else but theta."""
        return (self.scales.spatial * self._field.degree + self._diagonal) ** -0.5

    def phi_deviations(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """(areas, count) float32: draws less their mean."""
        single = np.float32
        phi = self._factor.draw(count, rng)
        means = self._averaging.astype(single) @ phi
        means += self._field.has_level[:, None] * rng.standard_normal(means.shape, dtype=single)
        phi -= self._gain[:, None].astype(single) * means[self._field.group]
        return phi

    def noise_deviations(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """The same of eta, given phi."""
        noise = standard_normals(len(self.kept), count, rng)
        noise *= (self.scales.noise * np.sqrt(self.kept))[:, None].astype(np.float32)
        return noise
