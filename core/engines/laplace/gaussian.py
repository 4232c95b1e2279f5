"""The posterior of the latent effects when the likelihood is Gaussian."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...latent.area_model import LatentModel
from ...latent.smoothers import AreaField, FieldLayout, Scales
from ...sparse.normals import standard_normals

# Keeps a part with no data invertible. Its mean is then set by the part's own constraint or level.
_RIDGE = 1e-8


class State(NamedTuple):
    coefficients: np.ndarray
    phi: np.ndarray
    theta: np.ndarray
    eta: np.ndarray


class FieldGaussian:
    """For given scales, and a log likelihood of `linear` * eta - `curvature` * eta^2 / 2.

    Theta drops out analytically, and group means enter as one observation each. That leaves one
    sparse factor, for phi. `scales.field` and `scales.noise` may have a value for each area.
    """

    def __init__(
        self, field: AreaField | FieldLayout, scales: Scales, curvature: np.ndarray
    ) -> None:
        self._field, self.scales, self.curvature = field, scales, curvature
        self.kept = 1 / (1 + scales.noise**2 * curvature)
        self._precision = curvature * self.kept  # of the data on eta less its noise
        self._diagonal = 1 - scales.spatial + _RIDGE + scales.field**2 * self._precision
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

    def _spreading(self, gains: np.ndarray) -> sparse.csr_matrix:
        return sparse.csr_matrix((gains, self._field.group, np.arange(len(gains) + 1)))

    def solve(self, right: np.ndarray) -> np.ndarray:
        """Multiplies a vector, or columns, by the covariance of phi, given any coefficients."""
        free = self._factor.solve(right)
        if right.ndim == 1:
            return free - self._gain * self._means(free)[self._field.group]
        return free - self._gain[:, None] * (self._averaging @ free)[self._field.group]

    def _twice_log_volume(self) -> float:
        return (
            np.log(self.kept).sum() - self._factor.log_determinant() - np.log(self._of_mean).sum()
        )

    def log_volume(self) -> float:
        """Half the log determinant of the covariance."""
        return 0.5 * float(self._twice_log_volume())

    def phi_variance(self) -> np.ndarray:
        """Given any coefficients."""
        return np.maximum(self._factor.inverse_diagonal() - self._gain * self._with_mean, 1e-300)

    def phi_conditional_sd(self) -> np.ndarray:
        """Given everything else but theta."""
        field = self._field
        of_level = (field.has_level / self._sizes**2)[field.group]
        return (self.scales.spatial * field.pattern.diagonal() + self._diagonal + of_level) ** -0.5

    def phi_deviations(self, count: int, rng: np.random.Generator, scale: np.ndarray) -> np.ndarray:
        """(areas, count) float32: draws less their mean, times each area's `scale`."""
        single = np.float32
        phi = self._factor.draw(count, rng)
        means = self._averaging.astype(single) @ phi
        means += self._field.has_level[:, None] * rng.standard_normal(means.shape, dtype=single)
        phi *= scale[:, None].astype(single)
        phi += self._spreading((-scale * self._gain).astype(single)) @ means
        return phi

    def noise_deviations(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """The same of eta, given phi."""
        noise = standard_normals(len(self.kept), count, rng)
        noise *= (self.scales.noise * np.sqrt(self.kept))[:, None].astype(np.float32)
        return noise


class Gaussian(FieldGaussian):
    """The field of one map with its coefficients, which enter by their Schur complement."""

    def __init__(self, model: LatentModel, scales: Scales, curvature: np.ndarray) -> None:
        super().__init__(model.field, scales, curvature)
        self._model, design = model, model.design
        weighted = design * self._precision[:, None]
        # How phi falls as each coefficient rises.
        self.offset = np.column_stack([self.solve(scales.field * x) for x in weighted.T])
        self._net_design = design - scales.field * self.offset
        self._prior_precision = 1 / model.prior_variance(scales)
        schur = np.diag(self._prior_precision) + weighted.T @ self._net_design
        self.covariance = np.linalg.inv((schur + schur.T) / 2)  # of the coefficients

    def mean(self, linear: np.ndarray) -> State:
        model, scales = self._model, self.scales
        pull = linear * self.kept
        coefficients = self.covariance @ (
            self._prior_precision * model.prior_mean + pull @ self._net_design
        )
        phi = self.solve(scales.field * pull) - self.offset @ coefficients
        smooth = model.design @ coefficients + scales.field * phi
        theta = scales.noise * (pull - self._precision * smooth)
        return State(coefficients, phi, theta, smooth + scales.noise * theta)

    def log_volume(self) -> float:
        """Less that of the coefficients' prior."""
        return 0.5 * float(
            self._twice_log_volume()
            + np.linalg.slogdet(self.covariance)[1]
            + np.log(self._prior_precision).sum()
        )

    def eta_variance(self, phi_variance: np.ndarray) -> np.ndarray:
        of_coefficients = ((self._net_design @ self.covariance) * self._net_design).sum(axis=1)
        smooth = self.scales.field**2 * phi_variance + of_coefficients
        return self.kept**2 * smooth + self.kept * self.scales.noise**2

    def deviations(self, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Draws less their mean: (coefficients, count), and eta as float32 (areas, count)."""
        single = np.float32
        eta = self.phi_deviations(count, rng, self.scales.field * self.kept)
        coefficients = np.linalg.cholesky(self.covariance) @ rng.standard_normal(
            (len(self.covariance), count)
        )
        eta += (self.kept[:, None] * self._net_design).astype(single) @ coefficients.astype(single)
        if self.scales.noise > 0:
            eta += self.noise_deviations(count, rng)
        return coefficients, eta
