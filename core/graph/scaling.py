"""An intrinsic CAR's scale on a graph, found with no dense matrix."""

from __future__ import annotations

import numpy as np

from ..sparse.cholesky import Factor
from ..sparse.shifted import ShiftedLaplacian
from .graph import Graph


def tied_factor(graph: Graph, pattern: ShiftedLaplacian) -> Factor:
    """Tying one area of each part to zero makes Q invertible, and changes no contrast."""
    ties = np.zeros(graph.size)
    ties[np.unique(graph.parts, return_index=True)[1]] = 1.0
    return pattern.factor(1.0, ties)


def marginal_variances(graph: Graph, pattern: ShiftedLaplacian | None = None) -> np.ndarray:
    """Of a unit intrinsic CAR that sums to zero in each part. An island's is zero.

    `pattern` is that of the graph's Laplacian, where the caller has it already.
    """
    pattern = pattern or ShiftedLaplacian(graph.laplacian())
    parts, sizes = graph.parts, graph.part_sizes
    factor = tied_factor(graph, pattern)
    with_mean = factor.solve(1.0 / sizes[parts])
    of_mean = np.bincount(parts, with_mean) / sizes
    variances = factor.inverse_diagonal() - 2 * with_mean + of_mean[parts]
    return np.where(graph.islands, 0.0, variances)


def scaling_factors(graph: Graph, pattern: ShiftedLaplacian | None = None) -> np.ndarray:
    """For each part, the geometric mean of its marginal variances; 1 for an island.

    Multiplying a part's link weights by its factor brings that mean to 1, as BYM2 needs.
    """
    variances = np.where(graph.islands, 1.0, marginal_variances(graph, pattern))
    return np.exp(np.bincount(graph.parts, np.log(variances)) / graph.part_sizes)
