"""How an area's effects are tied together along a second axis: periods, ages or outcomes.

The effects of all cells have the covariance field (x) K + noise (x) I, where K is that of the unit
field in smoothers.py, and `field` and `noise` are small matrices over the axis.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, log_expit

from ..choices import Interaction
from .citations import KNORR_HELD
from .covariance import CovariancePrior
from .description import Description, prior_on, said
from .priors import BetaPrior, SdPrior
from .smoothers import Smoothing

_UNIFORM = BetaPrior("beta(1,1)", (1.0, 1.0))
_FROM_START, _ANY_COVARIANCE = 6, 7  # in stan/cells.stan, after the numbers of `Interaction`
_DEPARTURES = {
    Interaction.AUTOREGRESSIVE: "were of the same kind, and followed a first-order autoregression",
    Interaction.TYPE_I: "were independent (Knorr-Held's type I)",
    Interaction.TYPE_II: "were a random walk in each area (Knorr-Held's type II)",
    Interaction.TYPE_III: "were a scaled intrinsic CAR in each period (Knorr-Held's type III)",
    Interaction.TYPE_IV: "were a random walk of scaled intrinsic CARs (Knorr-Held's type IV)",
    Interaction.NONE: "were not allowed",
}


class Covariances(NamedTuple):
    field: np.ndarray
    noise: np.ndarray
    trend: np.ndarray  # of the levels that all areas share, besides their fixed prior
    spatial: float

    def first(self, size: int) -> Covariances:
        field, noise, trend = (matrix[:size, :size] for matrix in self[:3])
        return Covariances(field, noise, trend, self.spatial)


class SecondAxis(ABC):
    """The free hyperparameters are the log of each sd, the logit of each share, then any others."""

    smoothing: Smoothing
    ahead = 0  # levels that are forecast
    has_common_level = False  # otherwise each level has an intercept of its own
    takes_weights = True  # `basis` can follow unequal information along the axis

    @property
    @abstractmethod
    def size(self) -> int:
        """The levels that have data. `at` may go on to later ones, for forecasts."""

    @property
    def sd_priors(self) -> dict[str, SdPrior]:
        return self.smoothing.priors

    @property
    def share_priors(self) -> dict[str, BetaPrior]:
        return {"rho": self.smoothing.mix_prior} if self.smoothing.mix_prior else {}

    @abstractmethod
    def start(self, sd: float) -> np.ndarray:
        """Free hyperparameters, from a guess at the spread of the areas."""

    @abstractmethod
    def at(self, free: np.ndarray) -> Covariances: ...

    def basis(self, given: Covariances, weight: np.ndarray) -> np.ndarray:
        """Unit columns that make both covariances, and the information `weight`, diagonal."""
        values, vectors = np.linalg.eigh(given.field + given.noise)
        root = vectors * np.sqrt(np.maximum(values, 1e-14 * values[-1]))
        columns = root @ np.linalg.eigh(root.T * weight @ root)[1][:, ::-1]
        return columns / np.linalg.norm(columns, axis=0)

    def stated(self, free: np.ndarray) -> np.ndarray:
        """The logs and logits on which the priors are stated. The Jacobian must be 1."""
        return free

    def named(self, free: np.ndarray) -> dict[str, np.ndarray]:
        free = self.stated(free)
        sds = {name: np.exp(free[..., k]) for k, name in enumerate(self.sd_priors)}
        shares = enumerate(self.share_priors, len(sds))
        return {**sds, **{name: expit(free[..., k]) for k, name in shares}}

    def log_prior(self, free: np.ndarray) -> np.ndarray:
        free, total = self.stated(free), np.zeros(free.shape[:-1])
        for k, prior in enumerate(self.sd_priors.values()):
            total = total + prior.log_density(np.exp(free[..., k])) + free[..., k]
        for k, share in enumerate(self.share_priors.values(), len(self.sd_priors)):
            first, second = share.shapes
            total = total + first * log_expit(free[..., k]) + second * log_expit(-free[..., k])
        return total

    def untailed(self, free: np.ndarray, peak: np.ndarray) -> np.ndarray:
        """Coordinates in which the likelihood has no long flat tail."""
        is_sd = np.arange(len(peak)) < len(self.sd_priors)
        return np.where(is_sd, np.arcsinh(2 * np.exp(free - peak)), np.arctan(np.exp(free / 2)))

    def slope_variance(self, free: np.ndarray) -> np.ndarray | None:
        """Of the areas' straight-line trends along the axis, up to a factor, if they differ."""
        return None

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

    @property
    def takes_weights(self) -> bool:  # type: ignore[override]
        return self.interaction in (Interaction.AUTOREGRESSIVE, Interaction.NONE)

    @cached_property
    def sd_priors(self) -> dict[str, SdPrior]:
        changes = self.interaction != Interaction.NONE and not self.from_start
        names = ["sigma_change"] * changes + ["sigma_trend"] * self.has_trend
        return {**self.smoothing.priors, **dict.fromkeys(names, self.smoothing.sd_priors[0])}

    @cached_property
    def share_priors(self) -> dict[str, BetaPrior]:
        fades = self.interaction == Interaction.AUTOREGRESSIVE
        return {**super().share_priors, **({"persistence": _UNIFORM} if fades else {})}

    @cached_property
    def walk(self) -> np.ndarray:
        """A random walk's covariance. Over the data it sums to zero, with a typical sd of 1."""
        elapsed, size = self.times - self.times[0], self.size
        centring = np.eye(len(elapsed)) - (np.arange(len(elapsed)) < size) / size
        walk = centring @ np.minimum.outer(elapsed, elapsed) @ centring.T
        return walk / np.exp(np.log(np.diag(walk)[:size]).mean())

    @property
    def _fades(self) -> bool:
        return self.interaction == Interaction.AUTOREGRESSIVE and not self.from_start

    def stated(self, free: np.ndarray) -> np.ndarray:
        """Departures that hardly fade look like more of the lasting map, which bends the posterior.

        So the free values are the sd that carries over to the next step, the sd of what is new at
        each step, and the share of the first that fades.
        """
        if not self._fades:
            return free
        sds, stated = len(self.smoothing.sd_priors), free.copy()
        fading = np.logaddexp.reduce(2 * free[..., :sds], axis=-1) + log_expit(free[..., -1])
        stated[..., :sds] += 0.5 * log_expit(-free[..., -1:])
        stated[..., sds] = 0.5 * np.logaddexp(fading, 2 * free[..., sds])
        stated[..., -1] = fading - 2 * free[..., sds]
        return stated

    def start(self, sd: float) -> np.ndarray:
        sds = [sd if name == "sigma" else sd / 3 for name in self.sd_priors]
        shares = [1.0 if name == "rho" else -1.0 for name in self.share_priors]
        return np.r_[np.log(sds), shares]

    def at(self, free: np.ndarray) -> Covariances:
        named, kind, count = self.named(free), self.interaction, len(self.times)
        sds, shares = np.split(self.stated(free), [len(self.sd_priors)])
        own = np.r_[sds[: len(self.smoothing.sd_priors)], shares[: int("rho" in named)]]
        field, noise, spatial = self.smoothing.scales(own)
        lasting, trend = np.ones((count, count)), named.get("sigma_trend", 0.0) ** 2 * self.walk
        if kind == Interaction.AUTOREGRESSIVE:
            persistence, time = named["persistence"], self.times - self.times[0] + 1
            shape = persistence ** np.abs(np.subtract.outer(time, time))
            if self.from_start:
                lasting = (shape - persistence ** np.add.outer(time, time)) / (1 - persistence**2)
            structured = field**2 / (field**2 + noise**2)
        else:
            walks = kind in (Interaction.TYPE_II, Interaction.TYPE_IV)
            shape = self.walk if walks else np.eye(count)
            structured = float(kind in (Interaction.TYPE_III, Interaction.TYPE_IV))
        change = named.get("sigma_change", 0.0) ** 2 * shape
        return Covariances(
            field**2 * lasting + structured * change,
            noise**2 * lasting + (1 - structured) * change,
            trend,
            float(spatial),
        )

    def untailed(self, free: np.ndarray, peak: np.ndarray) -> np.ndarray:
        if self._fades:
            free, peak = self._as_the_data_see(free), self._as_the_data_see(peak)
        return super().untailed(free, peak)

    def _as_the_data_see(self, free: np.ndarray) -> np.ndarray:
        """With the spread of the areas' means over time, and the spread around those."""
        free, sds = self.stated(free), len(self.smoothing.sd_priors)
        lasts = self._variance_of_sum(np.ones(self.size), expit(free[..., -1])) / self.size**2
        variances, seen = np.exp(2 * free[..., : sds + 1]), free.copy()
        more = variances[..., sds] * lasts / variances[..., :sds].sum(axis=-1)
        seen[..., :sds] += 0.5 * np.log1p(more)[..., None]
        # Near a persistence of 1, what lasts can round to 1.
        seen[..., sds] += 0.5 * np.log1p(-np.minimum(lasts, 1 - 1e-15))
        return seen

    def _variance_of_sum(self, weights: np.ndarray, persistence: np.ndarray) -> np.ndarray:
        """Of a weighted sum over the periods of an autoregression whose sd is 1."""
        times = self.times[: self.size]
        gaps, which = np.unique(np.abs(np.subtract.outer(times, times)), return_inverse=True)
        by_gap = np.bincount(which.ravel(), np.outer(weights, weights).ravel())
        return persistence[..., None] ** gaps @ by_gap

    def slope_variance(self, free: np.ndarray) -> np.ndarray | None:
        named, times = self.named(free), self.times[: self.size]
        if "sigma_change" not in named:
            return None
        if not self._fades:
            return named["sigma_change"] ** 2
        of_slope = self._variance_of_sum(times - times.mean(), named["persistence"])
        return named["sigma_change"] ** 2 * of_slope

    def basis(self, given: Covariances, weight: np.ndarray) -> np.ndarray:
        if self.interaction == Interaction.AUTOREGRESSIVE:
            return super().basis(given, weight)
        return self._waves[:, :1] if self.interaction == Interaction.NONE else self._waves

    @cached_property
    def _waves(self) -> np.ndarray:
        """The constant, then the walk's eigenvectors from the slowest."""
        vectors = np.linalg.eigh(self.walk[: self.size, : self.size])[1]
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
            "walk": self.walk[: self.size, : self.size],
            "has_trend": int(self.has_trend),
        }


@dataclass(frozen=True, eq=False)
class OutcomeAxis(SecondAxis):
    """Any covariance. After the share come the log sds, then the partial correlations' atanh."""

    smoothing: Smoothing  # with no sd of its own
    prior: CovariancePrior

    @property
    def size(self) -> int:
        return self.prior.columns

    def start(self, sd: float) -> np.ndarray:
        pairs = self.size * (self.size - 1) // 2
        return np.r_[np.ones(len(self.share_priors)), [np.log(sd)] * self.size, np.zeros(pairs)]

    def root(self, free: np.ndarray) -> np.ndarray:
        """The covariance's Cholesky factor."""
        log_sds, partial = np.split(free[len(self.share_priors) :], [self.size])
        shares = np.eye(self.size)
        shares[np.tril_indices(self.size, -1)] = np.tanh(partial)
        left = np.cumprod(np.column_stack([np.ones(self.size), 1 - shares[:, :-1] ** 2]), axis=1)
        return np.exp(log_sds)[:, None] * shares * np.sqrt(left)

    def at(self, free: np.ndarray) -> Covariances:
        field, noise, spatial = self.smoothing.scales(np.r_[0.0, free[: len(self.share_priors)]])
        root = self.root(free)
        whole = root @ root.T
        return Covariances(field**2 * whole, noise**2 * whole, 0 * whole, float(spatial))

    def log_prior(self, free: np.ndarray) -> np.ndarray:
        log_sds, partial = np.split(free[len(self.share_priors) :], [self.size])
        row, column = np.tril_indices(self.size, -1)
        # From the entries of the root to the free values.
        jacobian = np.arange(1, self.size + 1) @ log_sds - (row - column) @ np.log(np.cosh(partial))
        return super().log_prior(free) + self.prior.log_root_density(self.root(free)) + jacobian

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
