"""What an algorithm is told about its tables of cases. Only the standard library is imported."""

from __future__ import annotations

import math
from dataclasses import dataclass
from enum import IntEnum

from ..choices import PeriodLength, Weeks

STAND_IN = "one for each area"  # the field of people, for a step that can do with none


class EmptyCases(IntEnum):
    """What an empty count means in a row of a long table."""

    ZERO_IN_AREAS_WITH_DATA = 0
    ZERO = 1
    CENSORED = 2
    NO_DATA = 3


class EmptyMeans(IntEnum):
    """Those of `EmptyCases` that EMPTY_MEANS offers, in its order."""

    NO_DATA = 0
    CENSORED = 1
    ZERO = 2


class OmittedMeans(IntEnum):
    """The same for OMITTED_MEANS."""

    ZERO = 0
    CENSORED = 1
    NO_DATA = 2


@dataclass(frozen=True)
class CaseFields:
    area: str  # empty where the cases are points; several fields are separated by semicolons
    cases: str  # empty where each row is one case
    population: str
    strata: tuple[str, ...] = ()
    population_area: str = ""  # in a separate population table, if its name differs
    empty: EmptyCases = EmptyCases.ZERO_IN_AREAS_WITH_DATA
    censor_min: int = 0
    censor_max: int = 9
    reference_rate: str = ""  # found by its name if empty
    reference_per: float = 1.0
    omitted: EmptyCases = EmptyCases.ZERO  # a stratum with people, and no row of cases
    rules: str = ""  # to recode both tables
    renames: str = ""  # the population's columns for the strata, as in age=band
    age: str = ""  # one of the strata; found by its bands if empty
    age_breaks: str = ""
    age_in_years: bool = False
    find_totals: bool = True
    period: str = ""  # rows are kept apart by it, though it is no stratum
    period_length: PeriodLength = PeriodLength.AS_GIVEN
    interpolate: bool = False  # the people, between censuses
    weeks: Weeks = Weeks.FROM_THE_DATA
    cumulative: bool = False  # the counts are running totals
    new_cases: bool = False  # they are not, however they rise, and negative ones are corrections
    coverage: str = ""  # the dates that the cases cover; found from them if empty
    years: float | None = None  # of cases that one count of people stands for

    @property
    def omitted_bounds(self) -> tuple[float, float]:
        """The least and the most cases where there are people and no row."""
        if self.omitted == EmptyCases.CENSORED:
            return self.censor_min, self.censor_max
        return (math.nan, math.nan) if self.omitted == EmptyCases.NO_DATA else (0, 0)


@dataclass(frozen=True)
class Needs:
    """Of the step that asks for the tally."""

    years: bool = False  # it gives or takes rates, so a doubt about the span of time is an error
    age_bands: bool = False  # the years of each band; it copes with bands that are not listed
    periods: bool = False  # it maps them, and allows for any field of ages
    has_expected: bool = False  # the population's field holds expected cases
    people: bool = True  # otherwise, where none are given, all areas count alike


def needs_of_periods(has_expected: bool) -> Needs:
    return Needs(years=not has_expected, periods=True, has_expected=has_expected)


NEEDS_OF_AGES = Needs(years=True, age_bands=True)
