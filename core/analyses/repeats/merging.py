"""Puts the repeats' outputs and returned values together."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..common.outputs import Column, NewField, columns_of
from ..frames.inputs import frame_of
from .splitting import Repeat
from .task import Done, Piece

_ROW = "row of the areas"
# Any other value, such as a DIC, is of one fit alone.
_OVER_ALL: dict[str, Callable[[list[Any]], Any]] = {
    **dict.fromkeys(("CONVERGED", "TRUSTED"), all),
    **dict.fromkeys(("DIVERGENCES", "FIT_SECONDS", "N_HIGH", "N_LOW"), sum),
    **dict.fromkeys(("CASES_IN_FILE", "CASES_ON_MAP"), sum),
    "MAX_RHAT": max,
    "MIN_ESS": min,
    "ENGINE_USED": lambda engines: ";".join(dict.fromkeys(engines)),
}


def merged_values(repeats: Sequence[Repeat], done: Sequence[Done]) -> dict[str, Any]:
    merged = dict.fromkeys(name for each in done for name in each.values)
    for name in merged.keys() & _OVER_ALL:
        known = [x for each in done if (x := each.values.get(name)) is not None]
        merged[name] = _OVER_ALL[name](known) if known else None
    if "TRUSTED" in merged:
        merged["TRUSTED"] = merged["TRUSTED"] and not any(each.error for each in done)
        merged["CAUTIONS"] = "\n".join(
            f"'{repeat.label}': {line}"
            for repeat, each in zip(repeats, done)
            for line in (each.error or each.values["CAUTIONS"]).splitlines()
        )
    return merged


def merged_piece(pieces: Sequence[tuple[Repeat, Piece]]) -> Piece:
    """Results stand side by side, each with its prefix. Other tables go end to end."""
    repeat, first = pieces[0]
    if any(_is_own(repeat, each) for each in first.columns):
        return _side_by_side(pieces)
    if first.rows is None:
        return _end_to_end(pieces)
    columns: list[NewField] = [
        Column(
            f"{repeat.values['PREFIX']}_{x.name}", x.values, f"{x.alias}, {repeat.label}", x.kind
        )
        for repeat, piece in pieces
        for x in piece.columns
    ]
    return first._replace(columns=columns)


def _is_own(repeat: Repeat, column: NewField) -> bool:
    stem, prefix = column.name.rpartition("_")[0], repeat.values["PREFIX"]
    return stem == prefix or stem.rpartition("_")[0] == prefix


def _end_to_end(pieces: Sequence[tuple[Repeat, Piece]]) -> Piece:
    first = pieces[0][1]
    table = pd.concat(
        [frame_of(piece.columns).assign(**repeat.levels) for repeat, piece in pieces],
        ignore_index=True,
    )
    table = table[list(dict.fromkeys([*pieces[0][0].levels, *table]))]
    return first._replace(columns=columns_of(table, {x.name: x.alias for x in first.columns}))


def _side_by_side(pieces: Sequence[tuple[Repeat, Piece]]) -> Piece:
    """The other columns say what a row is. A repeat may lack some rows, such as a period's."""
    first = pieces[0][1]
    naming = [x for x in first.columns if not _is_own(pieces[0][0], x)]
    keys = [
        frame_of([x for x in piece.columns if not _is_own(repeat, x)]).assign(
            **{_ROW: -1 if piece.rows is None else piece.rows}
        )
        for repeat, piece in pieces
    ]
    own = [[x for x in piece.columns if _is_own(repeat, x)] for repeat, piece in pieces]
    styles = [style for _, piece in pieces for style in piece.styles]
    if all(each.equals(keys[0]) for each in keys):
        return first._replace(columns=sum(own, naming), styles=styles)
    every = pd.concat(keys).drop_duplicates()
    every = every.sort_values("t_start", kind="stable") if "t_start" in every else every
    columns: list[NewField] = [
        Column(x.name, every[x.name].to_numpy(), x.alias, x.kind) for x in naming
    ]
    for key, each in zip(keys, own):
        at = every.merge(key.assign(place=np.arange(len(key))), "left")["place"].fillna(-1)
        columns += [
            Column(
                x.name,
                pd.Series(np.asarray(x.values)).reindex(at.astype(int)).to_numpy(),
                x.alias,
                x.kind,
            )
            for x in each
        ]
    return Piece(
        None if first.rows is None else every[_ROW].to_numpy(), first.fields, columns, styles
    )
