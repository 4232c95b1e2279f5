"""Median incomes with margins of error, as a census office would publish them."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..feedback import LOGGED, Feedback
from .example import Example, Places

_FEWEST_HOUSEHOLDS = 5  # in the sample, for an estimate to be published


def simulate(
    places: Places, respondents: int, rng: np.random.Generator, feedback: Feedback = LOGGED
) -> Example:
    truth = 60_000 * np.exp(0.25 * places.smooth_field(rng) + rng.normal(0, 0.06, places.size))
    households = np.ceil(rng.lognormal(3.3, 0.9, places.size))
    error = 0.9 / np.sqrt(households)  # of the log of a median
    income = truth * np.exp(rng.normal(0, error))
    income[households < _FEWEST_HOUSEHOLDS] = np.nan
    areas = {"income": income.round(), "margin": (1.645 * error * income).round(), "true_es": truth}
    advice = (
        "Next, run 'Smooth published estimates' with the estimate income and the error margin, "
        "which is a 90% margin, on the log scale. Compare es_med and es_raw with true_es."
    )
    return Example(pd.DataFrame(areas), advice)
