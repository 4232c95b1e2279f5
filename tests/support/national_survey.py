"""A survey of the size of Congdon (2009), simulated on the real states and counties."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from smallarea.core.choices import Method
from smallarea.core.examples import survey as example
from smallarea.core.graph.contiguity import contiguity
from smallarea.core.graph.graph import Graph
from smallarea.core.models.regional.model import survey_prevalence
from smallarea.core.models.regional.settings import RegionalModel, Variant
from smallarea.core.surveys.fields import SurveyFields
from smallarea.core.surveys.places import AreaTerms
from smallarea.core.surveys.respondents import read_survey
from smallarea.tests.support.feedback import RecordedFeedback
from smallarea.tests.support.maps import read_map

FIELDS = SurveyFields(
    outcomes=("heart", "stroke"),
    weight="weight",
    area="state",
    age="age",
    categories=("sex", "race", "education"),
)
ROLES = {"group": "race", "factors": ("education",), "split": "sex"}


@dataclass(frozen=True)
class NationalSurvey:
    graph: Graph
    area_terms: AreaTerms
    table: pd.DataFrame
    truth: example.Truth

    def read(self, keep=None):
        return read_survey(self.table, FIELDS, area_ids=self.graph.ids, keep=keep)

    def fit(self, geography=Variant.BY_GROUP, sampling=None):
        return survey_prevalence(
            self.graph,
            self.read(),
            model=RegionalModel(geography, **ROLES),
            area_terms=self.area_terms,
            method=Method.MCMC,
            sampling=sampling,
            feedback=RecordedFeedback(),
        )

    def coverage(self, fit):
        """How many of the true values lie within the 95% intervals."""
        truth = {}
        for k, sex in enumerate(example.SEXES):
            truth[f"alpha[{sex}]"] = example.ALPHA[k]
            truth[f"beta_poverty[{sex}]"] = example.POVERTY_EFFECTS[k]
            for field, levels, effects in (
                ("race", example.RACES, example.RACE_EFFECTS),
                ("education", example.EDUCATION, example.EDUCATION_EFFECTS),
                ("urbanity", range(1, 10), example.URBANITY_EFFECTS),
            ):
                for level, effect in list(zip(levels, effects[k]))[1:]:
                    truth[f"beta_{field}_{level}[{sex}]"] = effect
        covered = [_covers(fit.parameters[name], value) for name, value in truth.items()]
        residuals = np.exp(self.truth.field.transpose(0, 2, 1).reshape(-1, self.graph.size))
        return {
            "coefficients": len(covered),
            "coefficients covered": int(sum(covered)),
            "share of residual risks covered": float(
                np.mean([_covers(q.draws, true) for q, true in zip(fit.quantities, residuals)])
            ),
        }


def _covers(draws, truth):
    low, high = np.quantile(draws, [0.025, 0.975], axis=(0, 1))
    return (low <= truth) & (truth <= high)


def national_survey(data, respondents=336_000, seed=1, geography=True):
    folder = data / "us_counties"
    counties = pd.read_csv(folder / "poverty_rucc_2018.csv", dtype={"FIPStxt": str})
    counties = pd.DataFrame(
        {
            "fips": counties["FIPStxt"],
            "state": counties["FIPStxt"].str[:2],
            "poverty": counties["PCTPOVALL_2018"] / 100,
            "urbanity": counties["Rural-urban_Continuum_Code_2013"].astype(int),
            "people": counties["POVALL_2018"] / counties["PCTPOVALL_2018"] * 100,
        }
    )
    states = read_map(folder / "states.gpkg")
    kept = states.table["state_fips"].isin(counties["state"]).to_numpy()
    graph = contiguity(list(states.table["state_fips"][kept]), states.shapes[kept], crs=states.crs)
    region = pd.Index(graph.ids).get_indexer(counties["state"])
    # As in the BRFSS, small states are sampled far more heavily than large ones.
    state_people = np.bincount(region, counties["people"])[region]
    shares = counties["people"].to_numpy() / state_people**0.7
    rng = np.random.default_rng(seed)
    terms = counties["poverty"].to_numpy(), counties["urbanity"].to_numpy()
    truth = example.draw_truth(graph, region, *terms, rng, geography)
    ids = tuple(counties["fips"])
    table = example.draw_respondents(truth, ids, graph.ids, shares, respondents, rng)
    area_terms = AreaTerms(counties, ("poverty",), ("urbanity",), ids, "county", "state")
    return NationalSurvey(graph, area_terms, table, truth)
