"""The inverse of softplus_lp in stan/include/softplus.stan, for starting points and scales."""

from __future__ import annotations

import numpy as np

KNEE = 1.5  # in units of an sd's resolution


def free_sds(sds: np.ndarray, knee: np.ndarray) -> np.ndarray:
    """The sampler's number for each sd."""
    return sds / knee + np.log(-np.expm1(-sds / knee))


def centre_and_root(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of (draws, numbers). A long tail must not set steps that have to suit a steep side too."""
    clipped = np.clip(draws, *np.quantile(draws, [0.03, 0.97], axis=0))
    centre = np.median(draws, axis=0)
    return centre, np.linalg.cholesky((clipped - centre).T @ (clipped - centre) / len(draws))
