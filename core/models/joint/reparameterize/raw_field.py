"""A shared factor as it is sampled: an intrinsic CAR with no constraint to keep."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from ....choices import Parts
from ....graph.graph import Graph
from ....latent.terms.car import IntrinsicCar


@dataclass(frozen=True, eq=False)
class RawField:
    """A raw field with a proper prior, which `centre` turns into the factor.

    Each part's mean, and each island, is standard normal. Where a part must average zero that
    mean is taken off, so it reaches no respondent and needs no constraint.
    """

    graph: Graph
    parts: Parts

    @cached_property
    def car(self) -> IntrinsicCar:
        return IntrinsicCar(self.graph, self.parts)

    @cached_property
    def part_average(self) -> np.ndarray:
        """A row for each part of several areas, then a row of zeros."""
        averages = self.car.averaging[self.graph.part_sizes > 1]
        return np.vstack([averages.toarray(), np.zeros(self.graph.size)])

    @cached_property
    def mean_to_remove(self) -> np.ndarray:
        """For each area, the row of `part_average` that is taken off it."""
        centred = ~self.car.has_level[self.graph.parts]
        return np.where(centred, self.graph.parts, len(self.part_average) - 1)

    def centre(self, raw: np.ndarray) -> np.ndarray:
        """Areas are the first axis."""
        return raw - (self.part_average.astype(raw.dtype) @ raw)[self.mean_to_remove]

    def precision_times(self, raw: np.ndarray) -> np.ndarray:
        """The raw field's precision times the columns of `raw`."""
        means = self.part_average.T @ (self.part_average @ raw)
        return self.car.laplacian @ raw + means + self.graph.islands[:, None] * raw

    @cached_property
    def sparse_precision(self) -> sparse.csc_matrix:
        """Close to the precision, with each part's mean held by the diagonal instead."""
        return self.car.laplacian + sparse.diags(1 / self.graph.part_sizes[self.graph.parts])

    def dense_root(self) -> np.ndarray:
        """This times standard normals has the factor's distribution."""
        identity = np.eye(self.graph.size)
        lower = linalg.cholesky(self.precision_times(identity), lower=True)
        return self.centre(linalg.solve_triangular(lower, identity, lower=True).T)
