"""The determinant of a Leroux precision, as a function of lambda that Stan can evaluate."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..feedback import LOGGED, Feedback
from ..sparse.shifted import ShiftedLaplacian
from .graph import Graph
from .scaling import marginal_variances

# Between log eigenvalues. The error falls as exp(-pi^2 / spacing), to about 1e-8 an area.
_SPACING = 0.5
_MARGIN = 1.0


@dataclass(frozen=True, eq=False)
class Spectrum:
    """A few dozen stand-ins for the eigenvalues of Q, which would take a dense matrix to find.

    log det((1 - lambda) I + lambda Q) = sum(shares * log(1 - lambda + lambda * values)).
    The first value is zero, and its share is the number of parts.
    """

    values: np.ndarray
    shares: np.ndarray


def laplacian_spectrum(
    graph: Graph, pattern: ShiftedLaplacian | None = None, feedback: Feedback = LOGGED
) -> Spectrum:
    """Fits the shares to exact sparse determinants over the whole range of lambda."""
    parts = len(graph.part_sizes)
    if parts == graph.size:
        return Spectrum(np.zeros(1), np.array([float(parts)]))
    laplacian = graph.laplacian()
    pattern = pattern or ShiftedLaplacian(laplacian)
    # The non-zero eigenvalues lie between 1 / trace(pseudo-inverse) and twice the largest degree.
    lowest = -np.log(marginal_variances(graph, pattern).sum()) - _MARGIN
    highest = np.log(2 * laplacian.diagonal().max()) + _MARGIN
    values = np.exp(np.arange(lowest, highest + _SPACING, _SPACING))
    shifts = np.exp(np.arange(lowest - 3, highest + 3, _SPACING))
    exact = []
    for shift in shifts:
        feedback.step()
        exact.append(pattern.factor(1.0, shift).log_determinant - parts * np.log(shift))
    # The heavy last equation makes the shares add up to the rank, as lambda = 0 requires.
    terms = np.vstack([np.log(shifts[:, None] + values), np.full(len(values), 100.0)])
    shares = np.linalg.lstsq(terms, np.r_[exact, 100.0 * (graph.size - parts)], rcond=1e-14)[0]
    return Spectrum(np.r_[0.0, values], np.r_[parts, shares])
