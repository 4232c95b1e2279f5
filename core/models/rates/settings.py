"""The measures that a user asks for, and the bands of age that they need."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Union

import numpy as np

from ...choices import STANDARD_NAMES, Standard
from ...errors import InputError, name_some
from ...feedback import Feedback
from ...latent.citations import CHIANG, TIWARI
from ...latent.description import Description, said
from ...measures.life_tables import LifeExpectancy, years_lost
from ...measures.standardising import WeightedRate
from ...posterior.cell_rates import Measure
from ...posterior.rate_labels import A_YEAR, EACH_PERIOD, WHOLE_TIME, rate_label
from ...tables.ages.bands import band_name
from ...tables.ages.standard import SOURCES, band_limits, pool_ages, standard_weights
from ...tables.cases.age_counts import AgeCounts

AnyStandard = Union[Standard, Mapping[str, float]]
_OPEN_FROM, _OLDEST_OPEN, _FINEST, _WIDEST = 80, 95, 21, 20


class Wanted(NamedTuple):
    rows: AgeCounts  # in the bands that are fitted
    measures: tuple[Measure, ...]
    description: Description


def adjusted_rate(rows: AgeCounts, standard: AnyStandard, per: float, feedback: Feedback) -> Wanted:
    """A crude one, if the rows have no ages."""
    span = A_YEAR if rows.are_years else EACH_PERIOD if rows.periods else WHOLE_TIME
    label = rate_label(per, span, adjusted=bool(rows.ages))
    if not rows.ages:
        return Wanted(rows, (WeightedRate("rt", label, (per,), per),), said())
    pooled = pool_ages(standard, rows.ages, feedback)
    measure = WeightedRate("rt", label, tuple((per * pooled.weights).tolist()), per)
    words = _standardised("Every draw was", standard)
    words += said("Unsmoothed rates have Tiwari's gamma interval.", citing=(TIWARI,))
    return Wanted(rows.in_bands(pooled.bands, pooled.position), (measure,), words)


def life_table(
    rows: AgeCounts,
    at_age: float,
    lost_before: float,
    standard: AnyStandard,
    per: float,
    feedback: Feedback,
) -> Wanted:
    if not rows.are_years:
        raise InputError(
            "A life table needs deaths for each year lived, and nothing says how many years these "
            "deaths cover. Give that as YEARS, or 1 if the population holds person-years."
        )
    starts, position = _life_table_bands(rows.ages, at_age, feedback)
    bands = [band_name((x, y - 1)) for x, y in zip(starts, [*starts[1:], np.inf])]
    rows, at = rows.in_bands(bands, position), f"age {at_age:g}" if at_age else "birth"
    measures: list[Measure] = [LifeExpectancy("le", f"Life expectancy at {at}", starts, at_age)]
    words = said("Chiang's life table was worked out in every draw.", citing=(CHIANG,))
    if starts[0] > 0:
        feedback.info(f"The ages begin at {starts[0]:g}, so no years of life lost are given.")
        return Wanted(rows, tuple(measures), words)
    _require_start(starts[1:], lost_before, "LOST_BEFORE")
    lost = years_lost(starts, lost_before)
    young = int((lost > 0).sum())
    people = np.bincount(rows.age, np.nan_to_num(rows.people))[:young]
    lost[:young] *= per * standard_weights(standard, bands[:young], feedback, people)
    label = f"Age-adjusted years of life lost before {lost_before:g}, per {per:,.10g} a year"
    measures.append(WeightedRate("yl", label, tuple(lost.tolist()), per))
    words += _standardised(f"Among those under {lost_before:g}, the years lost were", standard)
    return Wanted(rows, tuple(measures), words)


def _life_table_bands(
    ages: Sequence[str], at_age: float, feedback: Feedback
) -> tuple[tuple[float, ...], np.ndarray]:
    """Their starts, and the position of each of the `ages` among them."""
    first, after = band_limits(ages)
    begins, ends = np.sort(first), np.sort(after)
    lacking = [(x, y - 1) for x, y in zip([at_age, *ends[:-1]], begins) if x < y]
    if ends[-1] <= _OLDEST_OPEN:
        lacking.append((ends[-1], np.inf))
    if lacking:
        raise InputError(
            f"A life table needs every age from {at_age:g}, and the table lacks "
            f"{name_some(map(band_name, lacking))}. Add those rows, with 0 where nobody died. If "
            "the last band is open, name it so with RECODE, as in 85+."
        )
    if begins[-1] < _OPEN_FROM:
        raise InputError(
            f"The last band is {band_name((begins[-1], np.inf))}. A life table needs the ages "
            f"apart up to {_OPEN_FROM} at least, or its result depends on how old the old are."
        )
    _require_start(begins.tolist(), at_age, "AT_AGE")
    kept = begins <= max(_OLDEST_OPEN, at_age)
    if kept.sum() > _FINEST:
        kept &= (begins % 5 == 0) | np.isin(begins, [begins[0], 1, at_age])
    starts = begins[kept]
    if not kept.all():
        feedback.info(
            f"The ages are pooled into bands that start at {name_some(starts.astype(int), 30)}."
        )
    if (np.diff(starts) > _WIDEST).any():
        feedback.caution(
            f"Some bands of age are wider than {_WIDEST} years, which can put life expectancy out "
            "by a year or more. Give narrower ones if you have them."
        )
    return tuple(starts.tolist()), np.searchsorted(starts, first, side="right") - 1


def _require_start(starts: Sequence[float], age: float, name: str) -> None:
    if age not in starts:
        listed = ", ".join(f"{each:g}" for each in starts)
        raise InputError(f"{name} is {age:g}, but must be where a band of age starts: {listed}.")


def _standardised(subject: str, standard: AnyStandard) -> Description:
    if isinstance(standard, Mapping):
        return said(f"{subject} directly standardised to the given population.")
    text = f"{subject} directly standardised to the {STANDARD_NAMES[standard]} population."
    return said(text, citing=(SOURCES[standard],))
