"""Finding a column by the name that a user gave."""

from __future__ import annotations

import re
from collections.abc import Sequence

import pandas as pd

from ...errors import InputError, name_some
from .cells import fold

_LONGEST_PREFIX = 32


def find_name(
    names: Sequence[str], wanted: str, table: str = "The table", kind: str = "column"
) -> str:
    """The one of `names` that is `wanted`, allowing for case and spacing."""
    if wanted in names:
        return wanted
    alike = [name for name in names if fold(name) == fold(wanted)]
    if len(alike) != 1:
        raise InputError(
            f"{table} has no {kind} '{wanted}'. Its {kind}s are {name_some(alike or names, 30)}."
        )
    return alike[0]


def choose_names(names: Sequence[str], wanted: Sequence[str] | None, file: str) -> list[str]:
    """The columns that were asked for, each once; all of them if none was."""
    if not wanted:
        return list(names)
    return list(dict.fromkeys(find_name(names, name, f"'{file}'") for name in wanted))


def column(frame: pd.DataFrame, name: str) -> pd.Series:
    return frame[find_name(list(frame.columns), name)]


def columns_named(frame: pd.DataFrame, text: str) -> list[str]:
    """The column that `text` names, or the several that it lists between semicolons."""
    names = list(frame.columns)
    parts = [text] if fold(text) in map(fold, names) else text.split(";")
    return list(dict.fromkeys(find_name(names, part.strip()) for part in parts))


def distinct_names(names: Sequence[str], taken: Sequence[str] = ()) -> list[str]:
    """`names` with `_2`, `_3`, ... after any that repeats. Like a GeoPackage, it ignores case."""
    used = {name.casefold() for name in taken}
    reserved = {name.casefold() for name in names}
    distinct = []
    for name in names:
        free, number = name, 1
        while free.casefold() in used or (number > 1 and free.casefold() in reserved):
            number += 1
            free = f"{name}_{number}"
        used.add(free.casefold())
        distinct.append(free)
    return distinct


def prefixes_from(labels: Sequence[str], taken: Sequence[str] = ()) -> list[str]:
    """Starts of field names, such as lung_female."""
    words = (re.sub(r"\W+", "_", label.casefold()).strip("_") for label in labels)
    names = [re.sub(r"^(?=\d|$)", "x", each)[:_LONGEST_PREFIX].rstrip("_") for each in words]
    return distinct_names(names, taken)
