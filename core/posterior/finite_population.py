"""From the chance of being a case to the share of an area's own people who are cases."""

from __future__ import annotations

import numpy as np

_NEGLIGIBLE = 0.05  # of the variance, which would widen an interval by a fortieth


def among_own_people(chances: np.ndarray, people: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The areas with few people, and draws of their shares: a binomial count at each chance.

    The respondents' own answers are not put in, for a small area's interval would give them away.
    """
    people, some = np.nan_to_num(people).round(), chances[0, :200].astype(float)
    by_chance = (some * (1 - some)).mean(axis=0) / np.maximum(people, 1)
    are_people = people.max() > 1  # and not shares of the whole
    few = np.flatnonzero(are_people & (people > 0) & (by_chance > _NEGLIGIBLE * some.var(axis=0)))
    rng, shares = np.random.default_rng(0), chances[..., few]
    for chain in shares:
        chain[:] = rng.binomial(people[few].astype(np.int64), chain.clip(0, 1)) / people[few]
    return few, shares
