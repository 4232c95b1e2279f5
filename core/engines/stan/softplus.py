"""The inverse of softplus_lp in stan/include/group_effects.stan, for starting points and scales."""

from __future__ import annotations

import numpy as np


def free_sds(sds: np.ndarray, knee: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sampler's number for each sd, and how fast the sd changes with it."""
    share = -np.expm1(-sds / knee)
    return sds / knee + np.log(share), knee * share
