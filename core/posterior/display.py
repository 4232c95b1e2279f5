"""TITLE, NAME_FIELD and BREAKS: how results are shown. None of them changes a number."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ..errors import InputError

MOST_BREAKS = 10


@dataclass(frozen=True)
class Display:
    title: str = ""
    titled: bool = False  # the title is in the user's own words
    id_field: str = ""
    name_field: str = ""
    breaks: tuple[float, ...] = ()
    outcome: str = ""  # the field that was modelled, from which a later step makes its title
    part: str = ""  # which of a run's several results it is, such as a site and a sex


def title_for(given: str, outcome: str, layer: str = "") -> str:
    """The user's words on one line, or else such as `deaths in counties`."""
    return " ".join(given.split()) or " in ".join(filter(None, [outcome, layer]))


def read_breaks(pieces: Sequence[str], kind: str | None = None) -> tuple[float, ...]:
    """Class limits, in the units of the fields of a `kind` of result."""
    said = ";".join(pieces)
    try:
        breaks = tuple(map(float, pieces))
    except ValueError:
        breaks = (math.nan,)
    if not all(map(math.isfinite, breaks)):
        raise InputError(
            f"BREAKS cannot be '{said}'. Give numbers with a decimal point, separated by "
            "semicolons, such as 0.8;0.9;1.1;1.25."
        )
    if any(low >= high for low, high in zip(breaks, breaks[1:])):
        raise InputError(f"BREAKS must rise from each limit to the next; they are '{said}'.")
    if len(breaks) > MOST_BREAKS:
        raise InputError(
            f"BREAKS has {len(breaks)} limits. Give at most {MOST_BREAKS}, for more colours cannot "
            "be told apart."
        )
    if breaks and kind == "prevalence" and not 0 < breaks[0] <= breaks[-1] < 1:
        raise InputError(
            f"BREAKS are '{said}', but a prevalence is a proportion between 0 and 1: type 0.12 for "
            "12%."
        )
    if breaks and kind in ("ratio", "rate", "trend") and breaks[0] <= 0:
        hint = " Type 1.02 for a rise of 2%, and 0.98 for a fall." * (kind == "trend")
        raise InputError(f"BREAKS must be above 0 for a {kind}; they are '{said}'.{hint}")
    return breaks
