"""The rows of a layer that is to be written, in types that QGIS accepts."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

import pandas as pd
from pandas.api.types import infer_dtype
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsField,
    QgsFields,
    QgsGeometry,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import QDate

from ..core.analyses.common.outputs import NewField
from ..core.errors import InputError, name_some
from ..core.feedback import Feedback
from .compat import make_field

_KINDS = {
    "integer": int,
    "boolean": int,
    "floating": float,
    "mixed-integer-float": float,
    "date": date,
}


@dataclass(frozen=True, eq=False)
class Records:
    fields: QgsFields
    rows: list[list[Any]]
    geometries: list[QgsGeometry] | None = None
    wkb_type: Any = QgsWkbTypes.Type.NoGeometry
    crs: QgsCoordinateReferenceSystem = field(default_factory=QgsCoordinateReferenceSystem)

    @classmethod
    def of(cls, columns: Sequence[NewField]) -> Records:
        """A table with no geometry."""
        fields, values = [], []
        for column in columns:
            series = pd.Series(column.values).astype(object)
            kind = column.kind or _kind(column.values, series)
            fields.append(make_field(column.name, kind))
            fields[-1].setAlias(column.alias)
            nulls = series.isna().tolist()
            values.append([None if null else _cell(v, kind) for v, null in zip(series, nulls)])
        if len({len(column) for column in values}) > 1:
            raise ValueError("The columns differ in length.")
        return cls(fields_from(fields), [list(row) for row in zip(*values)])

    def without(self, names: Sequence[str]) -> Records:
        dropped = {name.lower() for name in names}
        kept = [at for at, name in enumerate(self.fields.names()) if name.lower() not in dropped]
        if len(kept) == self.fields.count():
            return self
        fields = fields_from([self.fields.at(at) for at in kept])
        return replace(self, fields=fields, rows=[[row[at] for at in kept] for row in self.rows])

    def only(self, rows: Iterable[int]) -> Records:
        kept, shapes = list(rows), self.geometries
        return replace(
            self,
            rows=[self.rows[row] for row in kept],
            geometries=shapes and [shapes[row] for row in kept],
        )

    def extended(self, added: Records, feedback: Feedback) -> Records:
        """With more fields, which replace any of the same name."""
        if not added.fields.count():
            return self
        if len(added.rows) != len(self.rows):
            raise ValueError(f"{len(added.rows)} values were given for {len(self.rows)} features.")
        note_replaced(self.fields.names(), added.fields.names(), feedback)
        kept = self.without(added.fields.names())
        rows = [old + new for old, new in zip(kept.rows, added.rows)]
        return replace(kept, fields=fields_from([*kept.fields, *added.fields]), rows=rows)

    def renamed(self, names: Mapping[str, str]) -> Records:
        fields = [QgsField(each) for each in self.fields]
        for each in fields:
            each.setName(names.get(each.name(), each.name()))
        return replace(self, fields=fields_from(fields))

    def without_aliases(self) -> Records:
        """Nor comments."""
        fields = [QgsField(each) for each in self.fields]
        for each in fields:
            each.setAlias("")
            each.setComment("")
        return replace(self, fields=fields_from(fields))

    def features(self, feedback: Feedback) -> Iterator[QgsFeature]:
        for number, row in enumerate(self.rows):
            if number % 500 == 0:
                feedback.step()
            feature = QgsFeature(self.fields)
            feature.setAttributes(row)
            if self.geometries is not None:
                feature.setGeometry(self.geometries[number])
            yield feature


def fields_from(fields: Sequence[QgsField]) -> QgsFields:
    together = QgsFields()
    for each in fields:
        if not together.append(each):
            raise InputError(f"Two fields would be named '{each.name()}'. Rename one of them.")
    return together


def note_replaced(old: Sequence[str], new: Sequence[str], feedback: Feedback) -> None:
    incoming = {name.lower() for name in new}
    replaced = [name for name in old if name.lower() in incoming]
    if replaced:
        feedback.info(f"The layer already has {name_some(replaced)}: the results replace them.")


def _kind(given: Any, series: pd.Series) -> type:
    if getattr(getattr(given, "dtype", None), "kind", "") == "f":
        return float  # even if every value is null
    return _KINDS.get(infer_dtype(series.dropna()), str)


def _cell(value: Any, kind: type) -> Any:
    # A numpy scalar makes `addFeature` fail, and NaN is not null in a memory layer.
    if kind is float:
        return float(value) if math.isfinite(value) else None
    return QDate(value.year, value.month, value.day) if kind is date else kind(value)
