"""The one calendar. Days are numbered as `date.toordinal` has them."""

from __future__ import annotations

import datetime as dt
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...choices import Weeks

DAYS_IN_YEAR = 365.25  # on average; `in_years` is exact
_EPOCH = dt.date(1970, 1, 1).toordinal()


class Span(NamedTuple):
    """In whole units: months since the year 0, days, or the numbers of numbered periods."""

    start: int
    length: int

    @property
    def end(self) -> int:
        return self.start + self.length


def date_of(unit: str, start: int) -> dt.date:
    return dt.date.fromordinal(start) if unit == "day" else dt.date(start // 12, start % 12 + 1, 1)


def month_of(date: dt.date) -> int:
    return 12 * date.year + date.month - 1


def days_of(unit: str, spans: tuple[Span, ...]) -> np.ndarray:
    """(spans, 2): each one's first day, and the day after its last."""
    ends = np.array([(span.start, span.end) for span in spans], dtype=np.int64).reshape(-1, 2)
    if unit != "month":
        return ends
    return (ends - 12 * 1970).astype("datetime64[M]").astype("datetime64[D]").astype(int) + _EPOCH


def in_years(days: ArrayLike) -> np.ndarray:
    """The start of 2 July 2021 is 2021.4986, so that every calendar year is 1 long."""
    dates = (np.asarray(days, dtype=np.int64) - _EPOCH).astype("datetime64[D]")
    year = dates.astype("datetime64[Y]")
    first, following = (x.astype("datetime64[D]") for x in (year, year + np.timedelta64(1, "Y")))
    return 1970 + year.astype(np.int64) + (dates - first) / (following - first)


def years_in(days: np.ndarray) -> np.ndarray:
    """The length of each span of `days_of`."""
    return np.diff(in_years(days), axis=1)[:, 0]


def week_holding(day: int, weeks: Weeks) -> Span:
    return Span(day - (day - (weeks != Weeks.CDC)) % 7, 7)


def numbered_week(year: int, number: int, weeks: Weeks) -> Span:
    """In both calendars the first week holds 4 January. A week that the year lacks is an error."""
    start = week_holding(dt.date(year, 1, 4).toordinal(), weeks).start + 7 * (number - 1)
    if week_number(start) != (year, number):
        raise ValueError(f"{year} has no week {number}")
    return Span(start, 7)


def week_number(start: int) -> tuple[int, int]:
    """A week belongs to the year of its middle day."""
    middle = dt.date.fromordinal(start + 3)
    return middle.year, (middle.timetuple().tm_yday + 6) // 7


def dates_in_words(first: int, end: int) -> str:
    return f"{dt.date.fromordinal(int(first))} to {dt.date.fromordinal(int(end) - 1)}"
