"""A health survey located by county and state, drawn from the estimates of Congdon (2009)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..feedback import LOGGED, Feedback
from ..graph.graph import Graph
from ..surveys.fields import DEFAULT_AGE_BREAKS
from .example import Example, Places

SEXES = ("female", "male")
RACES = ("1 white", "2 black", "3 hispanic", "4 other")
EDUCATION = ("1 less than high school", "2 high school", "3 some college", "4 college")
AGE_STARTS = np.array(DEFAULT_AGE_BREAKS.split(";"), dtype=int)
AGES = (*(f"{a}-{b - 1}" for a, b in zip(AGE_STARTS, AGE_STARTS[1:])), f"{AGE_STARTS[-1]}+")

# Model 3 of the paper's tables 4 and 3: women, then men.
ALPHA = np.array([-2.66, -2.45])
RACE_EFFECTS = np.array([[0, 0.32, -0.01, 0.48], [0, -0.08, 0.01, 0.21]])
EDUCATION_EFFECTS = np.array([[0, -0.37, -0.42, -0.92], [0, -0.21, -0.24, -0.55]])
POVERTY_EFFECTS = np.array([0.83, 0.46])
URBANITY_EFFECTS = np.array(
    [
        [0, 0.02, 0.06, 0.08, 0.01, 0.10, 0.05, 0.04, 0.01],
        [0, -0.02, 0.02, -0.07, -0.11, 0.00, 0.04, 0.03, 0.04],
    ]
)
DEPENDENCE = np.array([0.28, 0.38])
FIELD_VARIANCES = np.array([[0.023, 0.028, 0.064, 0.078], [0.010, 0.077, 0.041, 0.021]])

# The paper plots the age profiles without figures, and gives no correlations or sample shares.
_AGE_CURVE = np.array([-1.7, -1.5, -1.2, -0.9, -0.5, -0.1, 0.3, 0.7, 0.95, 1.15, 1.3, 1.5])
_AGE_STEEPNESS = np.array([1.0, 0.8, 0.85, 0.7])
_FIELD_CORRELATION = 0.3
_SEX_SHARES = np.array([207, 129]) / 336
_AGE_SHARES = np.array([5, 6, 7, 8, 9, 10, 10, 10, 9, 7, 7, 12]) / 100
_RACE_SHARES = np.array([0.78, 0.08, 0.08, 0.06])
_EDUCATION_SHARES = np.array([0.11, 0.31, 0.26, 0.32])


@dataclass(frozen=True, eq=False)
class Truth:
    region: np.ndarray  # of each county
    field: np.ndarray  # (sexes, regions, races)
    probability: np.ndarray  # (counties, sexes, ages, races, education)


def draw_truth(
    regions: Graph,
    region: np.ndarray,
    poverty: np.ndarray,
    urbanity: np.ndarray,
    rng: np.random.Generator,
    geography: bool = True,
) -> Truth:
    """`poverty` is a proportion, and `urbanity` a code from 1 to 9, for each county."""
    links = regions.adjacency().toarray()
    correlation = _FIELD_CORRELATION + (1 - _FIELD_CORRELATION) * np.eye(len(RACES))
    field = np.zeros((len(SEXES), regions.size, len(RACES)))
    for sex, mean in enumerate(DEPENDENCE if geography else ()):
        lambdas = rng.beta(4 * mean, 4 * (1 - mean), regions.size) * ~regions.islands
        precision = np.diag(1 - lambdas + lambdas * links.sum(axis=1))
        precision -= links * np.outer(lambdas, lambdas)
        across = np.sqrt(FIELD_VARIANCES[sex])[:, None] * np.linalg.cholesky(correlation)
        noise = rng.standard_normal(field[sex].shape)
        field[sex] = np.linalg.solve(np.linalg.cholesky(precision).T, noise) @ across.T
    county = np.outer(poverty - poverty.mean(), POVERTY_EFFECTS) + URBANITY_EFFECTS.T[urbanity - 1]
    place = geography * county[:, :, None] + field.transpose(1, 0, 2)[region]
    person = (
        (ALPHA[:, None] + RACE_EFFECTS)[:, None, :, None]
        + np.outer(_AGE_CURVE, _AGE_STEEPNESS)[:, :, None]
        + EDUCATION_EFFECTS[:, None, None, :]
    )
    return Truth(region, field, np.minimum(np.exp(place[:, :, None, :, None] + person), 1))


def draw_respondents(
    truth: Truth,
    county_ids: Sequence[str],
    region_ids: Sequence[str],
    county_shares: np.ndarray,
    count: int,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """Each of a case's two questions may be the one that is answered with yes (1; no is 0)."""
    county, sex, age, race, education = (
        rng.choice(len(shares), count, p=shares / shares.sum())
        for shares in (county_shares, _SEX_SHARES, _AGE_SHARES, _RACE_SHARES, _EDUCATION_SHARES)
    )
    case = rng.random(count) < truth.probability[county, sex, age, race, education]
    kind = rng.random(count)
    return pd.DataFrame(
        {
            "state": np.array(region_ids)[truth.region[county]],
            "county": np.array(county_ids)[county],
            "sex": np.array(SEXES)[sex],
            "age": rng.integers(AGE_STARTS[age], np.append(AGE_STARTS[1:], 90)[age]),
            "race": np.array(RACES)[race],
            "education": np.array(EDUCATION)[education],
            "heart": (case & (kind < 0.8)).astype(int),
            "stroke": (case & (kind > 0.7)).astype(int),
            "weight": rng.lognormal(6, 0.4, count).round(1),
        }
    )


def simulate(
    places: Places, respondents: int, rng: np.random.Generator, feedback: Feedback = LOGGED
) -> Example:
    """The areas serve both as the survey's counties and as the small areas to be estimated."""
    regions, size = places.regions, places.size
    poverty = (0.14 * np.exp(0.35 * places.smooth_field(rng))).clip(0.02, 0.5).round(3)
    urbanity = rng.permutation(np.arange(size) % min(3, size // 8 + 1)) + 1
    adults = rng.lognormal(9, 0.5, size)
    truth = draw_truth(regions.graph, places.region_of, poverty, urbanity, rng)
    feedback.step()
    survey = draw_respondents(truth, places.ids, regions.ids, adults, respondents, rng)
    ageing = np.exp(0.06 * np.outer(places.smooth_field(rng), np.arange(len(AGES))))
    schooling = np.exp(np.outer(0.14 - poverty, 4 * np.arange(len(EDUCATION))))
    races = np.array([rng.dirichlet(12 * _RACE_SHARES) for _ in range(size)])
    shares = np.einsum("ia,ir,ie->iare", ageing * _AGE_SHARES, races, schooling * _EDUCATION_SHARES)
    shares /= len(SEXES) * shares.sum(axis=(1, 2, 3), keepdims=True)
    people = np.repeat(np.einsum("i,iare->iare", adults, shares)[:, None], len(SEXES), 1).round()
    cases = (people * truth.probability).sum(axis=(1, 2, 3, 4))
    total = people.sum(axis=(1, 2, 3, 4))
    kinds = {"sex": SEXES, "age": AGES, "race": RACES}
    residuals = {
        f"true_r{number + 1}": np.exp(values)
        for number, values in enumerate(truth.field.transpose(0, 2, 1).reshape(-1, regions.size))
    }
    return Example(
        areas=pd.DataFrame(
            {
                "state": np.array(regions.ids)[places.region_of],
                "poverty": poverty,
                "urbanity": urbanity,
                "true_pv": cases / total,
                "true_cases": cases,
            }
        ),
        advice="Run 'Survey prevalence by region' with the regions as INPUT, OUTCOME heart and "
        "stroke, SURVEY_AREA state, WEIGHT weight, AGE_FIELD age, GROUP_FIELD race, FACTORS "
        "education and SPLIT_FIELD sex; and with the areas as SUBAREAS, SURVEY_SUBAREA county, "
        "COVARIATES poverty and AREA_FACTORS urbanity. Then run 'Carry prevalence "
        "to small areas' on the areas, with the population table, and the other table as MIX.",
        survey=survey,
        population=_long(people.sum(axis=4), {"id": places.ids, **kinds}),
        table=_long(
            people.sum(axis=(2, 3)), {"id": places.ids, "sex": SEXES, "education": EDUCATION}
        ),
        regions=pd.DataFrame(residuals),
    )


def _long(people: np.ndarray, levels: dict[str, Sequence[str]]) -> pd.DataFrame:
    rows = pd.MultiIndex.from_product(list(levels.values()), names=list(levels))
    return rows.to_frame(index=False).assign(population=people.ravel().astype(int))
