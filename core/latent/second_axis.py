"""How an area's effects are tied together along a second axis: periods, ages or outcomes."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..choices import Interaction
from .citations import KNORR_HELD
from .covariance import CovariancePrior
from .description import Description, prior_on, said
from .hyperparameters import Hyperparameter, Sd, Share, Values
from .model import Term, indicators, scaled, squared
from .priors import UNIFORM, BetaPrior, SdPrior
from .terms.car import IntrinsicCar
from .terms.series import Autoregression, random_walk
from .terms.smoothers import AreaField, Scales, Smoothing
from .terms.structure import Independent, Structure

_FROM_START, _ANY_COVARIANCE = 6, 7  # in stan/cells.stan, after the numbers of `Interaction`
_DEPARTURES = {
    Interaction.AUTOREGRESSIVE: "were of the same kind, and followed a first-order autoregression",
    Interaction.TYPE_I: "were independent (Knorr-Held's type I)",
    Interaction.TYPE_II: "were a random walk in each area (Knorr-Held's type II)",
    Interaction.TYPE_III: "were a scaled intrinsic CAR in each period (Knorr-Held's type III)",
    Interaction.TYPE_IV: "were a random walk of scaled intrinsic CARs (Knorr-Held's type IV)",
    Interaction.NONE: "were not allowed",
}


class SecondAxis(ABC):
    smoothing: Smoothing
    ahead = 0  # levels that are forecast
    has_common_level = False  # otherwise each level has an intercept of its own
    takes_weights = True  # `basis` can follow unequal information along the axis

    @property
    @abstractmethod
    def size(self) -> int:
        """The levels that are fitted."""

    @property
    def sd_priors(self) -> dict[str, SdPrior]:
        return self.smoothing.priors

    @property
    def share_priors(self) -> dict[str, BetaPrior]:
        return {"rho": self.smoothing.mix_prior} if self.smoothing.mix_prior else {}

    def hyperparameters(self, spread: float, levels: np.ndarray) -> dict[str, Hyperparameter]:
        """From guesses at the spread of the areas, and at the levels."""
        guesses = {"sigma_trend": 0.02 + np.sqrt(np.mean(np.diff(levels) ** 2) * len(levels) / 8)}
        sds = {name: Sd(x, guesses.get(name, spread / 2)) for name, x in self.sd_priors.items()}
        shares = {name: Share(prior, 0.5) for name, prior in self.share_priors.items()}
        return {**sds, **shares, **self.smoothing.hyperparameters(spread)}

    @abstractmethod
    def terms(self, field: AreaField, *, by_period: bool) -> list[Term]: ...

    def _by_area(self, areas: int) -> Any:
        """The design of a table that has a row for each area."""
        cells = np.arange(areas * self.size)
        return indicators(cells.reshape(areas, -1).T.ravel(), len(cells))

    def basis(self, covariance: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """Unit columns that make the effects' covariance and the information `weight` diagonal."""
        values, vectors = np.linalg.eigh(covariance)
        root = vectors * np.sqrt(np.maximum(values, 1e-14 * values[-1]))
        columns = root @ np.linalg.eigh(root.T * weight @ root)[1][:, ::-1]
        return columns / np.linalg.norm(columns, axis=0)

    def as_seen(self, given: Values) -> Values:
        return {}

    def named(self, given: Values) -> dict[str, np.ndarray]:
        return {name: given[name] for name in (*self.sd_priors, *self.share_priors)}

    def describe(self) -> Description:
        """The priors. A subclass adds its structure."""
        priors: dict[str, SdPrior | BetaPrior] = {**self.sd_priors, **self.share_priors}
        return sum((prior_on(name, x.text) for name, x in priors.items()), Description())

    def stan_data(self) -> dict[str, Any]:
        """For stan/include/second_axis.stan. A subclass adds to it."""
        none = np.zeros((self.size, self.size))
        return {
            "T": self.size,
            "smoother": int(self.smoothing.smoother),
            "S": len(self.sd_priors),
            "sd_terms": [prior.terms for prior in self.sd_priors.values()],
            "R": len(self.share_priors),
            "share_a": [prior.shapes[0] for prior in self.share_priors.values()],
            "share_b": [prior.shapes[1] for prior in self.share_priors.values()],
            "time": np.arange(1.0, self.size + 1),
            "walk": none,
            "has_trend": 0,
            "scale_root": none,
            **CovariancePrior(self.size).stan_data(),
        }


@dataclass(frozen=True, eq=False)
class OrderedAxis(SecondAxis):
    """Periods or ages: a lasting map, and departures from it (Knorr-Held 2000).

    With `from_start` there is no lasting map, and an autoregression of whole maps begins at the
    first period (Rushworth, Lee and Mitchell 2014).
    """

    smoothing: Smoothing
    times: np.ndarray  # in steps of the calendar
    interaction: Interaction = Interaction.AUTOREGRESSIVE
    has_common_level: bool = True
    has_trend: bool = True  # the levels follow a random walk around the common one
    ahead: int = 0  # of `times`, the last are forecast
    from_start: bool = False
    step: str = "period"  # for the methods

    @property
    def size(self) -> int:
        return len(self.times) - self.ahead

    @cached_property
    def sd_priors(self) -> dict[str, SdPrior]:
        changes = self.interaction != Interaction.NONE and not self.from_start
        names = ["sigma_change"] * changes + ["sigma_trend"] * self.has_trend
        return {**self.smoothing.priors, **dict.fromkeys(names, self.smoothing.sd_priors[0])}

    @cached_property
    def share_priors(self) -> dict[str, BetaPrior]:
        fades = self.interaction == Interaction.AUTOREGRESSIVE
        return {**super().share_priors, **({"persistence": UNIFORM} if fades else {})}

    @cached_property
    def walk(self) -> IntrinsicCar:
        """With a typical sd of 1."""
        return random_walk(self.times[: self.size], scaled=True)

    @property
    def walks(self) -> bool:
        return self.interaction in (Interaction.TYPE_II, Interaction.TYPE_IV)

    @cached_property
    def series(self) -> Structure:
        """What the departures follow along the axis."""
        if self.interaction == Interaction.AUTOREGRESSIVE:
            return Autoregression(self.times[: self.size], self.from_start)
        return self.walk if self.walks else Independent.standard(self.size)

    def as_seen(self, given: Values) -> Values:
        """Departures that hardly fade look like more of the lasting map. The data see the spread
        of the areas' means over time, and the spread around those."""
        if self.interaction != Interaction.AUTOREGRESSIVE or self.from_start:
            return {}
        kept, size = given["persistence"] ** np.diff(self.times[: self.size]).mean(), self.size
        lags = np.unique(np.linspace(0, size - 1, 40).round())  # enough of them for a mean
        shares = np.gradient(lags) * (size - lags) * (1 + (lags > 0))
        lasts = kept[..., None] ** lags @ shares / shares.sum()
        lasting = sum(given[name] ** 2 for name in self.smoothing.priors)
        more = np.sqrt(1 + given["sigma_change"] ** 2 * lasts / lasting)
        seen = {name: more * given[name] for name in self.smoothing.priors}
        of_slope = kept[..., None] ** lags @ (
            np.gradient(lags) * (1 + (lags > 0)) * (1 - 3 * lags / size + 2 * (lags / size) ** 3)
        )
        seen["slope"] = given["sigma_change"] * np.sqrt(np.abs(of_slope))
        return {**seen, "sigma_change": given["sigma_change"] * np.sqrt(1 - lasts)}

    def lasting(self, given: Values) -> Scales:
        field, noise, spatial = self.smoothing.scales(given)
        return Scales(field * (not self.from_start), noise * (not self.from_start), spatial)

    def departures(self, given: Values) -> Scales:
        field, noise, spatial = self.smoothing.scales(given)
        if self.from_start:
            return Scales(field, noise, spatial)
        change = given.get("sigma_change", 0 * field)
        if self.interaction == Interaction.AUTOREGRESSIVE:
            share = change / np.hypot(field, noise)
            return Scales(share * field, share * noise, spatial)
        return Scales(change * self._is_spatial, change * (not self._is_spatial), spatial)

    @property
    def _is_spatial(self) -> bool:
        return self.interaction in (Interaction.TYPE_III, Interaction.TYPE_IV)

    def terms(self, field: AreaField, *, by_period: bool) -> list[Term]:
        cells = np.arange(self.size * field.size)
        period, area = np.divmod(cells, field.size)
        lasting, found = indicators(area, field.size), []

        def over_areas(scales: Callable[[Values], Scales], given: Values) -> np.ndarray:
            smooth, rough, _ = scales(given)
            return scaled(smooth, field.structure.covariance(given)) + scaled(
                rough, np.eye(field.size)
            )

        if not self.from_start:
            whole = Term("map", lasting, Independent.standard(1), partial(over_areas, self.lasting))
            found = [whole] if by_period else field.terms("map", lasting, self.lasting)
        if self.has_trend:
            design = indicators(period, self.size)
            found.append(Term("trend", design, self.walk, lambda x: scaled(x["sigma_trend"])))
        if self.interaction == Interaction.NONE:
            return found

        def along(given: Values) -> np.ndarray:
            return scaled(given["sigma_change"], self.series.covariance(given))

        if by_period:
            return [
                *found,
                Term(
                    "change",
                    indicators(cells, len(cells)),
                    self.series,
                    partial(over_areas, self.departures),
                ),
            ]
        design = self._by_area(field.size)
        if self.interaction == Interaction.AUTOREGRESSIVE:
            return found + field.terms("change", design, self.departures, self.series.covariance)
        return [
            *found,
            Term("change", design, field.car if self._is_spatial else field.noise, along),
        ]

    @property
    def takes_weights(self) -> bool:  # type: ignore[override]
        return self.interaction in (Interaction.AUTOREGRESSIVE, Interaction.NONE)

    def basis(self, covariance: np.ndarray, weight: np.ndarray) -> np.ndarray:
        if self.interaction == Interaction.AUTOREGRESSIVE:
            return super().basis(covariance, weight)
        return self._waves[:, :1] if self.interaction == Interaction.NONE else self._waves

    @cached_property
    def _waves(self) -> np.ndarray:
        """The constant, then the walk's eigenvectors from the slowest."""
        vectors = np.linalg.eigh(self.walk.covariance())[1]
        return np.column_stack([np.full(self.size, self.size**-0.5), vectors[:, :0:-1]])

    def describe(self) -> Description:
        changes = (
            f"Departures from that lasting map in each {self.step} {_DEPARTURES[self.interaction]}."
        )
        if self.from_start:
            changes = "They were the innovations of a first-order autoregression begun from zero."
        walk = "The overall level followed a scaled first-order random walk that sums to zero."
        is_typed = Interaction.TYPE_I <= self.interaction <= Interaction.TYPE_IV
        words = said(changes, walk * self.has_trend, citing=(KNORR_HELD,) * is_typed)
        return words + super().describe()

    def stan_data(self) -> dict[str, Any]:
        return {
            **super().stan_data(),
            "kind": _FROM_START if self.from_start else int(self.interaction),
            "time": self.times[: self.size] - self.times[0] + 1,
            "walk": self.walk.covariance(),
            "has_trend": int(self.has_trend),
        }


@dataclass(frozen=True, eq=False)
class OutcomeAxis(SecondAxis):
    """Any covariance, whose square root is the hyperparameter `outcomes`."""

    smoothing: Smoothing  # with no sd of its own
    prior: CovariancePrior

    @property
    def size(self) -> int:
        return self.prior.columns

    def hyperparameters(self, spread: float, levels: np.ndarray) -> dict[str, Hyperparameter]:
        return {
            **super().hyperparameters(spread, levels),
            "outcomes": self.prior.hyperparameter(spread),
        }

    def terms(self, field: AreaField, *, by_period: bool) -> list[Term]:
        design = self._by_area(field.size)
        return field.terms("map", design, self.smoothing.scales, lambda x: squared(x["outcomes"]))

    def describe(self) -> Description:
        words = said("Each outcome had its own intercept and spread, and any correlations.")
        return words + super().describe() + self.prior.describe("the outcomes' area effects")

    def stan_data(self) -> dict[str, Any]:
        return {
            **super().stan_data(),
            **self.prior.stan_data(),
            "kind": _ANY_COVARIANCE,
            "scale_root": np.linalg.cholesky(self.prior.matrix),
        }
