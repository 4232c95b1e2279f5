"""What the other rows say of each row's eta: its posterior with its own data taken out."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .approximation import Approximation
from .mode import Mode
from .surface import Surface

_MANY_ROWS = 500  # these pin the hyperparameters down, so that their mode stands for the rest
_NODES, _HEAT = 40, 2.5  # an outlier moves the hyperparameters, so its check looks further out


class Cavity(NamedTuple):
    weight: float  # of the hyperparameters, given all the data
    mean: np.ndarray
    sd: np.ndarray


def cavities(fit: Approximation) -> Iterator[Cavity]:
    """From the Gaussians and not from draws, whose noise would swamp so small a difference."""
    if len(fit.centre.eta) > _MANY_ROWS or not isinstance(fit.posterior, Surface):
        yield Cavity(1.0, *without_own_data(fit.centre))
        return
    for free, weight in zip(*fit.posterior.heated(_NODES, _HEAT)):
        yield Cavity(weight, *without_own_data(fit.at(free, renew=True)))


def without_own_data(mode: Mode) -> tuple[np.ndarray, np.ndarray]:
    variance = mode.gaussian.variance
    precision = np.maximum(1 / variance - mode.gaussian.curvature, 1e-9 / variance)
    return mode.eta - mode.state.score / precision, precision**-0.5
