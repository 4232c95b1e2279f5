"""Continues the levels and the areas' effects beyond the last period with data."""

from __future__ import annotations

import numpy as np

from ....latent.cell_model import CellBlock, CellModel
from ....latent.smoothers import Scales
from ..gaussian import FieldGaussian


class Forecaster:
    """Covariates keep their last values."""

    def __init__(self, model: CellModel) -> None:
        self._model = model
        self._spatial = np.nan

    def continued(self, block: CellBlock, rng: np.random.Generator) -> np.ndarray:
        """(periods ahead, areas, draws) of eta."""
        model, (size, areas, count) = self._model, block.eta.shape
        given, ahead = model.axis.at(block.free), model.axis.ahead
        structured = np.asarray(block.structured)
        levels, slopes = np.split(block.coefficients, [size])
        noise = block.eta - model.fixed(block.coefficients) - structured

        def later(covariance: np.ndarray, past: np.ndarray, shocks: np.ndarray) -> np.ndarray:
            inverse = np.linalg.pinv(covariance[:size, :size], rcond=1e-13, hermitian=True)
            gain = covariance[size:, :size] @ inverse
            values, vectors = np.linalg.eigh(
                covariance[size:, size:] - gain @ covariance[:size, size:]
            )
            root = vectors * np.sqrt(np.maximum(values, 0))
            return np.tensordot(gain, past, 1) + np.tensordot(root, shocks, 1)

        mean = model.prior_mean[0]
        shocks = rng.standard_normal((ahead, count))
        eta = mean + later(model.level_covariance(given), levels - mean, shocks)[:, None]
        fields = self._unit_fields(given.spatial, ahead * count, rng).reshape(areas, ahead, count)
        eta = (
            eta + model.design[-1] @ slopes + later(given.field, structured, fields.swapaxes(0, 1))
        )
        return eta + later(given.noise, noise, rng.standard_normal(eta.shape))

    def _unit_fields(self, spatial: float, count: int, rng: np.random.Generator) -> np.ndarray:
        if spatial != self._spatial:
            size = self._model.shape[1]
            self._prior = FieldGaussian(
                self._model.field, Scales(1.0, 0.0, spatial), np.zeros(size)
            )
            self._spatial = spatial
        return self._prior.phi_deviations(count, rng, np.ones(self._model.shape[1]))
