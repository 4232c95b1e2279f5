"""Surveys simulated from Congdon (2010), and how near a joint fit comes to their truth."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from smallarea.core.choices import Method
from smallarea.core.engines.job import Sampling
from smallarea.core.examples import comorbidity as simulate
from smallarea.core.examples.example import invented_places
from smallarea.core.graph.contiguity import contiguity
from smallarea.core.graph.graph import Graph
from smallarea.core.models.joint.model import joint_prevalence
from smallarea.core.models.joint.settings import JointModel
from smallarea.core.surveys.fields import SurveyFields
from smallarea.tests.support.feedback import RecordedFeedback
from smallarea.tests.support.maps import read_map

FIELDS = SurveyFields(
    outcomes=("diabetes", "body"),
    weight="weight",
    area="area",
    age="age",
    categories=("race", "education"),
)
AS_IN_PAPER = JointModel(
    reference="not diabetes, normal", anchor="diabetes, obese", own_effects=False
)
PAPER_PREFIXES = (5, 6, 4, 2, 3, 1)  # the number in the fit of each of the paper's categories


@dataclass(frozen=True)
class Simulation:
    graph: Graph
    region: np.ndarray
    truth: simulate.SimulatedSurvey

    def fit(self, model=AS_IN_PAPER, fields=FIELDS, feedback=None, table=None, **sampling):
        return joint_prevalence(
            self.graph,
            self.truth.respondents if table is None else table,
            fields,
            covariates=self.truth.covariates,
            regions=self.region,
            model=model,
            method=Method.MCMC,
            sampling=Sampling(**sampling),
            feedback=feedback or RecordedFeedback(),
        )


def on_invented_map(areas, respondents, seed=1):
    places = invented_places(areas, np.random.default_rng(seed))
    truth = simulate.simulate_survey(places.graph, places.region_of, respondents, seed)
    return Simulation(places.graph, places.region_of, truth)


def on_us_counties(data, respondents=128_150, seed=1):
    """The paper's 49 states, which had 3,110 counties then and have 3,108 on this map."""
    layer = read_map(data / "us_counties/counties.gpkg")
    fips = layer.table["fips"]
    inside = (fips < "57") & ~fips.str[:2].isin(["02", "15"])
    graph = contiguity(list(fips[inside]), layer.shapes[inside], feedback=RecordedFeedback())
    people = pd.read_csv(data / "us_counties/mortality_55_64_2014_2018.csv", dtype={"GEOID": str})
    population = people.set_index("GEOID")["population"][list(graph.ids)].to_numpy(float)
    state = np.unique(fips[inside].str[:2], return_inverse=True)[1]
    truth = simulate.simulate_survey(graph, state, respondents, seed, population)
    return Simulation(graph, state, truth)


def draws_of(fit, prefix):
    return next(each.draws for each in fit.quantities if each.prefix == prefix)


def published_values():
    """What the simulation took from the paper, under the names of a fit's parameters."""
    columns = {
        "lambda_ratio": simulate.AREA_LOADINGS,
        "kappa_ratio": simulate.REGION_LOADINGS,
        **{f"beta_{name}": values for name, values in simulate.COVARIATES.items()},
    }
    for name, levels in simulate.FACTORS.items():
        columns.update({f"beta_{name}_{level}": levels[level] for level in list(levels)[1:]})
    values = {
        f"{name}_p{number}": value
        for name, column in columns.items()
        for number, value in zip(PAPER_PREFIXES, column)
    }
    del values["lambda_ratio_p5"], values["kappa_ratio_p5"]
    return {"latent_variance": simulate.LATENT_VARIANCE, **values}


def recovery(fit):
    """A row for each published value that the fit reports."""
    rows = {
        name: (value, *np.quantile(fit.parameters[name], [0.025, 0.5, 0.975]))
        for name, value in published_values().items()
        if name in fit.parameters
    }
    table = pd.DataFrame(rows, ["truth", "lo", "med", "hi"]).T
    return table.assign(covered=(table["lo"] <= table["truth"]) & (table["truth"] <= table["hi"]))


def area_coverage(fit, letter, truth):
    """The share of 95% intervals that hold the truth, whose columns are in the paper's order."""
    held = []
    for number, column in zip(PAPER_PREFIXES, truth.T):
        low, high = np.quantile(draws_of(fit, f"{letter}{number}"), [0.025, 0.975], axis=(0, 1))
        held.append((low <= column) & (column <= high))
    return float(np.mean(held))


def overall_shares(fit):
    """(3, 6): lo, median and hi over the areas as the survey weights them, in the paper's order."""
    weights = fit.arrays["survey_population"] / fit.arrays["survey_population"].sum()
    shares = [draws_of(fit, f"p{number}") @ weights for number in PAPER_PREFIXES]
    return np.quantile(shares, [0.025, 0.5, 0.975], axis=(1, 2))
