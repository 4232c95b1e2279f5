"""A survey of diabetes and body weight, for Joint prevalence."""

from __future__ import annotations

import numpy as np

from ..feedback import LOGGED, Feedback
from .comorbidity import BODY, DIABETES, simulate_survey
from .example import Example, Places

_ADVICE = (
    "Next, run Joint prevalence on the areas with ID_FIELD id, REGION_FIELD region and COVARIATES "
    "poverty;log_dens, and on the survey with SURVEY_AREA area, OUTCOMES diabetes;body, AGE_FIELD "
    "age, FACTORS race;education and WEIGHT weight. The fields true_p1 to true_p6 hold the "
    "prevalences, and true_f2 to true_f6 the composite effects when REFERENCE is p1."
)


def simulate(
    places: Places, respondents: int, rng: np.random.Generator, feedback: Feedback = LOGGED
) -> Example:
    seed = int(rng.integers(2**32))
    survey = simulate_survey(places.graph, places.region_of, respondents, seed, feedback=feedback)
    areas = survey.covariates.assign(region=[f"R{k + 1:02}" for k in places.region_of])
    as_fitted = np.lexsort((BODY, DIABETES))
    for number, category in enumerate(as_fitted, 1):
        areas[f"true_p{number}"] = survey.prevalence[:, category]
    for number, category in enumerate(as_fitted[1:], 2):
        areas[f"true_f{number}"] = survey.composite[:, category]
    return Example(areas, _ADVICE, survey=survey.respondents)
