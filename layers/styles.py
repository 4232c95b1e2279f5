"""What each map shows: its classes and the words of its legend. The report uses the same."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..core.report.classes import FLAGS, PCHECK, PCHECK_WORDS, Classes, estimate_classes, sequential
from ..core.report.words import amount

_REMARKS = (
    *("furthest below", "below", "a little below", "close to"),
    *("a little above", "above", "furthest above"),
)


@dataclass(frozen=True)
class Shade:
    """One class: values from `lower` up to but not including `upper`, or those equal to `value`."""

    label: str
    colour: str
    lower: float = -math.inf
    upper: float = math.inf
    value: str | int | None = None


@dataclass(frozen=True)
class Style:
    name: str
    field: str
    shades: tuple[Shade, ...]
    status: str = ""  # the field that marks predicted, censored and withheld areas
    statuses: frozenset[str] = frozenset()  # those that occur
    empty: str = ""  # the legend's words for null; nothing is drawn without them
    hollow: bool = False  # outlines only, to lie over another map

    def renamed(self, names: Mapping[str, str]) -> Style:
        field, status = (names.get(name, name) for name in (self.field, self.status))
        return replace(self, field=field, status=status)


def result_styles(
    prefix: str,
    label: str,
    kind: str,
    threshold: float | None,
    columns: Mapping[str, np.ndarray],
    confidence: float | None = None,
) -> list[Style]:
    """The maps of one result. `columns` holds its values by suffix."""
    statuses = np.asarray(columns.get("status", []), dtype=object)
    words, widths = _number_words(kind), _number_words("prevalence" if kind == "trend" else kind)
    estimates = _estimate_shades(np.asarray(columns["med"], dtype=float), kind, threshold, words)
    maps = {
        "med": ("smoothed", estimates, "No estimate"),
        "flag": ("high and low", _flag_shades(threshold, confidence, words), "No estimate"),
        "range": ("uncertainty", _range_shades(columns.get("range", []), widths), "No estimate"),
        # The median's classes, so that switching between the two shows what smoothing did.
        "raw": ("unsmoothed", estimates, "No data, or not shown"),
        "pcheck": ("own data against the map", _pcheck_shades(), "No data, or not shown"),
    }
    styles = []
    for suffix, (title, shades, empty) in maps.items():
        if suffix not in columns:
            continue
        null = np.array([value is None or value != value for value in columns[suffix]])
        if null.all() and suffix != "med":
            continue
        marked = {"suppressed"} if suffix == "raw" else {"suppressed", "predicted", "censored"}
        marked -= {"predicted"} if suffix == "pcheck" else set()
        if not {"observed", "censored"} & set(statuses):
            marked.discard("predicted")  # hatching over every area would only hide the colours
        unexplained = null & (statuses != "suppressed") if len(statuses) else null
        styles.append(
            Style(
                f"{label}: {title}",
                f"{prefix}_{suffix}",
                shades,
                f"{prefix}_status",
                frozenset(marked & set(statuses)),
                empty if unexplained.any() else "",
            )
        )
    return styles


def _estimate_shades(
    medians: np.ndarray, kind: str, threshold: float | None, words: Callable[[float], str]
) -> tuple[Shade, ...]:
    if threshold is None:
        return _shades(sequential(medians), words)[::-1]
    centre = "expected" if kind == "ratio" and threshold == 1 else words(threshold)
    shades = _shades(estimate_classes(medians, threshold, kind), words)
    noted = [replace(s, label=f"{s.label} ({r} {centre})") for s, r in zip(shades, _REMARKS)]
    return tuple(reversed(noted))


def _flag_shades(
    threshold: float | None, confidence: float | None, words: Callable[[float], str]
) -> tuple[Shade, ...]:
    mark = "the threshold" if threshold is None else words(threshold)
    sure = "very likely" if confidence is None else f"at least {100 * confidence:g}% likely to be"
    return (
        Shade(f"High: {sure} above {mark}", FLAGS["high"], value="high"),
        Shade("Not clearly high or low", FLAGS["none"], value="none"),
        Shade(f"Low: {sure} below {mark}", FLAGS["low"], value="low"),
    )


def _pcheck_shades() -> tuple[Shade, ...]:
    shades = zip(_shades(PCHECK, _number_words("probability")), PCHECK_WORDS)
    return tuple(replace(shade, label=f"{shade.label} ({words})") for shade, words in shades)


def _range_shades(
    ranges: Sequence[float] | np.ndarray, words: Callable[[float], str]
) -> tuple[Shade, ...]:
    shades = list(_shades(sequential(np.asarray(ranges, dtype=float)), words))
    if len(shades) > 1:
        shades[0] = replace(shades[0], label=f"{shades[0].label} (narrowest intervals)")
        shades[-1] = replace(shades[-1], label=f"{shades[-1].label} (widest intervals)")
    return tuple(reversed(shades))


def _shades(classes: Classes, words: Callable[[float], str]) -> tuple[Shade, ...]:
    breaks = classes.breaks
    labels = [f"{words(lower)} to {words(upper)}" for lower, upper in zip(breaks, breaks[1:])]
    if breaks:
        labels = [f"Under {words(breaks[0])}", *labels, f"{words(breaks[-1])} or more"]
    ends = ([-math.inf, *breaks], [*breaks, math.inf])
    return tuple(map(Shade, labels or ["All areas"], classes.colours, *ends))


def _number_words(kind: str) -> Callable[[float], str]:
    if kind == "trend":
        return lambda number: amount(number, kind)
    scale, unit = (100, "%") if kind == "prevalence" else (1, "")
    return lambda number: f"{float(f'{scale * number:.4g}'):,.10g}{unit}"
