"""The regional field's structure, as data for the dense or the sparse form of the program."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ....choices import Parts
from ....feedback import Feedback
from ....graph.graph import Graph
from ....graph.spectrum import Spectrum, laplacian_spectrum
from ....latent.terms.car import IntrinsicCar
from ..data import Terms
from ..latent import DENSE_REGIONS
from ..settings import FieldKind

_SPARSE_ONLY = (
    "link_from",
    "link_to",
    "link_weight",
    "part",
    "by_part",
    "part_size",
    "part_share",
    "has_level",
)


@dataclass(frozen=True, eq=False)
class RegionalField:
    kind: FieldKind | None  # None where there is no field, or no link for one to follow
    is_dense: bool
    data: dict[str, Any]

    def stan_data(self) -> dict[str, Any]:
        kinds = {
            "adaptive": FieldKind.ADAPTIVE_LEROUX,
            "leroux": FieldKind.LEROUX,
            "bym2": FieldKind.BYM2,
        }
        flags = {name: int(self.kind == kind) for name, kind in kinds.items()}
        return {"dense": int(self.is_dense), **flags, **self.data}

    def start(self, columns: int, rng: np.random.Generator) -> dict[str, Any]:
        """Starting values of the field's own parameters, in the order in which Stan has them."""
        shape = (len(self.data["part"]), columns * (self.kind == FieldKind.BYM2))
        return {
            "mix": rng.uniform(0.2, 0.8, int(self.kind in (FieldKind.LEROUX, FieldKind.BYM2))),
            "nu": rng.uniform(1, 4.5, 2 * (self.kind == FieldKind.ADAPTIVE_LEROUX)),
            "lambda_raw": rng.standard_normal(self.data["linked"]),
            "smooth_raw": 0.3 * rng.standard_normal(shape),
        }


def regional_field(terms: Terms, kind: FieldKind | None, feedback: Feedback) -> RegionalField:
    graph = terms.graph if terms.has_geography else Graph.from_pairs([], [])
    if kind in (FieldKind.LEROUX, FieldKind.BYM2) and graph.size > DENSE_REGIONS:
        return _sparse(graph, kind, terms.model.parts, feedback)
    return _dense(graph, kind, terms.model.parts)


def _dense(graph: Graph, kind: FieldKind | None, parts: Parts) -> RegionalField:
    size = graph.size
    weights = graph.adjacency().toarray() if kind else np.zeros((size, size))
    values, vectors = np.zeros(size), np.eye(size)
    if kind == FieldKind.LEROUX:
        values, vectors = np.linalg.eigh(graph.laplacian().toarray())
    elif kind == FieldKind.BYM2:
        values, vectors = np.linalg.eigh(IntrinsicCar(graph, parts).covariance())
    linked = weights.any(axis=1) & (kind == FieldKind.ADAPTIVE_LEROUX)
    data = {
        "W": weights,
        "neighbours": weights.sum(axis=1),
        "linked": int(linked.sum()),
        "to_regions": np.eye(size)[:, linked],
        "eigenvectors": vectors,
        "eigens": size,
        "eigenvalues": np.maximum(values, 0),
        "eigen_shares": np.ones(size),
        **dict.fromkeys(("links", "parts"), 0),
        **dict.fromkeys(_SPARSE_ONLY, []),
        "part_start": [1],
    }
    return RegionalField(kind, True, data)


def _sparse(graph: Graph, kind: FieldKind, parts: Parts, feedback: Feedback) -> RegionalField:
    spectrum = Spectrum(np.zeros(1), np.zeros(1))
    if kind == FieldKind.LEROUX:
        spectrum = laplacian_spectrum(graph, feedback=feedback)
    data = {
        **IntrinsicCar(graph, parts, scaled=kind == FieldKind.BYM2).stan_data(),
        "neighbours": graph.laplacian().diagonal(),
        "eigens": len(spectrum.values),
        "eigenvalues": spectrum.values,
        "eigen_shares": spectrum.shares,
        "linked": 0,
        **dict.fromkeys(("W", "to_regions", "eigenvectors"), np.zeros((0, 0))),
    }
    return RegionalField(kind, False, data)
