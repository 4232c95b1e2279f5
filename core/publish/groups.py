"""A table with a row for each area and group, as a result for each group."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..errors import InputError
from ..tables.values.columns import column
from ..tables.values.combinations import distinct_rows, first_rows
from .fields import has_periods
from .publication import Naming
from .results import Shown

MOST_MAPS = 200


def by_group(
    table: pd.DataFrame, id_field: str, exact: Sequence[Shown], shown: Sequence[Shown]
) -> tuple[np.ndarray, list[Shown]]:
    """A row of the table for each area and period, and the `shown` results over those rows."""
    if not id_field:
        return np.arange(len(table)), list(shown)
    naming = [str(column(table, id_field).name), *["period"] * has_periods(table)]
    fitted = exact[0].mapped.display.id_field
    if not table.duplicated(naming).any() or (fitted in table and table[fitted].is_unique):
        return np.arange(len(table)), list(shown)
    stated = Naming.of(table, exact, id_field).axes
    prefixes = tuple(f"{each.mapped.prefix}_" for each in exact)
    # A published table has no other fields that divide an area's rows.
    others = (x for x in table if not x.startswith(prefixes) and x.casefold() != "fid")
    axes = [x for x in stated if x not in naming] or [
        x for x in others if table.groupby(naming)[x].nunique().max() > 1
    ]
    if not axes or table.duplicated([*naming, *axes]).any():
        return np.arange(len(table)), list(shown)  # the repeated ids are refused later
    (place, _), (group, labels) = distinct_rows(table, naming), distinct_rows(table, axes)
    if len(labels) * len(shown) > MOST_MAPS:
        raise InputError(
            f"The table would make {len(labels) * len(shown):,} maps, and the limit is "
            f"{MOST_MAPS}. Filter it to fewer groups."
        )
    at = np.full((len(labels), place.max() + 1), -1)
    at[group, place] = np.arange(len(table))
    order = np.argsort(first_rows(group))
    return first_rows(place), [_of(x, at[k], labels[k]) for x in shown for k in order]


def _of(result: Shown, rows: np.ndarray, labels: Sequence[str | None]) -> Shown:
    columns = {
        suffix: np.append(values, np.array(None if values.dtype == object else np.nan))[rows]
        for suffix, values in result.columns.items()
    }
    mapped = replace(result.mapped, label=", ".join(map(str, [result.mapped.label, *labels])))
    return Shown(mapped.fitted_to(columns["med"], columns["range"]), columns)
