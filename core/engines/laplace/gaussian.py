"""The posterior of the latent effects when the likelihood is Gaussian."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...latent.area_model import LatentModel
from ...latent.smoothers import Scales

# Keeps a part with no data invertible. Its mean is then set by the part's own constraint or level.
_RIDGE = 1e-8


class State(NamedTuple):
    coefficients: np.ndarray
    phi: np.ndarray
    theta: np.ndarray
    eta: np.ndarray


class Gaussian:
    """For given scales, and a log likelihood of `linear` * eta - `curvature` * eta^2 / 2.

    Theta drops out analytically, group means enter as one observation each, and the
    coefficients by their Schur complement. That leaves one sparse factor, for phi.
    """

    def __init__(self, model: LatentModel, scales: Scales, curvature: np.ndarray) -> None:
        self._model, self.scales, self.curvature = model, scales, curvature
        field, design = model.field, model.design
        self._kept = 1 / (1 + scales.noise**2 * curvature)
        self._precision = curvature * self._kept  # of the data on eta less its noise
        self._diagonal = 1 - scales.spatial + _RIDGE + scales.field**2 * self._precision
        self._factor = field.pattern.factor(scales.spatial, self._diagonal)
        self._sizes = np.bincount(field.group)
        self._with_mean = self._factor.solve(1 / self._sizes[field.group])
        self._of_mean = self._means(self._with_mean) + field.has_level
        self._gain = self._with_mean / self._of_mean[field.group]

        weighted = design * self._precision[:, None]
        # How phi falls as each coefficient rises.
        self.offset = np.column_stack([self.solve(scales.field * x) for x in weighted.T])
        self._net_design = design - scales.field * self.offset
        self._prior_precision = 1 / model.prior_variance(scales)
        schur = np.diag(self._prior_precision) + weighted.T @ self._net_design
        self.covariance = np.linalg.inv((schur + schur.T) / 2)  # of the coefficients

    def _means(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self._model.field.group, values) / self._sizes

    def solve(self, right: np.ndarray) -> np.ndarray:
        """Multiplies by the covariance of phi, given the coefficients."""
        free = self._factor.solve(right)
        return free - self._gain * self._means(free)[self._model.field.group]

    def mean(self, linear: np.ndarray) -> State:
        model, scales = self._model, self.scales
        pull = linear * self._kept
        coefficients = self.covariance @ (
            self._prior_precision * model.prior_mean + pull @ self._net_design
        )
        phi = self.solve(scales.field * pull) - self.offset @ coefficients
        smooth = model.design @ coefficients + scales.field * phi
        theta = scales.noise * (pull - self._precision * smooth)
        return State(coefficients, phi, theta, smooth + scales.noise * theta)

    def log_volume(self) -> float:
        """Half the log determinant of the covariance, less the coefficients' prior's."""
        return 0.5 * float(
            np.log(self._kept).sum()
            - self._factor.log_determinant()
            - np.log(self._of_mean).sum()
            + np.linalg.slogdet(self.covariance)[1]
            + np.log(self._prior_precision).sum()
        )

    def phi_variance(self) -> np.ndarray:
        """Given the coefficients."""
        return np.maximum(self._factor.inverse_diagonal() - self._gain * self._with_mean, 1e-300)

    def phi_conditional_sd(self) -> np.ndarray:
        """Given everything else but theta."""
        field = self._model.field
        of_level = (field.has_level / self._sizes**2)[field.group]
        return (self.scales.spatial * field.pattern.diagonal() + self._diagonal + of_level) ** -0.5

    def eta_variance(self, phi_variance: np.ndarray) -> np.ndarray:
        of_coefficients = ((self._net_design @ self.covariance) * self._net_design).sum(axis=1)
        smooth = self.scales.field**2 * phi_variance + of_coefficients
        return self._kept**2 * smooth + self._kept * self.scales.noise**2

    def deviations(self, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Draws less their mean: (coefficients, count), and eta as float32 (areas, count)."""
        field, single = self._model.field, np.float32
        areas = len(field.group)
        eta = self._factor.draw(count, rng)
        shares = (1 / self._sizes[field.group]).astype(single)
        means = sparse.csr_matrix((shares, (field.group, np.arange(areas)))) @ eta
        means += field.has_level[:, None] * rng.standard_normal(means.shape, dtype=single)
        coefficients = np.linalg.cholesky(self.covariance) @ rng.standard_normal(
            (len(self.covariance), count)
        )
        scale = self.scales.field * self._kept
        gains = (-scale * self._gain).astype(single)
        eta *= scale[:, None].astype(single)
        eta += sparse.csr_matrix((gains, field.group, np.arange(areas + 1))) @ means
        eta += (self._kept[:, None] * self._net_design).astype(single) @ coefficients.astype(single)
        if self.scales.noise > 0:
            noise = rng.standard_normal(eta.shape, dtype=single)
            noise *= (self.scales.noise * np.sqrt(self._kept))[:, None].astype(single)
            eta += noise
        return coefficients, eta
