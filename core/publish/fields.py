"""What a layer's fields are: its results, which of them go together, and what names a row."""

from __future__ import annotations

import re
from collections.abc import Sequence

import pandas as pd

from ..errors import InputError
from ..posterior.posterior import UNEXPLAINED
from ..posterior.suffixes import PERIOD_ALIASES
from ..tables.values.columns import column


def result_prefixes(names: Sequence[str]) -> list[str]:
    folded = {str(name).casefold() for name in names}
    stems = [str(name)[:-4] for name in names if str(name).casefold().endswith("_med")]
    return [x for x in stems if {f"{x.casefold()}_range", f"{x.casefold()}_status"} <= folded]


def companions(table: pd.DataFrame, prefix: str) -> list[str]:
    """What a fit gives besides this result: its rate and trends, and what is left unexplained."""
    present = {x.casefold(): x for x in result_prefixes(table)}
    stem, last = prefix[:-2].casefold(), prefix[-2:].casefold()
    is_over_time = last == "rr" and (has_periods(table) or f"{stem}dt" in present)
    names = [stem + x for x in ("rt", "ch", "dt") if is_over_time]
    if last == "rt" and f"{stem}rr" not in present:
        names += [f"{stem}ch", f"{stem}dt"]
    names += [f"{stem}gd"] * (last == "gr")
    names += [stem + UNEXPLAINED] * (last in ("rr", "rt", "es"))
    return [present[x] for x in (*names, f"{prefix.casefold()}_{UNEXPLAINED}") if x in present]


def fitted_with(table: pd.DataFrame, prefix: str) -> list[str]:
    """The results that may come from the same fit, going by their names. It is among them."""
    present = result_prefixes(table)
    for risk in present:
        if prefix in (together := [risk, *companions(table, risk)]) and len(together) > 1:
            return together
    if outcome := re.fullmatch(r"(.*_|)(?:r\d|cx)", prefix):
        return [x for x in present if re.fullmatch(rf"{re.escape(outcome[1])}(?:r\d|cx)", x)]
    return [prefix]


def has_periods(table: pd.DataFrame) -> bool:
    return set(PERIOD_ALIASES) <= set(table.columns)


def period_fields(table: pd.DataFrame, id_field: str = "") -> tuple[str, ...]:
    """In a layer with a row for each area and period: the area's id, then the period's fields."""
    if not has_periods(table) or table["period"].nunique() < 2:
        return ()
    for name in [column(table, id_field).name] if id_field else table.columns:
        if table[name].duplicated().any() and not table.duplicated([name, "period"]).any():
            return (str(name), *PERIOD_ALIASES)
    raise InputError("Choose as ID_FIELD the field that names each area once in every period.")
