"""A survey of obesity and diabetes, drawn from the figures that Congdon (2010) published."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import splu
from scipy.special import softmax

from ..choices import Parts
from ..feedback import LOGGED, Feedback
from ..graph.graph import Graph
from ..graph.regions import contract
from ..models.joint.reparameterize.raw_field import RawField

# The paper's order. The last category is its reference, and has no column of coefficients.
DIABETES = (1, 1, 1, 0, 0, 0)
BODY = ("obese", "overweight", "normal") * 2
SHARES = np.array([4.2, 3.1, 1.4, 22.4, 40.2, 28.8]) / 100.1  # table 1, whose rounding adds 0.1
LATENT_VARIANCE = 0.279  # table 4, model 3
AREA_LOADINGS = np.array([1, 1.25, 1.27, 2.44, 1.65])  # table 5, model 3
REGION_LOADINGS = np.array([1, 1.09, 0.45, 0.48, 0.30])
FACTORS = {  # table 7
    "race": {
        "1 White": [0, 0, 0, 0, 0],
        "2 Black": [0.60, 0.81, 0.56, 0.39, 0.08],
        "3 Hispanic": [0.74, 0.87, 0.67, 0.48, 0.41],
        "4 Other": [-0.12, -0.01, 0.34, -0.63, -0.31],
    },
    "education": {
        "1 No diploma": [0, 0, 0, 0, 0],
        "2 High school": [-0.09, 0.13, -0.12, 0.26, 0.15],
        "3 Some college": [0.02, 0.02, -0.34, 0.37, 0.29],
        "4 Graduate": [-0.66, -0.25, -0.50, -0.16, 0.15],
    },
}
COVARIATES = {  # table 8
    "poverty": [2.07, 0.58, 0.07, 1.06, 0.15],
    "log_dens": [-0.11, -0.07, 0.01, -0.08, -0.04],
    "top_black": [0.07, -0.28, -0.04, -0.09, -0.08],
    "top_hisp": [-0.13, 0.03, 0.12, -0.25, -0.20],
    "top_other": [-0.08, -0.12, -0.15, -0.17, -0.09],
}

# The paper gives no numbers for these, so they are plausible values of our own.
_FACTOR_SHARES = {"race": [0.72, 0.10, 0.12, 0.06], "education": [0.11, 0.28, 0.23, 0.38]}
_FIRST_YEARS = np.array([18, 25, 30, 35, 40, 45, 50, 55, 60, 65, 70, 75, 90])
_AGE_SHARES = np.array([6, 6, 7, 8, 9, 10, 11, 11, 9, 8, 6, 9]) / 100
_AGE_SLOPES = np.array([1.2, 1.6, 1.4, 0.0, 0.15])  # from middle to old age
_AGE_HUMPS = np.array([1.5, 0.8, 0.3, 0.7, 0.45])
_LOG_WEIGHT_SD = 0.4
_CALIBRATION_STEPS = 25


@dataclass(frozen=True, eq=False)
class SimulatedSurvey:
    """Categories are in the paper's order."""

    respondents: pd.DataFrame  # area, age, race, education, diabetes, body, weight
    covariates: pd.DataFrame  # by area
    prevalence: np.ndarray  # (areas, 6) at the survey's own ages, races and educations
    composite: np.ndarray  # (areas, 5) against the paper's reference
    intercepts: np.ndarray


def simulate_survey(
    graph: Graph,
    region_of_area: np.ndarray,
    respondents: int,
    seed: int,
    population: np.ndarray | None = None,
    feedback: Feedback = LOGGED,
) -> SimulatedSurvey:
    """The county and state factors are equally variable, which the paper leaves open."""
    rng = np.random.default_rng(seed)
    if population is None:
        population = np.exp(_smooth(graph, rng) * 0.6 + rng.normal(0, 0.8, graph.size))
    covariates = _covariates(graph, population, rng)
    regions = [str(region) for region in range(region_of_area.max() + 1)]
    regional = _smooth(contract(graph, region_of_area, regions), rng)[region_of_area]
    unscaled = np.outer(_smooth(graph, rng), AREA_LOADINGS) + np.outer(regional, REGION_LOADINGS)

    # Surveys sample small places more heavily than their share of the people.
    area = rng.choice(graph.size, respondents, p=population**0.8 / (population**0.8).sum())
    band = rng.choice(len(_AGE_SHARES), respondents, p=_AGE_SHARES)
    codes = {name: rng.choice(4, respondents, p=p) for name, p in _FACTOR_SHARES.items()}
    weight = np.round(500 * rng.lognormal(0, _LOG_WEIGHT_SD, respondents), 1)
    age = np.linspace(-1, 1, len(_AGE_SHARES))[:, None]
    by_age = age * _AGE_SLOPES - (age**2 - (age**2).mean()) * _AGE_HUMPS
    race, education = (np.array(list(levels.values())) for levels in FACTORS.values())
    by_person = (by_age[:, None, None] + race[:, None] + education).reshape(-1, 5)
    person = (band * 4 + codes["race"]) * 4 + codes["education"]
    known = covariates.to_numpy() @ np.array(list(COVARIATES.values()))

    intercepts, scale = np.zeros(5), 0.3
    for _ in range(_CALIBRATION_STEPS):
        feedback.step()
        composite = scale * unscaled
        by_area = intercepts + known + composite
        p = _probabilities(by_area[area] + by_person[person])
        gap = np.log(SHARES / p.mean(axis=0))
        intercepts = intercepts + gap[:5] - gap[5]
        own = p[:, :5] * composite[area]
        variance = (own * composite[area]).sum() / respondents - (own.sum() / respondents) ** 2
        scale *= np.sqrt(LATENT_VARIANCE / variance)
    category = (rng.random((respondents, 1)) > p.cumsum(axis=1)[:, :5]).sum(axis=1)

    shares = np.bincount(person, weight, len(by_person)).reshape(-1, 16) / weight.sum()
    standard = np.outer(shares.sum(axis=1), shares.sum(axis=0)).ravel()
    prevalence = np.zeros((graph.size, 6))
    for share, terms in zip(standard, by_person):
        feedback.step()
        prevalence += share * _probabilities(by_area + terms)
    table = {
        "area": np.array(graph.ids)[area],
        "age": rng.integers(_FIRST_YEARS[band], _FIRST_YEARS[band + 1]),
        **{name: np.array(list(FACTORS[name]))[code] for name, code in codes.items()},
        "diabetes": np.array(DIABETES)[category],
        "body": np.array(BODY)[category],
        "weight": weight,
    }
    return SimulatedSurvey(pd.DataFrame(table), covariates, prevalence, composite, intercepts)


def _probabilities(log_odds: np.ndarray) -> np.ndarray:
    return softmax(np.column_stack([log_odds, np.zeros(len(log_odds))]), axis=1)


def _smooth(graph: Graph, rng: np.random.Generator) -> np.ndarray:
    """A draw of the model's own field, of unit mean square."""
    field = RawField(graph, Parts.OWN_LEVEL)
    # SuperLU's ordering is part of what a seed gives, and saved examples must keep their data.
    lu = splu(
        sparse.csc_matrix(field.sparse_precision),
        "MMD_AT_PLUS_A",
        0.0,
        options={"SymmetricMode": True},
    )
    noise = lu.L @ (np.sqrt(lu.U.diagonal()) * rng.standard_normal(graph.size))
    values = field.centre(lu.solve(noise[lu.perm_r]))
    return values / np.sqrt(np.mean(values**2))


def _covariates(graph: Graph, population: np.ndarray, rng: np.random.Generator) -> pd.DataFrame:
    def trait() -> np.ndarray:
        return 0.8 * _smooth(graph, rng) + 0.6 * rng.standard_normal(graph.size)

    columns = {
        "poverty": np.round(0.14 * np.exp(0.35 * trait()), 3),
        "log_dens": np.round(3.7 + np.log(population / np.median(population)) + trait() / 2, 2),
    }
    for name in ("top_black", "top_hisp", "top_other"):
        values = trait()
        columns[name] = (values > np.quantile(values, 0.9)).astype(int)
    return pd.DataFrame(columns)
