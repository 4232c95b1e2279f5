"""Three diseases: a common and a rare one that share a cause, and one that does not."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..feedback import LOGGED, Feedback
from .example import Example, Places

# Each one's rate, and the share of its pattern's variance that smoking explains.
_DISEASES = {"lung": (0.004, 0.85), "oral": (0.0005, 0.85), "skin": (0.002, 0.0)}
_SPREAD = 0.3


def simulate(
    places: Places, respondents: int, rng: np.random.Generator, feedback: Feedback = LOGGED
) -> Example:
    population, smoking = np.ceil(rng.lognormal(9, 0.8, places.size)), places.smooth_field(rng)
    areas = {"population": population.astype(int)}
    for number, (name, (rate, shared)) in enumerate(_DISEASES.items(), 1):
        own = places.smooth_field(rng)
        risk = np.exp(_SPREAD * (np.sqrt(shared) * smoking + np.sqrt(1 - shared) * own))
        risk /= np.average(risk, weights=population)
        areas[name] = rng.poisson(rate * population * risk)
        areas[f"{name}_exp"], areas[f"true_r{number}"] = (rate * population).round(3), risk
    advice = (
        "Next, run 'Smooth several outcomes' with the observed fields lung, oral and skin, and the "
        "expected fields lung_exp, oral_exp and skin_exp. Compare r2_med with true_r2. Lung and "
        "oral share most of their pattern, and skin none."
    )
    return Example(pd.DataFrame(areas), advice)
