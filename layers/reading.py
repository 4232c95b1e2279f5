"""Layers and table files as DataFrames and shapely geometries."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCsException,
    QgsFeature,
    QgsFeatureRequest,
    QgsFields,
    QgsGeometry,
    QgsProcessingContext,
    QgsProcessingFeatureSource,
    QgsProcessingParameterDefinition,
    QgsProcessingParameters,
    QgsVectorLayer,
    QgsWkbTypes,
)

from ..core.engines.limits import MAX_AREAS
from ..core.errors import InputError, about, name_some
from ..core.feedback import Feedback, Quiet
from ..core.tables.cells import to_label
from ..core.tables.columns import column
from ..core.tables.ids import area_ids
from ..core.tables.reader import read_table
from . import sources
from .compat import kind_of, plain
from .filtering import filter_columns, passing_rows
from .records import Records, columns_of

_GEOMETRY = QgsWkbTypes.GeometryType


@dataclass(frozen=True, eq=False)
class Features:
    """A layer's features, as read once, in the layer's order."""

    name: str
    records: Records
    feature_ids: tuple[int, ...]
    layer: QgsVectorLayer | None  # None for a table file
    feedback: Feedback

    def __len__(self) -> int:
        return len(self.feature_ids)

    @property
    def field_names(self) -> list[str]:
        return self.records.fields.names()

    @property
    def has_geometry(self) -> bool:
        return self.records.wkb_type != QgsWkbTypes.Type.NoGeometry

    @property
    def crs(self) -> QgsCoordinateReferenceSystem:
        return self.records.crs

    @property
    def crs_wkt(self) -> str | None:
        """For pyproj. None where the layer has no CRS."""
        variant = QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED
        return self.crs.toWkt(variant) if self.crs.isValid() else None

    @cached_property
    def geometries(self) -> np.ndarray:
        """Flat, straight-sided shapely geometries; None where a feature has none."""
        binary = np.full(len(self), None, dtype=object)
        for row, geometry in enumerate(self.records.geometries or []):
            if row % 1000 == 0:
                self.feedback.step()
            binary[row] = _flat_wkb(geometry)
        shapes = shapely.from_wkb(binary, on_invalid="ignore")
        for row in np.flatnonzero(shapely.is_missing(shapes) & pd.notna(binary)):
            # shapely refuses a ring that is not closed, which QGIS can mend.
            mended = (self.records.geometries or [])[row].makeValid()
            shapes[row] = shapely.from_wkb(_flat_wkb(mended), on_invalid="ignore")
        return shapes

    def table(self, columns: Sequence[str] | None = None) -> pd.DataFrame:
        """The named fields (empty names are skipped), or all of them."""
        fields = self.records.fields
        return _frame(self.name, fields, _positions(self.name, fields, columns), self.records.rows)

    def column(self, field: str) -> pd.Series:
        return self.table([field])[field]


@dataclass(frozen=True, eq=False)
class Areas(Features):
    ids: tuple[str, ...]  # the id field as text, or else the feature ids
    id_field: str  # empty where there is none

    def left_out(self) -> list[str]:
        """The ids of the layer's other areas, which a selection or a filter hides."""
        layer = self.layer
        if layer is None or (not layer.subsetString() and layer.featureCount() == len(self)):
            return []
        if layer.subsetString():
            layer = layer.clone()
            layer.setSubsetString("")
        if self.id_field:
            every = map(plain, layer.uniqueValues(layer.fields().lookupField(self.id_field)))
        else:
            every = layer.allFeatureIds()
        return sorted({to_label(value) or "" for value in every} - {"", *self.ids})


class Source:
    """The value of one layer parameter."""

    def __init__(
        self,
        definition: QgsProcessingParameterDefinition,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
        feedback: Feedback,
    ) -> None:
        self._context, self._feedback = context, feedback
        value = parameters[definition.name()]
        self._file = sources.table_file(value, context)
        self._narrowing, self._filter = sources.narrowing_of(value), f"{definition.name()}'s filter"
        filtered_by = filter_columns(self._narrowing.expression, self._filter)
        if self._file is not None:
            self.name, self._layer = self._file.name, None
            if self._narrowing.selected_only:
                raise InputError(f"'{self.name}' is a file, not a layer, so it has no selection.")
            return
        self._source = QgsProcessingParameters.parameterAsSource(definition, parameters, context)
        if self._source is None:
            raise InputError(f"{definition.name()} cannot be opened: '{value}'.")
        self.name, self._layer = self._source.sourceName(), sources.layer_of(value, context)
        with about(self._filter):  # QGIS would pass no feature, and say nothing
            _positions(self.name, self._source.fields(), filtered_by or [])
        if self._layer is not None and sources.table_behind(self._layer):
            feedback.info(f"'{self.name}' is read as QGIS shows it, not from its file.")

    def table(
        self, columns: Sequence[str] | None = None, *, keep_marks: bool = False
    ) -> pd.DataFrame:
        if self._file is not None:
            wanted = None if columns is None else list(dict.fromkeys(filter(None, columns)))
            table = read_table(self._file, wanted, keep_marks=keep_marks, feedback=self._feedback)
            table = self._narrowed(self._file, table)
            if wanted:  # under the names that were asked for, whatever their case in the file
                table = pd.DataFrame({name: column(table, name) for name in wanted})
            table.attrs["name"] = self.name
            return table
        return self._attributes(columns)

    def top(self, cells: int) -> pd.DataFrame:
        """The first rows of every column, for a look that leaves nothing in the log."""
        if self._file is not None:
            return read_table(self._file, first_cells=cells, feedback=Quiet(self._feedback))
        return self._attributes(None, 1 + cells // max(self._source.fields().count(), 1))

    def _attributes(self, columns: Sequence[str] | None, limit: int | None = None) -> pd.DataFrame:
        fields = self._source.fields()
        positions = _positions(self.name, fields, columns)
        request = QgsFeatureRequest().setFlags(QgsFeatureRequest.Flag.NoGeometry)
        request.setSubsetOfAttributes(list(positions.values()))
        features = islice(self._each(request), limit)
        rows = [[feature[at] for at in positions.values()] for feature in features]
        return _frame(self.name, fields, positions, rows, packed=True)

    def features(self, crs: QgsCoordinateReferenceSystem | None = None) -> Features:
        return Features(self.name, *self._read(crs), self._layer, self._feedback)

    def areas(self, id_field: str, *, points: bool = False) -> Areas:
        if self._file is None:
            self._check_areas(points)
        found = self.features()
        if not len(found):
            raise InputError(
                f"'{self.name}' has no features. Check its filter and 'Selected features only'."
            )
        _check_size(self.name, len(found))
        if id_field:
            ids = area_ids(found.column(id_field), id_field)
        else:
            ids = tuple(str(number) for number in found.feature_ids)
            self._feedback.info("No ID_FIELD is given, so areas are named by their feature ids.")
        return Areas(
            self.name, found.records, found.feature_ids, self._layer, self._feedback, ids, id_field
        )

    def _narrowed(self, file: Path, table: pd.DataFrame) -> pd.DataFrame:
        """The filter and the limit, for a file that QGIS cannot open to apply them."""
        _, expression, limit = self._narrowing
        if not expression and limit is None:
            return table
        if expression:
            needed = read_table(file, filter_columns(expression) or None, feedback=self._feedback)
            scope = self._context.expressionContext()
            table = table[passing_rows(needed, expression, scope, self._feedback, self._filter)]
        return table.iloc[:limit].reset_index(drop=True)

    def _check_areas(self, points: bool) -> None:
        _check_size(self.name, self._source.featureCount())
        shape = QgsWkbTypes.geometryType(self._source.wkbType())
        if shape == _GEOMETRY.LineGeometry or (shape == _GEOMETRY.PointGeometry and not points):
            held = "lines" if shape == _GEOMETRY.LineGeometry else "points"
            raise InputError(
                f"'{self.name}' holds {held}, but the areas must be polygons. Choose a polygon "
                "layer, and join the counts to it if need be."
            )

    def _read(self, crs: QgsCoordinateReferenceSystem | None) -> tuple[Records, tuple[int, ...]]:
        if self._file is not None:
            table = self.table()
            return Records.of(columns_of(table)), tuple(range(1, len(table) + 1))
        request, own = QgsFeatureRequest(), self._source.sourceCrs()
        if crs is not None and crs.isValid() and own.isValid():
            request.setDestinationCrs(crs, self._context.transformContext())
            own = crs
        try:
            found = list(self._each(request))
        except QgsCsException as error:
            raise InputError(f"'{self.name}' cannot be reprojected: {error}") from None
        if self._layer is not None and len(found) != self._layer.featureCount():
            found.sort(key=QgsFeature.id)  # a selection comes in no fixed order
        wkb_type = self._source.wkbType()
        spatial = wkb_type != QgsWkbTypes.Type.NoGeometry
        records = Records(
            self._source.fields(),
            [feature.attributes() for feature in found],
            [feature.geometry() for feature in found] if spatial else None,
            wkb_type,
            own,
        )
        return records, tuple(feature.id() for feature in found)

    def _each(self, request: QgsFeatureRequest) -> Iterator[QgsFeature]:
        # QGIS would stop at an invalid polygon, or skip it. `core` copes with them.
        unchecked = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
        for row, feature in enumerate(self._source.getFeatures(request, unchecked)):
            if row % 1000 == 0:
                self._feedback.step()
            yield feature


def _check_size(name: str, areas: int) -> None:
    if areas > MAX_AREAS:
        raise InputError(
            f"'{name}' has {areas:,} features, and the limit is {MAX_AREAS:,} areas. Select one "
            "region at a time, or dissolve to larger areas."
        )


def _positions(layer: str, fields: QgsFields, columns: Sequence[str] | None) -> dict[str, int]:
    names = fields.names() if columns is None else filter(None, columns)
    positions = {name: fields.lookupField(name) for name in names}
    missing = [name for name, position in positions.items() if position < 0]
    if missing:
        raise InputError(
            f"'{layer}' has no field {name_some(missing)}. Its fields are "
            f"{name_some(fields.names(), 40)}."
        )
    return positions


def _frame(
    name: str,
    fields: QgsFields,
    positions: dict[str, int],
    rows: Sequence[Sequence[Any]],
    packed: bool = False,
) -> pd.DataFrame:
    """`packed` rows hold only the fields of `positions`, in that order."""
    columns = {}
    for number, (field, position) in enumerate(positions.items()):
        at = number if packed else position
        columns[field] = _series([plain(row[at]) for row in rows], kind_of(fields.at(position)))
    table = pd.DataFrame(columns, index=pd.RangeIndex(len(rows)))
    table.attrs["name"] = name
    return table


def _series(values: list[Any], kind: type) -> pd.Series:
    if kind is int and None not in values:
        return pd.Series(values, dtype=np.int64)
    exact_as_float = kind is int and all(abs(value or 0) < 2**53 for value in values)
    return pd.Series(values, dtype=float if kind is float or exact_as_float else object)


def _flat_wkb(geometry: QgsGeometry) -> bytes | None:
    if geometry.isNull():
        return None
    kind = geometry.wkbType()
    if not (QgsWkbTypes.hasZ(kind) or QgsWkbTypes.hasM(kind) or QgsWkbTypes.isCurvedType(kind)):
        return bytes(geometry.asWkb())
    flat = geometry.constGet().segmentize()
    flat.dropZValue()
    flat.dropMValue()
    return bytes(flat.asWkb())
