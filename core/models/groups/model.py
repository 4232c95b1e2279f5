"""Prevalence by area and demographic group from a survey (Baskin, Owens, Sroka and Geppert)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from itertools import product

import numpy as np
import pandas as pd

from ...engines.job import Sampling
from ...errors import InputError, name_some
from ...feedback import LOGGED, Feedback
from ...latent.citations import BASKIN
from ...posterior.fingerprint import fingerprint
from ...posterior.posterior import Posterior, Quantity
from ...surveys.fields import WeightScaling
from ...surveys.geography import Geography
from ...surveys.mix import census_people, estimate_mix, surveyed_people
from ...surveys.respondents import Survey
from ...surveys.weights import weigh
from ...tables.ages import age_band
from ...tables.columns import column
from ...tables.standard import are_band_codes
from ..checks import few_people
from .checks import criteria_of, replicate_cases
from .data import GroupTotals
from .prediction import area_prevalence, fit_places
from .priors import describe_priors
from .report import profile_exhibit
from .settings import MOST_GROUPS, GroupModel, Variant

_FEWEST_AREAS = 3


@dataclass(frozen=True, eq=False)
class Respondents:
    """A survey, with each respondent's place. Those who have none are no longer used."""

    survey: Survey
    geography: Geography
    place: np.ndarray  # -1 for none
    region_field: str = ""  # of the survey

    @property
    def levels(self) -> dict[str, tuple[str, ...]]:
        """The fields whose combinations are the groups: age, and the survey's categories."""
        return {field: self.survey.levels(field) for field in self.survey.people}


def place_respondents(
    survey: Survey, geography: Geography, region_field: str = "", feedback: Feedback = LOGGED
) -> Respondents:
    """`region_field` gives the region of those whose area is withheld."""
    area_field = survey.fields.area
    if not area_field:
        raise InputError("Choose the survey's area field (SURVEY_AREA).")
    region_codes = column(survey.table, region_field) if region_field else None
    place = geography.locate(column(survey.table, area_field), region_codes, feedback)
    reason = f"'{area_field}' is empty or matches no area"
    if geography.regions and region_field:
        reason += f", and '{region_field}' no region"
    elif geography.regions:
        reason += " (give their region as SURVEY_REGION to keep them)"
    survey = survey.leave_out(place < 0, reason, feedback).without_empty_levels(feedback)
    withheld = survey.used & (place >= geography.named)
    if withheld.any():
        feedback.info(
            f"{withheld.sum():,} respondents have a region but no area. They form one extra area "
            f"in each of {len(np.unique(place[withheld])):,} regions, which informs the fit and is "
            "not mapped."
        )
    respondents = Respondents(survey, geography, place, region_field)
    _check_group_count(respondents.levels)
    return respondents


def group_prevalence(
    respondents: Respondents,
    population: np.ndarray | None = None,
    *,
    model: GroupModel = GroupModel(),  # noqa: B008
    scaling: WeightScaling = WeightScaling.KISH_BY_AREA,
    sampling: Sampling = Sampling(),  # noqa: B008
    feedback: Feedback = LOGGED,
) -> Posterior:
    """`population` is (areas, *levels), as `read_population` gives it for `respondents.levels`."""
    geography, levels, used = respondents.geography, respondents.levels, respondents.survey.used
    survey, place, graph = respondents.survey.subset(used), respondents.place[used], geography.areas
    shape, labels = tuple(map(len, levels.values())), group_labels(list(levels.values()))
    group = np.zeros(survey.size, int)
    for field, size in zip(levels, shape):
        group = group * size + survey.codes(field)
    unit = geography.unit[place]
    _check(survey, unit, group, labels)

    def add_up(values: np.ndarray | None) -> np.ndarray:
        cells = len(geography.unit) * len(labels)
        return np.bincount(place * len(labels) + group, values, cells).reshape(-1, len(labels))

    others = [respondents.region_field]
    weighting = weigh(survey, unit, group, survey.case[None], scaling, feedback, other_roles=others)
    weight = weighting.weight
    totals = GroupTotals(add_up(weight * survey.case), add_up(weight), shape)
    arrays = {
        **geography.to_arrays(),
        "cases": totals.cases,
        "respondents": totals.people,
        "sample_sizes": add_up(None),
    }
    surveyed = add_up(survey.weight)
    if population is None:
        mix = estimate_mix(survey.weight, weight, unit, group, geography, sampling)
        people, shares = surveyed_people(mix, surveyed, geography, feedback)
    else:
        people, shares = census_people(population, surveyed.shape, graph, feedback)
    arrays.update(cell_population=people, mix=shares)
    answered = geography.for_areas(surveyed.sum(axis=1))
    said_yes = geography.for_areas(add_up(survey.weight * survey.case).sum(axis=1))
    feedback.info(
        f"Fitting {len(labels)} groups. {(answered > 0).sum():,} of {graph.size:,} areas have "
        "respondents" + ("." if answered.all() else "; the others are predicted.")
    )

    drawn = fit_places(totals, geography, labels, model, sampling, feedback.span(0, 0.9))
    arrays.update(by_region=drawn.by_region, by_area=drawn.by_area)
    arrays.update(replicate_cases(arrays, geography, sampling.seed, feedback))
    size = people[: graph.size].sum(axis=1)
    mixed = mix.draws if population is None else shares.__getitem__
    prevalence = area_prevalence(arrays, mixed, sampling.chains, feedback)
    quantity = Quantity(
        prefix="pv",
        label="Prevalence",
        kind="prevalence",
        draws=prevalence,
        threshold=float(prevalence.mean(axis=(0, 1), dtype=float) @ size / size.sum()),
        raw=said_yes / np.where(answered, answered, np.nan),
        status=np.where(answered > 0, "observed", "predicted"),
        exposure=None if population is None else np.where(size > 0, size, np.nan),
        writes_cases=True,
    )
    age = survey.fields.age or next((x for x in levels if _holds_ages(x, levels[x])), "")
    roles = {field: "age" if field == age else "group" for field in levels}
    return Posterior(
        model="group_prevalence",
        graph=graph,
        quantities=(quantity,),
        parameters=drawn.parameters(labels, sampling.chains),
        criteria=criteria_of(arrays, place, group, survey.case, weight, feedback.span(0.9, 1)),
        run=drawn.run,
        methods=_methods(respondents, model, weighting.text, population is not None),
        citations=(BASKIN,),
        fingerprint=fingerprint(graph, geography.to_arrays(), totals, population),
        settings={
            "model": asdict(model),
            "weight_scaling": int(scaling),
            "survey": asdict(survey.fields),
            "respondents": survey.size,
            "survey_region": respondents.region_field,
            "variables": [[field, roles[field], list(each)] for field, each in levels.items()],
            "groups": labels,
        },
        arrays=arrays,
        exhibits=(
            profile_exhibit(arrays, graph.size, labels, feedback),
            *drawn.correlation_exhibits(labels),
        ),
    ).with_findings(
        weighting.doubts([quantity]) + drawn.binding_priors(model) + few_people(quantity, graph.ids)
    )


def group_labels(levels: Sequence[Sequence[str]]) -> list[str]:
    """A name for each group, the first field slowest."""
    labels = pd.Series(["_".join(each) or "all" for each in product(*levels)])
    # Levels that hold underscores can join to the same name.
    repeat = labels.groupby(labels).cumcount()
    return labels.where(repeat == 0, labels + "#" + (repeat + 1).astype(str)).tolist()


def _holds_ages(field: str, levels: Sequence[str]) -> bool:
    """Bands that were given among the GROUPS can be standardised too."""
    return "age" in field.casefold() and all(map(age_band, levels)) and not are_band_codes(levels)


def _check_group_count(levels: dict[str, tuple[str, ...]]) -> None:
    groups = int(np.prod([float(len(each)) for each in levels.values()]))
    if groups > MOST_GROUPS:
        sizes = " x ".join(f"{len(each):,} of '{field}'" for field, each in levels.items())
        raise InputError(
            f"There are {groups:,} groups ({sizes}), and the limit is {MOST_GROUPS}. Give ages in "
            "years as AGE_FIELD with fewer AGE_BREAKS, such as 18;45;65, or merge levels with "
            "RECODE."
        )


def _check(survey: Survey, unit: np.ndarray, group: np.ndarray, labels: Sequence[str]) -> None:
    empty = np.flatnonzero(np.bincount(group, minlength=len(labels)) == 0)
    if len(empty):
        raise InputError(
            f"The groups {name_some(labels[j] for j in empty)} have no respondent, so nothing can "
            "be said of them. Merge levels with RECODE or AGE_BREAKS, or use fewer GROUPS."
        )
    if len(np.unique(unit)) < _FEWEST_AREAS:
        raise InputError(
            f"Respondents are in only {len(np.unique(unit))} areas, and the model needs "
            f"{_FEWEST_AREAS}. Check SURVEY_AREA and FILTER."
        )
    if np.ptp(survey.case) == 0:
        raise InputError(
            "All the respondents who are left gave the same answer, so there is no pattern to "
            "estimate. Check FILTER, CASE_VALUES and NONCASE_VALUES."
        )


def _methods(
    respondents: Respondents, model: GroupModel, weighting: str, has_population: bool
) -> str:
    nested = bool(respondents.geography.regions)
    levels = "each area and each region" if nested else "each area"
    if model.variant == Variant.GLMM:
        effects = f"one normal effect for {levels}"
    else:
        effects = f"effects for {levels} that are multivariate normal over the groups"
    if model.spatial:
        effects += f", and a multivariate intrinsic CAR over the {'regions' if nested else 'areas'}"
    source = "the population table"
    if not has_population:
        source = "draws of each area's mix, which is its sample's, shrunk towards the overall mix"
    fields = ", ".join(respondents.levels) or "everyone as one group"
    return (
        f"The log odds in each area and group ({fields}) are the sum of a group intercept and "
        f"{effects}. {weighting}{' ' * bool(weighting)}{describe_priors(model)} "
        f"Groups are combined by {source}."
    )
