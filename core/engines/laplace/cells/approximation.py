"""The nested approximation: a Gaussian for the cells' effects at each of a few nodes."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ....feedback import Feedback
from ....latent.cell_model import CellBlock
from ..approximation import skewing_bend
from ..cavity import Cavity
from .lanczos import apply, inverse_root_over
from .peak import Peak

_FITTED_CELLS, _FEWEST_NODES, _MOST_NODES = 640_000, 8, 96  # more cells leave less doubt
_BLOCK_VALUES = 2**19
_NEGLIGIBLE = 0.02  # a root mean square error in the cells' variances


def node_count(peak: Peak) -> int:
    return int(np.clip(_FITTED_CELLS // peak.mode.eta.size, _FEWEST_NODES, _MOST_NODES))


def draw_cells(
    peak: Peak, nodes: np.ndarray, count: int, rng: np.random.Generator, feedback: Feedback
) -> Iterator[CellBlock]:
    """Independent draws, shared equally among the nodes."""
    model, width = peak.model, max(16, _BLOCK_VALUES // peak.mode.eta.size)
    forecasts = model.axis.ahead > 0
    for free, share in zip(nodes, np.array_split(np.arange(count), len(nodes))):
        if not len(share):
            continue
        mode, variance = peak.centred(free, peak.centre)
        gaussian, excess = mode.gaussian, mode.excess
        bend = skewing_bend(model.likelihood, mode.eta.ravel(), variance.ravel())
        bend = bend.reshape(*variance.shape, 1)
        shift = mode.eta[:, :, None] - bend * variance[:, :, None]
        centre = gaussian.structured(mode.right) if forecasts else 0.0
        is_product = np.sqrt(np.mean((gaussian.variance * excess) ** 2)) < _NEGLIGIBLE
        for some in np.array_split(share, -(-len(share) // width)):
            feedback.step(some[0] / count)
            coefficients, eta, part = gaussian.deviations(len(some), rng, structured=forecasts)
            if not is_product:
                image = apply(inverse_root_over, gaussian, excess, excess[:, :, None] * eta, 0.15)
                eta += image.eta
                coefficients += gaussian.coefficients(image.right)
                part = None if part is None else part + gaussian.structured(image.right)
            eta *= 1 + bend * eta
            eta += shift
            coefficients += mode.coefficients[:, None]
            yield CellBlock(free, coefficients, eta, None if part is None else part + centre)


def cell_cavity(peak: Peak) -> Cavity:
    """What the other cells say of each cell's eta, at the peak."""
    mode = peak.centre
    variance = mode.gaussian.variance
    precision = np.maximum(1 / variance - peak.product.cells, 1e-9 / variance)
    return Cavity(1.0, (mode.eta - mode.pull / precision).ravel(), precision.ravel() ** -0.5)
