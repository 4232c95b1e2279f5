"""Choices that several models share. The numbers are public: new ones go at the end.

Only the standard library is imported, so dialogs can be built where numpy is missing.
"""

from __future__ import annotations

from dataclasses import fields
from enum import IntEnum
from typing import Any, TypeVar

from .errors import InputError, name_some

Choice = TypeVar("Choice", bound=IntEnum)


class Engine(IntEnum):
    AUTOMATIC = 0
    CMDSTAN = 1
    EMBEDDED = 2


class Method(IntEnum):
    MCMC = 0
    FAST = 1
    AUTOMATIC = 2


class Parts(IntEnum):
    """What a spatial field does where the map is in disconnected parts."""

    OWN_LEVEL = 0
    AVERAGE_ZERO = 1
    LINK_NEAREST = 2


class Smoother(IntEnum):
    BYM2 = 0
    BYM = 1
    ICAR = 2
    LEROUX = 3
    EXCHANGEABLE = 4
    HEAVY_TAILS = 5  # BYM2's effects, each with a scale of its own


NORMAL_SMOOTHERS = tuple(Smoother)[:5]


class Interaction(IntEnum):
    """How each area departs from the lasting map. The four types are Knorr-Held's."""

    AUTOREGRESSIVE = 0
    TYPE_I = 1
    TYPE_II = 2
    TYPE_III = 3
    TYPE_IV = 4
    NONE = 5


class RelativeTo(IntEnum):
    EXPECTED = 0
    PERIOD = 1


class Season(IntEnum):
    AUTOMATIC = 0
    NONE = 1


class AgeModel(IntEnum):
    """How the ages of an age-adjusted rate borrow from each other."""

    MULTIVARIATE_CAR = 0
    NO_CAR = 1
    AGE_SMOOTH = 2


class PeriodLength(IntEnum):
    """Into which dates, or shorter periods, are added up."""

    AS_GIVEN = 0
    YEAR = 1
    QUARTER = 2
    MONTH = 3
    WEEK = 4


class Weeks(IntEnum):
    """ISO's weeks start on Monday, and CDC's (MMWR) on Sunday."""

    FROM_THE_DATA = 0
    ISO = 1
    CDC = 2


class Likelihood(IntEnum):
    POISSON = 0
    BINOMIAL = 1


class ErrorKind(IntEnum):
    """How a table states an estimate's error."""

    STANDARD_ERROR = 0
    MARGIN_90 = 1
    MARGIN_95 = 2
    VARIANCE = 3


class Scale(IntEnum):
    """On which an estimate's error is taken to be normal."""

    AS_GIVEN = 0
    LOG = 1
    LOGIT = 2
    AUTOMATIC = 3


class Priors(IntEnum):
    WEAKLY_INFORMATIVE = 0
    AS_PUBLISHED = 1


class Standard(IntEnum):
    """The standard populations that are shipped."""

    US_2000 = 0
    EUROPEAN_2013 = 1
    WHO = 2
    EUROPEAN_1976 = 3
    SEGI = 4


STANDARD_NAMES = {
    Standard.US_2000: "US 2000",
    Standard.EUROPEAN_2013: "European 2013",
    Standard.WHO: "WHO world 2000-2025",
    Standard.EUROPEAN_1976: "European 1976",
    Standard.SEGI: "Segi's world 1960",
}


def chosen(kind: type[Choice], value: Any, name: str) -> Choice:
    """A choice from its number, or from its name in any case, with spaces or underscores."""

    def plain(words: str) -> str:
        return "".join(filter(str.isalnum, words)).casefold()

    for choice in kind:
        if plain(value) == plain(choice.name) if isinstance(value, str) else value == choice:
            return choice
    offered = name_some((choice.name.lower() for choice in kind), len(kind))
    raise InputError(f"{name} cannot be '{value}'. Choose one of {offered}.")


def read_choices(settings: Any) -> None:
    """For the `__post_init__` of a frozen dataclass, so that its choices may be given as words."""
    for each in fields(settings):
        if isinstance(each.default, IntEnum):
            value = chosen(type(each.default), getattr(settings, each.name), each.name)
            object.__setattr__(settings, each.name, value)
