"""A fit of every model, on real data and at the papers' sizes, to set one method against the other.

Each takes the data's folder, and `method` and `sampling` by name.
"""

from dataclasses import replace
from functools import cache, partial

import numpy as np
import pandas as pd

from smallarea.core.choices import Interaction, Priors, Smoother
from smallarea.core.models.adjusted_rate import smooth_adjusted_rate
from smallarea.core.models.area.model import smooth_risk
from smallarea.core.models.area.settings import AreaModel
from smallarea.core.models.cells.settings import TimeModel
from smallarea.core.models.groups.model import group_prevalence, place_respondents
from smallarea.core.models.groups.settings import GroupModel, Variant
from smallarea.core.models.joint.model import joint_prevalence
from smallarea.core.models.joint.settings import JointModel
from smallarea.core.models.regional.model import survey_prevalence
from smallarea.core.models.regional.settings import FieldKind, Link, RegionalModel
from smallarea.core.surveys.fields import SurveyFields
from smallarea.core.surveys.geography import build_geography
from smallarea.core.surveys.respondents import read_survey
from smallarea.core.tables.cases.age_counts import AgeCounts
from smallarea.core.tables.counts import Counts
from smallarea.tests.stress.real import nation
from smallarea.tests.support import cell_sets, joint_surveys, national_survey
from smallarea.tests.support.count_sets import REAL_SETS, layer_and_graph
from smallarea.tests.support.feedback import RecordedFeedback
from smallarea.tests.support.national_groups import national_study

KING = SurveyFields(("diab2",), weight="rwt_llcp", area="hracode", age="age")


def areas(name, data, smoother=Smoother.BYM2, **given):
    counts = REAL_SETS[name](data)
    given.update(expected=counts.expected, model=AreaModel(smoother), feedback=RecordedFeedback())
    return smooth_risk(counts.graph, counts.observed, **given)


def periods(name, data, interaction=Interaction.AUTOREGRESSIVE, **given):
    return cell_sets.OVER_TIME[name](data).over_time(
        model=TimeModel(interaction=interaction), **given
    )


def influenza(data, weeks=None, **given):
    """An epidemic: nine cells in ten are zero, and the map is far from the same each week."""
    every = cell_sets.influenza(data)
    return (every if weeks is None else every.between(*weeks)).over_time(**given)


def outcomes(read, data, **given):
    return read(data).as_outcomes(**given)


def ages(data, year=None, **given):
    """Michigan's heart deaths: one year is thin at the younger ages."""
    _, graph = layer_and_graph(data / "michigan_heart/counties.gpkg", "GEOID")
    table = pd.read_csv(data / "michigan_heart/deaths.csv", dtype={"GEOID": str})
    table = table if year is None else table[table["year"] == year]
    table = table.groupby(["GEOID", "age"], as_index=False)[["deaths", "population"]].sum()
    age, bands = pd.factorize(table["age"], sort=True)
    area, people = pd.Index(graph.ids).get_indexer(table["GEOID"]), table["population"]
    rows = AgeCounts(tuple(bands), area, age, Counts.exact(table["deaths"]), people.to_numpy(float))
    return smooth_adjusted_rate(graph, rows, feedback=RecordedFeedback(), **given)


def new_york_ages(data, **given):
    graph, rows = cell_sets.new_york_ages(data)
    return smooth_adjusted_rate(graph, rows, feedback=RecordedFeedback(), **given)


@cache
def king_county(data):
    """With three ages, two races, and a rare outcome: diabetes in a smoker."""
    folder = data / "brfss_king_county"
    _, graph = layer_and_graph(folder / "health_reporting_areas.gpkg", "HRA2010v2_")
    table = pd.read_csv(folder / "respondents.csv").dropna(subset=["age", "pracex"])
    return graph, table.assign(
        band=pd.cut(table["age"], [0, 44, 64, 200], labels=["18-44", "45-64", "65+"]).astype(str),
        white=np.where(table["pracex"] == "White", "white", "other"),
        rare=table["diab2"] * table["smoker1"],
    )


def king_groups(data, outcome="diab2", model=None, **given):
    (graph, table), log = king_county(data), RecordedFeedback()
    fields = replace(KING, outcomes=(outcome,), age="band", categories=("sex", "white"))
    survey = read_survey(table, fields, feedback=log)
    respondents = place_respondents(survey, build_geography(graph), feedback=log)
    return group_prevalence(respondents, model=model or GroupModel(), feedback=log, **given)


def king_regions(data, outcome="diab2", field=FieldKind.AUTOMATIC, link=Link.LOG, **given):
    (graph, table), log = king_county(data), RecordedFeedback()
    fields = replace(KING, outcomes=(outcome,), categories=("sex", "white"))
    survey = read_survey(table, fields, area_ids=graph.ids, feedback=log)
    model = RegionalModel(link=link, field=field, group="white", factors=("sex",))
    return survey_prevalence(graph, survey, model=model, feedback=log, **given)


def king_joint(data, model=None, **given):
    fields = replace(KING, outcomes=("obese", "diab2"), categories=("sex",))
    return joint_prevalence(
        *king_county(data), fields, model=model, feedback=RecordedFeedback(), **given
    )


def states_joint(_, **given):
    graph, table = nation()
    fields = SurveyFields(("obesity", "binge"), area="area", categories=("sex", "education"))
    return joint_prevalence(graph, table, fields, feedback=RecordedFeedback(), **given)


def national_groups(data, variant=Variant.MULTIVARIATE_CAR, **given):
    study = cache_of(national_study)(data)
    given.update(model=GroupModel(variant), feedback=RecordedFeedback())
    return group_prevalence(study.respondents, study.population, **given)


def national_regions(data, **given):
    study = cache_of(national_survey.national_survey)(data)
    given.update(model=RegionalModel(**national_survey.ROLES), area_terms=study.area_terms)
    return survey_prevalence(study.graph, study.read(), feedback=RecordedFeedback(), **given)


def national_joint(data, **given):
    study = cache_of(joint_surveys.on_us_counties)(data)
    given.update(covariates=study.truth.covariates, regions=study.region)
    table, fields = study.truth.respondents, joint_surveys.FIELDS
    return joint_prevalence(study.graph, table, fields, feedback=RecordedFeedback(), **given)


cache_of = cache(cache)

SMALL = {
    **{name: partial(areas, name) for name in ("scotland", "sids_74", "tompkins_breast")},
    "leukemia_leroux": partial(areas, "leukemia", smoother=Smoother.LEROUX),
    "pennsylvania_bym": partial(areas, "pennsylvania", smoother=Smoother.BYM),
    "three_causes": partial(outcomes, cell_sets.valencia_causes),
    "west_yorkshire": partial(outcomes, cell_sets.west_yorkshire),
    "ages": ages,
    "ages_of_a_year": partial(ages, year=1988),
    "ages_smooth": partial(ages, year=1988, model=AreaModel()),
    "twelve_groups": king_groups,
    "twelve_groups_rare": partial(king_groups, outcome="rare"),
    "twelve_groups_published": partial(king_groups, model=GroupModel(priors=Priors.AS_PUBLISHED)),
    "glmm": partial(king_groups, model=GroupModel(Variant.GLMM)),
    "regions": king_regions,
    "regions_rare": partial(king_regions, outcome="rare"),
    "regions_bym2": partial(king_regions, field=FieldKind.BYM2, link=Link.LOGIT),
    "joint": king_joint,
    "joint_one_factor": partial(king_joint, model=JointModel(own_effects=False)),
    "joint_states": states_joint,
    **{name: partial(periods, name) for name in cell_sets.OVER_TIME},
    "michigan_iv": partial(periods, "michigan", interaction=Interaction.TYPE_IV),
    "influenza_2007": partial(influenza, weeks=(306, 332)),
    "nyc": partial(areas, "nyc"),
}
LARGE = {
    "national_groups": national_groups,
    "national_regions": national_regions,
    "national_joint": national_joint,
    "six_cancers": partial(outcomes, cell_sets.new_york_cancers),
    "new_york_ages": new_york_ages,
}
