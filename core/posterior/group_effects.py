"""Gives each district an effect of its own, which the areas' model lacks.

Without one, a district's areas are all shrunk as one towards the rest of the map. This is the
update that a second fit would make to the totals, worked out from the first fit's draws.
"""

from __future__ import annotations

import numpy as np
from scipy.special import softmax

_SDS = np.linspace(0, 2, 81)
_SD_RATE = 2.3  # of the exponential prior: an sd over 1 has one chance in ten
_LEAST_SHRINKAGE, _STEPS = 0.02, 20


def group_shifts(
    totals: np.ndarray, score: np.ndarray, information: np.ndarray, seed: tuple[int, ...] = (0,)
) -> np.ndarray:
    """What to add to the logs of the totals, which are (draws, districts).

    `score` and `information` are the log likelihood's slope and curvature at each total's mean.
    Totals of other data, such as another period's, need another `seed`.
    """
    shifts, variance = np.zeros(totals.shape), totals.var(axis=0)
    known = np.flatnonzero((information > 0) & (variance > 0))
    score, information, variance = score[known], information[known], variance[known]
    # What the rest of the map says of each total: its precision, and its distance from the mean.
    prior = np.maximum(1 / variance - information, _LEAST_SHRINKAGE / variance)
    distance, widened = -score / prior, 1 / (1 / prior + _SDS[:, None] ** 2)
    mode = np.zeros(widened.shape)
    for _ in range(_STEPS):
        cases = information * np.exp(mode)
        slope = score + information - cases - widened * (mode - distance)
        mode += np.clip(slope / (cases + widened), -1, 1)
    cases = information * np.exp(mode)
    heights = (score + information) * mode - cases - widened * (mode - distance) ** 2 / 2
    evidence = (heights + np.log(widened / (widened + cases)) / 2).sum(axis=1)
    rng = np.random.default_rng(seed)
    chosen = rng.choice(len(_SDS), len(totals), p=softmax(evidence - _SD_RATE * _SDS))
    # The less a total rests on the rest of the map, the less it moves with the other totals.
    stretch = (prior + information) / (widened + cases)
    kept = np.minimum(stretch * widened / prior, np.sqrt(stretch))
    own = np.sqrt(variance * np.maximum(stretch - kept**2, 0))
    deviations = totals[:, known] - totals[:, known].mean(axis=0)
    # Less half the added variance, for it is the mean of the total that meets the data.
    mode -= (stretch - 1) * variance / 2
    noise = own[chosen] * rng.standard_normal(deviations.shape)
    shifts[:, known] = mode[chosen] + (kept[chosen] - 1) * deviations + noise
    return shifts
