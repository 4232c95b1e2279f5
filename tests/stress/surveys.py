"""Surveys with clusters, oversampling and informative weights, fitted by each survey model."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.polynomial.hermite_e import hermegauss
from scipy import sparse
from scipy.special import expit, logit

from smallarea.core.models.groups.model import group_prevalence, place_respondents
from smallarea.core.models.joint.model import joint_prevalence
from smallarea.core.models.joint.settings import JointModel
from smallarea.core.models.predictors import predictor
from smallarea.core.models.regional.model import survey_prevalence
from smallarea.core.models.regional.settings import Link, RegionalModel
from smallarea.core.posterior.summary import summarize
from smallarea.core.surveys.census import Census
from smallarea.core.surveys.design import read_design
from smallarea.core.surveys.direct import direct_estimates
from smallarea.core.surveys.fields import SurveyFields
from smallarea.core.surveys.geography import build_geography
from smallarea.core.surveys.poststratify import poststratify
from smallarea.core.surveys.respondents import read_survey
from smallarea.tests.calibration.groups import AGES
from smallarea.tests.stress.scoring import as_second, columns_of, grid, hills, score

AGE_SHARES = np.array([0.5, 0.32, 0.18])


@dataclass(frozen=True)
class Plan:
    side: int = 8
    respondents: int = 150  # in each area
    by_age: tuple = (0.3,)  # the prevalence at each age, in a typical area
    area_sd: float = 0.0
    clusters: int = 0  # in each area
    cluster_sd: float = 0.0
    response: tuple = (1, 1, 1)  # by age
    cases_respond: float = 1.0  # so many times as often
    weighted: bool = True
    names_psu: bool = True
    census: bool = True
    hot_spot: float = 0.0  # added to one area's log odds
    second_sd: float = 0.0  # of a second condition, which has a map of its own


@dataclass(frozen=True)
class Sample:
    graph: object
    table: pd.DataFrame
    fields: SurveyFields
    truth: np.ndarray  # (areas, ages)
    shares: np.ndarray  # of the ages
    second: np.ndarray

    @property
    def direct(self):
        return direct_shares(self.table, self.graph, "ill")


def direct_shares(table, graph, outcome):
    weight = table["weight"].groupby(table["area"]).sum()
    cases = (table["weight"] * table[outcome]).groupby(table["area"]).sum()
    return (cases / weight).reindex(graph.ids).to_numpy()


def _averaged(eta, plan):
    nodes, masses = hermegauss(31)
    return expit(eta[..., None] + plan.cluster_sd * nodes) @ masses / masses.sum()


def draw(plan, rng):
    graph, ages = grid(plan.side), len(plan.by_age)
    shares, response = (AGE_SHARES, np.array(plan.response)) if ages > 1 else np.ones((2, 1))
    effect = rng.normal(0, plan.area_sd, graph.size)
    effect[graph.size // 2] += plan.hot_spot
    eta = logit(plan.by_age) + effect[:, None]
    truth = _averaged(eta, plan)

    area, turn = np.divmod(np.arange(graph.size * plan.respondents), plan.respondents)
    cluster = area * plan.clusters + turn % max(plan.clusters, 1)
    age = rng.choice(ages, len(area), p=shares * response / (shares @ response))
    odds = eta[area, age] + rng.normal(0, plan.cluster_sd, cluster.max() + 1)[cluster]
    ill = rng.random(len(area)) < expit(odds + np.log(plan.cases_respond))
    second = expit(-1.2 + plan.second_sd * hills(plan.side, rng))
    table = pd.DataFrame(
        {
            "area": np.array(graph.ids)[area],
            "age": np.array(AGES)[age],
            "ill": ill.astype(int),
            "other": (rng.random(len(area)) < second[area]).astype(int),
            "weight": 100 / response[age] / np.where(ill, plan.cases_respond, 1),
        }
    )
    fields = SurveyFields(
        ("ill",), weight="weight" * plan.weighted, area="area", age="age" * (ages > 1)
    )
    if not plan.weighted:
        table["weight"] = 1.0
    if plan.clusters:
        table["village"] = cluster
        fields = replace(fields, psu="village") if plan.names_psu else fields
    return Sample(graph, table, fields, truth, shares, second)


def fit_groups(graph, table, fields, people, sampling):
    respondents = place_respondents(read_survey(table, fields), build_geography(graph))
    return summarize(group_prevalence(respondents, people, sampling=sampling))


def fit_regions(graph, table, fields, sampling, link=Link.LOGIT):
    survey = read_survey(table, fields, area_ids=graph.ids)
    model = RegionalModel(link=link, factors=fields.categories)
    return survey_prevalence(graph, survey, model=model, sampling=sampling)


def carried(fit, ids, people, region=None, **given):
    """`people` is (small areas, *levels). With no `region`, they are the fit's own areas."""
    region = np.arange(len(ids)) if region is None else region
    shares = sparse.csr_matrix(np.eye(fit.graph.size)[region])
    census = Census(tuple(ids), people, np.ones((len(ids), *[1] * (people.ndim - 1))))
    return summarize(poststratify(predictor(fit), census, shares, standard=None, **given).posterior)


def _people(sample):
    people = np.tile(1e5 * sample.shares, (sample.graph.size, 1))
    return people if sample.fields.age else people[:, 0]


def groups(rng, sampling, plan):
    sample = draw(plan, rng)
    people = _people(sample) if plan.census else None
    summary = fit_groups(sample.graph, sample.table, sample.fields, people, sampling)
    return score(summary, sample.truth @ sample.shares, direct=sample.direct)


def regions(rng, sampling, plan):
    """Scored as prevalence. `ratio_*` are of the residual odds ratios that the first step maps."""
    sample = draw(plan, rng)
    fit = fit_regions(sample.graph, sample.table, sample.fields, sampling)
    odds = logit(sample.truth[:, 0])  # averaged over clusters, as the fit's are
    level = logit(_averaged(logit(plan.by_age[:1]), plan))
    ratios = score(summarize(fit), np.exp(odds - level))
    sd = np.log(fit.quantities[0].draws).std(axis=2, ddof=1).mean()
    return score(
        carried(fit, sample.graph.ids, _people(sample)),
        sample.truth @ sample.shares,
        direct=sample.direct,
        **as_second("ratio", ratios),
        sd=sd,
        sd_error=sd - odds.std(ddof=1),
    )


def joint(rng, sampling, plan, **model):
    """The first condition, and the second as `second_*`."""
    sample = draw(plan, rng)
    table, fields = sample.table, replace(sample.fields, outcomes=("ill", "other"))
    fit = joint_prevalence(
        sample.graph, table, fields, model=JointModel(**model), sampling=sampling
    )
    summary = summarize(fit)
    standard = table.groupby("age")["weight"].sum().to_numpy() / table["weight"].sum()
    second = score(summary, sample.second, prefix="c2")
    return score(
        summary,
        sample.truth @ standard,
        prefix="c1",
        direct=sample.direct,
        **as_second("second", second),
    )


def direct(rng, sampling, plan):
    sample = draw(plan, rng)
    survey = read_survey(sample.table, replace(sample.fields, categories=("area",)))
    found = direct_estimates(survey, read_design(survey, "", "village"), ["area"])
    truth = sample.truth[:, 0]
    return {
        "coverage": float(((found["lo"] <= truth) & (truth <= found["hi"])).mean()),
        "width": float((found["hi"] - found["lo"]).mean()),
        "direct_error": float(np.sqrt(np.mean((found["estimate"] - truth) ** 2))),
        "n_eff_over_n": float((found["n_eff"] / found["n"]).max()),
        "warned": 0.0,
    }


def small_areas(rng, sampling, regions_side=4, **given):
    """Each region has nine small areas, which differ as much as the regions do."""
    graph, region = grid(regions_side), np.arange(9 * regions_side**2) // 9
    truth = expit(-1.5 + rng.normal(0, 0.2, graph.size)[region] + rng.normal(0, 0.2, len(region)))
    home = rng.integers(len(region), size=500 * graph.size)
    table = pd.DataFrame(
        {"area": np.array(graph.ids)[region[home]], "ill": rng.binomial(1, truth[home])}
    )
    fit = fit_regions(graph, table, SurveyFields(("ill",), area="area"), sampling)
    ids = [f"s{k}" for k in range(len(region))]
    summary = carried(fit, ids, np.full(len(ids), 1e4), region, **given)
    regional = table.groupby("area")["ill"].mean().to_numpy()[region]
    grown = columns_of(summary).columns["mean"].mean() / table["ill"].mean()
    return score(summary, truth, direct=regional, cases_over_survey=grown)
