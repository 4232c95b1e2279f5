"""Counts with a given mean, and a variance that is at least that."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy  # its subpackages load when they are first used
from scipy.special import betainc

OUTBREAK, UNUSUAL = 1e-4, 0.005  # the tails past which a count is left out, and is capped


class NegativeBinomial(NamedTuple):
    mean: np.ndarray
    more: np.ndarray  # the variance over the mean, less 1

    @property
    def _shapes(self) -> tuple[np.ndarray, np.ndarray]:
        more = np.maximum(self.more, 1e-6)
        return np.maximum(self.mean, 1e-12) / more, 1 / (1 + more)

    def at_least(self, count: np.ndarray) -> np.ndarray:
        size, chance = self._shapes
        return np.where(
            count > 0, betainc(np.maximum(count, 1e-9), size, 1 - chance), 1 + 0 * count
        )

    def limit(self, tail: float) -> np.ndarray:
        """The least count that is passed with at most this chance."""
        return scipy.stats.nbinom.isf(tail, *self._shapes)

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        return rng.negative_binomial(*self._shapes)

    def log_likelihood(self, count: np.ndarray) -> float:
        (size, chance), lgamma = self._shapes, scipy.special.gammaln
        terms = lgamma(count + size) - lgamma(size) + size * np.log(chance)
        return float(np.sum(terms + count * np.log1p(-chance)))

    def tamed(self, count: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The counts with the unusual ones capped, and true where one is an outbreak."""
        tail, capped = self.at_least(count), count.astype(float)
        odd = tail < UNUSUAL
        capped[odd] = NegativeBinomial(self.mean[odd], self.more[odd]).limit(UNUSUAL) + 1
        return np.minimum(capped, count), tail < OUTBREAK
