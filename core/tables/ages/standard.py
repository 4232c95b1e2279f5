"""Standard populations for age adjustment, and the age bands that they share with the data."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...choices import STANDARD_NAMES, Standard
from ...errors import InputError, name_some
from ...feedback import LOGGED, Feedback
from ..values.columns import column
from ..values.numbers import to_numbers
from .banding import MOST_CODES
from .bands import age_bands, band_name

SOURCES = {
    Standard.US_2000: (
        "Klein RJ, Schoenborn CA (2001). Age adjustment using the 2000 projected U.S. population. "
        "Healthy People Statistical Notes 20. National Center for Health Statistics."
    ),
    Standard.EUROPEAN_2013: (
        "Eurostat (2013). Revision of the European Standard Population: report of Eurostat's "
        "task force."
    ),
    Standard.WHO: (
        "Ahmad OB and others (2001). Age standardization of rates: a new WHO standard. "
        "GPE Discussion Paper 31. World Health Organization."
    ),
    Standard.EUROPEAN_1976: (
        "Waterhouse J and others, editors (1976). Cancer Incidence in Five Continents, volume III. "
        "International Agency for Research on Cancer."
    ),
    Standard.SEGI: (
        "Segi M (1960). Cancer Mortality for Selected Sites in 24 Countries (1950-57). Tohoku "
        "University School of Medicine."
    ),
}

# Each band's first year, and its people. The last band is open.
# fmt: off
_PEOPLE: dict[Standard, dict[int, float]] = {
    Standard.US_2000: {  # per million; 15-19 is divided at 18, where adult surveys start
        0: 13818, 1: 55317, 5: 72533, 10: 73032, 15: 43036, 18: 29133, 20: 66478, 25: 64529,
        30: 71044, 35: 80762, 40: 81851, 45: 72118, 50: 62716, 55: 48454, 60: 38793, 65: 34264,
        70: 31773, 75: 26999, 80: 17842,
        85: 9753, 90: 5755,  # SEER's 2,678,567 and 1,580,606 of 274,633,642
    },
    Standard.EUROPEAN_2013: {  # per 100,000
        0: 1000, 1: 4000, 5: 5500, 10: 5500, 15: 5500, 20: 6000, 25: 6000, 30: 6500, 35: 7000,
        40: 7000, 45: 7000, 50: 7000, 55: 6500, 60: 6000, 65: 5500, 70: 5000, 75: 4000, 80: 2500,
        85: 1500, 90: 800, 95: 200,
    },
    Standard.WHO: {  # per cent; as published, the rounded figures add up to 100.035
        0: 8.86, 5: 8.69, 10: 8.60, 15: 8.47, 20: 8.22, 25: 7.93, 30: 7.61, 35: 7.15, 40: 6.59,
        45: 6.04, 50: 5.37, 55: 4.55, 60: 3.72, 65: 2.96, 70: 2.21, 75: 1.52, 80: 0.91, 85: 0.44,
        90: 0.15, 95: 0.04, 100: 0.005,
    },
    Standard.EUROPEAN_1976: {  # per 100,000
        0: 1600, 1: 6400, 5: 7000, 10: 7000, 15: 7000, 20: 7000, 25: 7000, 30: 7000, 35: 7000,
        40: 7000, 45: 7000, 50: 7000, 55: 6000, 60: 5000, 65: 4000, 70: 3000, 75: 2000, 80: 1000,
        85: 1000,
    },
    Standard.SEGI: {  # per 100,000, as Doll and others (1966) divided it
        0: 2400, 1: 9600, 5: 10000, 10: 9000, 15: 9000, 20: 8000, 25: 8000, 30: 6000, 35: 6000,
        40: 6000, 45: 6000, 50: 5000, 55: 4000, 60: 4000, 65: 3000, 70: 2000, 75: 1000, 80: 500,
        85: 500,
    },
}
# fmt: on

# Years of age hold about equal numbers within a narrow band, but not in old age.
_NARROW, _OLD_AGE = 10, 75
_FEW_YEARS = 5  # a band this short may be cut at any age, where the data end inside it
_LIFESPAN = 95  # a band that reaches this age holds nearly everyone above its start


class _Bands:
    """A standard's bands, from the youngest. A standard of one's own maps labels to people."""

    def __init__(self, standard: Standard | Mapping[str, float]) -> None:
        if isinstance(standard, Mapping):
            name, people = "given", np.array(list(standard.values()), dtype=float)
            starts, ends = band_limits(list(standard))
            if not (np.isfinite(people) & (people >= 0)).all():
                raise InputError(
                    "Each band of a standard population needs a count of zero or more."
                )
        else:
            name, table = STANDARD_NAMES[Standard(standard)], _PEOPLE[Standard(standard)]
            starts, people = np.array(list(table), dtype=float), np.array(list(table.values()))
            ends = np.append(starts[1:], np.inf)
        self.name, order = f"{name} standard population", np.argsort(starts)
        self.starts, self.ends, self.people = starts[order], ends[order], people[order]
        self.is_even = (self.ends - self.starts <= _NARROW) & (self.ends <= _OLD_AGE)

    def pools(self, first: np.ndarray, after: np.ndarray) -> np.ndarray:
        """Each of the data's bands numbered by its pool, from the youngest."""
        order = np.argsort(first)
        first, after = first[order, None], after[order, None]
        share_a_band = (after[:-1] > self.starts) & (first[1:] < self.ends)
        lie_within = (first[:-1] >= self.starts) & (after[1:] <= self.ends)
        # Pooling 0-17 with 18-44 would lose far more than cutting 15-19 does.
        is_pooled = (share_a_band & (lie_within | ~self.is_even)).any(axis=1)
        pool = np.append(0, np.cumsum(~is_pooled))
        if len(pool) > 1 and not pool[-1]:
            raise InputError(
                f"The {self.name} has no weights that tell the data's ages apart: its bands are "
                f"{self._named(share_a_band.any(axis=0))} there. Choose a standard whose bands "
                "start where the data's do."
            )
        return pool[np.argsort(order)]

    def weights(
        self, names: np.ndarray, first: np.ndarray, after: np.ndarray, feedback: Feedback
    ) -> np.ndarray:
        """The people in each pool."""
        ends = np.where(self.ends > _LIFESPAN, np.maximum(_LIFESPAN, self.starts + 1), self.ends)
        years = np.maximum(
            np.minimum(after[:, None], ends) - np.maximum(first[:, None], self.starts), 0
        )
        touches = (after[:, None] > self.starts) & (first[:, None] < self.ends)
        is_whole = touches & (first[:, None] <= self.starts) & (after[:, None] >= ends)
        is_cut = touches & ~is_whole
        may_cut = self.is_even | (self.ends - self.starts <= _FEW_YEARS)
        if (wrong := is_cut & ~may_cut).any():
            raise InputError(
                f"The ages {name_some(names[wrong.any(axis=1)])} hold only part of the band "
                f"{self._named(wrong.any(axis=0))} of the {self.name}, which has no weight for "
                "them. Choose another standard, or leave those ages out with FILTER. If they do "
                "hold the whole band, name them so with RECODE."
            )
        weights = np.where(is_whole, 1, years / (ends - self.starts)) @ self.people
        if (weights == 0).any():
            raise InputError(f"The {self.name} has nobody aged {name_some(names[weights == 0])}.")
        if is_cut.any():
            feedback.info(
                f"The ages {name_some(names[is_cut.any(axis=1)])} cut through the band "
                f"{self._named(is_cut.any(axis=0))} of the {self.name}, whose people were divided "
                "evenly over their years."
            )
        if (beyond := years.sum(axis=1) < np.minimum(after, _LIFESPAN) - first).any():
            feedback.warn(
                f"The {self.name} lacks some of the ages {name_some(names[beyond])}, which take "
                "the weight of the ages that it has."
            )
        return weights

    def _named(self, chosen: np.ndarray) -> str:
        return name_some(map(band_name, zip(self.starts[chosen], self.ends[chosen] - 1)))


@dataclass(frozen=True, eq=False)
class PooledAges:
    """The finest bands that both the data and a standard have."""

    bands: tuple[str, ...]  # from the youngest
    position: np.ndarray  # of each of the data's bands among them
    weights: np.ndarray  # adding up to 1


def pool_ages(
    standard: Standard | Mapping[str, float], bands: Sequence[str], feedback: Feedback = LOGGED
) -> PooledAges:
    own, (first, after), given = _Bands(standard), band_limits(bands), np.array(bands)
    pool = own.pools(first, after)
    members = pool == np.arange(pool.max() + 1)[:, None]
    starts = np.where(members, first, np.inf).min(axis=1)
    ends = np.where(members, after, 0).max(axis=1)
    is_pooled = members.sum(axis=1) > 1
    names = [
        band_name((start, end - 1)) if each.sum() > 1 else bands[each.argmax()]
        for start, end, each in zip(starts, ends, members)
    ]
    weights = own.weights(np.array(names), starts, ends, feedback)
    if is_pooled.any():
        feedback.info(
            f"The {own.name} has no separate weights for the ages "
            f"{name_some(given[is_pooled[pool]])}, so they are pooled as "
            f"{name_some(np.array(names)[is_pooled])}."
        )
    return PooledAges(tuple(names), pool, weights / weights.sum())


def standard_weights(
    standard: Standard | Mapping[str, float],
    bands: Sequence[str],
    feedback: Feedback = LOGGED,
    people: np.ndarray | None = None,
) -> np.ndarray:
    """The standard's share of people in each band, adding up to 1 over `bands`.

    For a model whose bands are already fitted: those that must be pooled share their weight as
    the study's own `people` do, which gives the pooled value.
    """
    pooled = pool_ages(standard, bands, feedback)
    pool = pooled.position
    sizes = np.where(np.bincount(pool)[pool] > 1, 0 if people is None else people, 1)
    together = np.bincount(pool, sizes)[pool]
    if not together.all():
        raise InputError(
            f"The ages {name_some(np.array(bands)[together == 0])} share one weight of the "
            "standard population, and have no people to pool them by. Merge them with RECODE."
        )
    return pooled.weights[pool] * sizes / together


def band_limits(bands: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    """Each band's first year, and the first year after it. The bands must not overlap."""
    limits = age_bands(bands)
    unread = [band for band, limit in zip(bands, limits) if limit is None]
    if unread or are_band_codes(bands):
        raise InputError(
            f"Age adjustment needs bands in years, but {name_some(unread or bands)} cannot be read "
            "so. Name the bands with RECODE, as in AGE: 1=18-24; 2=25-29."
        )
    first, last = np.array(limits, dtype=float).T
    order = np.argsort(first, kind="stable")
    overlapping = np.flatnonzero(first[order][1:] <= last[order][:-1])
    if len(overlapping):
        pair = np.array(bands)[order][overlapping[0] : overlapping[0] + 2]
        raise InputError(f"The age bands {name_some(pair)} overlap, so people would count twice.")
    return first, last + 1


def are_band_codes(bands: Sequence[str]) -> bool:
    """A few bare numbers are codes of bands. A long run of them is single years of age."""
    return len(bands) <= MOST_CODES and all(band.isdecimal() for band in bands)


def own_standard(table: pd.DataFrame, feedback: Feedback = LOGGED) -> dict[str, float]:
    """From a table with the columns age and population."""
    ages = column(table, "age").astype(str).tolist()
    if len(set(ages)) < len(ages):
        raise InputError("STANDARD_TABLE repeats an age band. Give one row for each.")
    return dict(zip(ages, to_numbers(column(table, "population"), "population", feedback=feedback)))
