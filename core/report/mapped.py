"""What a mapped result is: what a legend, a sentence or a later step needs beside its numbers."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, astuple, dataclass, field, replace
from typing import Any

import numpy as np

from ..posterior.display import Display
from ..posterior.summary import QuantitySummary, Summary, is_derived, prefixes_of
from .classes import (
    DIVERGING,
    FLAGS,
    NEUTRAL,
    Classes,
    estimate_classes,
    given_classes,
    in_neutral_colours,
    sequential,
)

_WORD = "result "  # without it, GeoJSON would take the text apart
# A category of a joint model may be the healthy one.
_CATEGORY = re.compile(r"(?:Prevalence|Composite effect) \(")


@dataclass(frozen=True)
class Mapped:
    prefix: str
    label: str
    kind: str
    threshold: float | None  # None where a layer does not say, or each period has its own
    level: float | None = None
    confidence: float | None = None
    is_average: bool = False  # the threshold is the whole map's value
    model: str = ""
    is_approximate: bool = False
    display: Display = field(default_factory=Display)
    breaks: tuple[float, ...] = ()  # of the estimates
    width_breaks: tuple[float, ...] = ()  # of their intervals
    decimals: int = 2  # of the values as people read them

    @property
    def is_category(self) -> bool:
        return bool(_CATEGORY.match(self.label))

    @property
    def is_neutral(self) -> bool:
        """More of it may be good or bad, so it is not drawn in red."""
        return self.kind == "estimate" or self.is_category

    @property
    def is_good(self) -> bool:
        """More of it is better, so its colours are turned round."""
        return self.label.startswith("Life expectancy")

    @property
    def is_centred(self) -> bool:
        """Its seven classes mirror each other about the threshold."""
        return self.threshold is not None and not self.display.breaks

    @property
    def classes(self) -> Classes:
        found = in_neutral_colours(self.breaks) if self.is_neutral else Classes.about(self.breaks)
        if not self.is_centred:
            found = given_classes(self.breaks, self.kind, neutral=self.is_neutral)
        return found.turned() if self.is_good else found

    @property
    def flag_colours(self) -> dict[str, str]:
        low, *_, high = NEUTRAL if self.is_neutral else DIVERGING[:: -1 if self.is_good else 1]
        return {**FLAGS, "high": high, "low": low}

    @property
    def scale(self) -> int:
        """People read (value - shift) * scale: per cent, where the fields hold proportions."""
        return 100 if self.kind in ("prevalence", "trend") else 1

    @property
    def shift(self) -> int:
        return int(self.kind == "trend")

    def fitted_to(self, medians: np.ndarray, widths: np.ndarray) -> Mapped:
        """With the classes and the decimals that suit these values."""
        known = widths[np.isfinite(widths) & (widths > 0)]
        usual = float(np.median(known)) if len(known) else 0.0
        if self.display.breaks:
            breaks = self.display.breaks
        elif self.threshold is None:
            breaks = sequential(medians).breaks
        else:
            breaks = estimate_classes(medians, self.threshold, self.kind, usual / 2).breaks
        # Two digits of the usual interval's width, and no more, are worth reading.
        decimals = 1 - math.floor(math.log10(usual * self.scale)) if usual else 2
        decimals = min(max(decimals, 2 * (self.kind == "ratio")), 12)
        return replace(
            self, breaks=breaks, width_breaks=sequential(widths).breaks, decimals=decimals
        )

    def as_text(self) -> str:
        """For PREFIX_about: the values alone, so that a shapefile can hold them.

        New fields of this class and of `Display` therefore go at their ends.
        """
        values = json.dumps(astuple(self)[1:], separators=(",", ":"), ensure_ascii=False)
        return _WORD + values

    def with_breaks(self, breaks: tuple[float, ...]) -> Mapped:
        return replace(self, display=replace(self.display, breaks=breaks), breaks=breaks)


def describe_results(
    summary: Summary,
    quantities: Sequence[QuantitySummary] | None = None,
    prefix: str | None = None,
    *,
    several: bool = False,
) -> list[Mapped]:
    """One for each of the summary's quantities, or of others that were made from them."""
    shown, described = tuple(quantities or summary.quantities), []
    for own, each in zip(prefixes_of(shown, prefix, several=several), shown):
        quantity, leading = each.quantity, shown[0].quantity
        # BREAKS are in the first result's units.
        takes_breaks = quantity.kind == leading.kind and not is_derived(quantity, leading)
        mapped = Mapped(
            own,
            quantity.label,
            quantity.kind,
            None if math.isnan(each.threshold) else each.threshold,
            each.reading.level,
            each.reading.confidence,
            is_average=each.threshold != each.reading.threshold,
            model=summary.posterior.model,
            is_approximate=summary.posterior.is_approximate,
            display=summary.display if takes_breaks else replace(summary.display, breaks=()),
        )
        described.append(mapped.fitted_to(each.columns["med"], each.columns["range"]))
    return described


def opening_first(results: Sequence[Mapped]) -> list[Mapped]:
    """A joint model opens on its last combination, which has every condition."""
    combinations = [x for x in results if x.is_category and re.search(r"p\d+$", x.prefix)]
    first = combinations[-1:] if results and results[0].is_category else []
    return [*first, *(each for each in results if each not in first)]


def as_json(results: Sequence[Mapped]) -> str:
    return json.dumps([asdict(each) for each in results])


def from_json(text: str) -> list[Mapped]:
    """Empty for text that is not ours. A later release's other keys are passed over."""
    try:
        return [_read(each) for each in json.loads(text)]
    except (ValueError, TypeError, KeyError, AttributeError):
        return []


def from_text(prefix: str, text: Any) -> Mapped | None:
    """None for text that is not ours, or was cut short."""
    try:
        entry = dict(zip(Mapped.__dataclass_fields__, [prefix, *json.loads(text[len(_WORD) :])]))
        return _read(
            {**entry, "display": dict(zip(Display.__dataclass_fields__, entry["display"]))}
        )
    except (ValueError, TypeError, KeyError):
        return None


def _read(entry: Mapping[str, Any]) -> Mapped:
    def known(given: Mapping[str, Any], kind: Any) -> dict[str, Any]:
        values = {name: given[name] for name in kind.__dataclass_fields__ if name in given}
        return {
            name: tuple(map(float, x)) if isinstance(x, list) else x for name, x in values.items()
        }

    return Mapped(
        **{**known(entry, Mapped), "display": Display(**known(entry["display"], Display))}
    )
