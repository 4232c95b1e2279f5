"""The regional field's structure, as data for the dense or the sparse Stan program."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ....choices import Parts
from ....errors import InputError
from ....feedback import Feedback
from ....graph.graph import Graph
from ....graph.scaling import parts_with_level, scaled_weights, scaling_factors
from ....graph.spectrum import Spectrum, laplacian_spectrum
from ..data import Terms
from ..settings import FieldKind

# A gradient of the dense program takes time as the cube of the regions.
DENSE_REGIONS, MOST_ADAPTIVE_REGIONS = 120, 400


@dataclass(frozen=True, eq=False)
class RegionalField:
    kind: FieldKind | None  # None where there is no field, or no link for one to follow
    is_dense: bool
    data: dict[str, Any]

    def start(self, columns: int, rng: np.random.Generator) -> dict[str, Any]:
        """Starting values of the field's own parameters, in the order in which Stan has them."""
        mix = rng.uniform(0.2, 0.8, int(self.kind in (FieldKind.LEROUX, FieldKind.BYM2)))
        if not self.is_dense:
            shape = (len(self.data["part"]), columns * self.data["bym2"])
            return {"mix": mix, "smooth_raw": 0.3 * rng.standard_normal(shape)}
        return {
            "mix": mix,
            "nu": rng.uniform(1, 4.5, 2 * self.data["adaptive"]),
            "lambda_raw": rng.standard_normal(self.data["linked"]),
        }


def regional_field(terms: Terms, feedback: Feedback) -> RegionalField:
    graph, kind = terms.graph, terms.model.field
    if not terms.has_geography:
        return _dense(Graph.from_pairs([], []), None, terms.model.parts)
    if kind == FieldKind.AUTOMATIC:
        kind = FieldKind.ADAPTIVE_LEROUX if graph.size <= DENSE_REGIONS else FieldKind.LEROUX
        if kind == FieldKind.LEROUX:
            feedback.info(f"With {graph.size:,} regions, the plain Leroux field is used.")
    if len(graph.edges) == 0:
        if graph.size > MOST_ADAPTIVE_REGIONS:
            raise InputError(
                f"None of the {graph.size:,} regions has a neighbour. Give NEIGHBORS, or link them "
                "with PARTS."
            )
        feedback.warn("No region has a neighbour, so their effects are independent.")
        return _dense(graph, None, terms.model.parts)
    if kind == FieldKind.ADAPTIVE_LEROUX and graph.size > MOST_ADAPTIVE_REGIONS:
        raise InputError(
            f"The adaptive Leroux field takes at most {MOST_ADAPTIVE_REGIONS} regions, and there "
            f"are {graph.size:,}. Choose the plain Leroux or the BYM2 field (FIELD)."
        )
    if kind == FieldKind.ADAPTIVE_LEROUX or graph.size <= DENSE_REGIONS:
        return _dense(graph, kind, terms.model.parts)
    return _sparse(graph, kind, terms.model.parts, feedback)


def _dense(graph: Graph, kind: FieldKind | None, parts: Parts) -> RegionalField:
    size = graph.size
    weights = graph.adjacency().toarray() if kind else np.zeros((size, size))
    values, vectors = np.zeros(size), np.eye(size)
    laplacian = np.diag(weights.sum(axis=1)) - weights
    if kind == FieldKind.LEROUX:
        values, vectors = np.linalg.eigh(laplacian)
    elif kind == FieldKind.BYM2:
        together = graph.parts[:, None] == graph.parts
        averaging = together / graph.part_sizes[graph.parts]
        centred = np.linalg.inv(laplacian + averaging) - averaging
        levels = together * parts_with_level(graph, parts)[graph.parts]
        values, vectors = np.linalg.eigh(centred / scaling_factors(graph)[graph.parts] + levels)
    linked = weights.any(axis=1) & (kind == FieldKind.ADAPTIVE_LEROUX)
    data = {
        "adaptive": int(kind == FieldKind.ADAPTIVE_LEROUX),
        "leroux": int(kind == FieldKind.LEROUX),
        "bym2": int(kind == FieldKind.BYM2),
        "W": weights,
        "linked": int(linked.sum()),
        "to_regions": np.eye(size)[:, linked],
        "eigenvectors": vectors,
        "eigenvalues": np.maximum(values, 0),
    }
    return RegionalField(kind, True, data)


def _sparse(graph: Graph, kind: FieldKind, parts: Parts, feedback: Feedback) -> RegionalField:
    weight = graph.unit_weights
    if kind == FieldKind.BYM2:
        weight = scaled_weights(graph)
        spectrum = Spectrum(np.zeros(1), np.zeros(1))
    else:
        spectrum = laplacian_spectrum(graph, feedback=feedback)
    data = {
        "bym2": int(kind == FieldKind.BYM2),
        "links": len(graph.edges),
        "from": graph.edges[:, 0] + 1,
        "to": graph.edges[:, 1] + 1,
        "link_weight": weight,
        "neighbours": graph.laplacian().diagonal(),
        "eigens": len(spectrum.values),
        "eigenvalues": spectrum.values,
        "eigen_shares": spectrum.shares,
        "parts": len(graph.part_sizes),
        "part": graph.parts + 1,
        "by_part": np.argsort(graph.parts, kind="stable") + 1,
        "part_start": np.r_[0, np.cumsum(graph.part_sizes)] + 1,
        "part_size": graph.part_sizes.astype(float),
        "has_level": parts_with_level(graph, parts).astype(float),
    }
    return RegionalField(kind, False, data)
