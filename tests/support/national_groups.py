"""A survey simulated at the size of Baskin and others', on the real counties and their people."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from smallarea.core.examples.example import Example, Places
from smallarea.core.examples.groups import GROUPS, simulate_groups
from smallarea.core.graph.contiguity import contiguity
from smallarea.core.graph.regions import contract
from smallarea.core.models.groups.model import Respondents, place_respondents
from smallarea.core.models.predictors import predictor
from smallarea.core.surveys.agreement import compare_with_direct
from smallarea.core.surveys.design import read_design
from smallarea.core.surveys.direct import Interval
from smallarea.core.surveys.fields import SurveyFields
from smallarea.core.surveys.geography import build_geography
from smallarea.core.surveys.placing import place_survey
from smallarea.core.surveys.population import LongTable, read_population
from smallarea.core.surveys.respondents import read_survey
from smallarea.tests.support.maps import read_map

RESPONDENTS = 1_300_000  # three years of BRFSS
FIELDS = SurveyFields(("diabetes",), weight="weight", area="area", categories=tuple(GROUPS))


@dataclass
class Study:
    example: Example
    respondents: Respondents
    population: np.ndarray


def census(data, ids):
    """(counties, GROUPS)."""
    table = pd.read_csv(
        data / "us_counties" / "population_age_sex_race.csv.gz", dtype={"fips": str}
    )
    table = table[~table.age.str.lower().str.startswith("under")]
    first_year = table.age.str.extract(r"(\d+)")[0].astype(int)
    table = table.assign(
        fips=table.fips.replace({"02270": "02158", "46113": "46102"}),
        age=np.select([first_year < 45, first_year < 65], ["18-44", "45-64"], "65+"),
        sex=table.sex.str.capitalize(),
        race=np.where(table.raceethnicity.str.lower().str.startswith("white"), "White", "Other"),
    )
    wide = table.pivot_table("population", "fips", list(GROUPS), aggfunc="sum")
    return wide.loc[list(ids), pd.MultiIndex.from_frame(GROUPS)].to_numpy(dtype=float)


def national_study(data, seed=1):
    counties = read_map(data / "us_counties" / "counties.gpkg")
    in_states = (counties.table.fips < "57").to_numpy()
    ids = counties.table.fips[in_states].tolist()
    graph = contiguity(ids, counties.shapes[in_states], crs=counties.crs)
    states, state = np.unique([fips[:2] for fips in ids], return_inverse=True)
    example = simulate_groups(
        Places(graph, None),
        state,
        Places(contract(graph, state, states.tolist()), None),
        census(data, ids),
        RESPONDENTS,
        np.random.default_rng(seed),
    )
    # As in the paper, the survey knows Alaska only by five regions. These five are made up.
    alaska = [fips for fips in ids if fips.startswith("02")]
    merged = {fips: f"Alaska {k % 5 + 1}" for k, fips in enumerate(sorted(alaska))}
    example.survey["area"] = example.survey["area"].map({**dict(zip(ids, ids)), **merged})
    geography = build_geography(
        graph, example.areas["region"], pd.Series(ids, name="part").map(merged)
    )
    respondents = place_respondents(read_survey(example.survey, FIELDS), geography, "region")
    table = example.population.drop(columns="true_pv")
    return Study(
        example,
        respondents,
        read_population(LongTable(table, "id", "population"), ids, respondents.levels),
    )


def accuracy(study, fit):
    """How the fit stands to the truth and to the survey."""
    quantity, truth = fit.quantities[0], study.example.areas["true_pv"].to_numpy()
    low, median, high = np.quantile(quantity.draws, [0.025, 0.5, 0.975], axis=(0, 1))
    covered, sampled = (low <= truth) & (truth <= high), quantity.status == "observed"
    survey = study.respondents.survey
    by_group = study.example.survey.assign(cases=survey.weight * survey.case)
    by_group = by_group.groupby(list(GROUPS))[["cases", "weight"]].sum()
    national = (by_group.cases / by_group.weight).loc[
        pd.MultiIndex.from_product(study.respondents.levels.values())
    ]
    people = study.population.reshape(len(truth), -1)
    demographic = people @ national.to_numpy() / people.sum(axis=1)
    placed = place_survey(predictor(fit), 0, survey, "region")
    tables = compare_with_direct(placed, read_design(survey, "region"), interval=Interval.WALD)

    def error(estimate, counties):
        return float(np.sqrt(np.mean((estimate - truth)[counties] ** 2)))

    return {
        "fitted areas": study.respondents.geography.units,
        "sampled counties": int(sampled.sum()),
        "unsampled counties": int((~sampled).sum()),
        "coverage, sampled": covered[sampled].mean(),
        "coverage, unsampled": covered[~sampled].mean(),
        "nation within": tables["overall"].count("within"),
        "groups within": tables["groups"].count("within"),
        "states within": tables["regions"].count("within"),
        "model error, sampled": error(median, sampled),
        "direct error, sampled": error(quantity.raw, sampled),
        "demographic error, sampled": error(demographic, sampled),
        "model error, unsampled": error(median, ~sampled),
        "demographic error, unsampled": error(demographic, ~sampled),
    }
