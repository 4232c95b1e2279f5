"""From the chance of being a case to the share of an area's own people who are cases."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..posterior.posterior import Quantity

_NEGLIGIBLE = 0.05  # of the variance, which would widen an interval by a fortieth


def among_own_people(
    quantity: Quantity,
    seed: int,
    respondents: np.ndarray | float = 0,
    cases: np.ndarray | float = 0,
) -> Quantity:
    """In each draw, the `cases` among the `respondents` plus a binomial count among the rest."""
    if quantity.exposure is None or not np.nanmax(quantity.exposure) > 1:  # shares are no people
        return quantity
    people, some = np.nan_to_num(quantity.exposure).round(), quantity.draws[0, :200].astype(float)
    by_chance = (some * (1 - some)).mean(axis=0) / np.maximum(people, 1)
    few = np.flatnonzero((people > 0) & (by_chance > _NEGLIGIBLE * some.var(axis=0)))
    if not len(few):
        return quantity
    seen, ill = ((x * (respondents <= people))[few] for x in (respondents, cases))
    rng, draws = np.random.default_rng([seed, 5]), quantity.draws.copy()
    for chain in draws:
        others = rng.binomial((people[few] - seen).astype(np.int64), chain[:, few].clip(0, 1))
        chain[:, few] = (ill + others) / people[few]
    return replace(quantity, draws=draws)
