"""Reads the layer or the table file that a parameter names."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCsException,
    QgsDataSourceUri,
    QgsFeature,
    QgsFeatureRequest,
    QgsProcessingContext,
    QgsProcessingFeatureSource,
    QgsProcessingParameterDefinition,
    QgsProcessingParameters,
    QgsProcessingUtils,
    QgsWkbTypes,
)

from ..core.analyses.common.inputs import Address, Features, FileSource, Source
from ..core.analyses.common.outputs import columns_of
from ..core.errors import InputError, about, name_some
from ..core.feedback import Feedback
from ..core.tables.files.reader import Uses, read_table
from . import sources
from .compat import wkt_of
from .features import LayerFeatures
from .filtering import filter_columns, passing_rows
from .frames import field_positions, frame_of, with_shared_text
from .points import coordinates_of
from .records import Records

_GEOMETRY = QgsWkbTypes.GeometryType
_ROWS_AT_ONCE = 100_000


def open_source(
    definition: QgsProcessingParameterDefinition,
    parameters: dict[str, Any],
    fields: Sequence[str],
    context: QgsProcessingContext,
    feedback: Feedback,
) -> Source:
    """`fields` are those of it that the run was given."""
    value, subject = parameters[definition.name()], f"{definition.name()}'s filter"
    file, narrowing = sources.table_file(value, context), sources.narrowing_of(value)
    filtered_by = filter_columns(narrowing.expression, subject)
    if file is None:
        source = QgsProcessingParameters.parameterAsSource(definition, parameters, context)
        if source is None:
            raise InputError(f"{definition.name()} cannot be opened: '{value}'.")
        with about(subject):  # QGIS would pass no feature, and say nothing
            field_positions(source.sourceName(), source.fields(), filtered_by or [])
        opened: Source = _Layer(source, sources.layer_of(value, context), context, feedback)
    else:
        opened = _File(file, narrowing, subject, context, feedback)
        _refuse_misread_fields(opened, value, fields, context)
    if narrowing != sources.Narrowing():
        opened.address = None
    return opened


def _refuse_misread_fields(
    file: Source, value: Any, fields: Sequence[str], context: QgsProcessingContext
) -> None:
    """A dialog offers the columns that QGIS sees, which a title above the header spoils."""
    wrong = [name for name in fields if not file.has_field(name)]
    shown = sources.layer_of(value, context) if wrong else None
    wrong = [name for name in wrong if shown is not None and name in shown.fields().names()]
    if wrong:
        raise InputError(
            f"QGIS shows {name_some(wrong)} in '{file.name}', whose real columns are "
            f"{name_some(file.sample.columns, 20)}: run Import table on the file, and choose "
            "its result here."
        )


class _File(FileSource):
    def __init__(
        self,
        file: Path,
        narrowing: sources.Narrowing,
        subject: str,
        context: QgsProcessingContext,
        feedback: Feedback,
    ) -> None:
        super().__init__(file, feedback)
        self._narrowing, self._subject, self._context = narrowing, subject, context
        if narrowing.selected_only:
            raise InputError(f"'{self.name}' is a file, not a layer, so it has no selection.")

    def features(self, crs: Any = None) -> Features:
        table = self.table(uses=Uses(as_layer=True))
        return LayerFeatures.of(Records.of(columns_of(table)), self.name, self._feedback)

    def _narrowed(self, table: pd.DataFrame) -> pd.DataFrame:
        """The filter and the limit, for a file that QGIS cannot open to apply them."""
        _, expression, limit = self._narrowing
        if not expression and limit is None:
            return table
        if expression:
            needed = read_table(
                self._file, filter_columns(expression) or None, feedback=self._feedback
            )
            scope = self._context.expressionContext()
            table = table[passing_rows(needed, expression, scope, self._feedback, self._subject)]
        return table.iloc[:limit].reset_index(drop=True)


class _Layer(Source):
    def __init__(
        self,
        source: QgsProcessingFeatureSource,
        layer: Any,
        context: QgsProcessingContext,
        feedback: Feedback,
    ) -> None:
        self.name, self._source, self._layer = source.sourceName(), source, layer
        self._context, self._feedback = context, feedback
        self._shape = QgsWkbTypes.geometryType(source.wkbType())
        self.has_points = self._shape == _GEOMETRY.PointGeometry
        if layer is not None and sources.table_behind(layer):
            feedback.info(f"'{self.name}' is read as QGIS shows it, not from its file.")
        if layer is not None and layer.providerType() != "memory" and not layer.isModified():
            text = QgsDataSourceUri.removePassword(layer.source())
            if layer.providerType() != "ogr":
                text = QgsProcessingUtils.encodeProviderKeyAndUri(layer.providerType(), text)
            self.address = Address(text, sources.file_of(layer)[0])

    def table(self, columns: Sequence[str] | None = None, uses: Uses = Uses()) -> pd.DataFrame:  # noqa: B008
        return self._attributes(columns)

    def top(self, cells: int) -> pd.DataFrame:
        return self._attributes(None, 1 + cells // max(self._source.fields().count(), 1))

    def has_field(self, name: str) -> bool:
        return bool(name) and self._source.fields().lookupField(name) >= 0

    def points(self) -> tuple[np.ndarray, str | None]:
        features = self._each(QgsFeatureRequest().setNoAttributes())
        return coordinates_of(features, self.name), wkt_of(self._source.sourceCrs())

    def keys(self) -> list[str]:
        own = [] if self._layer is None else self._layer.primaryKeyAttributes()
        return [*super().keys(), *(self._layer.fields().at(at).name() for at in own)]

    def areas(self, id_field: str) -> Features:
        self._check_size(self._source.featureCount())
        if self._shape == _GEOMETRY.LineGeometry:
            raise InputError(
                f"'{self.name}' holds lines, but the areas must be polygons or points. Choose such "
                "a layer, and join the counts to it if need be."
            )
        return super().areas(id_field)

    def _attributes(self, columns: Sequence[str] | None, limit: int | None = None) -> pd.DataFrame:
        fields = self._source.fields()
        positions = field_positions(self.name, fields, columns)
        request = QgsFeatureRequest().setFlags(QgsFeatureRequest.Flag.NoGeometry)
        request.setSubsetOfAttributes(list(positions.values()))
        features = islice(self._each(request), limit)
        rows = ([feature[at] for at in positions.values()] for feature in features)
        # A line list may have millions of rows, whose cells must not all be objects at once.
        blocks: list[pd.DataFrame] = []
        while (block := list(islice(rows, _ROWS_AT_ONCE))) or not blocks:
            blocks.append(
                with_shared_text(frame_of(self.name, fields, positions, block, packed=True))
            )
        table = pd.concat(blocks, ignore_index=True) if len(blocks) > 1 else blocks[0]
        table.attrs["name"] = self.name
        return table

    def features(self, crs: QgsCoordinateReferenceSystem | None = None) -> Features:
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
        ids = tuple(feature.id() for feature in found)
        return LayerFeatures(self.name, self._feedback, (), "", "", records, ids, self._layer)

    def _each(self, request: QgsFeatureRequest) -> Iterator[QgsFeature]:
        # QGIS would stop at an invalid polygon, or skip it. `core` copes with them.
        unchecked = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
        for row, feature in enumerate(self._source.getFeatures(request, unchecked)):
            if row % 1000 == 0:
                self._feedback.step()
            yield feature
