"""Tests around a place that was named beforehand."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import gammainc, gammaincinv, ndtr

from ..feedback import Feedback
from ..graph.distance import resolution
from ..scan.circles import Circles

POWER, _TAIL = 0.8, 0.025
_APART, _POOLED = 1000, 200  # the nearest areas are kept apart, and the others pooled in so many
_COMPARED = 2000


def exact_interval(cases: np.ndarray, expected: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Garwood's, of the ratio, at 95%."""
    low = np.where(cases > 0, gammaincinv(np.maximum(cases, 1e-9), _TAIL), 0 * cases)
    return low / expected, gammaincinv(cases + 1, 1 - _TAIL) / expected


def detectable_ratio(expected: float) -> float:
    """The least that would put the interval above 1, four times in five."""
    counts = np.arange(max(int(expected), 1), expected + 10 * np.sqrt(expected) + 10)
    return float(
        gammaincinv(counts[np.argmax(gammainc(counts, expected) <= _TAIL)], POWER) / expected
    )


def trend_score(
    cases: np.ndarray, expected: np.ndarray, exposure: np.ndarray
) -> tuple[float, float]:
    """The score test's z for a risk that rises with `exposure`, and its one-sided p-value."""
    shares = expected / expected.sum()
    centred = exposure - shares @ exposure
    z = cases @ centred / np.sqrt(cases.sum() * shares @ centred**2)
    return float(z), float(ndtr(-z))


class Stone(NamedTuple):
    ratio: float  # the largest of observed over expected, among the nearest areas
    areas: int  # that give it
    p_value: float
    llr: float  # of the best risk that never rises with distance


def stones_test(
    cases: np.ndarray,
    expected: np.ndarray,
    distance: np.ndarray,
    replicates: int,
    seed: int,
    feedback: Feedback,
) -> Stone:
    """Stone (1988), given all the map's cases. Areas at one distance enter together."""
    step = np.unique(distance, return_inverse=True)[1]
    if (beyond := step.max() - _APART) > _POOLED:
        step = np.where(step > _APART, _APART + -(-(step - _APART) * _POOLED // beyond), step)
    cases, shares = np.bincount(step, cases), np.bincount(step, expected) / expected.sum()
    total, rng, higher = cases.sum(), np.random.default_rng(seed), 0
    ratios = np.cumsum(cases) / np.cumsum(shares) / total
    whole = max(round(total), 1)
    for some in np.array_split(range(replicates), 1 + replicates // 500):
        feedback.step()
        drawn = np.cumsum(rng.multinomial(whole, shares, len(some)), axis=1) / np.cumsum(shares)
        higher += int((drawn.max(axis=1) / whole >= ratios.max() - 1e-12).sum())
    areas, p_value = int((step <= ratios.argmax()).sum()), (1 + higher) / (1 + replicates)
    return Stone(float(ratios.max()), areas, p_value, _falling_fit(cases, total * shares))


def _falling_fit(cases: np.ndarray, expected: np.ndarray) -> float:
    """By pooling adjacent violators."""
    pools: list[np.ndarray] = []
    for pool in np.column_stack([cases, expected]):
        while pools and pools[-1][0] * pool[1] <= pool[0] * pools[-1][1]:
            pool = pool + pools.pop()
        pools.append(pool)
    return float(sum(seen * np.log(seen / due) for seen, due in pools if seen))


def standing(
    places: np.ndarray, cases: np.ndarray, expected: np.ndarray, own: np.ndarray, feedback: Feedback
) -> tuple[float, int]:
    """Of circles elsewhere that expect about as many cases: the share with a ratio at least as
    high, and their number."""
    size, ratio = expected[own].sum(), cases[own].sum() / expected[own].sum()
    places, cases, expected = places[~own], cases[~own], expected[~own]
    centres, found = np.arange(len(places))[:: 1 + len(places) // _COMPARED], [np.zeros(0)]
    for block in np.array_split(centres, 1 + len(centres) // 50) if len(centres) else ():
        feedback.step()
        circles = Circles.around(block, places, expected, 2 * size, resolution(places))
        seen, due = (circles.inside(x[:, None])[..., 1] for x in (cases, expected))
        gaps = np.where(circles.allowed, np.abs(np.log(due / size)), np.inf)
        at = np.arange(len(block)), gaps.argmin(axis=1)
        found.append((seen[at] / due[at])[gaps[at] <= np.log(2)])
    ratios = np.concatenate(found)
    return float(np.mean(ratios >= ratio)) if len(ratios) else np.nan, len(ratios)
