"""An area's result in plain words. The atlas and the map tips fill in the same sentences."""

from __future__ import annotations

from enum import IntEnum

import numpy as np

from ..report.mapped import Mapped
from ..report.words import percent

PROBABLE = 0.8
_ALIKE = (("ratio", 1), ("difference", 0))


class Certainty(IntEnum):
    """That an area lies on its side of the threshold."""

    UNJUDGED = 0  # its interval is known to be too narrow
    UNCLEAR = 1
    PROBABLE = 2
    FLAGGED = 3


# How much of an area's colour is veiled in grey.
FADING = dict(zip(Certainty, (0, 0.7, 0.35, 0)))
VEIL = "#e4e4e4"


def veiled(colour: str, level: Certainty) -> str:
    own, grey = (np.array(list(bytes.fromhex(x[1:]))) for x in (colour, VEIL))
    return "#" + bytes((own + FADING[level] * (grey - own)).round().astype(np.uint8)).hex()


def certainty_of(flag: np.ndarray, above: np.ndarray, below: np.ndarray) -> np.ndarray:
    flagged, unflagged = (flag == "high") | (flag == "low"), flag == "none"
    probable = unflagged & (np.fmax(above, below) >= PROBABLE)
    levels = [Certainty.FLAGGED, Certainty.PROBABLE, Certainty.UNCLEAR]
    return np.select([flagged, probable, unflagged], levels, Certainty.UNJUDGED)


def certainty_words(mapped: Mapped) -> dict[Certainty, str]:
    """For a legend."""
    sure = "flagged" if mapped.confidence is None else f"at least {percent(mapped.confidence)}"
    return {
        Certainty.FLAGGED: f"Full colour: {_very(mapped)} different ({sure})",
        Certainty.PROBABLE: f"A little faded: probably different (at least {percent(PROBABLE)})",
        Certainty.UNCLEAR: "Much faded: not clearly different",
    }


def said(mapped: Mapped, value: float) -> str:
    shown = round((value - mapped.shift) * mapped.scale, mapped.decimals) + 0.0
    sign = "+" if mapped.kind == "trend" and shown > 0 else ""
    return f"{sign}{shown:,.{max(mapped.decimals, 0)}f}" + "%" * (mapped.scale == 100)


def reference(mapped: Mapped) -> str:
    """What an area is above or below."""
    if mapped.threshold is None:
        return "the period's average" if mapped.is_average else "the threshold"
    if " against " in mapped.label and (mapped.kind, mapped.threshold) in _ALIKE:
        return "that of equal groups"
    if mapped.kind == "ratio" and mapped.threshold == 1:
        return "the period's average" if "period's level" in mapped.label else "expected"
    if mapped.kind == "trend":
        return "the whole map's trend" if mapped.label.startswith("Trend against") else "no change"
    return f"{'the average' if mapped.is_average else 'the threshold'} of " + said(
        mapped, mapped.threshold
    )


def sentences(mapped: Mapped) -> dict[str, str]:
    """By key. `{med}`, `{lo}`, `{hi}` and `{gap}` are left to fill, and no user's text is in them.

    An area gets `estimate`, the `gap_` of its side, the key of its certainty and side, and that
    of its status; or else `suppressed` or `empty` alone.
    """
    mark, very = reference(mapped), _very(mapped)
    chance = "probably" if mapped.level is None else f"with {percent(mapped.level)} probability"
    unit = " years" * (mapped.is_good and mapped.kind != "ratio")
    words = {
        "estimate": f"The best estimate is {{med}}{unit}, and the true value lies {chance} between "
        "{lo} and {hi}.",
        "unjudged": "That interval may be too narrow, so the area is not called high or low.",
        "unclear": f"The data cannot tell whether it is really above or below {mark}.",
        "predicted": "It had no data of its own, so this is the model's prediction.",
        "censored": "Its own data were known only within a range.",
        "suppressed": "The estimate is withheld, to protect privacy or because it is too vague.",
        "empty": "There is no estimate.",
    }
    sides = {"above": f"above {mark}", "below": f"below {mark}"}
    if mapped.kind == "years":
        sides = {"above": f"longer than {mark}", "below": f"shorter than {mark}"}
    if mark == "no change":
        sides = {"above": "rising", "below": "falling"}
        words["unclear"] = "The data cannot tell whether the risk is rising or falling."
    has_gap = mapped.kind in ("ratio", "rate") and (mapped.threshold or 0) > 0
    for side, phrase in sides.items():
        words[f"gap_{side}"] = f"The estimate is {{gap}}% {phrase}." if has_gap else ""
        phrase = phrase.partition(" of ")[0] if has_gap else phrase  # the figure is given once
        words[f"flagged_{side}"] = f"It is {very} that the true value is {phrase}."
        words[f"probable_{side}"] = f"The true value is probably {phrase}, but that is not certain."
    return words


def _very(mapped: Mapped) -> str:
    return "very likely" if (mapped.confidence or 1) >= 0.9 else "likely"
