"""The nested approximation: a Gaussian for the cells' effects at each of a few nodes."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ....feedback import Feedback
from ....latent.cell_model import CellBlock
from ..antithetic import bend_in_pairs, paired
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
    """Draws in antithetic pairs, shared equally among the nodes."""
    model, width = peak.model, 2 * max(16, _BLOCK_VALUES // peak.mode.eta.size)
    forecasts = model.axis.ahead > 0
    for free, share in zip(nodes, np.array_split(np.arange(count), len(nodes))):
        if not len(share):
            continue
        mode, variance = peak.centred(free, peak.centre)
        gaussian, excess = mode.gaussian, mode.excess
        bend = skewing_bend(model.likelihood, mode.eta.ravel(), variance.ravel())
        bend = bend.reshape(variance.shape)
        shift = mode.eta - bend * variance
        centre = gaussian.structured(mode.right) if forecasts else 0.0
        is_product = np.sqrt(np.mean((gaussian.variance * excess) ** 2)) < _NEGLIGIBLE
        for some in np.array_split(share, -(-len(share) // width)):
            feedback.step(some[0] / count)
            size = len(some)
            coefficients, eta, part = gaussian.deviations(-(-size // 2), rng, structured=forecasts)
            if not is_product:
                image = apply(inverse_root_over, gaussian, excess, excess[:, :, None] * eta, 0.15)
                eta += image.eta
                coefficients += gaussian.coefficients(image.right)
                part = None if part is None else part + gaussian.structured(image.right)
            bent = np.empty((*shift.shape, size), np.float32)
            bend_in_pairs(eta, bend, shift, bent)
            coefficients = mode.coefficients[:, None] + paired(coefficients, size)
            part = None if part is None else centre + paired(part, size)
            yield CellBlock(free, coefficients, bent, part)


def cell_cavity(peak: Peak) -> Cavity:
    """What the other cells say of each cell's eta, at the peak."""
    mode = peak.centre
    variance = mode.gaussian.variance
    precision = np.maximum(1 / variance - peak.product.cells, 1e-9 / variance)
    return Cavity(1.0, (mode.eta - mode.pull / precision).ravel(), precision.ravel() ** -0.5)
