"""Direct estimates with their errors, from real samples and from counts."""

import numpy as np
import pandas as pd

import smallarea
from smallarea.core.surveys.design import read_design
from smallarea.core.surveys.direct import direct_estimates
from smallarea.core.surveys.fields import SurveyFields
from smallarea.core.surveys.respondents import read_survey
from smallarea.tests.stress.real import DATA, nation, school_sample, schools
from smallarea.tests.stress.scoring import grid, hills, score
from smallarea.tests.stress.surveys import direct_shares

ERRORS = {"se": {"error": "se"}, "interval": {"lower": "lo", "upper": "hi"}}


def smoothed(graph, table, sampling, **given):
    """`table` has the areas' ids as its index, and need not have them all."""
    frame = table.reindex(list(graph.ids))
    settings = {"neighbors": graph, "chains": sampling.chains, "seed": sampling.seed}
    return smallarea.smooth_estimates(frame, "estimate", **settings, **given).summary


def beside_direct(record):
    return {**record, "over_direct": record["error"] / record["direct_error"]}


def our_direct(table, outcome, stratum="", psu=""):
    fields = SurveyFields((outcome,), weight="weight", categories=("area",))
    survey = read_survey(table, fields)
    return direct_estimates(survey, read_design(survey, stratum, psu), ["area"]).set_index("area")


def school_shares(rng, sampling, design, errors, sizes=True):
    """Each county's share of schools that met their target, from a few schools each."""
    graph, population = schools()
    table = school_sample(population, design, rng)
    units = {"stratified": {"stratum": "stype"}, "two_stage": {"psu": "dnum"}}.get(design, {})
    direct = our_direct(table, "ill", **units)
    direct = direct.reindex(list(graph.ids)).assign(schools=population["area"].value_counts())
    given = {**ERRORS[errors], "population": "schools" if sizes else None}
    summary = smoothed(graph, direct, sampling, scale="logit", **given)
    return beside_direct(score(summary, direct_shares(population, graph, "ill")))


def school_scores(rng, sampling):
    """Each county's mean score, given the share of its pupils on free meals."""
    graph, population = schools()
    scores = pd.read_csv(DATA / "california_schools/population.csv")[["api00", "meals"]]
    population = population.join(scores)
    sampled = school_sample(population, "simple", rng).groupby("area")["api00"]
    truth = population.groupby("area")[["api00", "meals"]].mean().reindex(list(graph.ids))
    table = pd.DataFrame({"estimate": sampled.mean(), "se": sampled.sem()}).reindex(truth.index)
    table["meals"] = truth["meals"].fillna(truth["meals"].mean())
    summary = smoothed(graph, table, sampling, error="se", covariates="meals")
    return beside_direct(score(summary, truth["api00"].to_numpy()))


def states(rng, sampling):
    """200 respondents from each state. The truth is what all of its thousands said."""
    graph, table = nation()
    table = table.dropna(subset=["obesity"])
    sample = table.groupby("area").sample(200, replace=True, random_state=rng)
    direct = our_direct(sample.reset_index(drop=True), "obesity")
    summary = smoothed(graph, direct, sampling, scale="logit", **ERRORS["interval"])
    return score(summary, direct_shares(table, graph, "obesity"))


def rates(rng, sampling, cases, sd=0.25, scale="log"):
    """Crude rates with Poisson errors, from about so many `cases` in each area."""
    people, truth = rng.lognormal(np.log(cases), 0.6, 100), np.exp(sd * hills(10, rng))
    counts, graph = rng.poisson(people * truth), grid(10)
    table = pd.DataFrame({"estimate": counts / people, "se": np.sqrt(counts) / people}, graph.ids)
    return score(smoothed(graph, table, sampling, error="se", scale=scale), truth)
