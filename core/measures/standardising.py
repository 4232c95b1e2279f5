"""Directly standardised rates, of cases or of years of life lost."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincinv


@dataclass(frozen=True)
class WeightedRate:
    """A weighted sum of the rates by age. Ages are the first axis of every array."""

    prefix: str
    label: str
    weights: tuple[float, ...]  # the standard's shares, times `per`
    per: float
    kind = "rate"

    def of(self, rates: np.ndarray) -> np.ndarray:
        return np.tensordot(np.array(self.weights, rates.dtype), rates, 1)

    def unsmoothed(self, cases: np.ndarray, people: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """With what `gamma_interval` needs. An age with nobody in it adds no cases."""
        each = (np.array(self.weights) / np.where(people > 0, people, np.inf).T).T
        counted = np.maximum((each > 0).sum(axis=0), 1)
        spread = (each**2 * cases).sum(axis=0), each.sum(axis=0), (each**2).sum(axis=0)
        rate = np.where((people > 0).any(axis=0), (each * cases).sum(axis=0), np.nan)
        return rate, np.stack([spread[0], spread[1] / counted, spread[2] / counted], axis=-1)


def gamma_interval(rate: np.ndarray, spread: np.ndarray, level: float) -> tuple[np.ndarray, ...]:
    """As Tiwari, Clegg and Zou (2006) modify it, and SEER*Stat gives it.

    `spread` has the variance, and the means of a case's weight and of its square.
    """
    (variance, weight, square), tail = spread.T, (1 - level) / 2

    def quantile(mean: np.ndarray, variance: np.ndarray, share: float) -> np.ndarray:
        return variance / mean * gammaincinv(mean**2 / variance, share)

    with np.errstate(divide="ignore", invalid="ignore"):
        low = np.where(rate == 0, 0, quantile(rate, variance, tail))
        return low, quantile(rate + weight, variance + square, 1 - tail)
