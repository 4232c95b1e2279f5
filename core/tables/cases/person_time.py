"""People are a stock. They become person-years by the span of dates that the cases cover."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...errors import InputError, name_some
from ...feedback import Feedback
from ..case_fields import STAND_IN, CaseFields
from ..periods.calendar import in_years, years_in
from ..periods.dating import Dating
from ..periods.periods import Periods
from ..values.words import names_person_years
from .dated_rows import refuse_unfinished
from .own_table import has_own_dates, is_own_table
from .rows import Rows

_FAR_YEARS = 5  # beyond the censuses
_SAME_PEOPLE = 2  # years over which one census serves with no doubt


@dataclass(frozen=True, eq=False)
class Shares:
    """What each count of people is multiplied by."""

    factors: np.ndarray
    are_years: bool  # the products are person-years; otherwise their span is not known


def stated_years(field: str, years: float | None, feedback: Feedback) -> float | None:
    """The years that one count of people stands for, if the user or the field's name says."""
    if years is None and names_person_years(field):
        feedback.info(f"By its name, '{field}' holds person-years already.")
        return 1.0
    if years is not None and not 0 < years <= 1000:
        raise InputError(f"YEARS is {years:g}. Give a number above zero, such as 5, or none.")
    if years is not None:
        feedback.info(
            f"Each count in '{field}' is multiplied by {years:g} (YEARS), for person-years."
        )
    return years


def note_unknown_span(field: str, feedback: Feedback) -> None:
    feedback.info(
        f"No dates say how long the cases took to arise, so the rate is for all that time. For a "
        f"yearly rate give YEARS, which is 1 for one year's cases, or if '{field}' is person-years."
    )


def beside_cases(
    rows: Rows, people: np.ndarray, dating: Dating | None, fields: CaseFields, *, needed: bool
) -> Shares:
    """For each step, and last for rows with none. If years are `needed`, a doubt is an error."""
    field, feedback = rows.measures[-1], rows.feedback
    count = 1 if dating is None else len(dating.step_days) + 1
    if years := stated_years(field, fields.years, feedback):
        return Shares(np.full(count, years), True)
    if _holds_own_person_years(rows, people, dating):
        feedback.info(f"'{field}' is from Expected counts, and holds person-years already.")
        return Shares(np.ones(count), True)
    if dating is None or not dating.periods.are_dated:
        return Shares(np.ones(count), False)
    if needed or fields.period:
        refuse_unfinished(dating.periods, fields)
    lengths = years_in(dating.step_days)
    follows = _follows_lengths(people, dating.step, lengths)
    is_long = lengths.max() > 1.5
    if follows and (is_long or (people % 1 > 0).mean() > 0.5):
        feedback.info(f"'{field}' grows with the periods' lengths, so it holds person-years.")
        return Shares(np.ones(count), True)
    if follows or (is_long and follows is None):
        doubt = (
            f"'{field}' may hold people, or their time added up over each of "
            f"{name_some(dating.periods.labels, 3)}. Set YEARS to 1 if it holds person-years, to "
            + (f"{lengths.max():.3g} if people." if is_long else "0.002738 if person-days.")
        )
        if needed:
            raise InputError(doubt)
        feedback.warn(f"{doubt} Ratios do not depend on that.")
        return Shares(np.ones(count), False)
    if not np.allclose(lengths, 1):
        feedback.info(
            f"'{field}' is taken as people, who are multiplied by the years that their row covers. "
            "If it holds person-years already, set YEARS to 1."
        )
    return Shares(np.append(lengths, np.median(lengths)), True)


def from_censuses(
    people: Rows,
    censuses: Periods | None,
    dating: Dating | None,
    fields: CaseFields,
    *,
    needed: bool,
) -> Shares:
    """(periods, censuses). People with no dates are one census."""
    field, feedback = people.measures[-1], people.feedback
    years = stated_years(field, fields.years, feedback)
    if dating is None:
        return _undated(field, censuses, years, needed)
    periods, covered = dating.periods, dating.years
    are_years = periods.are_dated or years is not None
    if (needed or fields.period) and not years:
        refuse_unfinished(periods, fields)
    if censuses is None or len(censuses) == 1:
        if fields.period and field != STAND_IN:
            _doubt_one_census(dating, censuses, fields, feedback)
        if periods.are_dated and not years and field != STAND_IN:
            feedback.info(
                f"'{field}' is taken as people, who are multiplied by the span of the cases, "
                f"{dating.in_words}. If it holds person-years already, set YEARS to 1."
            )
        return Shares((covered * (years / covered.sum() if years else 1))[:, None], are_years)
    if censuses.are_dated != periods.are_dated:
        raise InputError(
            f"The cases' periods ({name_some(periods.labels, 3)}) and the people's "
            f"({name_some(censuses.labels, 3)}) are not of one kind. Use years or dates in both."
        )
    if periods.are_dated:
        ours, theirs = in_years(dating.covered_days), in_years(censuses.days)
    else:
        ours, theirs = (np.array([(x.start, x.end) for x in y.spans]) for y in (periods, censuses))
    lengths, middles = np.diff(ours), ours.mean(axis=1, keepdims=True)
    overlap = np.minimum(ours[:, 1:], theirs[:, 1]) - np.maximum(ours[:, :1], theirs[:, 0])
    # A week takes the people of its middle day, as it takes its year from that.
    is_short = lengths < 0.02
    overlap = np.where(
        is_short, lengths * ((theirs[:, 0] <= middles) & (middles < theirs[:, 1])), overlap
    )
    overlap[(overlap < 0.012) & ~is_short] = 0  # a year of weeks strays by up to four days
    lacking = overlap.sum(axis=1) < 0.9 * lengths[:, 0]
    if fields.interpolate:
        _announce_interpolation(dating, middles[:, 0], theirs, censuses, feedback)
        each = np.eye(len(censuses))
        overlap = np.transpose([np.interp(middles[:, 0], theirs.mean(axis=1), x) for x in each])
    elif lacking.any() and fields.period:
        labels = np.array(periods.labels)[np.unique(dating.covered_period[lacking])]
        raise InputError(
            f"There are no people for {name_some(labels)}, only for "
            f"{name_some(censuses.labels, 12)}. Turn on INTERPOLATE, or leave those periods out "
            "with FILTER."
        )
    elif lacking.any():
        feedback.info(
            f"The people are the mean of {name_some(censuses.labels, 12)}, and the cases cover "
            f"{dating.in_words}."
        )
        overlap = np.ones(overlap.shape)
    shares = np.zeros((len(periods), len(censuses)))
    np.add.at(shares, dating.covered_period, overlap * lengths / overlap.sum(axis=1, keepdims=True))
    return Shares(shares * (years / np.diff(theirs).T if years else 1), are_years)


def _undated(field: str, censuses: Periods | None, years: float | None, needed: bool) -> Shares:
    if censuses is None or years or len(censuses) == 1:
        return Shares(np.full((1, len(censuses or [0])), years or 1.0), years is not None)
    if needed and (censuses.days[1:, 0] > censuses.days[:-1, 1]).any():
        raise InputError(
            f"'{field}' is given for {name_some(censuses.labels)}, and the cases have no dates. "
            "Give as YEARS the years of cases that each of those stands for, or keep one with "
            "POPULATION_FILTER."
        )
    return Shares(censuses.years[None], False)


def _holds_own_person_years(rows: Rows, people: np.ndarray, dating: Dating | None) -> bool:
    if not is_own_table(rows.table) or rows.measures[-1] != "population":
        return False
    if has_own_dates(rows.table):
        return bool(pd.to_numeric(rows.table["years"], errors="coerce").notna().any())
    # Release 1.1.0 wrote no years, and passed on as they were the people beside the cases.
    is_dated = dating is not None and dating.periods.are_dated
    return is_dated and bool((people % 1 > 0).any())


def _follows_lengths(people: np.ndarray, step: np.ndarray, lengths: np.ndarray) -> bool | None:
    """Whether a row's people rise and fall with its span. None if the spans are all alike."""
    known = (step >= 0) & (people > 0)
    rows = np.bincount(step[known], minlength=len(lengths))
    used = (rows > 0) & (lengths > 0)
    means = np.bincount(step[known], people[known], len(lengths))[used] / rows[used]
    own, theirs = np.diff(np.log(means)), np.diff(np.log(lengths[used]))
    telling = np.abs(theirs) > 0.05
    if not telling.any():
        return None
    return bool(np.abs(own - theirs)[telling].sum() < 0.5 * np.abs(own)[telling].sum())


def _doubt_one_census(
    dating: Dating, census: Periods | None, fields: CaseFields, feedback: Feedback
) -> None:
    have = f"have no '{fields.period}'" if census is None else f"are of '{census.labels[0]}' alone"
    said = f"The people {have}, so the same serve for every period."
    if dating.years.sum() <= _SAME_PEOPLE:
        feedback.info(said)
        return
    feedback.caution(
        f"{said} Where an area has grown or aged, that passes for a rising risk. Give the people "
        f"of each year if you have them; POPULATION_FIELDS names their column, as in "
        f"{fields.period}=column."
    )


def _announce_interpolation(
    dating: Dating, middles: np.ndarray, spans: np.ndarray, censuses: Periods, feedback: Feedback
) -> None:
    feedback.info(
        f"People are interpolated in a straight line between {name_some(censuses.labels, 12)}."
    )
    beyond = np.maximum(spans[0, 0] - middles, middles - spans[-1, 1])
    outside = np.array(dating.periods.labels)[np.unique(dating.covered_period[beyond > 0])]
    if len(outside):
        say = feedback.caution if beyond.max() + 0.5 > _FAR_YEARS else feedback.warn
        say(f"{name_some(outside)} lie outside the censuses, and take the nearest one's people.")
