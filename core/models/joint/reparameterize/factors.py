"""The preconditioner's posterior of the two shared factors, under the names of stan/joint.stan."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg

from .own_effects import Bins, OwnFit
from .patterns import AreaSizes, Patterns


@dataclass(frozen=True, eq=False)
class Factors:
    """Own effects are integrated out: they leave each direction a share of its information."""

    own: OwnFit
    bins: Bins
    patterns: Patterns
    regional: np.ndarray  # (areas, regions): u from standard normals
    sizes: AreaSizes
    score: np.ndarray  # (areas, J)

    @cached_property
    def data(self) -> dict[str, Any]:
        centred, behind = self.patterns.centred, self.sizes.times(self.regional)
        score = self.score @ self.own.basis
        return {
            "basis": self.own.basis,
            "whiten": self.own.whiten,
            "B": len(self.bins.sizes),
            "bin_size": self.bins.sizes,
            "local_bins": self.bins.shares(np.ones((len(score), 1)))[0],
            "area_score": score,
            "pattern_score": centred.T @ score,
            "pattern_bins": self.bins.shares(centred),
            "region_size": np.maximum((self.regional * behind).sum(axis=0), 0),
            "region_score": self.regional.T @ score,
            "region_bins": self.bins.shares(self.regional),
            "overlap": centred.T @ behind,
        }

    @cached_property
    def _kept(self) -> dict[str, np.ndarray]:
        by_bin = self.own.kept(self.bins.sizes)
        return {name: self.data[f"{name}_bins"] @ by_bin for name in ("local", "pattern", "region")}

    def information(self, loading: np.ndarray, kind: str = "local") -> Any:
        """Of one respondent, about the local directions, each pattern or each region's normal."""
        return self._kept[kind] @ (self.data["whiten"] @ loading) ** 2

    def _coupling(self, loadings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The amounts' precisions, and the precision that they share with the regions' normals."""
        area, region = (
            np.sqrt(self.information(loading, kind) / self.information(loading))
            for loading, kind in zip(loadings, ("pattern", "region"))
        )
        shared = self._kept["local"] @ (loadings @ self.data["whiten"].T).prod(axis=0)
        precision = 1 + self.information(loadings[0], "pattern") * self.patterns.size
        return precision, shared * area[:, None] * self.data["overlap"] * region

    def independent_regions(self, loadings: np.ndarray) -> np.ndarray:
        """The rotation that makes the regions' normals independent, the best known first."""
        precision, shared = self._coupling(loadings)
        scaled = self.regional * np.sqrt(self.information(loadings[1], "region"))
        ceded = (shared.T / precision) @ shared
        return linalg.eigh(scaled.T @ self.sizes.times(scaled) - ceded)[1][:, ::-1]
