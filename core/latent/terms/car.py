"""The intrinsic conditional autoregression on a map that may be in several parts."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ...choices import Parts
from ...graph.graph import Graph
from ...graph.scaling import scaling_factors, tied_factor
from ...sparse.cholesky import Factor
from ...sparse.shifted import ShiftedLaplacian
from ..citations import BESAG
from ..description import Description, said
from ..hyperparameters import Values
from .structure import Structure

RIDGE = 1e-8  # keeps a part with no data invertible. Its constraint or level then sets its mean
_STIFF = 1e6  # the precision that holds a small part's sum at zero


@dataclass(frozen=True, eq=False)
class IntrinsicCar(Structure):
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
    def shifted(self) -> ShiftedLaplacian:
        """Of the links as they are given, without the scaling."""
        return ShiftedLaplacian(self.graph.laplacian())

    @cached_property
    def _scaling(self) -> np.ndarray:
        """Each area's factor."""
        if not self.scaled:
            return np.ones(self.graph.size)
        return scaling_factors(self.graph, self.shifted)[self.graph.parts]

    @cached_property
    def link_weight(self) -> np.ndarray:
        return self.graph.unit_weights * self._scaling[self.graph.edges[:, 0]]

    @cached_property
    def laplacian(self) -> sparse.csc_matrix:
        """The precision that the links give, which leaves each part's mean free."""
        return self.graph.laplacian(self.link_weight)

    @cached_property
    def averaging(self) -> sparse.csr_matrix:
        """(parts, areas)."""
        part = self.graph.parts
        return sparse.csr_matrix((1 / self.graph.part_sizes[part], (part, np.arange(len(part)))))

    @cached_property
    def _stated(self) -> tuple[sparse.coo_matrix, sparse.csr_matrix]:
        """The precision's lower triangle, and the constraints.

        A constraint costs a solve over the whole map, so a small part's mean has its prior in the
        precision instead. A large part's level is one more node, to which its mean is tied.
        """
        sizes = self.graph.part_sizes
        small = sizes**2 <= self.graph.size
        means, weight = self.averaging[small], np.where(self.has_level, 1, _STIFF * sizes)[small]
        areas = self.laplacian + means.T @ sparse.diags(weight) @ means
        areas += RIDGE * sparse.identity(self.graph.size)
        levels = sparse.identity((~small).sum(), format="csc")[:, self.has_level[~small]]
        precision = sparse.block_diag([areas, sparse.identity(levels.shape[1])])
        return sparse.tril(precision), sparse.hstack([self.averaging[~small], -levels], "csr")

    @property
    def links(self) -> tuple[np.ndarray, np.ndarray]:
        return self._stated[0].row, self._stated[0].col

    @property
    def seen(self) -> int:
        return self.graph.size

    @property
    def constraints(self) -> sparse.csr_matrix:
        return self._stated[1]

    def precision(self, given: Values) -> np.ndarray:
        return self._stated[0].data

    @cached_property
    def _tied(self) -> Factor:
        return tied_factor(self.graph, self.shifted)

    def solve(self, given: Values, right: np.ndarray) -> np.ndarray:
        part, means = self.graph.parts, self.averaging @ right
        free = self._tied.solve(right - means[part]) / self._scaling[:, None]
        levels = (self.has_level * self.graph.part_sizes)[:, None] * means
        return free + (levels - self.averaging @ free)[part]

    def covariance(self, given: Values | None = None) -> np.ndarray:
        return self._covariance

    @cached_property
    def _covariance(self) -> np.ndarray:
        return super().covariance({})

    def link_data(self, order: np.ndarray | None = None) -> dict[str, Any]:
        """For `icar_quadratic_form` in stan/include/icar.stan, with the areas in `order`."""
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
