"""The forms that the library's arguments may have, and their plain values."""

from __future__ import annotations

import os
from collections.abc import Mapping
from enum import Enum, IntEnum
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ..analyses.common.form import Kind, Parameter
from ..choices import chosen
from ..errors import InputError
from ..graph.graph import Graph
from .result import Result

# The names are those of __init__.pyi.
TYPES = {
    **dict.fromkeys((Kind.FIELD, Kind.TEXT), "Text"),
    **dict.fromkeys((Kind.FLAG, Kind.OUTPUT_LAYER), "bool"),
    **dict.fromkeys((Kind.FILE, Kind.FOLDER, Kind.OUTPUT_FILE), "File"),
    **dict.fromkeys((Kind.CONDITION, Kind.CRS), "Any"),
    Kind.LAYER: "Table",
    Kind.CHOICE: "Choice",
    Kind.NUMBER: "Number",
}


def shown_default(parameter: Parameter) -> Any:
    if parameter.kind == Kind.CHOICE and not parameter.multiple:
        return parameter.words[parameter.default].lower().replace("_", " ")
    return None if parameter.kind == Kind.OUTPUT_FILE else parameter.default


def plain_value(parameter: Parameter, value: Any) -> Any:
    """As a `Call` takes it. None stands for the default."""
    kind, name = parameter.kind, parameter.name.lower()
    if value is None or (isinstance(value, (str, list, tuple)) and not value):
        return None
    is_several = np.iterable(value) and not isinstance(value, str)
    if kind in (Kind.FIELD, Kind.TEXT):
        return [str(x) for x in value] or None if is_several else str(value)
    if kind == Kind.CHOICE:
        words = IntEnum(name, list(parameter.words), start=0)  # type: ignore[misc]
        given = value if is_several else value.split(";") if isinstance(value, str) else [value]
        picked = [int(chosen(words, x.name if isinstance(x, Enum) else x, name)) for x in given]
        if len(picked) > 1 and not parameter.multiple:
            raise InputError(f"{name} takes one choice.")
        return picked if parameter.multiple else picked[0]
    if kind == Kind.NUMBER:
        low, high = parameter.minimum, parameter.maximum
        fits = (
            isinstance(value, Real)
            and np.isfinite(float(value))
            and not (parameter.whole and value % 1)
        )
        if not fits or (low is not None and value < low) or (high is not None and value > high):
            raise InputError(f"{parameter.name} cannot be {value!r}. Give {parameter.limits}.")
    if TYPES[kind] == "bool" and value not in (True, False):
        raise InputError(f"{name} cannot be {value!r}. Give True or False.")
    if kind == Kind.CRS:
        import pyproj

        return pyproj.CRS(value).to_wkt()
    if isinstance(value, Result):
        return value.to_frame() if kind == Kind.LAYER else value.as_saved()
    if kind == Kind.LAYER and not isinstance(value, (pd.DataFrame, str, os.PathLike)):
        if name != "neighbors":
            raise InputError(f"{name} must be a pandas DataFrame, and is a {type(value).__name__}.")
        return _links_table(value)
    return value


def _links_table(links: Any) -> pd.DataFrame:
    """From a `Graph`, {id: its neighbours}, or libpysal's weights."""
    if isinstance(links, Graph):
        ends = np.array(links.ids, dtype=object)[links.edges]
        return pd.DataFrame({"from_id": ends[:, 0], "to_id": ends[:, 1], "weight": links.weights})
    lists = links if isinstance(links, Mapping) else getattr(links, "neighbors", None)
    if not isinstance(lists, Mapping):
        raise InputError(
            f"neighbors is a {type(links).__name__}. Give a table with from_id and to_id, a dict "
            "of each id's neighbours, or libpysal's weights."
        )
    rows = [(one, other) for one, others in lists.items() for other in others]
    table = pd.DataFrame(rows, columns=["from_id", "to_id"], dtype=object)
    if lists is not links:
        table["weight"] = [weight for one in lists for weight in links.weights[one]]
    return table
