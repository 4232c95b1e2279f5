"""Weights for a likelihood: scaled so that each area counts for what its sample can tell."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..errors import InputError
from ..feedback import Feedback
from ..posterior.posterior import Findings, Quantity
from ..tables.values.combinations import combined
from .clustering import likely_clusters, pooled_clustering
from .design import sampling_units
from .doubts import unsettled_spread
from .fields import WeightScaling
from .respondents import Survey

_SCALING_TEXT = {
    WeightScaling.KISH_BY_AREA: "divided by their mean among people of the same kind, and scaled "
    "within each area to Kish's effective sample size",
    WeightScaling.MEAN_ONE: "scaled to a mean of one",
    WeightScaling.KISH_UNDIVIDED: "scaled within each area to Kish's effective sample size",
}
_SMALL_GROUP, _IN_SMALL_GROUPS = 10, 0.1  # respondents, and their share
_CLUSTERED = 1.25  # a design effect
_BY_CHANCE = 2.5  # standard errors
_MARKED_SD = 0.3  # of areas' log odds
_SLIGHT, _TOLERATED = 0.05, 1.25  # a gap, and a ratio, between variances
TOO_THIN = "The survey is too thin to show how much the areas differ"
_ONE_BY_ONE = (
    "No PSU was given, so the respondents are taken to have been drawn one by one. If they were "
    "drawn in clusters, such as villages or schools, the intervals are too narrow and some flags "
    "are false."
)


@dataclass(frozen=True, eq=False)
class Weighting:
    weight: np.ndarray
    text: str  # for the methods
    findings: Findings
    is_clustered: bool  # clusters take half or more of a typical area's effective sample

    def doubts(self, quantities: Sequence[Quantity]) -> Findings:
        """With those that only the fit can show."""
        return self.findings + unsettled_spread(quantities if self.is_clustered else ())


def weigh(
    survey: Survey,
    area: np.ndarray,
    group: np.ndarray,
    answers: np.ndarray,
    scaling: WeightScaling,
    feedback: Feedback,
    *,
    split: np.ndarray | None = None,
    other_roles: Sequence[str] = (),
) -> Weighting:
    """`survey` holds only the respondents who are used, and `answers` has a row for each outcome.

    `group` numbers the kinds of person that the model tells apart. Each `split` is fitted alone.
    """
    split = np.zeros(survey.size, int) if split is None else split
    unit, fields = combined(split, area), survey.fields
    weight = survey.weight
    if scaling == WeightScaling.KISH_BY_AREA:
        weight = relative_to_group(weight, group)
    weight = (
        relative_to_group(weight, split)
        if scaling == WeightScaling.MEAN_ONE
        else kish(weight, unit)
    )
    residuals = [each - _group_means(each, weight, group) for each in answers]
    ratios = np.array([_variance_ratio(each, weight) for each in residuals])
    text = f"Weights ({fields.weight}) were {_SCALING_TEXT[scaling]}." if fields.weight else ""
    if scaling == WeightScaling.KISH_BY_AREA and ratios.max() != 1:
        text += (
            f" They are related to the outcome, and were divided by the design effect of "
            f"{ratios.max():.2f} that this leaves, pooled over the areas."
        )
        weight, ratios = weight / ratios.max(), ratios / ratios.max()
    findings = _mismatch(ratios, scaling)

    is_clustered = False
    if fields.psu:
        psu, stratum = sampling_units(survey, fields.stratum, fields.psu)[:2]
        found = [pooled_clustering(each, weight, unit, psu, stratum[psu]) for each in residuals]
        worst = max(found, key=lambda each: each.correlation)
        weight, is_clustered = weight / worst.inflation[unit], bool(np.median(worst.inflation) >= 2)
        text += (
            f" Respondents of one cluster ({fields.psu}) had a correlation of "
            f"{worst.correlation:.3f}, pooled over the areas, and each area's weights were divided "
            f"by the design effect that follows (median {np.median(worst.inflation):.2f})."
        )
        findings += Findings(cautions=(_few_clusters(fields.psu),) * worst.is_rough)
    else:
        roles = (*fields.outcomes, *survey.people, fields.weight, fields.area, fields.stratum)
        for name in likely_clusters(survey.table, area, (*roles, *other_roles)):
            _refuse_if_clustered(survey, name, residuals, weight, unit)
        findings += Findings(assumptions=(_ONE_BY_ONE,))
        if fields.stratum:
            feedback.info(
                "Without a PSU the model has no use for STRATUM, which errs on the safe side."
            )
    findings += _too_thin(weight, unit, answers)
    if text:
        feedback.info(text.strip())
    return Weighting(weight, text.strip(), findings, is_clustered)


def person_groups(traits: Iterable[np.ndarray], size: int) -> np.ndarray:
    """Crosses the traits, but for any that would leave many groups too small to have a mean."""
    group = np.zeros(size, int)
    for codes in traits:
        finer = combined(group, codes)
        if np.mean(np.bincount(finer)[finer] < _SMALL_GROUP) <= _IN_SMALL_GROUPS:
            group = finer
    return group


def relative_to_group(weight: np.ndarray, group: np.ndarray) -> np.ndarray:
    """Each weight over the mean of its group (Pfeffermann and Sverchkov 1999).

    A model that tells the groups apart has no use for the weights' differences between them. Left
    in, they play down the old, who are oversampled and have most of the cases. The data then look
    less noisy than the likelihood expects, and areas are smoothed too much.
    """
    return weight / _group_means(weight, np.ones(len(weight)), group)


def kish(weight: np.ndarray, area: np.ndarray) -> np.ndarray:
    """Weights that add up, in each area, to its effective sample size."""
    relative = weight / weight.mean()
    return relative / _group_means(relative, relative, area)


def _group_means(values: np.ndarray, weight: np.ndarray, group: np.ndarray) -> np.ndarray:
    member = np.unique(group, return_inverse=True)[1]
    return (np.bincount(member, weight * values) / np.bincount(member, weight))[member]


def _variance_ratio(residual: np.ndarray, weight: np.ndarray) -> float:
    """The weighted cases' true variance over the likelihood's; 1 for a slight or chance gap."""
    assumed = weight * residual**2
    if not assumed.any():
        return 1.0
    ratio = assumed @ weight / assumed.sum()
    error = np.linalg.norm(assumed * (weight - ratio)) / assumed.sum()
    return float(ratio) if abs(ratio - 1) > max(_BY_CHANCE * error, _SLIGHT) else 1.0


def _mismatch(ratios: np.ndarray, scaling: WeightScaling) -> Findings:
    worst = ratios[np.abs(np.log(ratios)).argmax()]
    if 1 / _TOLERATED <= worst <= _TOLERATED:
        return Findings()
    harm = "some flags may be false" if worst > 1 else "the areas may be smoothed too much"
    remedy = "The first choice of WEIGHT_SCALING allows for this."
    if scaling == WeightScaling.KISH_BY_AREA:
        remedy = "The weights bear on the outcomes differently: fit each condition by itself too."
    text = (
        f"The weighted answers have {worst:.2f} times the variance that the model takes them to "
        f"have, so {harm}. {remedy}"
    )
    return Findings(cautions=(text,))


def _too_thin(weight: np.ndarray, area: np.ndarray, answers: np.ndarray) -> Findings:
    """Where all areas together say less of their spread than one exactly known area would."""
    shares, sizes = answers @ weight / weight.sum(), np.bincount(area, weight)
    signal = _MARKED_SD**2 * sizes * (shares * (1 - shares)).max()
    if np.sum((signal / (1 + signal)) ** 2) >= 1:
        return Findings()
    text = (
        f"{TOO_THIN}: a typical one with respondents "
        f"has an effective sample of {np.median(sizes):.1f}. The estimates are mostly the overall "
        "level, and their intervals rest on the prior. Pool more years, or use larger areas."
    )
    return Findings(cautions=(text,))


def _few_clusters(field: str) -> str:
    return (
        f"Few areas hold more than one cluster of '{field}', so differences between areas cannot "
        "be told from those between clusters. All are put down to the clusters, and the map may be "
        "smoothed too much."
    )


def _refuse_if_clustered(
    survey: Survey, name: str, residuals: Sequence[np.ndarray], weight: np.ndarray, area: np.ndarray
) -> None:
    """Only the user knows whether the column is a cluster, or smaller places within the areas."""
    cluster = pd.factorize(survey.table[name])[0] + 1
    found = (pooled_clustering(each, weight, area, cluster, 0 * area) for each in residuals)
    effect = max(float(np.median(each.inflation[area])) for each in found)
    if effect > _CLUSTERED:
        raise InputError(
            f"The survey's '{name}' looks like a cluster, and its respondents answer alike, with a "
            f"design effect of {effect:.1f}. Ignored, that would flag areas by chance. If the "
            f"respondents were drawn in those clusters, give '{name}' as PSU. If they were drawn "
            "one by one, give as PSU a field that numbers them, or remove that column."
        )
