"""The five smoothers, as a field on the graph and the hyperparameters that scale it.

All are b = field * phi + noise * theta, where theta is standard normal and phi has precision
(1 - spatial) I + spatial Q. They differ in how those three scales are tied together.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...choices import Parts, Smoother
from ...feedback import Feedback
from ...graph.graph import Graph
from ...graph.spectrum import Spectrum
from ..citations import LEROUX, RIEBLER
from ..description import Description, prior_on, said
from ..hyperparameters import Hyperparameter, Sd, Share, Values
from ..model import Covariance, Term, scaled
from ..priors import BetaPrior, SdPrior
from .car import IntrinsicCar
from .leroux import Leroux
from .structure import Independent, Structure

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
    """With no `sd_priors` it is of unit scale."""

    smoother: Smoother
    sd_priors: tuple[SdPrior, ...]
    mix_prior: BetaPrior | None
    unit: float = 1.0  # of the sds as they are reported and their priors are stated, in eta

    @cached_property
    def fitted_priors(self) -> list[SdPrior]:
        """On the sds of eta."""
        return [prior.over(self.unit) for prior in self.sd_priors]

    @property
    def priors(self) -> dict[str, SdPrior]:
        return dict(zip(("sigma", "sigma_unstructured"), self.sd_priors))

    def hyperparameters(self, spread: float) -> dict[str, Hyperparameter]:
        sds = zip(self.priors, self.fitted_priors, (spread, spread / 2))
        found: dict[str, Hyperparameter] = {name: Sd(prior, guess) for name, prior, guess in sds}
        return {**found, "rho": Share(self.mix_prior, 0.8)} if self.mix_prior else found

    def named(self, given: Values) -> dict[str, np.ndarray]:
        values = {name: self.unit * given[name] for name in self.priors}
        return {**values, "rho": given["rho"]} if self.mix_prior else values

    def scales(self, given: Values) -> Scales:
        sigma, rho = given.get("sigma", np.ones(())), given.get("rho", np.zeros(()))
        zero = 0 * sigma * rho
        if self.smoother == Smoother.BYM2:
            return Scales(sigma * np.sqrt(rho), sigma * np.sqrt(1 - rho), zero + 1)
        if self.smoother == Smoother.BYM:
            return Scales(sigma, given["sigma_unstructured"], zero + 1)
        return Scales(sigma + zero, zero, zero + rho + (self.smoother == Smoother.ICAR))

    def describe(self) -> Description:
        found = sum((prior_on(name, x.text) for name, x in self.priors.items()), Description())
        return found + prior_on("rho", self.mix_prior.text) if self.mix_prior else found


class AreaField:
    """The unit field phi and, in two of the smoothers, the noise theta.

    Stan has phi in groups of areas, each of which averages zero or has a standard normal level.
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
        self.size, self.noise = graph.size, Independent.standard(graph.size)
        self.is_proper = smoother in _PROPER
        self.has_noise = smoother in (Smoother.BYM2, Smoother.BYM)
        self.structure: Structure = self.car
        self.group, self.has_level = graph.parts, self.car.has_level
        self.spectrum = Spectrum(np.zeros(0), np.zeros(0))
        if self.is_proper:
            leroux = Leroux(graph, self.car.shifted, feedback)
            self.structure = leroux if smoother == Smoother.LEROUX else Independent(self.noise.sd)
            self.group, self.has_level = np.zeros(graph.size, dtype=int), np.array([False])
            values, shares = leroux.spectrum.values, leroux.spectrum.shares
            self.spectrum = Spectrum(values, shares - (values == 0))
        self.sizes = np.bincount(self.group)

    def terms(
        self,
        name: str,
        design: sparse.csr_matrix,
        scales: Callable[[Values], Scales],
        across: Covariance = lambda _: np.ones((1, 1)),
    ) -> list[Term]:
        """Maps whose columns have the covariance `across`."""
        field = Term(name, design, self.structure, lambda x: scaled(scales(x).field, across(x)))
        noise = Term(
            f"{name} noise", design, self.noise, lambda x: scaled(scales(x).noise, across(x))
        )
        return [field, noise] if self.has_noise else [field]

    @property
    def degree(self) -> np.ndarray:
        """The precision of each area's phi given the others', where it is wholly spatial."""
        return self.car.laplacian.diagonal() + (self.has_level / self.sizes**2)[self.group]

    def log_determinant(self, spatial: float) -> float:
        """Of the precision of phi less any overall mean, up to a constant."""
        return self.spectrum.shares @ np.log(1 - spatial + spatial * self.spectrum.values)

    def level_variance(self, scales: Scales) -> Any:
        """What the intercept's prior gains by absorbing the field's overall mean."""
        if not self.is_proper:
            return 0.0 * scales.field
        return scales.field**2 / (self.size * (1 - scales.spatial))
