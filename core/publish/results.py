"""The results that a layer holds, read back from its fields."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ..errors import InputError, name_some
from ..feedback import Feedback
from ..posterior.suffixes import ABOUT, ALIASES, RELIABILITY_ALIASES, TEXT_SUFFIXES, read_alias
from ..report.mapped import Mapped, from_text, opening_first
from ..tables.values.cells import to_labels
from ..tables.values.numbers import to_numbers
from .fields import result_prefixes

Columns = Mapping[str, np.ndarray]  # by suffix
PROTECTED, EXACT = "protected", "exact"  # what PREFIX_public says of a published result
_SUFFIXES = (*ALIASES, *RELIABILITY_ALIASES)

# By the last word of a prefix, for a layer that says nothing else of itself.
_USUAL = {
    r"rr|r\d+|cx": ("Relative risk", "ratio"),
    r"pv|aa|a?[pc]\d+": ("Prevalence", "prevalence"),
    r"f\d+": ("Composite effect", "effect"),
    "rt": ("Rate", "rate"),
    "le": ("Life expectancy", "years"),
    "yl": ("Years of life lost", "rate"),
    "ch": ("Trend in risk", "trend"),
    "dt": ("Trend against the whole map's", "trend"),
}
_KINDS = {
    "(?i)(?:residual |composite )?(?:relative risk|odds ratio)|risk relative": "ratio",
    "(?i)(?:age-adjusted )?rate per": "rate",
    "Prevalence": "prevalence",
    "Composite effect": "effect",
    "Trend ": "trend",
}


@dataclass(frozen=True, eq=False)
class Shown:
    mapped: Mapped
    columns: Columns

    @staticmethod
    def fields_of(prefix: str) -> set[str]:
        """All that a result may have, in lower case."""
        return {f"{prefix}_{suffix}".casefold() for suffix in (*_SUFFIXES, ABOUT)}

    @cached_property
    def is_protected(self) -> bool:
        """Its estimates are from the moved counts."""
        return self._is_marked(PROTECTED)

    @cached_property
    def is_published(self) -> bool:
        return self._is_marked(PROTECTED, EXACT)

    def _is_marked(self, *marks: str) -> bool:
        status = self.columns["status"]
        said = set(self.columns.get("public", status)[pd.notna(status)])
        return bool(said) and all(str(text).startswith(marks) for text in said)

    def take(self, rows: np.ndarray) -> Shown:
        return Shown(self.mapped, {suffix: x[rows] for suffix, x in self.columns.items()})


def read_results(
    table: pd.DataFrame, described: Sequence[Mapped], aliases: Mapping[str, str], feedback: Feedback
) -> list[Shown]:
    """The one to open on comes first. A withheld row has nothing but its status and its trust."""
    known = {each.prefix.casefold(): each for each in described}
    found = {}
    for prefix in result_prefixes(table):
        columns = _columns(table, prefix)
        mapped = known.get(prefix.casefold()) or _stated(table, prefix)
        found[mapped or _inferred(prefix, columns, aliases, feedback)] = columns
    return [Shown(_told_apart(x, list(found)), found[x]) for x in opening_first(list(found))]


def chosen_results(found: Sequence[Shown], prefixes: Sequence[str]) -> list[Shown]:
    """All of them, if PREFIX names none."""
    by_prefix = {each.mapped.prefix.casefold(): each for each in found}
    wanted = dict.fromkeys(name.rstrip("_").casefold() for name in prefixes)
    if unknown := [name for name in wanted if name not in by_prefix]:
        raise InputError(f"PREFIX cannot be {name_some(unknown)}. In this layer, {listed(found)}.")
    return [by_prefix[name] for name in wanted] or list(found)


def listed(found: Sequence[Shown]) -> str:
    return "; ".join(f"{each.mapped.prefix} is '{each.mapped.label}'" for each in found)


def _told_apart(mapped: Mapped, every: Sequence[Mapped]) -> Mapped:
    """Two runs of one model have the same label, and so each gets its title or its prefix."""
    alike = [each.display.title for each in every if each.label == mapped.label]
    if len(alike) == 1:
        return mapped
    own = mapped.display.title if len(set(alike)) == len(alike) else ""
    return replace(mapped, label=f"{mapped.label}: {own or mapped.prefix}")


def _stated(table: pd.DataFrame, prefix: str) -> Mapped | None:
    """A join may have put a word before all the fields, those that name the areas too."""
    fields = {str(name).casefold(): name for name in table.columns}
    texts = table[name].dropna() if (name := fields.get(f"{prefix}_{ABOUT}".casefold())) else []
    mapped = from_text(prefix, next(iter(texts), None))
    if mapped is None:
        return None
    starts = [prefix[:length] for length in range(len(prefix))]
    found = {
        role: next(filter(None, (fields.get(f"{x}{field}".casefold()) for x in starts)), field)
        for role in ("id_field", "name_field")
        if (field := getattr(mapped.display, role))
    }
    return replace(mapped, display=replace(mapped.display, **found))


def _columns(table: pd.DataFrame, prefix: str) -> dict[str, np.ndarray]:
    fields = {str(name).casefold(): name for name in table.columns}
    columns = {}
    for suffix in _SUFFIXES:
        if name := fields.get(f"{prefix}_{suffix}".casefold()):
            is_text = suffix in TEXT_SUFFIXES
            columns[suffix] = to_labels(table[name]) if is_text else to_numbers(table[name], name)
    withheld = columns["status"] == "suppressed"
    for suffix in columns.keys() - {"status", "trust", "public"}:
        null = np.array(None if suffix == "flag" else np.nan)
        columns[suffix] = np.where(withheld, null, columns[suffix])
    return columns


def _inferred(
    prefix: str, columns: Columns, aliases: Mapping[str, str], feedback: Feedback
) -> Mapped:
    """From the fields' aliases, as in release 1.0.0; failing those, from the prefix."""
    stated: dict[str, str] = {}
    for suffix in ("range", "lo", "pabove", "flag"):
        stated.update(read_alias(suffix, aliases.get(f"{prefix}_{suffix}", "")))
    last = prefix.rpartition("_")[2]
    usual = next((x for key, x in _USUAL.items() if re.fullmatch(key, last)), (prefix, "estimate"))
    label = stated.get("label") or usual[0] + f", {prefix}" * (last[-1:].isdigit())
    kind = next((x for key, x in _KINDS.items() if re.match(key, label)), usual[1])
    threshold = float(stated["threshold"]) if "threshold" in stated else None
    if threshold is None:
        natural = {"ratio": 1.0, "trend": 1.0, "effect": 0.0}.get(kind)
        threshold = natural if natural is not None and _agrees(columns, natural) else None
        feedback.warn(
            f"The layer has lost its style, so what '{prefix}' is was taken from its name: "
            f"'{label}', against {'an unknown value' if threshold is None else threshold}."
            " A GeoPackage keeps the style; Summarize a saved fit makes the layer again."
        )
    level, confidence = (
        float(stated[name]) / 100 if name in stated else None for name in ("level", "confidence")
    )
    mapped = Mapped(prefix, label, kind, threshold, level, confidence)
    return mapped.fitted_to(columns["med"], columns["range"])


def _agrees(columns: Columns, threshold: float) -> bool:
    """An area is more likely above the threshold than not just where its median is."""
    above, median = columns.get("pabove", np.zeros(1)), columns["med"]
    wrong = ((above > 0.51) & (median < threshold)) | ((above < 0.49) & (median > threshold))
    return "pabove" not in columns or not wrong.any()
