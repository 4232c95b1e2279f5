"""The survey models, for frames.

Arguments are the toolbox's parameters in lower case. `**options` are those of `Options` and, but
for `poststratify`, those of `SurveyOptions`.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from ..choices import Method, Priors, Standard, chosen
from ..errors import InputError
from ..install.blas import one_blas_thread
from ..models.groups import model as by_group
from ..models.groups.report import group_table
from ..models.groups.settings import GroupModel
from ..models.joint import model as joint
from ..models.joint.settings import JointModel
from ..models.predictors import predictor
from ..models.prior_effects import PriorEffect, read_prior_effects
from ..models.regional import model as regional
from ..models.regional.report import Reporting
from ..models.regional.settings import RegionalModel
from ..surveys import poststratify as carrying
from ..surveys.census import read_census
from ..surveys.crosswalk import shares_from_crosswalk, shares_from_field
from ..surveys.fields import SurveyFields, WeightScaling
from ..surveys.geography import build_geography
from ..surveys.places import AreaTerms, subarea_terms
from ..surveys.population import LongTable, read_population
from ..surveys.respondents import read_survey
from ..tables.values.cells import to_labels
from ..tables.values.columns import column
from .areas import Areas, geometry_of
from .arguments import Choice, Options, Several, as_table, joined, passing, several
from .result import Result, posterior_of


@dataclass(frozen=True)
class SurveyOptions(Options):
    case_values: Several = SurveyFields.case_values
    noncase_values: Several = SurveyFields.noncase_values
    weight: str = ""
    stratum: str = ""
    psu: str = ""
    age_field: str = ""
    age_breaks: Several = SurveyFields.age_breaks
    recode: Several = ""
    filter: Any = None
    weight_scaling: WeightScaling = WeightScaling.KISH_BY_AREA
    priors: Priors = Priors.WEAKLY_INFORMATIVE
    method: Method = Method.AUTOMATIC

    def roles(self, outcomes: Several, area: str, *categories: str) -> SurveyFields:
        texts: dict[str, Any] = {
            name: joined(getattr(self, name))
            for name in ("case_values", "noncase_values", "age_breaks", "recode")
        }
        units: dict[str, Any] = {"weight": self.weight, "stratum": self.stratum, "psu": self.psu}
        people: dict[str, Any] = {"age": self.age_field, "categories": several(categories)}
        return SurveyFields(several(outcomes), area=area, **texts, **units, **people)


@one_blas_thread()
def survey_prevalence(
    frame: pd.DataFrame,
    survey: pd.DataFrame,
    *,
    outcome: Several,
    survey_area: str,
    group_field: str = "",
    factors: Several = (),
    split_field: str = "",
    model: Choice = "by group",
    link: Choice = "log",
    field: Choice = "automatic",
    subareas: pd.DataFrame | None = None,
    subarea_id: str = "",
    survey_subarea: str = "",
    subarea_region: str = "",
    covariates: Several = (),
    curves: Several = (),
    area_factors: Several = (),
    standard: Choice = "US 2000",
    division_field: str = "",
    prior_effects: pd.DataFrame | None = None,
    compare: bool = False,
    **options: Any,
) -> Result:
    """Residual risks by region, as rr_* or r1_*, r2_* and so on. `poststratify` takes it on."""
    given = SurveyOptions(**options)
    areas, factors = Areas(frame, "ratio", given), several(factors)
    settings = RegionalModel(
        model,
        link,
        field,
        given.priors,
        given.parts,
        given.weight_scaling,
        group_field,
        factors,
        split_field,
        curves=several(curves),
    )
    settings = replace(settings, prior_effects=_earlier(prior_effects, areas))
    terms = AreaTerms(areas.table, several(covariates, curves), several(area_factors))
    if subareas is not None:
        shapes = geometry_of(subareas)[0]
        if shapes is not None and areas.crs is not None and geometry_of(subareas)[1] is not None:
            shapes = geometry_of(subareas.to_crs(areas.crs))[0]
        terms = subarea_terms(
            replace(terms, table=as_table(subareas, "subareas")),
            areas.ids,
            id_field=subarea_id or areas.id_field,
            region_field=subarea_region,
            survey_fields=(survey_subarea, survey_area),
            shapes=None if shapes is None or areas.shapes is None else (shapes, areas.shapes),
        )
    elif survey_subarea:
        raise InputError("survey_subarea needs the table of subareas.")
    respondents = read_survey(
        as_table(survey, "survey"),
        given.roles(outcome, survey_area, group_field, *factors, split_field),
        area_ids=areas.ids,
        keep=passing(survey, given.filter),
        feedback=areas.feedback,
    )
    labels = to_labels(column(areas.table, division_field)) if division_field else ()
    divisions = tuple(label or "(none)" for label in labels)
    reporting = Reporting(chosen(Standard, standard, "standard"), given.level, divisions)
    fit = regional.survey_prevalence(
        areas.graph(),
        respondents,
        model=settings,
        area_terms=terms,
        reporting=reporting,
        compare=compare,
        method=given.method,
        **areas.fitting,
    )
    return Result(areas, fit)


@one_blas_thread()
def group_prevalence(
    frame: pd.DataFrame,
    survey: pd.DataFrame,
    *,
    outcome: Several,
    survey_area: str,
    groups: Several = (),
    region_field: str = "",
    survey_region: str = "",
    merge_field: str = "",
    population: pd.DataFrame | None = None,
    population_id: str = "",
    population_count: str = "population",
    population_recode: Several = "",
    population_fields: str = "",
    population_filter: Any = None,
    find_totals: bool = True,
    model: Choice = "multivariate car",
    compare: bool = False,
    prior_effects: pd.DataFrame | None = None,
    **options: Any,
) -> Result:
    """Prevalence by area, as pv_*. `tables["cells"]` is by area and group."""
    given = SurveyOptions(**options)
    areas, groups, table = (
        Areas(frame, "prevalence", given),
        several(groups),
        as_table(survey, "survey"),
    )
    feedback, settings = areas.feedback, GroupModel(model, given.priors, given.parts)
    region, merge = (column(areas.table, x) if x else None for x in (region_field, merge_field))
    geography = build_geography(areas.graph(), region, merge, feedback)
    has_field = region_field.casefold() in map(str.casefold, table.columns)
    survey_region = by_group.region_of_survey(
        survey_region, region_field, has_field, geography, feedback
    )
    roles, keep = given.roles(outcome, survey_area, *groups), passing(survey, given.filter)
    read = read_survey(table, roles, keep=keep, feedback=feedback).in_order(groups)
    respondents, people = by_group.place_respondents(read, geography, survey_region, feedback), None
    keep = passing(population, population_filter, "population_filter")
    if population is not None:
        named = population_id or areas.id_field, population_count
        people = read_population(
            LongTable(as_table(population, "population"), *named, keep, find_totals),
            areas.ids,
            respondents.levels,
            recode=joined(population_recode),
            renames=population_fields,
            feedback=feedback,
        )
    fit = by_group.group_prevalence(
        respondents,
        people,
        model=settings,
        scaling=given.weight_scaling,
        compare=compare,
        prior_effects=_earlier(prior_effects, areas),
        method=given.method,
        **areas.fitting,
    )
    result = Result(areas, fit)
    result.tables["cells"] = group_table(fit, areas.id_field, areas.prefix or "pv", given.level)
    return result


@one_blas_thread()
def joint_prevalence(
    frame: pd.DataFrame,
    survey: pd.DataFrame,
    *,
    outcomes: Several,
    survey_area: str,
    group_field: str = "",
    factors: Several = (),
    region_field: str = "",
    covariates: Several = (),
    curves: Several = (),
    model: Choice = "full",
    own_effects: bool = True,
    compare: bool = False,
    reference: str = "",
    anchor: str = "",
    merge: str = "",
    standard: Choice = None,
    **options: Any,
) -> Result:
    """Combinations of conditions as p1_* and so on, single ones as c1_*, and effects as f1_*.

    With no `standard`, or 0, ages are standardised to the survey's own.
    """
    given = SurveyOptions(**options)
    areas, names = Areas(frame, "prevalence", given), several(covariates, curves)
    if type(standard) is int:  # the toolbox lists the survey's own ages first
        standard = standard - 1 if standard else None
    named = reference, anchor, merge, standard, given.weight_scaling, given.priors, given.parts
    fit = joint.joint_prevalence(
        areas.graph(),
        as_table(survey, "survey"),
        given.roles(outcomes, survey_area, group_field, *several(factors)),
        keep=passing(survey, given.filter),
        covariates=pd.DataFrame({x: column(areas.table, x) for x in names}) if names else None,
        regions=column(areas.table, region_field) if region_field else None,
        model=JointModel(model, *named, compare, own_effects=own_effects, curves=several(curves)),
        method=given.method,
        **areas.fitting,
    )
    return Result(areas, fit)


@one_blas_thread()
def poststratify(
    frame: pd.DataFrame,
    fit: Result | str | Path,
    population: pd.DataFrame,
    *,
    population_id: str,
    population_count: str = "population",
    place_field: str = "",
    crosswalk: pd.DataFrame | None = None,
    crosswalk_id: str = "",
    crosswalk_place: str = "",
    crosswalk_weight: str = "",
    mix: pd.DataFrame | None = None,
    mix_id: str = "",
    mix_count: str = "",
    by: Several = (),
    standard: Choice = "US 2000",
    population_fields: str = "",
    recode: Several = "",
    filter: Any = None,
    mix_filter: Any = None,
    find_totals: bool = True,
    small_area_sd: float | None = None,
    **options: Any,
) -> Result:
    """Carries a survey model's result, or its saved fit, to the frame's small areas, as pv_*.

    `tables["cells"]` is by area and subgroup.
    """
    unused = options.keys() - {
        "id_field",
        "seed",
        "threshold",
        "confidence",
        "level",
        "prefix",
        "feedback",
    }
    if unused:
        raise TypeError(f"poststratify() got an unexpected keyword argument '{min(unused)}'")
    areas = Areas(frame, "prevalence", Options(**options))
    model, feedback = (
        predictor(posterior_of(fit)),
        areas.feedback,
    )
    named = population_id, population_count
    people = LongTable(
        as_table(population, "population"), *named, passing(population, filter), find_totals
    )
    keep, mixed = passing(mix, mix_filter, "mix_filter"), None
    if mix is not None:
        mixed = LongTable(
            as_table(mix, "mix"), mix_id or named[0], mix_count or named[1], keep, find_totals
        )
    census = read_census(
        model.variables,
        areas.ids,
        people,
        mixed,
        rules=joined(recode),
        renames=population_fields,
        feedback=feedback,
    )
    if crosswalk is None:
        values = column(areas.table, place_field) if place_field else areas.ids
        shares = shares_from_field(areas.ids, values, place_field, model.places, feedback)
    elif place_field or not (crosswalk_id and crosswalk_place):
        raise InputError(
            "With a crosswalk, give crosswalk_id and crosswalk_place, and no place_field."
        )
    else:
        walk = as_table(crosswalk, "crosswalk"), crosswalk_id, crosswalk_place, crosswalk_weight
        shares = shares_from_crosswalk(areas.ids, *walk, model.places, feedback)
    found = carrying.poststratify(
        model,
        census,
        shares,
        by=several(by),
        standard=chosen(Standard, standard, "standard"),
        reading=areas.options.reading,
        small_area_sd=small_area_sd,
        seed=areas.options.seed,
        feedback=feedback,
    )
    result = Result(areas, found.posterior)
    result.tables["cells"] = found.subgroups
    return result


def _earlier(table: pd.DataFrame | None, areas: Areas) -> tuple[PriorEffect, ...]:
    if table is None:
        return ()
    return read_prior_effects(as_table(table, "prior_effects"), areas.feedback)
