"""The intrinsic conditional autoregression on a map that may be in several parts."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ..choices import Parts
from ..graph.graph import Graph
from ..graph.scaling import scaling_factors
from ..sparse.factor import Pattern
from .citations import BESAG
from .description import Description, said


@dataclass(frozen=True, eq=False)
class IntrinsicCar:
    """Of unit scale. Each part is a field that sums to zero, and some have a level as well."""

    graph: Graph
    parts: Parts
    scaled: bool = True  # so that each part's typical variance is 1, as in BYM2

    @cached_property
    def has_level(self) -> np.ndarray:
        """True for each part that has a standard normal level. An island has only that."""
        sizes = self.graph.part_sizes
        later = np.arange(len(sizes)) > 0
        return (sizes == 1) | (later & (self.parts != Parts.AVERAGE_ZERO))

    @cached_property
    def _scaling(self) -> tuple[np.ndarray, Pattern]:
        """Each area's factor. Finding it takes the sparse analysis that `pattern` needs too."""
        pattern = Pattern(self.graph.laplacian())
        if not self.scaled:
            return np.ones(self.graph.size), pattern
        factors = scaling_factors(self.graph, pattern)[self.graph.parts]
        pattern.scale(factors)
        return factors, pattern

    @property
    def pattern(self) -> Pattern:
        """For sparse factors of the precision plus a diagonal."""
        return self._scaling[1]

    @cached_property
    def link_weight(self) -> np.ndarray:
        weight, edges = self.graph.unit_weights, self.graph.edges
        return weight * self._scaling[0][edges[:, 0]] if self.scaled and len(edges) else weight

    @cached_property
    def precision(self) -> sparse.csc_matrix:
        """The Laplacian of the links, which leaves each part's mean free."""
        return self.graph.laplacian(self.link_weight)

    def covariance(self) -> np.ndarray:
        """Dense, with the levels."""
        part, sizes = self.graph.parts, self.graph.part_sizes
        together = part[:, None] == part
        averaging = together / sizes[part]
        zero_sum = np.linalg.inv(self.precision.toarray() + averaging) - averaging
        return zero_sum + (together & self.has_level[part])

    def link_data(self, order: np.ndarray | None = None) -> dict[str, Any]:
        """For `roughness` in stan/include/icar.stan, with the areas in `order`."""
        ends = 1 + (self.graph.edges if order is None else np.argsort(order)[self.graph.edges])
        return {
            "links": len(ends),
            "link_from": ends[:, 0],
            "link_to": ends[:, 1],
            "link_weight": self.link_weight,
        }

    def stan_data(self, order: np.ndarray | None = None) -> dict[str, Any]:
        """The same, and for `part_means`."""
        part, sizes = (
            self.graph.parts[slice(None) if order is None else order],
            self.graph.part_sizes,
        )
        return {
            **self.link_data(order),
            "parts": len(sizes),
            "part": part + 1,
            "by_part": np.argsort(part, kind="stable") + 1,
            "part_start": np.r_[0, np.cumsum(sizes)] + 1,
            "part_size": sizes.astype(float),
            "part_share": 1 / np.repeat(sizes, sizes),
            "has_level": self.has_level.astype(float),
        }

    def describe(self) -> Description:
        """How the parts were treated, if there are several."""
        count = len(self.graph.part_sizes)
        rule = (
            "each averaged zero, and an island had a standard normal effect"
            if self.parts == Parts.AVERAGE_ZERO
            else "the largest averaged zero, and each other had its own standard normal level"
        )
        text = f"Of the map's {count:,} separate parts, {rule}."
        return said(text * (count > 1), citing=(BESAG,))
