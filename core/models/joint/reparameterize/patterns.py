"""The patterns of the area factor in which prior and data are both independent.

NUTS is slow where some directions of the posterior are much wider than others, or change width
with the loadings. On a map those are the broad patterns, and the ones that the data point to.
They are few, so each is standardised by itself; what is left is local, and one scale an area
serves. On a small map the patterns span everything.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ....feedback import Feedback
from ....sparse.cholesky import Factor
from ....sparse.shifted import ShiftedLaplacian
from .raw_field import RawField

ALL_PATTERNS_UP_TO = 200  # areas
_BROAD_PATTERNS = 64
_MOST_PARTS = 16
_STEP = 3.0  # between the amounts of information at which the score is followed


@dataclass(frozen=True, eq=False)
class AreaSizes:
    """The respondents behind a pattern, less those whom the regression's terms explain."""

    respondents: np.ndarray  # (areas,)
    terms: np.ndarray  # (areas, terms) the design, summed over each area's respondents
    gram: np.ndarray  # (terms, terms) the design's weighted cross product

    def shift(self, values: np.ndarray) -> np.ndarray:
        """The coefficients that best imitate each column of `values`."""
        return linalg.solve(self.gram, self.terms.T @ values, assume_a="pos")

    def times(self, values: np.ndarray) -> np.ndarray:
        return self.respondents[:, None] * values - self.terms @ self.shift(values)


@dataclass(frozen=True, eq=False)
class Patterns:
    raw: np.ndarray  # (areas, K): their amounts are standard normal in the prior
    centred: np.ndarray  # the same as respondents meet them
    size: np.ndarray  # (K,) the posterior precision of an amount is 1 + size x information
    local_size: float  # the same for the average local direction


def find_patterns(
    field: RawField,
    sizes: AreaSizes,
    score: np.ndarray,
    region_basis: np.ndarray,
    information: float,
    feedback: Feedback,
) -> Patterns:
    """`score` is that of each area's log odds; `information` is a respondent's."""
    areas = field.graph.size
    if areas <= ALL_PATTERNS_UP_TO:
        return Patterns(*_independent(field, sizes, np.eye(areas)), local_size=0.0)

    shifted = ShiftedLaplacian(field.sparse_precision)
    diagonal = field.sparse_precision.diagonal() + information * sizes.respondents

    def smoother(amount: float) -> Factor:
        feedback.step()
        return shifted.factor(1.0, amount * sizes.respondents)

    least, less, present, more = (smoother(information * _STEP**k) for k in (-2, -1, 0, 1))
    regional = region_basis[:, : 3 * _BROAD_PATTERNS // 4]
    broad = np.random.default_rng(0).standard_normal((areas, _BROAD_PATTERNS - regional.shape[1]))
    for _ in range(4):
        feedback.step()
        broad = linalg.qr(present.solve(diagonal[:, None] * broad), mode="economic")[0]
    candidates = [each.solve(score) for each in (least, less, present, more)] + [
        present.solve(np.hstack([sizes.terms, sizes.respondents[:, None] * regional])),
        broad,
        field.part_average[:_MOST_PARTS].T,
    ]
    raw, centred, size = _independent(field, sizes, _span(np.hstack(candidates)))

    # The log determinant's slope in log information counts the directions that data decide.
    within = linalg.eigvalsh(
        raw.T @ (sizes.respondents[:, None] * raw), raw.T @ (field.sparse_precision @ raw)
    )
    rise = more.log_determinant - less.log_determinant
    rise -= np.log((1 + within * information * _STEP) / (1 + within * information / _STEP)).sum()
    share = np.clip(rise / (2 * np.log(_STEP)) / max(areas - len(size), 1), 0, 0.99)
    return Patterns(raw, centred, size, float(share / (1 - share) / information))


def local_terms(
    field: RawField, sizes: AreaSizes, patterns: Patterns, information: float
) -> dict[str, np.ndarray]:
    """The data with which stan/joint.stan adds local noise that leaves the patterns alone."""
    diagonal = field.sparse_precision.diagonal() + information * sizes.respondents
    local_sd = diagonal**-0.5
    # Amounts are read off a raw field by projecting it under the posterior's precision.
    pushed = field.precision_times(patterns.raw) + information * sizes.times(patterns.centred)
    reader = pushed @ linalg.inv(patterns.raw.T @ pushed)
    noise, leak = linalg.polar(local_sd[:, None] * reader)
    enlarged = np.sqrt(1 + information * patterns.local_size)
    return {
        "local_sd": enlarged * local_sd,
        "pattern_noise": noise.T,
        "pattern_leak": enlarged * leak,
    }


def _span(columns: np.ndarray) -> np.ndarray:
    lengths = linalg.norm(columns, axis=0)
    return linalg.orth(columns[:, lengths > 0] / lengths[lengths > 0], rcond=1e-6)


def _independent(
    field: RawField, sizes: AreaSizes, span: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    centred = field.centre(span)
    size, turn = linalg.eigh(centred.T @ sizes.times(centred), span.T @ field.precision_times(span))
    return span @ turn, centred @ turn, np.maximum(size, 0)
