"""The random walk over age of stan/include/age_walk.stan, for deriving it from draws."""

from __future__ import annotations

import numpy as np


def walk_basis(ages: int) -> np.ndarray:
    """(ages, ages - 1). Columns sum to zero, and their first differences are orthonormal."""
    frequency = np.pi * np.arange(1, ages) / ages
    cosines = np.cos(np.outer(np.arange(ages) + 0.5, frequency))
    return np.sqrt(2 / ages) * cosines / (2 * np.sin(frequency / 2))


def walk_in_words(ages: int, across: str = "") -> str:
    """`across` names the columns of a walk that has several."""
    correlated = f", correlated across {across}" if across else ""
    return f"a first-order random walk over {ages} age bands{correlated}"
