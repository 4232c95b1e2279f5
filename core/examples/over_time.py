"""Cases by area and year, with a falling trend that some places do not share."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..feedback import LOGGED, Feedback
from .example import Example, Places

_YEARS = np.arange(2014, 2024)
_RATE, _TREND = 0.002, -0.02


def simulate(
    places: Places, respondents: int, rng: np.random.Generator, feedback: Feedback = LOGGED
) -> Example:
    population = np.ceil(rng.lognormal(9.2, 0.8, places.size))
    level = 0.25 * places.smooth_field(rng) + rng.normal(0, 0.08, places.size)
    slope = _TREND + 0.025 * places.smooth_field(rng)
    risk = np.exp(level + np.outer(_YEARS - _YEARS.mean(), slope))
    table = {
        "id": np.tile(np.array(places.ids, dtype=object), len(_YEARS)),
        "year": np.repeat(_YEARS, places.size),
        "observed": rng.poisson(_RATE * population * risk).ravel(),
        "expected": np.tile(_RATE * population, len(_YEARS)).round(3),
        "population": np.tile(population, len(_YEARS)).astype(int),
        "true_rr": risk.ravel(),
    }
    return Example(
        pd.DataFrame({"true_rr": risk[-1], "true_ch": np.exp(slope)}),
        "Next, run 'Smooth over time' with the area id id, the period year, and the fields "
        "observed and expected. Compare rr_med with true_rr, and ch_med with true_ch.",
        table=pd.DataFrame(table),
    )
