"""The inverse of softplus_lp in stan/include/softplus.stan, for starting points and scales."""

from __future__ import annotations

import numpy as np

KNEE = 1.5  # in units of an sd's resolution
WIDEN = 1.5  # an sd's posterior reaches further than a stand-in says


def free_sds(sds: np.ndarray, knee: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sampler's number for each sd, and how fast the sd changes with it."""
    share = -np.expm1(-sds / knee)
    return sds / knee + np.log(share), knee * share
