"""Summaries of draws by area and cell, whatever the axes are."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product

import numpy as np
import pandas as pd

from ..feedback import LOGGED, Feedback
from .axes import Axis, CellDraws, cell_names
from .posterior import Exhibit, Quantity
from .summary import describe

_AREAS_AT_ONCE = 16


def cell_labels(id_field: str, ids: Sequence[str], axes: Sequence[Axis]) -> pd.DataFrame:
    """The columns that name each area and cell."""
    name, fields = id_field or "id", [axis.field for axis in axes]
    while name.casefold() in map(str.casefold, fields):
        name += "_area"
    return pd.DataFrame(product(ids, *(axis.levels for axis in axes)), columns=[name, *fields])


def describe_cells(cells: CellDraws, level: float, feedback: Feedback = LOGGED) -> pd.DataFrame:
    """A row for each area and cell, with a column for each suffix of a result."""
    pieces = []
    for first in range(0, cells.areas, _AREAS_AT_ONCE):
        feedback.step(first / cells.areas)
        values = cells.of(np.arange(first, min(first + _AREAS_AT_ONCE, cells.areas)))
        pieces.append(describe(values.swapaxes(0, 1).reshape(1, cells.length, -1), level))
    found = pd.concat(pieces, ignore_index=True)[["med", "mean", "sd", "lo", "hi"]]
    found.insert(0, "raw", cells.raw.ravel())
    found["range"] = found["hi"] - found["lo"]
    found["relprec"] = found["med"] / found["range"].where(found["range"] > 0)
    found["status"] = cells.status.ravel()
    if cells.events is not None:
        found["events"] = np.where(cells.status == "predicted", np.nan, cells.events).ravel()
    return found


def over_all_areas(cells: CellDraws, feedback: Feedback = LOGGED) -> np.ndarray:
    """(draws, cells), weighted by people. A cell that has nobody is averaged over areas alike."""
    people = cells.people[: cells.areas]
    people = np.where(people.sum(axis=0) > 0, people, 1)
    total = np.zeros((cells.length, people.shape[1]))
    for area in range(cells.areas):
        feedback.step()
        total += cells.of(np.array([area]))[0] * people[area]
    return total / people.sum(axis=0)


def direct_over_all_areas(cells: CellDraws) -> np.ndarray:
    """(cells,) from the unsmoothed values; NaN throughout if any that has people is unknown."""
    people = cells.people[: cells.areas]
    total = np.where(people > 0, cells.raw * people, 0).sum(axis=0)
    return total / people.sum(axis=0) + (np.nan if np.isnan(total).any() else 0)


def profile(
    quantity: Quantity, axes: Sequence[Axis], cells: CellDraws, feedback: Feedback = LOGGED
) -> Exhibit:
    """The report's plot and table of the result in each cell, over all areas together."""
    alone = len(axes) == 1 and (cells.standard is not None or not axes[0].adds_up)
    by, draws = axes[0].role if alone else "group", over_all_areas(cells, feedback)
    table = pd.DataFrame({by: cell_names(axes)})
    caption = "Over all areas together: the median and its 95% interval"
    if cells.standard is not None:
        direct, shares = direct_over_all_areas(cells), cells.standard
        table = table.assign(**{"share of the standard": shares, "direct": direct})
        table.loc[len(table)] = [f"{by.capitalize()}-adjusted", 1.0, direct @ shares]
        draws = np.column_stack([draws, draws @ shares])
        caption += ", beside the direct value where no count is withheld or missing"
    found = describe(draws[None]).rename(columns={"med": quantity.kind})
    table, title = table.join(found[[quantity.kind, "lo", "hi"]]), f"{quantity.kind} by {by}"
    return Exhibit(
        f"{by}s", title.capitalize(), f"{caption}.", table, "intervals", by, quantity.kind
    )
