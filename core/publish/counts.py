"""The counts behind a layer's result, and the estimates that do not give them back."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..feedback import Feedback
from ..posterior.public import ESTIMATES, FLAGS, unpacked
from ..tables.counts import parse_counts, rough_numbers
from ..tables.values.columns import column
from .fields import companions, fitted_with
from .results import PROTECTED, Shown

_SAMPLE = 200


@dataclass(frozen=True, eq=False)
class CountsBehind:
    table: pd.DataFrame
    result: Shown
    ids: Sequence[str]
    given_field: str  # OBSERVED
    feedback: Feedback

    @cached_property
    def carried(self) -> pd.DataFrame:
        """What the model left in PREFIX_public. An older layer has no columns here."""
        return unpacked(self.result.columns.get("public", [None] * len(self.table)))

    def number(self, key: str) -> np.ndarray:
        values = self.carried.get(key, pd.Series(np.nan, self.carried.index))
        return pd.to_numeric(values, errors="coerce").to_numpy(float)

    @cached_property
    def has_data(self) -> np.ndarray:
        status = self.result.columns["status"]
        return pd.notna(status) & (status != "predicted")

    @cached_property
    def counts(self) -> np.ndarray | None:
        """Each count, or the least that it can be. NaN where nothing is known of it."""
        prefix = self.result.mapped.prefix
        fields = dict.fromkeys(filter(None, [self.given_field, count_field(self.table, prefix)]))
        if not fields:
            return None
        found = np.fmin.reduce([self._least(field) for field in fields])
        if self.result.is_protected:
            marks = pd.Series(self.result.columns["public"], dtype=object)
            found = np.fmax(found, marks.str.extract(r"(\d+) or more")[0].to_numpy(float))
        return found

    @property
    def is_survey(self) -> bool:
        mapped = self.result.mapped
        return mapped.kind in ("prevalence", "effect") or mapped.label.startswith("Residual ")

    @property
    def is_of_counts(self) -> bool:
        if len(self.carried.columns):
            return "fewest" in self.carried
        kind = self.result.mapped.kind
        by_kind = kind in ("ratio", "rate", "trend") and not self.is_survey
        return by_kind or "events" in self.result.columns

    @property
    def are_cells(self) -> bool:
        """Its rows are the counts that were fitted, and neither sums nor some of them again."""
        if "cells" in self.carried:
            return bool(np.nanmin(self.number("cells")))
        prefix = self.result.mapped.prefix
        together = fitted_with(self.table, prefix)
        has_trends = any(x.casefold().endswith("dt") for x in companions(self.table, together[0]))
        is_sum = bool({"size", "ok_prec"} & self.result.columns.keys() or re.search("cx$", prefix))
        return not (has_trends or is_sum)

    def small(self, limit: float) -> np.ndarray:
        """An empty cell may hide a small count, unless the model says that there were no data."""
        counts = np.full(len(self.table), np.nan) if self.counts is None else self.counts
        return np.where(np.isnan(counts), self.has_data, counts < limit) & (limit > 0)

    def fit_has_small(self, limit: float) -> bool:
        """In any of its cells. An older layer can tell only of those that it shows."""
        if "fewest" in self.carried:
            return bool(np.nanmin(self.number("fewest")) < limit)
        exact = self.result.columns["status"] != "censored"
        fields = (
            count_field(self.table, x) for x in fitted_with(self.table, self.result.mapped.prefix)
        )
        every = [self._least(field) for field in fields if field]
        every = every or [self.counts if self.counts is not None else np.full(len(exact), np.nan)]
        return any((~(x >= limit) & self.has_data & exact).any() for x in every)

    def moved(self) -> dict[str, np.ndarray] | None:
        """The public estimates by suffix, unless a row that has an estimate lacks them."""
        own, median = self.result.columns, self.number("med")
        if (np.isfinite(own["med"]) & np.isnan(median)).any() or "med" not in self.carried:
            return None
        found = {x: self.number(x) for x in (*ESTIMATES, "raw") if x in own and x in self.carried}
        found["range"] = self.number("hi") - self.number("lo")
        found["relprec"] = median / np.where(found["range"] > 0, found["range"], np.nan)
        codes = np.nan_to_num(self.number("flag"), nan=-1).astype(int)
        found["flag"] = np.array([*FLAGS, None], dtype=object)[codes]
        return {suffix: values for suffix, values in found.items() if suffix in own}

    def marks(self, limit: float) -> np.ndarray:
        """For PREFIX_public once it is protected, so that a second rule can still be applied."""
        marks = np.full(len(self.table), PROTECTED, dtype=object)
        if self.counts is not None and limit > 0:
            marks[self.counts >= limit] = f"{PROTECTED}; {np.floor(limit):.0f} or more cases"
        return marks

    def _least(self, field: str) -> np.ndarray:
        counts = parse_counts(column(self.table, field), field, self.ids, feedback=self.feedback)
        return counts.bounds()[0]


def count_field(table: pd.DataFrame, prefix: str) -> str:
    """PREFIX_events, in which a fit records its counts; "" if none is found.

    A layer of release 1.0.0 has the only field that gives PREFIX_raw when divided by another.
    """
    for name in table.columns:
        if name.casefold() == f"{prefix}_events".casefold():
            return str(name)
    if f"{prefix}_raw" not in table or f"{prefix}_public" in table:
        return ""
    raw = rough_numbers(table[f"{prefix}_raw"])
    rows = np.flatnonzero(raw > 0)[:_SAMPLE]
    others = [name for name in table.columns if not name.startswith(f"{prefix}_")]
    if len(rows) < 3 or not others:
        return ""
    with np.errstate(invalid="ignore", divide="ignore"):
        logs = np.log([rough_numbers(table[name].iloc[rows]) for name in others])
        # On the log scale, count - raw differs from the exposure only by a constant.
        implied = logs - np.log(raw[rows])
        found = [
            name
            for name, each in zip(others, implied)
            if np.ptp(each) > 1e-5 and (np.ptp(logs - each, axis=1) < 1e-5).any()
        ]
    return found[0] if len(found) == 1 else ""


def copies_of(table: pd.DataFrame, values: np.ndarray) -> list[str]:
    """The fields that hold these values, whatever they are called."""
    rows = np.flatnonzero(values > 0)[:_SAMPLE]
    found = []
    for name in table.columns:
        own = rough_numbers(table[name].iloc[rows])
        known = np.isfinite(own)
        if known.sum() > 2 and np.allclose(own[known], values[rows][known], rtol=1e-6):
            found.append(str(name))
    return found
