"""The five smoothers, as a field on the graph and the hyperparameters that scale it.

All are b = field * phi + noise * theta, where theta is standard normal and phi has precision
(1 - spatial) I + spatial Q. They differ in how those three scales are tied together.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import expit, log_expit

from ..choices import Parts, Smoother
from ..feedback import Feedback
from ..graph.graph import Graph
from ..graph.scaling import parts_with_level, scaling_factors
from ..graph.spectrum import Spectrum, laplacian_spectrum
from ..sparse.factor import Pattern
from .area_model import Scales
from .priors import BetaPrior, SdPrior


@dataclass(frozen=True)
class Smoothing:
    """The free hyperparameters are the log of each sd, then the logit of rho."""

    smoother: Smoother
    sd_priors: tuple[SdPrior, ...]
    mix_prior: BetaPrior | None

    @property
    def has_noise(self) -> bool:
        return self.smoother in (Smoother.BYM2, Smoother.BYM)

    @property
    def priors(self) -> dict[str, SdPrior]:
        return dict(zip(("sigma", "sigma_unstructured"), self.sd_priors))

    def named(self, free: np.ndarray) -> dict[str, np.ndarray]:
        values = {name: np.exp(free[..., k]) for k, name in enumerate(self.priors)}
        return {**values, "rho": expit(free[..., -1])} if self.mix_prior else values

    def scales(self, free: np.ndarray) -> Scales:
        sigma, last = np.exp(free[..., 0]), free[..., -1]
        zero = np.zeros_like(sigma)
        if self.smoother == Smoother.BYM2:
            return Scales(sigma * np.sqrt(expit(last)), sigma * np.sqrt(expit(-last)), zero + 1)
        if self.smoother == Smoother.BYM:
            return Scales(sigma, np.exp(last), zero + 1)
        if self.smoother == Smoother.LEROUX:
            return Scales(sigma, zero, expit(last))
        return Scales(sigma, zero, zero + (self.smoother == Smoother.ICAR))

    def log_prior(self, free: np.ndarray) -> np.ndarray:
        total = np.zeros(free.shape[:-1])
        for k, prior in enumerate(self.sd_priors):
            total = total + prior.log_density(np.exp(free[..., k])) + free[..., k]
        if self.mix_prior:
            first, second = self.mix_prior.shapes
            total = total + first * log_expit(free[..., -1]) + second * log_expit(-free[..., -1])
        return total

    def untailed(self, free: np.ndarray) -> np.ndarray:
        values = np.arcsinh(np.exp(free) / 0.1)
        if self.mix_prior:
            values[..., -1] = np.arctan(np.exp(free[..., -1] / 2))
        return values


class AreaField:
    """The unit field phi. Each group of areas averages zero, or has a standard normal level.

    An intrinsic field's groups are the graph's parts. A proper field (Leroux, exchangeable) is
    one group: the data cannot tell its overall mean from the intercept, which absorbs it.
    """

    def __init__(self, graph: Graph, smoother: Smoother, parts: Parts, feedback: Feedback) -> None:
        if smoother == Smoother.EXCHANGEABLE:
            graph = Graph.from_pairs(graph.ids, [])
        self.edges, self.weights = graph.edges, graph.unit_weights
        self.is_proper = smoother in (Smoother.LEROUX, Smoother.EXCHANGEABLE)
        self._laplacian = graph.laplacian()
        self.pattern = Pattern(self._laplacian)
        if smoother == Smoother.BYM2:
            factors = scaling_factors(graph, self.pattern)[graph.parts]
            self.weights = self.weights * factors[self.edges[:, 0]]
            self._laplacian = sparse.diags(factors) @ self._laplacian
            self.pattern.scale(factors)
        if self.is_proper:
            self.group, self.has_level = np.zeros(graph.size, dtype=int), np.array([False])
            whole = laplacian_spectrum(graph, self.pattern, feedback)
            self.spectrum = Spectrum(whole.values, whole.shares - (whole.values == 0))
        else:
            self.group = graph.parts
            self.has_level = parts_with_level(graph, parts)
            self.spectrum = Spectrum(np.zeros(0), np.zeros(0))
        self.sizes = np.bincount(self.group)

    def log_density(self, phi: np.ndarray, spatial: float) -> float:
        levels = (np.bincount(self.group, phi) / self.sizes)[self.has_level]
        squares = spatial * phi @ (self._laplacian @ phi) + (1 - spatial) * phi @ phi
        determinant = self.spectrum.shares @ np.log(1 - spatial + spatial * self.spectrum.values)
        return 0.5 * float(determinant - squares - levels @ levels)

    def level_variance(self, scales: Scales) -> Any:
        if not self.is_proper:
            return 0.0 * scales.field
        return scales.field**2 / (len(self.group) * (1 - scales.spatial))
