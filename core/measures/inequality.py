"""Quantiles of equal population, and the slope and relative indices of inequality."""

from __future__ import annotations

import numpy as np
from scipy.special import expit, logit

from ..choices import Scale


def quantiles_of(ranks: np.ndarray, people: np.ndarray, count: int) -> np.ndarray:
    """Each area's, from 0, by the midpoint of its share of the people. Ties stay together."""
    values, position = np.unique(ranks, return_inverse=True)
    if len(values) <= count:
        return position
    placed = (count * midpoints(np.bincount(position, people))).astype(int).clip(max=count - 1)
    return np.unique(placed, return_inverse=True)[1][position]


def midpoints(people: np.ndarray) -> np.ndarray:
    """Of each one's span in the cumulative share."""
    return (np.cumsum(people) - people / 2) / people.sum()


def line_ends(values: np.ndarray, people: np.ndarray, scale: Scale) -> tuple[np.ndarray, ...]:
    """The weighted regression on the midpoints, at 0 and at 1. Quantiles are the last axis."""
    forth, back = {Scale.LOG: (np.log, np.exp), Scale.LOGIT: (logit, expit)}.get(
        scale, (np.asarray, np.asarray)
    )
    shares, places = people / people.sum(), midpoints(people) - 0.5
    with np.errstate(divide="ignore", invalid="ignore"):
        values = np.where(people > 0, forth(values.astype(float)), 0)
        middle, slope = values @ shares, values @ (shares * places) / (shares @ places**2)
        return back(middle - slope / 2), back(middle + slope / 2)
