"""What a fit's totals are made of: a value and a number of people, by place and kind of person."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..errors import InputError, name_some
from ..feedback import Feedback
from .axes import CellDraws, all_cells
from .chunks import column_blocks
from .posterior import Posterior, Quantity

# A slice of draws, one of places, and values shaped (quantities, draws, places, cells).
Blocks = Iterator[tuple[slice, slice, np.ndarray]]


@dataclass(frozen=True, eq=False)
class Summands:
    quantities: tuple[Quantity, ...]
    area: np.ndarray  # (places,) position in the graph
    people: np.ndarray  # (places, cells); expected counts, for a ratio
    traits: pd.DataFrame  # a row for each cell, with ordered categories
    blocks: Callable[[Feedback], Blocks]
    counts_cases: bool  # value times people is a number of cases
    raw_adds_up: bool = False
    standard: np.ndarray | None = None  # (cells,) the shares that a total is adjusted to

    def divided_by(self, fields: Sequence[str]) -> tuple[np.ndarray, pd.DataFrame]:
        """Each cell's subgroup, and a row that names each subgroup."""
        if not fields:
            return np.zeros(len(self.traits), dtype=int), pd.DataFrame(index=[0])
        known = {name.casefold(): name for name in self.traits.columns}
        unknown = [field for field in fields if field.casefold() not in known]
        if unknown:
            raise InputError(
                f"BY names {name_some(unknown)}, but this fit tells results apart only by "
                f"{name_some(self.traits.columns, 20)}."
            )
        chosen = self.traits[list(dict.fromkeys(known[field.casefold()] for field in fields))]
        codes = np.column_stack([column.cat.codes for _, column in chosen.items()])
        _, first, subgroup = np.unique(codes, axis=0, return_index=True, return_inverse=True)
        return subgroup.ravel(), chosen.iloc[first].astype(object).reset_index(drop=True)


def area_cells(
    posterior: Posterior, quantity: Quantity, population: np.ndarray | None, feedback: Feedback
) -> Summands:
    """One cell for each area, weighted by the quantity's exposure or else by `population`."""
    own = quantity.exposure is not None
    people = np.asarray(quantity.exposure if own else population, dtype=float)
    unknown = np.isnan(people) | (np.isnan(quantity.draws[0, 0]) & (people > 0))
    if unknown.any():
        feedback.warn(
            f"{quantity.label}: areas with no population, expected count or estimate are left out "
            f"of the totals: {name_some(posterior.graph.ids[i] for i in np.flatnonzero(unknown))}."
        )
    from_counts = own and posterior.settings.get("likelihood") in ("poisson", "binomial")
    return Summands(
        (quantity,),
        np.arange(len(people)),
        np.where(unknown, 0, people)[:, None],
        pd.DataFrame(index=[0]),
        lambda feedback: _stored(quantity.draws, feedback),
        counts_cases=(from_counts or (own and quantity.writes_cases))
        and quantity.prefix not in posterior.settings.get("not_counts", ()),
        raw_adds_up=from_counts,
    )


def axis_cells(posterior: Posterior, cells: CellDraws) -> Summands:
    """The first quantity, by the cells of the fit's axes."""
    axes, quantity = posterior.axes, posterior.quantities[0]
    traits = {
        axis.field: pd.Categorical.from_codes(codes, axis.levels)
        for axis, codes in zip(axes, all_cells(axes).T)
    }

    def blocks(feedback: Feedback) -> Blocks:
        for block in column_blocks(cells.areas, cells.length * cells.people.shape[1] // 8):
            feedback.step(block.start / cells.areas)
            values = cells.of(np.arange(block.start, block.stop))
            yield slice(None), block, values.swapaxes(0, 1)[None]

    return Summands(
        (quantity,),
        np.arange(cells.areas),
        np.nan_to_num(cells.people[: cells.areas].astype(float)),
        pd.DataFrame(traits, index=range(cells.people.shape[1])),
        blocks,
        counts_cases=quantity.exposure is not None,
        standard=cells.standard,
    )


def _stored(draws: np.ndarray, feedback: Feedback) -> Blocks:
    chains, length, areas = draws.shape
    for block in column_blocks(areas, chains * length // 8):
        feedback.step(block.start / areas)
        yield slice(None), block, draws[:, :, block].reshape(1, chains * length, -1, 1)
