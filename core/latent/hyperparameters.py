"""Hyperparameters, as functions of free numbers whose posterior is not far from normal.

Each takes numbers shaped (..., size), so that many values are worked out at once. Where the data
say little of an sd or a share, its log or logit has a long tail. So those are the quantiles, at a
normal number, of the default prior.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri, ndtri_exp

from .defaults import SD_RATE
from .priors import BetaPrior, SdPrior

Values = Mapping[str, np.ndarray]  # by name, with any leading axes in common

# Coordinates, and the way from a gradient in them back to the free numbers.
Natural = tuple[np.ndarray, Callable[[np.ndarray], np.ndarray]]

_LEAST_SD, _FARTHEST_SHARE = 1e-9, 5.0
_NUDGE = 1e-3


class Hyperparameter(ABC):
    @property
    @abstractmethod
    def start(self) -> np.ndarray:
        """Free numbers to search from."""

    @abstractmethod
    def value(self, free: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def log_prior(self, free: np.ndarray) -> np.ndarray:
        """Of each free number, up to a constant. They are independent."""

    def bend(self, free: np.ndarray) -> np.ndarray:
        """The second derivative over the first, of a value in which the covariance is linear."""
        return 0 * free

    def untailed(self, free: np.ndarray, peak: np.ndarray) -> np.ndarray:
        """Coordinates in which the likelihood has no long flat tail."""
        return free

    def variances(self, free: np.ndarray) -> np.ndarray:
        """The variances that it stands for, if any. Their coordinates come first."""
        return free[..., :0]

    def natural(self, free: np.ndarray, noise: np.ndarray) -> Natural:
        """Coordinates in which the log likelihood is nearly quadratic, if the data see each of
        its `variances` with so much `noise` added."""
        return free, lambda gradient: gradient


def sd_of(free: np.ndarray) -> np.ndarray:
    return np.maximum(-log_ndtr(-free) / SD_RATE, _LEAST_SD)


def free_sd(sd: np.ndarray | float) -> np.ndarray:
    return np.atleast_1d(-ndtri_exp(-SD_RATE * np.asarray(sd)))


def log_hazard(free: np.ndarray) -> np.ndarray:
    """The log of the slope of `sd_of`, up to a constant."""
    return -(free**2 + np.log(2 * np.pi)) / 2 - log_ndtr(-free)


@dataclass(frozen=True)
class Sd(Hyperparameter):
    """One sd, or with `size` a vector of them."""

    prior: SdPrior
    guess: float = 0.2
    size: int | None = None

    @property
    def start(self) -> np.ndarray:
        return np.repeat(free_sd(self.guess), self.size or 1)

    def value(self, free: np.ndarray) -> np.ndarray:
        return sd_of(free if self.size else free[..., 0])

    def log_prior(self, free: np.ndarray) -> np.ndarray:
        return self.prior.log_density(sd_of(free)) + log_hazard(free)

    def bend(self, free: np.ndarray) -> np.ndarray:
        hazard = np.exp(log_hazard(free))
        return hazard / (SD_RATE * sd_of(free)) + hazard - free

    def untailed(self, free: np.ndarray, peak: np.ndarray) -> np.ndarray:
        return np.arcsinh(2 * sd_of(free) / sd_of(peak))

    def variances(self, free: np.ndarray) -> np.ndarray:
        return sd_of(free) ** 2

    def natural(self, free: np.ndarray, noise: np.ndarray) -> Natural:
        sd, slope = sd_of(free), np.exp(log_hazard(free)) / SD_RATE
        return np.log(sd**2 + noise), lambda gradient: gradient * 2 * sd * slope / (sd**2 + noise)


@dataclass(frozen=True)
class Share(Hyperparameter):
    prior: BetaPrior
    guess: float = 0.7

    @property
    def start(self) -> np.ndarray:
        return ndtri([self.guess])

    def value(self, free: np.ndarray) -> np.ndarray:
        return ndtr(np.clip(free[..., 0], -_FARTHEST_SHARE, _FARTHEST_SHARE))

    def log_prior(self, free: np.ndarray) -> np.ndarray:
        first, second = self.prior.shapes
        return (first - 1) * log_ndtr(free) + (second - 1) * log_ndtr(-free) - free**2 / 2

    def bend(self, free: np.ndarray) -> np.ndarray:
        return -free

    def untailed(self, free: np.ndarray, peak: np.ndarray) -> np.ndarray:
        return np.arcsin(np.sqrt(ndtr(free)))

    def natural(self, free: np.ndarray, noise: np.ndarray) -> Natural:
        return ndtr(free), lambda gradient: gradient * np.exp(-(free**2) / 2) / np.sqrt(2 * np.pi)


@dataclass(frozen=True, eq=False)
class Loadings(Hyperparameter):
    """Of a factor of unit scale. They are normal around zero, so `guess` settles their sign."""

    guess: np.ndarray
    sd: float
    _UNIT = 0.2  # a step that the search may take at once

    @property
    def start(self) -> np.ndarray:
        return self.guess / self._UNIT

    def value(self, free: np.ndarray) -> np.ndarray:
        return self._UNIT * free

    def log_prior(self, free: np.ndarray) -> np.ndarray:
        return -0.5 * (self.value(free) / self.sd) ** 2

    def bend(self, free: np.ndarray) -> np.ndarray:
        return free / (free @ free + 1e-4)


class Hyperparameters:
    """All those of a model, with their free numbers end to end.

    Where the data see sums of variances, `as_seen` gives the sds of those, to stand for some sds.
    Its `slope`, if any, is the sd of a result that the data say little of.
    """

    def __init__(
        self,
        named: Mapping[str, Hyperparameter],
        as_seen: Callable[[Values], Values] = lambda _: {},
    ) -> None:
        self._as_seen = as_seen
        starts = [each.start for each in named.values()]
        self.start, ends = np.concatenate([[], *starts]), np.cumsum([0, *map(len, starts)])
        self.owner = np.repeat(np.arange(len(starts)), np.diff(ends))  # of each free number
        self._parts = [(*pair, slice(a, b)) for pair, a, b in zip(named.items(), ends, ends[1:])]

    def at(self, free: np.ndarray) -> dict[str, np.ndarray]:
        return {name: each.value(free[..., own]) for name, each, own in self._parts}

    def log_prior(self, free: np.ndarray) -> np.ndarray:
        return self._log_priors(free).sum(axis=-1)

    def _log_priors(self, free: np.ndarray) -> np.ndarray:
        return self._joined(lambda each, own: each.log_prior(free[..., own]))

    def prior_slope(self, free: np.ndarray) -> tuple[np.ndarray, ...]:
        """The log prior, its gradient, and minus its second derivatives."""
        up, here, down = (self._log_priors(free + step) for step in (_NUDGE, 0, -_NUDGE))
        return here.sum(axis=-1), (up - down) / (2 * _NUDGE), (2 * here - up - down) / _NUDGE**2

    def natural(self, peak: np.ndarray, ratios: np.ndarray) -> Callable[[np.ndarray], Natural]:
        """`ratios` has, in each variance's place, its noise over its value at the `peak`."""
        variances = [(each.variances(peak[own]), ratios[own]) for _, each, own in self._parts]
        noises = [variance * ratio[: len(variance)] for variance, ratio in variances]

        def at(free: np.ndarray) -> Natural:
            places, ways = zip(
                *(x.natural(free[..., own], y) for (_, x, own), y in zip(self._parts, noises))
            )

            def back(gradient: np.ndarray) -> np.ndarray:
                return np.concatenate(
                    [way(gradient[..., x[2]]) for way, x in zip(ways, self._parts)], axis=-1
                )

            return np.concatenate(places, axis=-1), back

        return at

    def _joined(self, of: Callable[[Hyperparameter, slice], np.ndarray]) -> np.ndarray:
        found = [of(each, own) for _, each, own in self._parts]
        return np.concatenate(found, axis=-1) if found else self.start

    def bend(self, free: np.ndarray) -> np.ndarray:
        return self._joined(lambda each, own: each.bend(free[own]))

    def untailed(self, free: np.ndarray, peak: np.ndarray) -> np.ndarray:
        free, peak = self._seen(free), self._seen(peak)
        return self._joined(lambda each, own: each.untailed(free[..., own], peak[own]))

    def salient(self, free: np.ndarray) -> np.ndarray | None:
        return self._as_seen(self.at(free)).get("slope")

    def _seen(self, free: np.ndarray) -> np.ndarray:
        sds, free = self._as_seen(self.at(free)), free.copy()
        for name, _, own in self._parts:
            if name in sds:
                free[..., own] = free_sd(sds[name][..., None])
        return free
