"""Deaths from all causes by area, year, sex and age, with a gap between rich and poor."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..feedback import LOGGED, Feedback
from ..measures.life_tables import LifeExpectancy
from ..tables.ages.bands import band_name
from .example import Example, Places

_STARTS = np.array([0, 1, *range(5, 90, 5)], float)
_YEARS, _SEXES = range(2018, 2024), {"female": -0.2, "male": 0.2}


def simulate(
    places: Places, respondents: int, rng: np.random.Generator, feedback: Feedback = LOGGED
) -> Example:
    ends = np.r_[_STARTS[1:], 97]
    middle = (_STARTS + ends) / 2
    usual = 2.2e-5 * np.exp(0.096 * middle) + np.where(_STARTS == 0, 4e-3, 1.5e-4)  # invented
    shares = (ends - _STARTS) * np.exp(-((middle / 78) ** 5))
    size = rng.lognormal(np.log(4000), 0.9, (places.size, 1, 1, 1))
    poverty = np.round(
        15 * np.exp(0.3 * places.smooth_field(rng) + rng.normal(0, 0.25, places.size)), 1
    )
    # The gap is wider among the young, and the poor gain less over the years.
    gap, years = np.log(poverty / 15)[:, None, None, None], np.arange(len(_YEARS))[:, None, None]
    logs = gap * (0.7 - 0.006 * middle + 0.01 * years) - 0.012 * years
    logs = logs + np.array(list(_SEXES.values()))[:, None] * (1.3 - middle / 100)
    rates = usual * np.exp(logs + 0.05 * places.smooth_field(rng)[:, None, None, None])
    people = np.broadcast_to(np.ceil(size * shares / shares.sum()).astype(int), rates.shape)
    feedback.step()
    ages = [band_name((x, y - 1)) for x, y in zip(_STARTS, [*_STARTS[1:], np.inf])]
    levels = [places.ids, _YEARS, list(_SEXES), ages]
    table = pd.MultiIndex.from_product(levels, names=["id", "year", "sex", "age"]).to_frame(False)
    table = table.assign(deaths=rng.poisson(rates * people).ravel(), population=people.ravel())
    truth = LifeExpectancy("", "", tuple(_STARTS), 0).of(rates[:, -1].mean(axis=1).T)
    return Example(
        areas=pd.DataFrame({"poverty": poverty, "true_le": truth}),
        advice="Run Life expectancy with ID_FIELD id, CASES deaths, POPULATION population, "
        "AGE_FIELD age, PERIOD year and GROUP_FIELD sex. Compare le_med with true_le, which is for "
        "the last year. Then give its saved fit to Inequality, with RANK_FIELD poverty.",
        table=table,
    )
