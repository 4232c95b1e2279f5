"""Chiang's abridged life table, and the years that a death loses."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

_OF_INFANCY = 0.1  # the share of the first year that is lived by those who die in it
_NARROW, _AGEING = 5, 0.095  # years in a band; and the yearly rise of log mortality in adults


@dataclass(frozen=True)
class LifeExpectancy:
    """Ages are the first axis of every array, and the last band is open."""

    prefix: str
    label: str
    starts: tuple[float, ...]  # the first year of each band
    at_age: float
    kind, per = "years", 1.0

    def of(self, rates: np.ndarray) -> np.ndarray:
        years = 1 / rates[-1]
        for band in self._closed_bands:
            width, lived, dying = self._band(band, rates[band])
            years = width + years - dying * (width - lived + years)
        return years

    def unsmoothed(self, deaths: np.ndarray, people: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """With its variance, which has Silcocks's term for the open band. NaN if there is none."""
        with np.errstate(divide="ignore", invalid="ignore"):
            rates = deaths / np.where(people > 0, people, np.nan)
            years = 1 / np.where(rates[-1] > 0, rates[-1], np.nan)
            variance = years**2 / deaths[-1]
            for band in self._closed_bands:
                width, lived, dying = self._band(band, rates[band])
                lost, own = width - lived + years, dying**2 * (1 - dying) / deaths[band]
                variance = (1 - dying) ** 2 * variance + np.where(dying > 0, lost**2 * own, 0)
                years = width + years - dying * lost
        return years, variance[..., None]

    @property
    def _closed_bands(self) -> range:
        return range(len(self.starts) - 2, self.starts.index(self.at_age) - 1, -1)

    def _band(self, band: int, rate: np.ndarray) -> tuple[float, np.ndarray | float, np.ndarray]:
        """Its years, those that are lived in it by one who dies there, and the chance of that."""
        width = self.starts[band + 1] - self.starts[band]
        lived = years_lived(self.starts[band], width)
        if width > _NARROW and self.starts[band] > 0:  # Greville's rule
            lived = width * np.clip(0.5 + width * (_AGEING - rate) / 12, 0.1, 0.7)
        return width, lived, np.minimum(width * rate / (1 + (width - lived) * rate), 1)


def years_lived(start: float, width: float) -> np.ndarray | float:
    """In a band, by those who die in it."""
    return _OF_INFANCY if (start, width) == (0, 1) else width / 2


def years_lost(starts: tuple[float, ...], before: float) -> np.ndarray:
    """By a death in each band. `before` is the start of one."""
    ages = [start + years_lived(start, end - start) for start, end in zip(starts, starts[1:])]
    return np.maximum(before - np.array([*ages, np.inf]), 0)


def normal_interval(years: np.ndarray, spread: np.ndarray, level: float) -> tuple[np.ndarray, ...]:
    reach = ndtri((1 + level) / 2) * np.sqrt(spread[:, 0])
    return years - reach, years + reach
