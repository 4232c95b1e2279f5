"""What sets a small area apart from others with the same place and people. No fit has seen it."""

from __future__ import annotations

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..errors import InputError
from ..posterior.posterior import Findings
from .prediction import Predictor

_ENOUGH_REGIONS = 8
_USUAL_SD = 0.3  # the root mean square of the default prior on an sd
_LARGEST_SD = 2.0
_SAME_ESTIMATE = (
    "two small areas in one place with the same people get the same estimate, though their true "
    "values differ. The intervals leave that out, and are too narrow"
)


@dataclass(frozen=True, eq=False)
class SmallAreaEffects:
    """Normal effects on the link's scale, one for each area and draw, shared by its cells."""

    model: Predictor
    covariance: np.ndarray  # (draws, categories, categories)
    ids: Sequence[str]
    has_effect: np.ndarray  # false for the fit's own areas, whose effects it has estimated
    seed: int

    @cached_property
    def _root(self) -> np.ndarray:
        values, vectors = np.linalg.eigh(self.covariance)
        return vectors * np.sqrt(np.maximum(values, 0))[:, None] @ vectors.swapaxes(1, 2)

    def centred(self, p: np.ndarray, draws: slice) -> np.ndarray:
        """Odds, or risks under the log link, lowered so that the effects add no cases on average.

        `p` is (outcomes, draws, cells). Under the logit this is right to second order.
        """
        covariance = self.covariance[draws].astype(np.float32)
        p, shift = p[: covariance.shape[1]], -0.5 * covariance.diagonal(0, 1, 2).T[..., None]
        if self.model.has_log_link:
            return p * np.exp(shift)
        odds = p * np.exp(shift + np.einsum("djk,kdc->jdc", covariance, p))
        return odds / np.maximum(1 - p, 1e-7) if len(p) == 1 else odds

    def applied(self, centred: np.ndarray, area: int, draws: slice) -> np.ndarray:
        """The area's probabilities, as (outcomes, draws, cells)."""
        # Seeded by its id, so that an area's result does not depend on the others or their order.
        rng = np.random.default_rng(
            [self.seed, zlib.crc32(self.ids[area].encode(errors="replace"))]
        )
        noise = rng.standard_normal(self.covariance.shape[:2])
        noise -= noise.mean(axis=0) * (len(noise) > 1)
        effect = np.einsum("djk,dk->jd", self._root[draws], noise[draws])
        p = centred * np.exp(effect, dtype=np.float32)[..., None]
        if self.model.has_log_link:
            return np.minimum(p, 1, out=p)
        if len(p) == 1:
            return np.divide(p, 1 + p, out=p)
        return np.tensordot(self.model.members, p / p.sum(axis=0), 1)


def plan_effects(
    model: Predictor, ids: Sequence[str], is_own: np.ndarray, sd: float | None, seed: int
) -> tuple[SmallAreaEffects | None, Findings, str]:
    """The effects, if there are any; what they leave in doubt; and a sentence for the methods."""
    if sd is not None and not 0 <= sd <= _LARGEST_SD:
        raise InputError(
            f"SMALL_AREA_SD is {sd:g}. Give a number from 0 to {_LARGEST_SD:g} on the scale of the "
            "link, such as 0.2, or leave it unset."
        )
    if sd is None and is_own.all():
        return None, Findings(), ""
    if sd == 0:
        doubt = f"SMALL_AREA_SD is 0, as in the paper: {_SAME_ESTIMATE}. Flags may be false."
        return None, Findings(cautions=(doubt,) * (not is_own.all())), ""
    if sd is not None:
        covariance, source, doubts = sd**2 * model.unit_covariance(), "as given", Findings()
        is_own = np.zeros(len(ids), bool)
    elif model.has_area_effects:
        covariance, source, doubts = _as_the_fits_areas(model)
    else:
        doubt = (
            "No flags are written. The fit has no regional effects from which to learn how much "
            f"areas differ, so {_SAME_ESTIMATE}. Fit a model with geography, or give SMALL_AREA_SD."
        )
        return None, Findings(cautions=(doubt,)), ""
    typical = np.sqrt(np.median(covariance.diagonal(0, 1, 2).max(axis=1)))
    text = (
        f" Each small area had a normal effect of its own in each draw, centred so as to add no "
        f"cases, whose sd was {source} ({typical:.3g} on the link's scale)."
    )
    return SmallAreaEffects(model, covariance, ids, ~is_own, seed), doubts, text


def _as_the_fits_areas(model: Predictor) -> tuple[np.ndarray, str, Findings]:
    regions = max(int((each.status != "predicted").sum()) for each in model.fit.quantities)
    covariance, source = model.area_covariance(), "that draw's spread of the fit's own areas"
    text = (
        "The survey cannot tell the small areas of one place apart. Their intervals assume that "
        f"they differ as much as the fit's {regions:,} areas do"
    )
    if regions >= _ENOUGH_REGIONS:
        return covariance, source, Findings(assumptions=(f"{text}.",))
    # A few large regions can be alike by chance, however much their parts differ.
    seen = (regions - 1) / (_ENOUGH_REGIONS - 1)
    covariance = seen * covariance + (1 - seen) * _USUAL_SD**2 * model.unit_covariance()
    text += (
        f". So few say little of that, and are eked out with a usual sd of {_USUAL_SD}. Give "
        "SMALL_AREA_SD if you know better."
    )
    return covariance, f"{source}, pooled with an sd of {_USUAL_SD}", Findings(cautions=(text,))
