"""Choices that several models share. The numbers are public: new ones go at the end.

Only the standard library is imported, so dialogs can be built where numpy is missing.
"""

from __future__ import annotations

from enum import IntEnum


class Engine(IntEnum):
    AUTOMATIC = 0
    CMDSTAN = 1
    EMBEDDED = 2


class Method(IntEnum):
    MCMC = 0
    FAST = 1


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


class Likelihood(IntEnum):
    POISSON = 0
    BINOMIAL = 1


class Priors(IntEnum):
    WEAKLY_INFORMATIVE = 0
    AS_PUBLISHED = 1


class Standard(IntEnum):
    """The standard populations that are shipped."""

    US_2000 = 0
    EUROPEAN_2013 = 1
    WHO = 2
    EUROPEAN_1976 = 3


STANDARD_NAMES = {
    Standard.US_2000: "US 2000",
    Standard.EUROPEAN_2013: "European 2013",
    Standard.WHO: "WHO world 2000-2025",
    Standard.EUROPEAN_1976: "European 1976",
}
