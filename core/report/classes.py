"""Map classes, with colour-blind safe colours (ColorBrewer) and legends in words."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .words import amount

DIVERGING = ("#2166ac", "#67a9cf", "#d1e5f0", "#efece4", "#fddbc7", "#ef8a62", "#b2182b")
NEUTRAL = ("#8c510a", "#d8b365", "#f6e8c3", "#efece4", "#c7eae5", "#5ab4ac", "#01665e")
WARM = ("#ffffb2", "#fecc5c", "#fd8d3c", "#f03b20", "#bd0026")
SEQUENTIAL = ("#f2f0f7", "#cbc9e2", "#9e9ac8", "#756bb1", "#54278f")
FLAGS = {"high": "#b2182b", "none": "#e8e6e0", "low": "#2166ac"}
NO_VALUE = "#b0b0b0"

# Round factors for the three steps above a threshold; their reciprocals serve below it.
_FACTORS = (
    (1.005, 1.01, 1.02),
    (1.01, 1.025, 1.05),
    (1.02, 1.05, 1.1),
    (1.05, 1.1, 1.25),
    (1.1, 1.25, 1.5),
    (1.1, 1.5, 2),
    (1.25, 2, 3),
    (1.5, 2.5, 5),
)


@dataclass(frozen=True)
class Classes:
    breaks: tuple[float, ...]  # a value on a break belongs to the class above it
    colours: tuple[str, ...]

    @classmethod
    def about(cls, breaks: tuple[float, ...]) -> Classes:
        """Six breaks about a threshold: blue below it, and red above."""
        return cls(breaks, DIVERGING)

    @classmethod
    def rising(cls, breaks: tuple[float, ...]) -> Classes:
        return cls(breaks, _ramp(SEQUENTIAL, len(breaks) + 1))

    def turned(self) -> Classes:
        return Classes(self.breaks, self.colours[::-1])

    def labels(self, kind: str) -> tuple[str, ...]:
        if not self.breaks:
            return ("All areas",)
        ends = [amount(value, kind) for value in self.breaks]
        between = (f"{low} to {high}" for low, high in zip(ends, ends[1:]))
        return (f"Under {ends[0]}", *between, f"{ends[-1]} or more")


PCHECK = Classes((0.001, 0.01, 0.05), ("#54278f", "#9e9ac8", "#dadaeb", "#f4f2ec"))
PCHECK_WORDS = ("strongly disagrees", "disagrees", "as 1 area in 25 is by chance", "agrees")


def estimate_classes(values: np.ndarray, threshold: float, kind: str, doubt: float = 0) -> Classes:
    if kind != "trend":
        return diverging(
            values, threshold, log=kind not in ("effect", "years", "difference"), doubt=doubt
        )
    changes = diverging(values - threshold, 0, log=False, doubt=doubt)
    return Classes(tuple(round(threshold + x, 12) for x in changes.breaks), changes.colours)


def diverging(values: np.ndarray, threshold: float, *, log: bool, doubt: float = 0) -> Classes:
    """Seven classes that mirror each other about the threshold, on a log scale if `log`.

    They reach at least as far as `doubt`, or a flat map's noise would get the strongest colours.
    """
    known = values[np.isfinite(values)]
    if log and threshold > 0 and not (known < 0).any():
        reach = max(_reach(np.log(known[known > 0] / threshold)), math.log1p(doubt / threshold))
        factors = min(_FACTORS, key=lambda steps: abs(math.log(math.log(steps[-1]) / reach)))
        breaks = [threshold / x for x in factors[::-1]] + [threshold * x for x in factors]
    else:
        step = float(f"{max(_reach(known - threshold), doubt) / 5:.1g}")
        breaks = [threshold + step * x for x in (-5, -3, -1, 1, 3, 5)]
    for digits in range(3, 16):  # more than three only where the values are close together
        rounded = tuple(float(f"{value:.{digits}g}") for value in breaks)
        if all(abs(x - y) <= 0.25 * abs(y - threshold) for x, y in zip(rounded, breaks)):
            break
    return Classes.about(rounded)


def sequential(values: np.ndarray) -> Classes:
    """Up to five classes with about as many areas in each."""
    known = values[np.isfinite(values)]
    cuts = np.quantile(known, [0.2, 0.4, 0.6, 0.8]) if len(known) else []
    breaks = sorted({float(f"{cut:.2g}") for cut in cuts})
    return Classes.rising(tuple(breaks))


def in_neutral_colours(breaks: tuple[float, ...]) -> Classes:
    """As `Classes.about`: brown below, and green above."""
    return Classes(breaks, NEUTRAL)


def given_classes(breaks: tuple[float, ...], kind: str, *, neutral: bool) -> Classes:
    """The colours depend on the breaks alone, so that all maps with these breaks share them."""
    centre = {"ratio": 1, "trend": 1, "effect": 0, "difference": 0}.get(kind)
    if centre is None:
        return Classes(breaks, _ramp(SEQUENTIAL if neutral else WARM, len(breaks) + 1))
    colours = NEUTRAL if neutral else DIVERGING
    below, above = sum(x <= centre for x in breaks), sum(x >= centre for x in breaks)
    lows, highs = (_ramp(x, max(below, above)) for x in (colours[2::-1], colours[4:]))
    middle = () if centre in breaks else (colours[3],)
    return Classes(breaks, (*lows[:below][::-1], *middle, *highs[:above]))


def _ramp(colours: Sequence[str], count: int) -> tuple[str, ...]:
    """Evenly spaced from the first to the last; a lone one is the middle."""
    channels = np.array([list(bytes.fromhex(colour[1:])) for colour in colours]).T
    places = np.linspace(0, len(colours) - 1, count) if count > 1 else [len(colours) // 2]
    mixed = np.array([np.interp(places, range(len(colours)), x) for x in channels]).T
    return tuple("#" + bytes(row.round().astype(np.uint8)).hex() for row in mixed)


def _reach(distances: np.ndarray) -> float:
    """How far from the threshold nine areas in ten lie."""
    return (float(np.quantile(np.abs(distances), 0.9)) if len(distances) else 0) or 1.0
