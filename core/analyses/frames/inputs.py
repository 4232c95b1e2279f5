"""A frame as a layer, with its geometry if it has any."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError, name_some
from ...feedback import LOGGED, Feedback, Quiet
from ...report.mapped import Mapped
from ...tables.files.reader import Uses
from ...tables.values.columns import column
from ...tables.values.ids import area_ids
from ..common.inputs import Condition, Features, FileSource, Source
from ..common.outputs import NewField


@dataclass(frozen=True, eq=False)
class FrameFeatures(Features):
    frame: pd.DataFrame
    origin: np.ndarray  # each row's place among those that were first read
    aliases: Mapping[str, str] = field(default_factory=dict)
    copied_crs: tuple[str | None, bool] | None = None  # of a layer: its WKT, and if it has degrees

    @classmethod
    def of(cls, frame: pd.DataFrame, name: str, feedback: Feedback) -> FrameFeatures:
        if len(twice := (names := frame.columns.map(str))[names.duplicated()]):
            raise InputError(f"{name} has two columns named '{twice[0]}'.")
        return cls(name, feedback, (), "", "", frame.copy(), np.arange(len(frame)))

    @classmethod
    def like(cls, features: Features, *, with_shapes: bool) -> FrameFeatures:
        """A copy that needs no QGIS, and can be sent to another process."""
        frame = features.table(list(filter(None, [features.id_field, *features.field_names])))
        frame = frame.drop(columns="geometry", errors="ignore")
        if with_shapes and features.has_geometry:
            frame = frame.assign(geometry=features.geometries)
        naming = features.ids, features.id_field, features.name_field
        crs = features.crs_wkt, features.is_geographic
        return cls(features.name, Quiet(LOGGED), *naming, frame, np.arange(len(frame)), {}, crs)

    def __len__(self) -> int:
        return len(self.frame)

    @cached_property
    def _outlines(self) -> pd.Series | None:
        return getattr(self.frame, "geometry", None)

    @cached_property
    def _table(self) -> pd.DataFrame:
        """With its rows in order, and its index as a column if that has a name."""
        frame = pd.DataFrame(self.frame).drop(columns=getattr(self._outlines, "name", []))
        levels = [x for x in frame.index.names if x is not None and x not in frame]
        table = frame.reset_index(levels) if levels else frame
        return table.reset_index(drop=True).rename(columns=str)

    @property
    def title(self) -> str:
        return ""

    @property
    def field_names(self) -> list[str]:
        return list(self._table.columns)

    @property
    def has_geometry(self) -> bool:
        return self._outlines is not None

    @cached_property
    def geometries(self) -> np.ndarray:
        shapes = np.full(len(self), None, dtype=object)
        if self._outlines is not None:
            known = ~self._outlines.isna().to_numpy()
            shapes[known] = np.array(self._outlines, dtype=object)[known]
        if others := {
            type(x).__name__ for x in shapes if not (x is None or hasattr(x, "geom_type"))
        }:
            raise InputError(
                f"The column 'geometry' must hold shapely geometries, not {name_some(others)}."
            )
        return shapes

    @property
    def crs(self) -> Any:
        return getattr(self._outlines, "crs", None)

    @property
    def crs_wkt(self) -> str | None:
        return self.copied_crs[0] if self.copied_crs else self.crs and self.crs.to_wkt()

    @property
    def is_geographic(self) -> bool:
        return self.copied_crs[1] if self.copied_crs else bool(self.crs and self.crs.is_geographic)

    def table(self, columns: Sequence[str] | None = None) -> pd.DataFrame:
        table = self._with_index()._table if self.id_field in (columns or ()) else self._table
        names = table.columns if columns is None else filter(None, columns)
        table = pd.DataFrame({name: column(table, name) for name in names}, table.index)
        table.attrs = {**self.frame.attrs, "name": self.name}
        return table

    def only(self, fields: Sequence[str]) -> Features:
        own = self._with_index() if self.id_field in fields else self
        kept = {*fields, getattr(self._outlines, "name", None)}
        return replace(own, frame=own.frame[[x for x in own.frame if str(x) in kept]])

    def take(self, rows: np.ndarray) -> Features:
        return replace(self, frame=self.frame.iloc[rows], origin=self.origin[rows])

    def extended(self, columns: Sequence[NewField]) -> FrameFeatures:
        added = frame_of(columns)
        names = {name.casefold() for name in added}
        if replaced := [x for x in self.frame if str(x).casefold() in names]:
            self.feedback.info(f"The results replace the frame's {name_some(replaced)}.")
        joined = pd.concat(
            [self.frame.drop(columns=replaced).reset_index(drop=True), added], axis=1
        )
        aliases = {**self.aliases, **{x.name: x.alias for x in columns}}
        return replace(self, frame=joined.set_axis(self.frame.index), aliases=aliases)

    def described(self) -> tuple[list[Mapped], dict[str, str]]:
        return [], dict(self.aliases)

    def _own_ids(self) -> tuple[tuple[str, ...], str]:
        name = str(self.frame.index.name or "index")
        return area_ids(self.frame.index, name), name

    def _with_index(self) -> FrameFeatures:
        """An index with no name is a field only where it is asked for as the id."""
        if self.id_field != "index" or "index" in self._table:
            return self
        return replace(self, frame=self.frame.assign(index=self.frame.index))


def frame_of(columns: Sequence[NewField]) -> pd.DataFrame:
    return pd.DataFrame({x.name: pd.Series(x.values).reset_index(drop=True) for x in columns})


class FrameSource(Source):
    def __init__(self, features: FrameFeatures) -> None:
        self.name, self._features = features.name, features
        self.has_points = features.has_geometry and features.are_points

    def table(self, columns: Sequence[str] | None = None, uses: Uses = Uses()) -> pd.DataFrame:  # noqa: B008
        return self._features.table(columns)

    def top(self, cells: int) -> pd.DataFrame:
        rows = min(len(self._features), 1 + cells // max(len(self._features.frame.columns), 1))
        return self._features.take(np.arange(rows)).table()

    def features(self, crs: Any = None) -> Features:
        """Where either CRS is unknown, the coordinates are taken to be alike."""
        own = self._features
        if crs is None or own.crs is None or own.crs == crs:
            return own
        return replace(own, frame=own.frame.to_crs(crs))

    def points(self) -> tuple[np.ndarray, str | None]:
        import shapely

        shapes = self._features.geometries
        if (shapely.get_num_coordinates(shapes) > 1).any():
            raise InputError(
                f"A row of {self.name} has several points, so its case has no one place."
            )
        xy, rows = shapely.get_coordinates(shapes, return_index=True)
        every = np.full((len(shapes), 2), np.nan)
        every[rows] = xy
        return every, self._features.crs_wkt


class TableFile(FileSource):
    def features(self, crs: Any = None) -> Features:
        return FrameFeatures.of(self.table(uses=Uses(as_layer=True)), self.name, self._feedback)


class Mask(Condition):
    def __init__(self, keep: np.ndarray, name: str) -> None:
        self._keep, self._name = keep, name

    def passing(self, table: pd.DataFrame) -> np.ndarray:
        if (
            self._keep.shape != (len(table),)
            or pd.api.types.infer_dtype(self._keep, skipna=False) != "boolean"
        ):
            raise InputError(
                f"{self._name} must be True or False for each of the {len(table):,} rows, as "
                "table['year'] > 2010 is. Expressions in text are for QGIS."
            )
        return self._keep.astype(bool)
