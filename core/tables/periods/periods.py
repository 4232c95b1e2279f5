"""Periods: their order, their places in the calendar, and those that follow."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...choices import Weeks
from ...errors import InputError, name_some
from ...feedback import Feedback
from .calendar import (
    DAYS_IN_YEAR,
    Span,
    date_of,
    days_of,
    month_of,
    week_holding,
    week_number,
    years_in,
)
from .forms import forms_of, is_provisional

MOST_PERIODS = 2000
_PER_YEAR = {"month": 12.0, "day": DAYS_IN_YEAR}
_FIRST_NUMBERED_YEAR = 2001


@dataclass(frozen=True, eq=False)
class Periods:
    """From the earliest. They do not overlap."""

    field: str
    labels: tuple[str, ...]
    unit: str  # as in `Span`
    spans: tuple[Span, ...]
    weeks: Weeks = Weeks.ISO  # in which further weeks are named
    covered: tuple[float, ...] = ()  # the years of each that the cases cover, if that is known

    @classmethod
    def between(cls, field: str, labels: Sequence[str], days: np.ndarray) -> Periods:
        """From each one's first day, and the day after its last."""
        dates = [[dt.date.fromordinal(day) for day in ends] for ends in days.tolist()]
        if all(date.day == 1 for ends in dates for date in ends):
            spans = tuple(Span(month_of(a), month_of(b) - month_of(a)) for a, b in dates)
            return cls(field, tuple(labels), "month", spans)
        spans = tuple(Span(a, b - a) for a, b in days.tolist())
        weeks = Weeks.CDC if week_holding(spans[0].start, Weeks.CDC) == spans[0] else Weeks.ISO
        return cls(field, tuple(labels), "day", spans, weeks)

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def are_dated(self) -> bool:
        return self.unit != "number"

    @property
    def days(self) -> np.ndarray:
        """As `days_of` gives them. Numbered periods pass for years."""
        if self.are_dated:
            return days_of(self.unit, self.spans)
        years = range(_FIRST_NUMBERED_YEAR, _FIRST_NUMBERED_YEAR + len(self))
        return days_of("month", tuple(Span(12 * year, 12) for year in years))

    @property
    def years(self) -> np.ndarray:
        """Their whole lengths."""
        return years_in(self.days)

    @property
    def middles(self) -> np.ndarray:
        """In years, with all months alike so that steps are even. Numbers stay as they are."""
        starts, lengths = np.array(self.spans, dtype=float).T
        since = 1.0 if self.unit == "day" else 0.0  # days count from the year 1
        return since + (starts + lengths / 2) / _PER_YEAR.get(self.unit, 1.0)

    @property
    def times(self) -> np.ndarray:
        """The `middles` of what is covered: the end of the first period, the start of the last."""
        times, last = self.middles, len(self.covered) - 1
        if last > 0 and self.are_dated:
            times[0] += max(self.years[0] - self.covered[0], 0) / 2
            times[last] -= max(self.years[last] - self.covered[last], 0) / 2
        return times

    def steps(self, known: int | None = None) -> np.ndarray:
        """Their times, in units of the shortest step among the first `known`."""
        return (self.middles - self.middles[0]) / np.diff(self.middles[:known]).min()

    def continued(self, count: int) -> Periods:
        """With more periods like the last, as close together as any two are."""
        last, length = self.spans[-1]
        step = length + min(b.start - a.end for a, b in zip(self.spans, self.spans[1:]))
        later = [Span(last + step * k, length) for k in range(1, count + 1)]
        labels = (*self.labels, *(self._name_like_the_last(span) for span in later))
        return replace(self, labels=labels, spans=(*self.spans, *later))

    def filled(self, first: int, end: int) -> Periods:
        """With all that it lacks from `first` to `end`, in its unit, if all are of one length."""
        start, length = self.spans[0]
        start -= max(start - first + length - 1, 0) // length * length
        spans = tuple(Span(x, length) for x in range(start, max(end, self.spans[-1].end), length))
        known = dict(zip(self.spans, self.labels))
        if not set(known) <= set(spans):
            return self
        labels = tuple(known.get(x) or self._name_like_the_last(x) for x in spans)
        return replace(self, labels=labels, spans=spans)

    def pooled(self, count: int) -> tuple[Periods, np.ndarray]:
        """With so many in each, from the last backwards; and the position of each among those."""
        position = (np.arange(len(self)) + -len(self) % count) // count
        ends = [np.flatnonzero(position == k)[[0, -1]] for k in range(position[-1] + 1)]
        dash = "-" if all(label.isdecimal() for label in self.labels) else " to "
        labels = (dash.join(dict.fromkeys(self.labels[k] for k in pair)) for pair in ends)
        pairs = ((self.spans[first], self.spans[last]) for first, last in ends)
        spans = tuple(Span(first.start, last.end - first.start) for first, last in pairs)
        return replace(self, labels=tuple(labels), spans=spans, covered=()), position

    def only(self, kept: np.ndarray) -> Periods:
        at = np.flatnonzero(kept)
        labels, spans = (tuple(each[k] for k in at) for each in (self.labels, self.spans))
        return replace(self, labels=labels, spans=spans)

    def announce(self, form: str, feedback: Feedback) -> None:
        feedback.info(
            f"Field '{self.field}' is read as {form}: {len(self):,} periods, in the order "
            f"{', '.join(self.labels) if len(self) <= 30 else _ends(self.labels)}."
        )
        gaps = [
            f"{self.labels[k]}' and '{self.labels[k + 1]}"
            for k, (one, other) in enumerate(zip(self.spans, self.spans[1:]))
            if other.start > one.end
        ]
        if gaps:
            feedback.info(f"The calendar has gaps, which count, between {name_some(gaps)}.")
        if self.provisional:
            feedback.warn(self.provisional)

    @property
    def provisional(self) -> str:
        """A sentence on the periods whose labels say so, if there are any."""
        marked = name_some(x for x in self.labels if is_provisional(x))
        return marked and f"The counts of {marked} are provisional, and may still rise."

    def _name_like_the_last(self, span: Span) -> str:
        label, last = self.labels[-1], self.spans[-1]
        if not self.are_dated:
            return re.sub(r"-?\d+(?=\D*$)", str(span.start), label)
        if label == date_of(self.unit, last.start).isoformat():
            return date_of(self.unit, span.start).isoformat()
        read = forms_of([label.casefold()]) if self.unit == "day" else []
        if any(form.spans == (Span(last.end - 1, 1),) for form in read):  # named by its last day
            return date_of(self.unit, span.end - 1).isoformat()
        return name_of(self.unit, span, self.weeks)


def name_of(unit: str, span: Span, weeks: Weeks) -> str:
    date = date_of(unit, span.start)
    if unit == "day":
        is_week = span == week_holding(span.start, weeks)
        return "{}-W{:02}".format(*week_number(span.start)) if is_week else date.isoformat()
    if span.length % 12 == 0 and date.month == 1:
        return f"{date.year}" + f"-{date.year + span.length // 12 - 1}" * (span.length > 12)
    if span.length == 12 and date.month == 7:
        return f"{date.year}/{(date.year + 1) % 100:02}"
    if span.length == 3 and date.month % 3 == 1:
        return f"{date.year}-Q{date.month // 3 + 1}"
    return f"{date.year}-{date.month:02}" if span.length == 1 else date.isoformat()


def check_count(field: str, count: int) -> None:
    if count > MOST_PERIODS:
        raise InputError(
            f"'{field}' has {count:,} periods, and the limit is {MOST_PERIODS:,}. "
            "Merge them with PERIOD_LENGTH, or keep some with FILTER."
        )


def _ends(labels: Sequence[str]) -> str:
    return f"{', '.join(labels[:3])}, \u2026, {', '.join(labels[-2:])}"
