"""What is about to be published: a layer's results by area and period, with their words."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..errors import InputError, name_some
from ..posterior.layer_trust import doubt_about, trust_of
from ..posterior.verdict import FAILED
from ..report.words import counted
from ..tables.values.cells import to_labels
from ..tables.values.columns import column
from ..tables.values.ids import area_ids
from .fields import has_periods, period_fields
from .results import Shown

FAILED_WORDS = "The model behind this map failed its checks. Do not rely on these estimates."


@dataclass(frozen=True, eq=False)
class Rows:
    """Where a table holds each area in each period. Without periods there is one, with no label."""

    at: np.ndarray  # (periods, areas), -1 where there is no row
    ids: tuple[str, ...] = ()  # none where no field names the areas
    periods: tuple[str, ...] = ("",)
    forecast: tuple[bool, ...] = (False,)

    @property
    def of_areas(self) -> np.ndarray:
        """One for each area."""
        return np.asarray(self.at.max(axis=0))

    @property
    def latest(self) -> int:
        """The last period that is no forecast."""
        return max((k for k, ahead in enumerate(self.forecast) if not ahead), default=0)

    @property
    def labels(self) -> list[str]:
        return [x + " (forecast)" * ahead for x, ahead in zip(self.periods, self.forecast)]


@dataclass(frozen=True, eq=False)
class Edition:
    title: str
    notes: str
    results: Sequence[Shown]
    rows: Rows
    names: Sequence[str]
    trust: dict[str, str | None]  # by prefix

    @property
    def has_failed(self) -> bool:
        return FAILED in self.trust.values()

    @property
    def is_protected(self) -> bool:
        return any(each.is_protected for each in self.results)

    def doubts(self) -> list[str]:
        """For the one who publishes it."""
        verdicts = filter(None, (doubt_about(*each) for each in self.trust.items()))
        return [*verdicts, *(doubt for each in self.results for doubt in self._thin(each))]

    def _thin(self, result: Shown) -> Iterator[str]:
        columns, at = result.columns, self.rows.at
        shown = np.isfinite(columns["med"]) & (columns["status"] != "predicted")
        vague = columns.get("relprec", np.full(len(shown), np.nan)) < 1
        areas = np.flatnonzero(((vague & shown)[at] & (at >= 0)).any(axis=0))
        if len(areas) and result.mapped.kind in ("ratio", "rate", "prevalence"):
            yield (
                f"'{result.mapped.label}' is shown for {counted(len(areas))} with an interval "
                f"wider than the estimate: {name_some(self.names[k] for k in areas)}. So vague a "
                "figure can mislead. Suppress for publication withholds them."
            )


def rows_of(table: pd.DataFrame, id_field: str) -> Rows:
    if not has_periods(table):
        ids = area_ids(column(table, id_field), id_field) if id_field else ()
        return Rows(np.arange(len(table))[None], ids)
    id_field = next(iter(period_fields(table, id_field)), id_field)
    period, _ = table["t_start"].astype(str).factorize(sort=True)
    labels = to_labels(column(table, id_field)) if id_field else np.arange(len(table))
    area, distinct = pd.factorize(np.where(pd.isna(labels), "", labels))
    at = np.full((period.max() + 1, len(distinct)), -1)
    at[period, area] = np.arange(len(table))
    if (at >= 0).sum() < len(table):
        raise InputError("Choose as ID_FIELD the field that names each area once in every period.")
    first = at.max(axis=1)
    return Rows(
        at,
        area_ids(distinct, id_field) if id_field else (),
        tuple(x or "" for x in to_labels(table["period"].iloc[first])),
        tuple(x == "1" for x in to_labels(table["forecast"].iloc[first])),
    )


def names_of(given: pd.Series | None, rows: Rows) -> list[str]:
    """An area with no name goes by its id, or else by its place in the layer."""
    count = rows.at.shape[1]
    names = [None] * count if given is None else to_labels(given)
    others = rows.ids or [f"Area {number + 1}" for number in range(count)]
    return [name or other for name, other in zip(names, others)]


def checked_trust(
    table: pd.DataFrame, results: Sequence[Shown], *, allow_untrusted: bool
) -> dict[str, str | None]:
    trust = {x.mapped.prefix: trust_of(table, x.mapped.prefix) for x in results}
    for prefix, verdict in trust.items():
        if verdict == FAILED and not allow_untrusted:
            raise InputError(
                f"{doubt_about(prefix, verdict)} ALLOW_UNTRUSTED goes on all the same, with a "
                "warning on the page."
            )
    return trust
