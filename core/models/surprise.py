"""How surprising each area's observation is to a fit that has not seen it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Union

import numpy as np
import scipy  # its subpackages load when they are first used

from ..engines.laplace.cavity import Cavity
from ..errors import name_some
from ..latent.likelihoods.counts import CountLikelihood
from ..latent.likelihoods.observations import ObservationModel
from ..posterior.posterior import Findings

Ids = Union[Sequence[str], np.ndarray]
FALSE_ALARMS = 0.02  # the chance that any area of a map that suits the model is named
_LEAST = 1e-15  # a smaller probability is lost in rounding
_TOO_MANY_ZEROS = 4.8  # a log likelihood ratio that chance passes once in a thousand maps
_SPOILING_SHARE, _SPOILING_AREAS = 0.05, 3  # of zeros, which then bend the whole map
_NAMED = 25
_NOTED, _MATERIAL = 1.1, 1.25  # by which smoothing must move an outlier, for a note or a caution


@dataclass(frozen=True, eq=False)
class Surprise:
    """NaN for an area without data."""

    tail: np.ndarray  # the two-sided mid-p probability
    chance: np.ndarray  # of the very observation, or of its range
    is_excess: np.ndarray


def surprise(likelihood: ObservationModel, without_own: Iterable[Cavity]) -> Surprise:
    known = np.flatnonzero(likelihood.informed)
    above, total = np.zeros((2, len(known)))
    for weight, mean, sd in without_own:
        higher, own = likelihood.predictive(mean[known], sd[known])
        # It is taken out of the hyperparameters too, or an outlier would excuse itself.
        share = weight / np.maximum(own, _LEAST)
        above += share * higher
        total += share
    upper, chance = np.full((2, len(likelihood.informed)), np.nan)
    if total.any():
        upper[known], chance[known] = above / total, 1 / total
    return Surprise(np.clip(2 * np.minimum(upper, 1 - upper), _LEAST, 1), chance, upper < 0.5)


def unlikely_zeros(found: Surprise, likelihood: CountLikelihood) -> np.ndarray:
    """The zeros that more likely mean 'no report', if the map has more than the model can give."""
    zero = likelihood.exact & (likelihood.counts == 0)
    chance, others = found.chance[zero], (likelihood.informed & ~zero).sum()

    if (1 / chance - 1).sum() <= others:  # the best share of silent areas is none
        return zero & False

    def loss(silent: float) -> float:
        return -np.log(1 - silent + silent / chance).sum() - others * np.log1p(-silent)

    best = scipy.optimize.minimize_scalar(loss, bounds=(0, 0.99), method="bounded")
    zero[zero] = (-best.fun > _TOO_MANY_ZEROS) & (best.x > (1 - best.x) * chance)
    return zero


def outlying(
    ids: Ids, found: Surprise, words: tuple[str, str], ignored: np.ndarray | bool = False
) -> str:
    """Names the areas that chance hardly explains, after `words` for high and for low."""
    extreme = (found.tail < FALSE_ALARMS / np.isfinite(found.tail).sum()) & np.logical_not(ignored)
    sides = zip(words, (extreme & found.is_excess, extreme & ~found.is_excess))
    return ", and ".join(f"{x} in {_named(ids, found, side)}" for x, side in sides if side.any())


def _named(ids: Ids, found: Surprise, areas: np.ndarray) -> str:
    chosen = np.flatnonzero(areas)
    return name_some((ids[k] for k in chosen[np.argsort(found.tail[chosen])]), _NAMED)


def judge_counts(
    ids: Ids,
    found: Surprise,
    likelihood: CountLikelihood,
    fitted: np.ndarray,
    units: str = "areas",
    *,
    has_heavy_tails: bool | None = False,
) -> Findings:
    """`fitted` are the smoothed means, for each unit of exposure.

    `has_heavy_tails` is None for a model that does not offer them.
    """
    if np.isnan(found.tail).all():
        return Findings()
    areas, zeros = likelihood.informed.sum(), unlikely_zeros(found, likelihood)
    findings = Findings()
    if zeros.any():
        text = (
            f"The count is zero in {zeros.sum():,} of {areas:,} {units} where cases were to be "
            f"expected: {_named(ids, found, zeros)}. If they did not report, empty those "
            "cells and run again: as zeros they are mapped as low, and pull their neighbours "
            "down."
        )
        spoilt = zeros.sum() >= max(_SPOILING_AREAS, _SPOILING_SHARE * areas)
        findings = Findings(failures=(text,)) if spoilt else Findings(cautions=(text,))
    least, most = likelihood.ranges()
    smoothed = np.maximum(fitted * likelihood.exposure, 1e-300)
    own = np.clip(smoothed, least, most)
    moved = np.maximum(own, smoothed) / np.maximum(np.minimum(own, smoothed), 1e-300)
    words = "far more cases", "far fewer cases"
    if listed := outlying(ids, found, words, zeros | (moved < _NOTED)):
        text = (
            f"Some counts disagree with the smooth map, even allowing for the {areas:,} {units}: "
            f"there are {listed}. Smoothing understates a real difference there. "
            f"Check those counts and their denominators, and see the pcheck field."
        )
        if units == "areas" and has_heavy_tails is False:
            text += " If they are right, heavy tails (MODEL=5) keep more of the difference."
        is_material = outlying(
            ids, found, words, zeros | bool(has_heavy_tails) | (moved < _MATERIAL)
        )
        findings += Findings(cautions=(text,)) if is_material else Findings(assumptions=(text,))
    return findings
