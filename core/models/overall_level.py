"""The whole map's level as a series: its seasons, its trend, and how it goes on."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from scipy.special import softmax

from ..tables.design import Design
from ..tables.periods.periods import Periods

YEARS_FOR_TREND = 2  # over fewer, a yearly trend cannot be told from the season
_SLACK = 0.02  # of a year, by which 104 weeks fall short of two
_FITTED_HARMONICS, _MOST_HARMONICS = 3, 26
# What a forecast averages over. The sds are of the log of the level.
_PERSISTENCES = (0, 0.3, 0.5, 0.7, 0.8, 0.9, 0.95, 0.98, 1)
_STEP_SDS, _USUAL_STEP, _STEP_DOUBT = np.geomspace(1e-3, 3, 28), 0.05, 1.5
_TREND_SDS, _SEASON_SDS, _NEGLIGIBLE = (0, 0.02, 0.1), (0, 0.1, 0.5, 2), 1e-6


@dataclass(frozen=True, eq=False)
class LevelSeries:
    periods: Periods  # with any that are forecast
    used: np.ndarray  # those that trends and forecasts rest on, in order
    allows_for_seasons: bool

    @property
    def has_seasons(self) -> bool:
        are_short = self.periods.are_dated and bool(self.periods.years.max() < 0.9)
        return self.allows_for_seasons and are_short

    @property
    def has_trend(self) -> bool:
        return not self.has_seasons or self._years > YEARS_FOR_TREND - _SLACK

    @property
    def _years(self) -> float:
        return float(np.ptp(self.periods.middles[self.used]) + self.periods.years[self.used[-1]])

    @cached_property
    def harmonics(self) -> np.ndarray:
        """(periods, a cosine and a sine of each frequency). There are none within a single year."""
        count = min(round(1 / np.median(self.periods.years)) // 2, _MOST_HARMONICS)
        count *= self.has_seasons and self._years > 1 - _SLACK
        angles = 2 * np.pi * np.outer(self.periods.middles, np.arange(1, count + 1))
        return np.stack([np.cos(angles), np.sin(angles)], axis=2).reshape(len(angles), -1)

    def season_terms(self, periods: int, areas: int) -> Design:
        """The slowest harmonics, for each cell of the first `periods`. The level takes any rest."""
        waves = self._level_and_seasons[:periods, 1 : 1 + 2 * _FITTED_HARMONICS]
        varies = np.flatnonzero(waves.std(axis=0) > 0.1)  # by quarter, one wave is always zero
        names = tuple(f"season_{('cos', 'sin')[k % 2]}{k // 2 + 1}" for k in varies)
        return Design(names, np.repeat(waves[:, varies], areas, axis=0))

    def slope_weights(self) -> np.ndarray:
        """Of least squares, from the first used period to the last, net of the seasons."""
        spanned, weights = slice(self.used[0], self.used[-1] + 1), np.zeros(len(self.periods))
        times = self.periods.times[spanned] - self.periods.times[spanned].mean()
        others = self._level_and_seasons[spanned]
        net = times - others @ np.linalg.lstsq(others, times, rcond=1e-3)[0]
        weights[spanned] = net / (net @ net)
        return weights

    def without_seasons(self, levels: np.ndarray) -> np.ndarray:
        """Of the used periods' levels. The seasons are those of all but the last."""
        times, others = self.periods.times[self.used], self._level_and_seasons[self.used]
        design = np.column_stack([times - times.mean(), others])
        found = np.linalg.lstsq(design[:-1], levels[:-1], rcond=1e-3)[0]
        return levels - design[:, 2:] @ found[2:]

    @property
    def _level_and_seasons(self) -> np.ndarray:
        seasons = self.harmonics if self.has_trend else self.harmonics[:, :0]
        return np.column_stack([np.ones(len(seasons)), seasons])

    def continued(
        self, levels: np.ndarray, ahead: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """Draws for the periods `ahead`, from those of the used ones, as (periods, draws).

        The level is a trend, seasons, and an autoregression or a random walk. Each part is as
        large as the series shows it to be, by Bayesian model averaging.
        """
        times, steps = self.periods.times, self.periods.steps(self.used[-1] + 1)
        design = np.column_stack([1 + 0 * times, times - times[self.used].mean(), self.harmonics])
        centre, count = levels.mean(), levels.shape[1]
        frequency = 1 + np.arange(self.harmonics.shape[1]) // 2
        kinds = product(_TREND_SDS[: None if self.has_trend else 1], _SEASON_SDS)
        sds = (
            np.array([np.r_[1, trend, season / frequency] for trend, season in kinds]) + _NEGLIGIBLE
        )
        series = [
            _Series(x, steps[self.used], design[self.used], levels - centre) for x in _PERSISTENCES
        ]
        heights = np.array([each.log_evidence(sds) for each in series])
        heights -= (np.log(_STEP_SDS / _USUAL_STEP) / _STEP_DOUBT) ** 2 / 2
        heights[-1] += np.log(len(series) - 1)  # a walk is as likely as all the others
        chosen = rng.choice(heights.size, count, p=softmax(heights).ravel())
        found = np.empty((len(ahead), count))
        for number in np.unique(chosen):
            kept, kind, step = np.unravel_index(number, heights.shape)
            some, sd = np.flatnonzero(chosen == number), float(_STEP_SDS[step])
            mean = design @ series[kept].coefficients(sds[kind], sd, some, rng) + centre
            rest, gaps = (
                levels[-1, some] - mean[self.used[-1]],
                np.diff(steps[[self.used[-1], *ahead]]),
            )
            for k, (share, spread) in enumerate(zip(*_fading(_PERSISTENCES[kept], gaps))):
                rest = share * rest + sd * spread * rng.standard_normal(len(some))
                found[k, some] = mean[ahead[k]] + rest
        return found


def _fading(persistence: float, gaps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The share of a departure that outlasts each gap, and the sd of what is new."""
    kept = persistence**gaps
    return kept, np.sqrt(gaps if persistence == 1 else (1 - kept**2) / (1 - persistence**2))


class _Series:
    """A regression whose errors persist, whitened given its first value."""

    def __init__(
        self, persistence: float, steps: np.ndarray, design: np.ndarray, levels: np.ndarray
    ) -> None:
        kept, spread = (x[:, None] for x in _fading(persistence, np.diff(steps)))
        design, levels = ((x[1:] - kept * x[:-1]) / spread for x in (design, levels))
        self._inner, self._cross = design.T @ design, design.T @ levels
        self._squares, self._spread = (levels**2).sum(axis=0).mean(), spread

    def log_evidence(self, sds: np.ndarray) -> np.ndarray:
        """For each row of the coefficients' prior sds and each step's sd, as a mean over draws."""
        found, variance = [], _STEP_SDS**2
        for sd in sds:
            values, vectors = np.linalg.eigh(self._inner * np.outer(sd, sd))
            total = np.maximum(values, 0)[:, None] + variance
            explained = ((vectors.T * sd @ self._cross) ** 2).mean(axis=1) @ (1 / total)
            volume = np.log(total / variance).sum(axis=0) + len(self._spread) * np.log(variance)
            found.append(-(volume + (self._squares - explained) / variance) / 2)
        return np.array(found) - np.log(self._spread).sum()

    def coefficients(
        self, sds: np.ndarray, step_sd: float, draws: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        values, vectors = np.linalg.eigh(self._inner * np.outer(sds, sds))
        total = np.maximum(values, 0)[:, None] + step_sd**2
        noise = step_sd / np.sqrt(total) * rng.standard_normal((len(sds), len(draws)))
        return sds[:, None] * (vectors @ (vectors.T * sds @ self._cross[:, draws] / total + noise))
