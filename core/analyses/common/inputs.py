"""What a job reads: layers, tables and conditions, whether they come from QGIS or from frames."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...engines.limits import MAX_AREAS
from ...errors import InputError
from ...feedback import Feedback, Quiet
from ...report.mapped import Mapped
from ...tables.files.reader import Uses, read_table
from ...tables.values.cells import fold
from ...tables.values.columns import column
from ...tables.values.ids import area_ids
from ...tables.values.names import find_name_field, name_candidates, with_names
from .outputs import NewField

_SAMPLED_CELLS = 200_000


@dataclass(frozen=True, eq=False)
class Features(ABC):
    """A layer's features, as read once, in the layer's order."""

    name: str
    feedback: Feedback
    ids: tuple[str, ...]  # as text; none until `with_ids`
    id_field: str
    name_field: str

    @abstractmethod
    def __len__(self) -> int: ...

    @property
    @abstractmethod
    def field_names(self) -> list[str]: ...

    @property
    @abstractmethod
    def has_geometry(self) -> bool: ...

    @property
    @abstractmethod
    def geometries(self) -> np.ndarray:
        """Flat, straight-sided shapely geometries; None where a feature has none."""

    @property
    @abstractmethod
    def crs(self) -> Any:
        """To hand on to the run's other inputs and outputs."""

    @property
    @abstractmethod
    def crs_wkt(self) -> str | None:
        """For pyproj. None where the layer has no CRS."""

    @property
    @abstractmethod
    def is_geographic(self) -> bool: ...

    @abstractmethod
    def table(self, columns: Sequence[str] | None = None) -> pd.DataFrame:
        """The named fields (empty names are skipped), or all of them."""

    @abstractmethod
    def only(self, fields: Sequence[str]) -> Features:
        """With these of its fields. Nothing then leads back to the layer."""

    @abstractmethod
    def take(self, rows: np.ndarray) -> Features:
        """These rows, which may repeat."""

    @abstractmethod
    def extended(self, columns: Sequence[NewField]) -> Features:
        """With more fields, which replace any of the same name."""

    @abstractmethod
    def _own_ids(self) -> tuple[tuple[str, ...], str]:
        """Where no field is given: what names the rows, and what it is called."""

    def described(self) -> tuple[list[Mapped], dict[str, str]]:
        """What the layer's style says of its results, and the fields' aliases."""
        return [], {}

    def left_out(self, field: str = "") -> list[str]:
        """The ids, or a field's values, of the areas that a selection or a filter hides."""
        return []

    @property
    def title(self) -> str:
        """Its name, if that is fit for a map's title."""
        return self.name

    @property
    def are_points(self) -> bool:
        return {x.geom_type for x in self.geometries if x is not None} in (
            {"Point"},
            {"MultiPoint"},
        )

    def column(self, field: str) -> pd.Series:
        return self.table([field])[field]

    def with_ids(self, field: str) -> Features:
        ids, field = (area_ids(self.column(field), field), field) if field else self._own_ids()
        return replace(self, ids=ids, id_field=field)

    def named(self, field: str = "") -> Features:
        """With ids that carry the names in `field`, or else in one that plainly holds names."""
        field = field or self.find_name_field()
        if not field:
            return self
        return replace(self, ids=with_names(self.ids, self.column(field)), name_field=field)

    def find_name_field(self, rows: np.ndarray | slice = slice(None)) -> str:
        """Empty if none plainly holds names. `rows` has each area once."""
        candidates = name_candidates(self.field_names)
        field = find_name_field(self.table(candidates).iloc[rows]) if candidates else ""
        if field:
            self.feedback.info(f"The areas' names are taken from the field '{field}'.")
        return field


class Address(NamedTuple):
    """How another run can open the same source."""

    text: str
    file: Path | None


class Source(ABC):
    """The value of one layer parameter."""

    name: str
    has_points = False
    address: Address | None = None

    @abstractmethod
    def table(self, columns: Sequence[str] | None = None, uses: Uses = Uses()) -> pd.DataFrame: ...  # noqa: B008

    @abstractmethod
    def top(self, cells: int) -> pd.DataFrame:
        """The first rows of every column, for a look that leaves nothing in the log."""

    @abstractmethod
    def features(self, crs: Any = None) -> Features: ...

    def points(self) -> tuple[np.ndarray, str | None]:
        """If it `has_points`: their coordinates in the order of `table`, and their CRS."""
        raise NotImplementedError

    def keys(self) -> list[str]:
        """The fields that only number its rows."""
        return ["fid"]

    @cached_property
    def sample(self) -> pd.DataFrame:
        """A top that is kept, since even a short one costs a pass over the file."""
        return self.top(_SAMPLED_CELLS)

    def has_field(self, name: str) -> bool:
        return fold(name) in map(fold, self.sample.columns)

    def refuse_key(self, fields: Sequence[str]) -> None:
        for field in fields:
            if field.casefold() in map(str.casefold, self.keys()):
                raise InputError(
                    f"'{field}' is the key that numbers the rows of '{self.name}', and not a "
                    "count. Choose the field that holds the cases or the people."
                )

    def areas(self, id_field: str) -> Features:
        found = self.features()
        if not len(found):
            raise InputError(
                f"'{self.name}' has no features. Check its filter and 'Selected features only'."
            )
        self._check_size(len(found))
        return found.with_ids(id_field)

    def _check_size(self, areas: int) -> None:
        if areas > MAX_AREAS:
            raise InputError(
                f"'{self.name}' has {areas:,} features, and the limit is {MAX_AREAS:,} areas. "
                "Select one region at a time, or dissolve to larger areas."
            )


class FileSource(Source):
    """A table file, which the plugin's own reader opens."""

    def __init__(self, file: Path, feedback: Feedback) -> None:
        self.name, self._file, self._feedback = file.name, file, feedback
        self.address = Address(str(file.absolute()), file)

    def table(self, columns: Sequence[str] | None = None, uses: Uses = Uses()) -> pd.DataFrame:  # noqa: B008
        wanted = None if columns is None else list(dict.fromkeys(filter(None, columns)))
        read = read_table(self._file, wanted, uses=uses, feedback=self._feedback)
        table = self._narrowed(read)
        if wanted:  # under the names that were asked for, whatever their case in the file
            table = pd.DataFrame({name: column(table, name) for name in wanted})
        table.attrs = {**read.attrs, "name": self.name}
        return table

    def top(self, cells: int) -> pd.DataFrame:
        return read_table(
            self._file, decimal=".", first_cells=cells, feedback=Quiet(self._feedback)
        )

    def _narrowed(self, table: pd.DataFrame) -> pd.DataFrame:
        return table


class Condition:
    """Which rows of a table are used. This one, which is false, stands for no filter."""

    columns: Sequence[str] | None = ()  # those that it reads; None where it may read any

    def __bool__(self) -> bool:
        return type(self) is not Condition

    def passing(self, table: pd.DataFrame) -> np.ndarray | None:
        return None

    def is_ever_null(self, table: pd.DataFrame) -> bool:
        return False
