"""A survey small enough to restate by hand: 7 regions in three parts, with 2 counties each."""

import numpy as np
import pandas as pd

from smallarea.core.graph.graph import Graph
from smallarea.core.surveys.fields import SurveyFields
from smallarea.core.surveys.places import AreaTerms
from smallarea.core.surveys.respondents import read_survey

GRAPH = Graph.from_pairs("ABCDEFG", [(0, 1), (1, 2), (0, 2), (2, 3), (4, 5)], [1, 2, 1, 3, 1])
PARTS = [[0, 1, 2, 3], [4, 5], [6]]
AGES, RACES, SCHOOLS = ("18-44", "45-64", "65+"), ("a", "b", "c"), ("high", "low")
COUNTIES = pd.DataFrame(
    {
        "id": [f"c{k:02}" for k in range(14)],
        "state": np.repeat(GRAPH.ids, 2),
        "poverty": np.random.default_rng(1).uniform(0.05, 0.3, 14),
        "urbanity": np.resize(["city", "town", "town"], 14),
    }
)
AREA_TERMS = AreaTerms(
    COUNTIES, ("poverty",), ("urbanity",), tuple(COUNTIES["id"]), "county", "state"
)
FIELDS = SurveyFields(
    ("ill",), weight="weight", area="state", age="age", categories=("sex", "race", "school")
)


def respondents(size=1500):
    """Nobody lives in region B."""
    rng = np.random.default_rng(3)
    county, age = rng.choice([0, 1, *range(4, 14)], size), rng.integers(3, size=size)
    return pd.DataFrame(
        {
            "county": COUNTIES["id"].to_numpy()[county],
            "state": COUNTIES["state"].to_numpy()[county],
            "age": np.array(AGES)[age],
            "sex": rng.choice(["f", "m"], size),
            "race": rng.choice(RACES, size, p=[0.2, 0.3, 0.5]),
            "school": rng.choice(SCHOOLS, size),
            "ill": (rng.random(size) < 0.05 * (1 + age)).astype(int),
            "weight": rng.uniform(50, 400, size),
        }
    )


def read(table):
    return read_survey(table, FIELDS, area_ids=GRAPH.ids)


def kish_weights(table, within=("state",)):
    """Over the mean of the traits of the model, which include sex only where it splits the fit."""
    traits = [*set(within) - {"state"}, "age", "race", "school"]
    weight = table["weight"] / table.groupby(traits)["weight"].transform("mean")
    groups = [table[name] for name in within]
    return weight * weight.groupby(groups).transform(lambda w: w.sum() / (w**2).sum())
