"""The arguments that every model takes, and the forms that lists and tables may have."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Union

import numpy as np
import pandas as pd

from ..choices import Engine, Parts, chosen, read_choices
from ..engines.job import Sampling
from ..errors import InputError
from ..feedback import LOGGED, Feedback
from ..posterior.summary import Reading
from ..tables.case_fields import EmptyCases, EmptyMeans

Choice = Any  # a word, a number or a member of the enumeration
Several = Union[str, Iterable[Any]]  # a list, or a text separated by semicolons


@dataclass(frozen=True)
class Options:
    """Each is the parameter of the same name in the toolbox, but for `feedback`."""

    id_field: str = ""  # unset, the frame's index names the areas
    neighbors: Any = None
    neighbors_file: Any = None
    parts: Parts = Parts.OWN_LEVEL
    engine: Engine = Sampling.engine
    chains: int = Sampling.chains
    draws: int = Sampling.draws
    warmup: int | None = None
    target_accept: float | None = None
    seed: int = Sampling.seed
    threshold: float | None = None
    confidence: float = Reading.confidence
    level: float = Reading.level
    prefix: str | None = None
    title: str = ""
    name_field: str = ""
    breaks: Several = ()
    feedback: Feedback = LOGGED

    def __post_init__(self) -> None:
        read_choices(self)

    @property
    def sampling(self) -> Sampling:
        return Sampling(**{name: getattr(self, name) for name in vars(Sampling())})

    @property
    def reading(self) -> Reading:
        return Reading(self.threshold, self.confidence, self.level)


def several(*given: Several) -> tuple[str, ...]:
    return tuple(dict.fromkeys(item for each in given for item in in_order(each)))


def in_order(given: Several) -> tuple[str, ...]:
    """With any repeats."""
    items = given.split(";") if isinstance(given, str) else given if np.iterable(given) else [given]
    return tuple(filter(None, (str(item).strip() for item in items)))


def joined(given: Several) -> str:
    return given if isinstance(given, str) else ";".join(several(given))


def as_table(given: Any, name: str) -> pd.DataFrame:
    """With its rows in order and its index as a column, if that has a name."""
    if not isinstance(given, pd.DataFrame):
        raise InputError(f"{name} must be a pandas DataFrame, and is a {type(given).__name__}.")
    keep = [level for level in given.index.names if level is not None and level not in given]
    table = pd.DataFrame(given.reset_index(keep) if keep else given).reset_index(drop=True)
    table = table.rename(columns=str)
    if table.columns.has_duplicates:
        raise InputError(
            f"{name} has two columns named '{table.columns[table.columns.duplicated()][0]}'."
        )
    return table


def passing(table: pd.DataFrame | None, condition: Any, name: str = "filter") -> np.ndarray | None:
    """A filter is true or false for each row. A Series is matched to the rows by its index."""
    if condition is None:
        return None
    if table is None:
        raise InputError(f"{name} is given, but its table is not.")
    if isinstance(condition, pd.Series) and not condition.index.equals(table.index):
        condition = condition.reindex(table.index) if condition.index.is_unique else None
    keep = np.asarray(condition)
    if keep.shape != (len(table),) or pd.api.types.infer_dtype(keep, skipna=False) != "boolean":
        raise InputError(
            f"{name} must be True or False for each of the {len(table):,} rows, as "
            "table['year'] > 2010 is. Expressions in text are for QGIS."
        )
    return keep.astype(bool)


def withheld(empty_means: Choice, least: int, most: int) -> dict[str, Any]:
    empty = EmptyCases[chosen(EmptyMeans, empty_means, "empty_means").name]
    return {"empty": empty, "censor_min": least, "censor_max": most}
