"""Weekly cases of a winter disease, with a local outbreak in the last two weeks."""

from __future__ import annotations

import datetime as dt

import numpy as np
import pandas as pd
import shapely

from ..feedback import LOGGED, Feedback
from .example import Example, Places

_WEEKS, _FIRST = 156, dt.date(2021, 1, 4)


def simulate(
    places: Places, respondents: int, rng: np.random.Generator, feedback: Feedback = LOGGED
) -> Example:
    population = np.ceil(rng.lognormal(10, 0.7, places.size)).astype(int)
    season = 0.8 * np.cos(2 * np.pi * np.arange(_WEEKS) / 52.18) + rng.normal(0, 0.08, _WEEKS)
    usual = 6e-5 * population * np.exp(0.25 * places.smooth_field(rng) + season[:, None])
    centres = shapely.centroid(places.geometries)
    struck = np.argsort(shapely.distance(centres, centres[places.size // 2]))[
        : 1 + places.size // 40
    ]
    usual[-2:, struck] = 4 * usual[-2:, struck] + 4
    weeks = [(_FIRST + dt.timedelta(weeks=k)).isoformat() for k in range(_WEEKS)]
    table = pd.MultiIndex.from_product([weeks, places.ids], names=["week", "id"]).to_frame(False)
    is_struck = np.isin(np.arange(places.size), struck).astype(int)
    return Example(
        pd.DataFrame({"population": population, "true_outbreak": is_struck}),
        "Run Alarms, or Scan over time for clusters that are still alive, with the area id id, the "
        "period week and the observed cases cases. Compare the result with true_outbreak.",
        table=table[["id", "week"]].assign(cases=rng.poisson(usual).ravel()),
    )
