"""A layer's features as they were read, with their shapely geometries."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
import shapely
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsGeometry,
    QgsVectorLayer,
    QgsWkbTypes,
)

from ..core.analyses.common.inputs import Features
from ..core.analyses.common.outputs import NewField
from ..core.feedback import Feedback
from ..core.report.mapped import Mapped
from ..core.tables.values.cells import to_label, to_labels
from .compat import plain, wkt_of
from .descriptions import description_of
from .frames import field_positions, frame_of
from .records import Records

_GEOMETRY = QgsWkbTypes.GeometryType


@dataclass(frozen=True, eq=False)
class LayerFeatures(Features):
    records: Records
    feature_ids: tuple[int, ...]
    layer: QgsVectorLayer | None  # None for a table file

    @classmethod
    def of(cls, records: Records, name: str, feedback: Feedback) -> LayerFeatures:
        """Of no layer."""
        return cls(
            name, feedback, (), "", "", records, tuple(range(1, len(records.rows) + 1)), None
        )

    def __len__(self) -> int:
        return len(self.feature_ids)

    @property
    def field_names(self) -> list[str]:
        return self.records.fields.names()

    @property
    def has_geometry(self) -> bool:
        return self.records.wkb_type != QgsWkbTypes.Type.NoGeometry

    @property
    def are_points(self) -> bool:
        return bool(QgsWkbTypes.geometryType(self.records.wkb_type) == _GEOMETRY.PointGeometry)

    @property
    def crs(self) -> QgsCoordinateReferenceSystem:
        return self.records.crs

    @property
    def crs_wkt(self) -> str | None:
        return wkt_of(self.crs)

    @property
    def is_geographic(self) -> bool:
        return bool(self.crs.isGeographic())

    @cached_property
    def geometries(self) -> np.ndarray:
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
        fields = self.records.fields
        return frame_of(
            self.name, fields, field_positions(self.name, fields, columns), self.records.rows
        )

    def only(self, fields: Sequence[str]) -> LayerFeatures:
        others = [name for name in self.field_names if name not in fields]
        return replace(self, records=self.records.without(others), layer=None)

    def take(self, rows: np.ndarray) -> LayerFeatures:
        ids = tuple(self.feature_ids[row] for row in rows.tolist())
        return replace(self, records=self.records.only(rows.tolist()), feature_ids=ids)

    def extended(self, columns: Sequence[NewField]) -> LayerFeatures:
        return replace(self, records=self.records.extended(Records.of(columns), self.feedback))

    def described(self) -> tuple[list[Mapped], dict[str, str]]:
        return description_of(self.layer, self.records.fields)

    def _own_ids(self) -> tuple[tuple[str, ...], str]:
        self.feedback.info("No ID_FIELD is given, so areas are named by their feature ids.")
        return tuple(map(str, self.feature_ids)), ""

    def left_out(self, field: str = "") -> list[str]:
        layer, own = self.layer, to_labels(self.column(field)) if field else self.ids
        if layer is None or (not layer.subsetString() and layer.featureCount() == len(self)):
            return []
        if layer.subsetString():
            layer = layer.clone()
            layer.setSubsetString("")
        if field := field or self.id_field:
            every = map(plain, layer.uniqueValues(layer.fields().lookupField(field)))
        else:
            every = layer.allFeatureIds()
        return sorted({to_label(value) or "" for value in every} - {"", *own})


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
