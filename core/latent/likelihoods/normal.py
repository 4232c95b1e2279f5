"""The normal likelihood of estimates with known errors: exact, open-ended or absent."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.special import log_ndtr, ndtr

from ..citations import FAY_HERRIOT
from ..description import Description, said
from .observations import ObservationModel, Slope, averaged

_LEAST_ERROR = 1e-4  # of the estimates' spread: as good as none, and still a proper likelihood
_LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)


class NormalLikelihood(ObservationModel):
    """z ~ normal(eta, s). Where `side` is 1 or -1, z is known only to be above or below a limit.

    It is fitted in units of the spread of z, so that no result depends on the unit of the data.
    """

    def __init__(self, z: np.ndarray, s: np.ndarray, side: np.ndarray) -> None:
        self.informed = ~np.isnan(z)
        self.exact = self.informed & (side == 0)
        self.origin, self.unit = float(np.nanmean(z)), float(np.nanstd(z, ddof=1))
        # Rounded, so that the same data in another unit give the sampler the very same numbers.
        self.z = np.where(self.informed, (z - self.origin) / self.unit, 0).round(8)
        self.s = np.where(self.informed, np.maximum(s / self.unit, _LEAST_ERROR), 1).round(8)
        self.precision = self.exact / self.s**2
        self.open_ended = np.flatnonzero(self.informed & ~self.exact)
        self._side = np.where(self.informed, side, 0)

    def level(self) -> float:
        return 0.0

    def guess(self) -> np.ndarray:
        return self.z.copy()

    def mean(self, eta: np.ndarray) -> np.ndarray:
        return eta

    def link(self, mean: np.ndarray) -> np.ndarray:
        return mean

    def slope(self, eta: np.ndarray, variance: np.ndarray | None = None) -> Slope:
        gradient, curvature = self.precision * (self.z - eta), self.precision.copy()
        value, some = -0.5 * gradient @ (self.z - eta), self.open_ended
        if variance is not None:
            value -= 0.5 * self.precision @ variance
        if len(some):
            spread = None if variance is None else variance[some]
            beyond, gradient[some], curvature[some] = averaged(self._open_slope, eta[some], spread)
            value += beyond
        return Slope(float(value), gradient, curvature)

    def _open_slope(self, eta: np.ndarray) -> Slope:
        steepness = (self._side / self.s)[self.open_ended]
        beyond = steepness * (eta - self.z[self.open_ended])
        log_chance = log_ndtr(beyond)
        hazard = np.exp(-0.5 * beyond**2 - _LOG_ROOT_TWO_PI - log_chance)
        curvature = steepness**2 * np.clip(hazard * (hazard + beyond), 0, 1)
        return Slope(log_chance.sum(), steepness * hazard, curvature)

    def pointwise(self, areas: np.ndarray, eta: np.ndarray) -> np.ndarray:
        gaps = (eta - self.z[areas, None]) / self.s[areas, None]
        values = self.saturated()[areas, None] - 0.5 * gaps**2
        rows = ~self.exact[areas]
        values[rows] = log_ndtr(self._side[areas][rows, None] * gaps[rows])
        return values

    def saturated(self) -> np.ndarray:
        return np.where(self.exact, -np.log(self.s * self.unit) - _LOG_ROOT_TWO_PI, 0)

    def residuals(self, mean: np.ndarray) -> np.ndarray:
        return np.where(self.exact, (self.z - mean) / self.s, np.nan)

    def predictive(self, mean: np.ndarray, sd: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        z, s, side = (each[self.informed] for each in (self.z, self.s, self._side))
        spread = np.hypot(sd, s)
        gaps = (mean - z) / spread
        higher, in_range = ndtr(gaps), ndtr(side * gaps)
        density = np.exp(-0.5 * gaps**2 - _LOG_ROOT_TWO_PI) / spread
        return higher - side * in_range / 2, np.where(side == 0, density, in_range)

    def describe(self, scale: str = "as given") -> Description:
        open_ended = (
            f"Of those, {len(self.open_ended):,} were known only to lie beyond a limit, and "
            "entered the likelihood as censored."
        )
        return said(
            f"Estimates for {self.informed.sum():,} of {len(self.informed):,} areas were modelled, "
            f"{scale}, as normal around the true values with known standard errors.",
            open_ended * bool(len(self.open_ended)),
            citing=(FAY_HERRIOT,),
        )

    def stan_data(self, order: np.ndarray) -> dict[str, Any]:
        some = self.open_ended
        return {
            **super().stan_data(order),
            "family": 2,
            "y": (self.precision * self.z)[order],
            "exposure": self.precision[order],
            "O": len(some),
            "open_ended": np.argsort(order)[some] + 1,
            "open_limit": self.z[some],
            "open_slope": self._side[some] / self.s[some],
        }
