"""The stand-in's posterior of the two shared factors, under the names of stan/joint.stan."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from scipy import linalg, optimize

from ....feedback import Feedback
from ..settings import LOADING_SD
from .own_effects import Bins, OwnFit
from .patterns import AreaSizes, Patterns

FIRST_INFORMATION = 0.02  # a factor of sd 0.3 on a condition that a third of people have


@dataclass(frozen=True, eq=False)
class Factors:
    """Own effects are integrated out: they leave each direction a share of its information."""

    own: OwnFit
    bins: Bins
    patterns: Patterns
    regional: np.ndarray  # (areas, regions): u from standard normals
    sizes: AreaSizes
    score: np.ndarray  # (areas, J)

    @property
    def respondent(self) -> np.ndarray:
        return self.own.respondent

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

    @property
    def local_directions(self) -> int:
        return len(self.patterns.raw) - len(self.patterns.size)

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

    def given(self, loadings: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
        """The means of the amounts and of the regions' normals, and the log evidence."""
        data, (precision, shared) = self.data, self._coupling(loadings)
        pull, region_pull = (
            data[f"{kind}_score"] * self._kept[kind] @ data["whiten"] @ loading
            for loading, kind in zip(loadings, ("pattern", "region"))
        )
        centre = pull / precision
        region_precision = 1 + self.information(loadings[1], "region") * data["region_size"]
        region_precision -= (1 / precision) @ shared**2
        region_pull -= centre @ shared
        normals = region_pull / region_precision
        local = np.log1p(self.information(loadings[0]) * self.patterns.local_size)
        twice_evidence = (
            pull @ centre
            + region_pull @ normals
            - np.log(precision).sum()
            - np.log(region_precision).sum()
            - self.local_directions * local
        )
        return centre - shared @ normals / precision, normals, twice_evidence / 2

    def best_loadings(self, starts: list[np.ndarray], feedback: Feedback) -> np.ndarray:
        """(2, J). The mode is taken in the log of a loading's length, so it is never zero."""
        root = linalg.inv(linalg.cholesky(self.respondent))

        def loss(whitened: np.ndarray) -> float:
            feedback.step()
            loadings = whitened.reshape(2, -1) @ root.T
            lengths = sum(np.log(self.information(loading)) for loading in loadings) / 2
            return ((loadings / LOADING_SD) ** 2).sum() / 2 - self.given(loadings)[2] - lengths

        found = [optimize.minimize(loss, linalg.solve(root, start.T).T.ravel()) for start in starts]
        return min(found, key=lambda result: result.fun).x.reshape(2, -1) @ root.T

    def first_loadings(self) -> list[np.ndarray]:
        """Each factor may follow either of the two strongest contrasts between categories."""
        spread = np.sqrt(1 + FIRST_INFORMATION * self.patterns.size)
        pull = self.patterns.centred.T @ self.score / spread[:, None]
        contrasts = linalg.eigh(pull.T @ pull, self.respondent)[1].T[::-1][:2]
        pairs = product(np.sqrt(FIRST_INFORMATION) * contrasts, repeat=2)
        return [np.array([area, region / 2]) for area, region in pairs]

    def independent_regions(self, loadings: np.ndarray) -> np.ndarray:
        """The rotation that makes the regions' normals independent, the best known first."""
        precision, shared = self._coupling(loadings)
        scaled = self.regional * np.sqrt(self.information(loadings[1], "region"))
        ceded = (shared.T / precision) @ shared
        return linalg.eigh(scaled.T @ self.sizes.times(scaled) - ceded)[1][:, ::-1]

    def loading_roots(self, loadings: np.ndarray, local_sizes: np.ndarray) -> list[np.ndarray]:
        """Roots of the two loadings' covariances, from their expected information."""
        whiten = self.data["whiten"]

        def informations(sizes: np.ndarray, kept: np.ndarray) -> np.ndarray:
            return np.einsum("dc,cj,ck->djk", sizes[:, None] * kept, whiten, whiten)

        by_area = [
            informations(self.patterns.size, self._kept["pattern"]),
            informations(local_sizes, self.own.kept(self.sizes.respondents)),
        ]
        # Along the area loading, the area factor can take a region's effect for its own.
        kept, precision = self._kept["region"], self._coupling(loadings)[0]
        along = kept * (whiten @ loadings[0]) @ whiten
        gain = self.information(loadings[0], "pattern") / precision
        ceded = gain @ self.data["overlap"] ** 2 / self.information(loadings[0], "region")
        regional = informations(self.data["region_size"], kept)
        regional -= np.einsum("r,rj,rk->rjk", ceded, along, along)
        return [
            _loading_root(loadings[0], np.concatenate(by_area)),
            _loading_root(loadings[1], regional),
        ]


def _loading_root(loading: np.ndarray, informations: np.ndarray) -> np.ndarray:
    """Each of `informations` is about `loading` times a standard normal of its own."""
    pull = informations @ loading
    strength = pull @ loading
    precision = np.tensordot(strength / (1 + strength), informations, 1)
    precision += (pull.T * (1 - strength) / (1 + strength) ** 2) @ pull
    return linalg.cholesky(linalg.inv(precision + np.eye(len(loading)) / LOADING_SD**2), lower=True)
