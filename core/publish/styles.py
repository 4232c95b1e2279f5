"""What each map shows: its classes and the words of its legend. The report uses the same."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..report.classes import PCHECK, PCHECK_WORDS, Classes
from ..report.mapped import Mapped
from ..report.words import amount
from .sentences import reference

SMOOTHED, FADED, FLAGGED = "smoothed", "estimate and certainty", "high and low"
WIDTHS, RAW = "uncertainty", "unsmoothed"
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
    mapped: Mapped | None = None  # the result that it shows
    view: str = ""  # which of that result's maps it is
    # Where a file cannot hold a field's name, the name that it has instead.
    shortened: tuple[tuple[str, str], ...] = ()
    group: str = ""  # whose rows it shows, in a layer by period and group

    def renamed(self, names: Mapping[str, str]) -> Style:
        changed = tuple((old, new) for old, new in names.items() if old != new)
        style = replace(self, shortened=changed)
        return replace(style, field=style.held(self.field), status=style.held(self.status))

    def held(self, field: str) -> str:
        return dict(self.shortened).get(field, field)

    @property
    def heading(self) -> str:
        """The legend's first line. Without it, two results, or raw and smoothed, look alike."""
        if self.mapped is None:
            return ""
        return " · ".join(filter(None, [self.name, self.mapped.display.title]))


def result_styles(mapped: Mapped, columns: Mapping[str, np.ndarray]) -> list[Style]:
    """The maps of one result. `columns` holds its values by suffix."""
    statuses, kind = np.asarray(columns.get("status", []), dtype=object), mapped.kind
    words, widths = _number_words(kind), _number_words("prevalence" if kind == "trend" else kind)
    estimates = _estimate_shades(mapped, words)
    maps = {
        SMOOTHED: ("med", estimates, "No estimate"),
        FADED: ("med", estimates, "No estimate"),
        FLAGGED: ("flag", _flag_shades(mapped, words), "No estimate"),
        WIDTHS: ("range", _range_shades(mapped.width_breaks, widths), "No estimate"),
        # The median's classes, so that switching between the two shows what smoothing did.
        RAW: ("raw", estimates, "No data, or not shown"),
        "own data against the map": ("pcheck", _pcheck_shades(), "No data, or not shown"),
    }
    is_judged = any(flag is not None for flag in columns.get("flag", ()))
    styles = []
    for view, (suffix, shades, empty) in maps.items():
        if suffix not in columns or (view == FADED and not is_judged):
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
                f"{mapped.label}: {view}",
                f"{mapped.prefix}_{suffix}",
                shades,
                f"{mapped.prefix}_status",
                frozenset(marked & set(statuses)),
                empty if unexplained.any() else "",
                mapped=mapped,
                view=view,
            )
        )
    return styles


def quantile_style(name: str, count: int) -> Style:
    colours = Classes.rising(tuple(range(1, count))).colours
    shades = tuple(Shade(f"Quantile {k}", x, value=k) for k, x in enumerate(colours, 1))
    return Style(name, "quantile", shades, empty="Left out")


def for_each_group(styles: Sequence[Style], groups: Sequence[str]) -> list[Style]:
    """Their rows lie on top of each other. The first group has every map, and the others two."""
    return [
        replace(style, name=f"{style.name}, {group}", group=group)
        for group in groups
        for style in styles
        if group == groups[0] or style.view in (SMOOTHED, FLAGGED)
    ]


def _estimate_shades(mapped: Mapped, words: Callable[[float], str]) -> tuple[Shade, ...]:
    shades = _shades(mapped.classes, words)
    if mapped.threshold is None or not mapped.is_centred:
        return shades[::-1]
    centre = "expected" if reference(mapped) == "expected" else words(mapped.threshold)
    noted = [replace(s, label=f"{s.label} ({r} {centre})") for s, r in zip(shades, _REMARKS)]
    return tuple(reversed(noted))


def _flag_shades(mapped: Mapped, words: Callable[[float], str]) -> tuple[Shade, ...]:
    confidence, colours = mapped.confidence, mapped.flag_colours
    mark = reference(mapped) if mapped.threshold is None else words(mapped.threshold)
    sure = "very likely" if confidence is None else f"at least {100 * confidence:g}% likely to be"
    return (
        Shade(f"High: {sure} above {mark}", colours["high"], value="high"),
        Shade("Not clearly high or low", colours["none"], value="none"),
        Shade(f"Low: {sure} below {mark}", colours["low"], value="low"),
    )


def _pcheck_shades() -> tuple[Shade, ...]:
    shades = zip(_shades(PCHECK, _number_words("probability")), PCHECK_WORDS)
    return tuple(replace(shade, label=f"{shade.label} ({words})") for shade, words in shades)


def _range_shades(breaks: tuple[float, ...], words: Callable[[float], str]) -> tuple[Shade, ...]:
    shades = list(_shades(Classes.rising(breaks), words))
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
