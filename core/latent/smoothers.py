"""The five smoothers, as a field on the graph and the hyperparameters that scale it.

All are b = field * phi + noise * theta, where theta is standard normal and phi has precision
(1 - spatial) I + spatial Q. They differ in how those three scales are tied together.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import expit, log_expit

from ..choices import Parts, Smoother
from ..feedback import Feedback
from ..graph.graph import Graph
from ..graph.spectrum import Spectrum, laplacian_spectrum
from ..sparse.factor import Pattern
from .citations import LEROUX, RIEBLER
from .description import Description, prior_on, said
from .icar import IntrinsicCar
from .priors import BetaPrior, SdPrior

_WORDS = {
    Smoother.BYM2: "the BYM2 model, a mix of a scaled intrinsic conditional autoregression and "
    "independent normal effects",
    Smoother.BYM: "the BYM (convolution) model, the sum of an intrinsic conditional "
    "autoregression and independent normal effects",
    Smoother.ICAR: "an intrinsic conditional autoregression",
    Smoother.LEROUX: "Leroux's conditional autoregression",
    Smoother.EXCHANGEABLE: "independent normal effects, with no spatial structure",
}
_SOURCES = {Smoother.BYM2: (RIEBLER,), Smoother.LEROUX: (LEROUX,)}
_PROPER = (Smoother.LEROUX, Smoother.EXCHANGEABLE)


class Scales(NamedTuple):
    """Numbers, or arrays with one value for each draw."""

    field: Any
    noise: Any
    spatial: Any


def describe_field(effects: str, smoother: Smoother, car: IntrinsicCar) -> Description:
    """`effects` begins the sentence."""
    field = said(f"{effects} followed {_WORDS[smoother]}.", citing=_SOURCES.get(smoother, ()))
    return field if smoother in _PROPER else field + car.describe()


@dataclass(frozen=True)
class Smoothing:
    """The free hyperparameters are the log of each sd, then the logit of rho."""

    smoother: Smoother
    sd_priors: tuple[SdPrior, ...]
    mix_prior: BetaPrior | None
    unit: float = 1.0  # of the sds as they are reported and their priors are stated, in eta

    @cached_property
    def fitted_priors(self) -> list[SdPrior]:
        """On the sds of eta."""
        return [prior.over(self.unit) for prior in self.sd_priors]

    @property
    def has_noise(self) -> bool:
        return self.smoother in (Smoother.BYM2, Smoother.BYM)

    @property
    def priors(self) -> dict[str, SdPrior]:
        return dict(zip(("sigma", "sigma_unstructured"), self.sd_priors))

    def named(self, free: np.ndarray) -> dict[str, np.ndarray]:
        values = {name: self.unit * np.exp(free[..., k]) for k, name in enumerate(self.priors)}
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
        for k, prior in enumerate(self.fitted_priors):
            total = total + prior.log_density(np.exp(free[..., k])) + free[..., k]
        if self.mix_prior:
            first, second = self.mix_prior.shapes
            total = total + first * log_expit(free[..., -1]) + second * log_expit(-free[..., -1])
        return total

    def describe(self) -> Description:
        found = sum((prior_on(name, x.text) for name, x in self.priors.items()), Description())
        return found + prior_on("rho", self.mix_prior.text) if self.mix_prior else found

    def untailed(self, free: np.ndarray) -> np.ndarray:
        """Coordinates in which the likelihood has no long flat tail."""
        values = np.arcsinh(np.exp(free) / 0.1)
        if self.mix_prior:
            values[..., -1] = np.arctan(np.exp(free[..., -1] / 2))
        return values


class FieldLayout(NamedTuple):
    """What a sparse factor needs of an `AreaField`."""

    pattern: Pattern
    group: np.ndarray
    has_level: np.ndarray


class AreaField:
    """The unit field phi. Each group of areas averages zero, or has a standard normal level.

    An intrinsic field's groups are the graph's parts. A proper field (Leroux, exchangeable) is
    one group: the data cannot tell its overall mean from the intercept, which absorbs it.
    """

    def __init__(
        self,
        graph: Graph,
        smoother: Smoother,
        parts: Parts,
        feedback: Feedback,
        *,
        scaled: bool = False,
    ) -> None:
        """BYM2's field is always scaled."""
        if smoother == Smoother.EXCHANGEABLE:
            graph = Graph.from_pairs(graph.ids, [])
        self.car = IntrinsicCar(graph, parts, scaled=scaled or smoother == Smoother.BYM2)
        self.is_proper, self.pattern = smoother in _PROPER, self.car.pattern
        if self.is_proper:
            self.group, self.has_level = np.zeros(graph.size, dtype=int), np.array([False])
            whole = laplacian_spectrum(graph, self.pattern, feedback)
            self.spectrum = Spectrum(whole.values, whole.shares - (whole.values == 0))
        else:
            self.group, self.has_level = graph.parts, self.car.has_level
            self.spectrum = Spectrum(np.zeros(0), np.zeros(0))
        self.sizes = np.bincount(self.group)
        self._copies: dict[int, FieldLayout] = {}

    def copies(self, count: int) -> FieldLayout:
        """Independent fields, one after another, so that one sparse factor serves them all."""
        if count not in self._copies:
            pattern = Pattern(sparse.kron(sparse.identity(count), self.car.precision, "csc"))
            group = (len(self.sizes) * np.arange(count)[:, None] + self.group).ravel()
            self._copies[count] = FieldLayout(pattern, group, np.tile(self.has_level, count))
        return self._copies[count]

    def log_determinant(self, spatial: float) -> float:
        """Of the precision, up to a constant."""
        return self.spectrum.shares @ np.log(1 - spatial + spatial * self.spectrum.values)

    def log_density(self, phi: np.ndarray, spatial: float) -> float:
        levels = (np.bincount(self.group, phi) / self.sizes)[self.has_level]
        squares = spatial * phi @ (self.car.precision @ phi) + (1 - spatial) * phi @ phi
        return 0.5 * float(self.log_determinant(spatial) - squares - levels @ levels)

    def level_variance(self, scales: Scales) -> Any:
        """What the intercept's prior gains by absorbing the field's overall mean."""
        if not self.is_proper:
            return 0.0 * scales.field
        return scales.field**2 / (len(self.group) * (1 - scales.spatial))
