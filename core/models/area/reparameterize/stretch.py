"""Finds the few directions in which a field is far less certain than in the rest.

Where a whole region has little or no data, its areas rise and fall together. No diagonal metric
can see that, and NUTS would cross such a direction only slowly.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....engines.laplace.solvers.field import FieldGaussian

_SEARCHED, _MOST = 32, 24
_PASSES = 3
_HARMLESS = 4.0  # a variance, in units of the areas' conditional ones
_WORTHWHILE = 2.0  # each direction costs a little in every gradient


class Stretch(NamedTuple):
    """Sampling x, and using x + onto @ (along @ x), brings those directions into line."""

    onto: np.ndarray  # (areas, directions)
    along: np.ndarray  # (directions, areas)
    variance: np.ndarray  # what is left of each area's


def leading_directions(
    gaussian: FieldGaussian, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Eigenvalues, rising, and eigenvectors of phi's covariance in units of its conditional sds."""
    unit = gaussian.phi_conditional_sd()
    images = rng.standard_normal((len(unit), min(count, len(unit))))
    for _ in range(_PASSES):
        basis = np.linalg.qr(images)[0]
        images = gaussian.solve(basis / unit[:, None]) / unit[:, None]
    values, vectors = np.linalg.eigh(basis.T @ images)
    return values, basis @ vectors


def find_stretch(
    gaussian: FieldGaussian, variance: np.ndarray, rng: np.random.Generator
) -> Stretch:
    """`variance` is phi's. The directions are its covariance's leading eigenvectors."""
    unit = gaussian.phi_conditional_sd()
    values, directions = leading_directions(gaussian, _SEARCHED, rng)
    usual = max(_HARMLESS, values[-_MOST:].min())
    wide = values > _WORTHWHILE * usual
    directions, values = directions[:, wide], values[wide]
    left = variance - unit**2 * (directions**2 @ (values - usual))
    return Stretch(
        onto=unit[:, None] * directions * (np.sqrt(values / usual) - 1),
        along=directions.T / unit,
        variance=np.maximum(left, np.minimum(variance, unit**2)),
    )
