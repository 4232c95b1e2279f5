"""Collects a run's outputs, and puts them in place only when the whole run has succeeded."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import shapely
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsDataSourceUri,
    QgsFields,
    QgsGeometry,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingOutputLayerDefinition,
    QgsVectorLayer,
    QgsWkbTypes,
)

from ..core.analyses.common.outputs import NewField, Outputs
from ..core.errors import InputError, SmallAreaError
from ..core.feedback import Feedback
from ..core.publish.styles import Style
from ..core.report.mapped import Mapped
from . import confidential, destinations, geopackage, postgis, rendering, sources
from .commit import Commit
from .destinations import Destination
from .features import LayerFeatures
from .field_names import SHAPEFILE_BYTES, fit_names
from .layer_files import write_layer
from .ogr_files import transaction
from .provider_edits import removing_new_features
from .records import Records
from .staging import Stage
from .threads import on_thread_of
from .write_back import WriteBack

Step = Callable[[Commit], None]
MOST_FIELDS = 1990  # SQLite's limit is 2,000 columns
_FIELDS_OF_A_RESULT = {"expected_counts": 5, "smooth_over_time": 70}
FAILED_MARK = "FAILED FIT, do not publish: "


class LayerOutputs(Outputs):
    def __init__(
        self,
        algorithm: QgsProcessingAlgorithm,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
        feedback: Feedback,
    ) -> None:
        self._algorithm, self._parameters = algorithm, parameters
        self._context, self._feedback = context, feedback
        self._planned = destinations.plan(algorithm, parameters, context)
        self._write_back: WriteBack | None = None
        self._stages: list[Stage] = []
        self._staged_tables: list[postgis.StagedTable] = []
        # In this order: an append needs a file that no change has locked, and moves are quick.
        self._appends: list[Step] = []
        self._changes: list[Step] = []
        self._moves: list[Step] = []
        self._afterwards: list[Callable[[], None]] = []
        self._written: dict[str, str] = {}
        self._mark = ""

    def __enter__(self) -> LayerOutputs:
        return self

    def __exit__(self, *_: object) -> None:
        for stage in self._stages:
            stage.discard()
        for table in self._staged_tables:
            table.discard()

    def wanted(self, name: str) -> bool:
        return name in self._planned

    def any_wanted(self) -> bool:
        return bool(self._planned)

    def mark_failed(self) -> None:
        self._mark = FAILED_MARK

    def refuse_public_files(self) -> None:
        for destination in self._planned.values():
            confidential.refuse_public_file(destination)

    def refuse_confidential_file(self, name: str, count_fields: Sequence[str]) -> None:
        if self.wanted(name):
            destination = self._planned[name]
            confidential.refuse_confidential_file(destination, count_fields)
            if destination.path is not None and geopackage.is_geopackage(destination.path):
                self.afterwards(partial(geopackage.vacuum, destination.path))

    def refuse_too_many(self, results: int, fields: int) -> None:
        each = _FIELDS_OF_A_RESULT.get(self._algorithm.name(), 22)
        if fields + each * results > MOST_FIELDS:
            raise InputError(
                f"A layer holds up to {MOST_FIELDS:,} fields, which is room for "
                f"{(MOST_FIELDS - fields) // each} such results and not for {results}. "
                "Make some at a time."
            )

    def write_back_to(self, areas: LayerFeatures) -> None:
        self._write_back = WriteBack(areas, self._feedback)

    def _write(
        self, name: str, features: Any, columns: list[NewField], styles: Sequence[Style]
    ) -> None:
        write_back = self._write_back if name == "OUTPUT" and features is not None else None
        if not (write_back or self.wanted(name)):
            return
        records = Records.of(columns)
        if write_back:
            self._changes.insert(0, partial(write_back.write, records, styles, self._stage))
        if self.wanted(name):
            inherited = features.described()[0] if styles else []
            if features is not None:
                records = features.records.extended(records, self._feedback)
            self._layer(self._planned[name], records, styles, inherited)

    def _shapes(self, geometries: Sequence[Any], kind: str, crs: Any) -> LayerFeatures:
        wkb_type = QgsWkbTypes.parseType(kind)
        shapes = [_geometry(shape, QgsWkbTypes.isMultiType(wkb_type)) for shape in geometries]
        rows: list[list[Any]] = [[] for _ in shapes]
        records = Records(QgsFields(), rows, shapes, wkb_type, QgsCoordinateReferenceSystem(crs))
        return LayerFeatures.of(records, "", self._feedback)

    def file(self, name: str, ending: str = "") -> Path | None:
        """It has the destination's name, in another folder."""
        path = self._planned[name].path if self.wanted(name) else None
        if path is None:
            return None
        stage = self._stage(path.with_name(path.stem + ending) if ending else path)
        self._moves.append(lambda commit: commit.move(stage))
        if not ending or name not in self._written:
            self._written[name] = str(stage.destination)
        return stage.path

    def address(self, name: str) -> str | None:
        text = sources.unwrap(self._parameters.get(name), self._context)
        is_lasting = (
            isinstance(text, str) and self.wanted(name) and not self._planned[name].in_memory
        )
        return QgsDataSourceUri.removePassword(text) if is_lasting else None

    def afterwards(self, action: Callable[[], None]) -> None:
        """Done once every output is in place."""
        self._afterwards.append(action)

    def commit(self) -> dict[str, str]:
        """Gives each written output's source, by parameter."""
        with Commit() as commit:
            for step in (*self._appends, *self._changes, *self._moves):
                step(commit)
        for action in self._afterwards:
            action()
        return self._written

    def _stage(self, destination: Path) -> Stage:
        self._stages.append(Stage(destination))
        return self._stages[-1]

    def _layer(
        self,
        destination: Destination,
        records: Records,
        styles: Sequence[Style],
        inherited: Sequence[Mapped] = (),
    ) -> None:
        limit = SHAPEFILE_BYTES if destination.driver == "ESRI Shapefile" else None
        limit = limit if destination.table is None else postgis.NAME_BYTES
        names = fit_names(records.fields.names(), self._feedback, limit=limit)
        records = records.renamed(names)
        look = rendering.Look(records, [style.renamed(names) for style in styles], inherited)
        name, sink = destination.name, partial(self._sink, destination.name, records, look)
        self._afterwards.append(partial(self._refresh_loaded, destination))
        if destination.path is not None:
            self._layer_file(destination, destination.path, records, look)
        elif destination.table is not None:
            self._layer_on_server(name, destination.table, records, look)
        elif destination.in_memory:
            sink()
        elif destination.appended:
            self._appends.append(sink)
        else:
            self._changes.append(lambda commit: commit.unguarded(name, sink))

    def _sink(
        self, name: str, records: Records, look: rendering.Look, appending: Commit | None = None
    ) -> None:
        # QGIS warns of each alias that a sink cannot keep. They are set on its layer below.
        fields = records.without_aliases().fields
        store = self._context.temporaryLayerStore()
        known = set(store.mapLayers())
        sink, source = self._algorithm.parameterAsSink(
            self._parameters, name, self._context, fields, records.wkb_type, records.crs
        )
        layer = next((new for key, new in store.mapLayers().items() if key not in known), None)
        if appending is not None:
            appending.on_failure(
                removing_new_features(layer or sources.layer_of(source, self._context))
            )
        if not (all(map(sink.addFeature, records.features(self._feedback))) and sink.flushBuffer()):
            raise SmallAreaError(f"{name} could not be written: {sink.lastError()}")
        if layer is not None:
            look.describe(layer)  # the next step of a model reads them
        self._announce(name, source, look)

    def _layer_on_server(
        self, name: str, table: postgis.Table, records: Records, look: rendering.Look
    ) -> None:
        staged = postgis.StagedTable(table)
        self._staged_tables.append(staged)
        staged.write(records, self._feedback)
        self._changes.append(lambda c: c.on_server(name, table.database, staged.replacing()))

        def open_table() -> None:
            source = table.source(records.geometries is not None)
            layer = QgsVectorLayer(source, table.name, postgis.PROVIDER)
            look.describe(layer)
            self._context.temporaryLayerStore().addMapLayer(layer)
            self._load_afterwards(name, layer.id(), look)

        self._afterwards.append(open_table)

    def _layer_file(
        self, destination: Destination, path: Path, records: Records, look: rendering.Look
    ) -> None:
        # Two outputs may go into one new GeoPackage: the first makes it, and the second joins it.
        made_by = next((each.path for each in self._stages if each.destination == path), None)
        stage, layer, styles = self._stage(path), destination.layer, look.as_qml()
        write_layer(records, stage.path, destination.driver, layer, self._feedback)
        source, named = str(path), f"{path}|layername={layer}"

        def copy_in(commit: Commit) -> None:
            with commit.in_file(destination.name, path) as dataset:
                geopackage.copy_layer(stage.path, dataset, layer, styles, self._feedback)

        if destination.in_geopackage and geopackage.is_geopackage(path):
            self._changes.append(copy_in)
            alone = set(geopackage.layer_names(path)) <= {layer}
            source = source if alone and not self._shares_file(destination) else named
        elif destination.in_geopackage and made_by is not None:
            with transaction(made_by) as dataset:
                geopackage.copy_layer(stage.path, dataset, layer, styles, self._feedback)
            source = named
        else:
            if destination.in_geopackage:
                with transaction(stage.path) as dataset:
                    geopackage.set_styles(dataset, layer, styles)
                source = named if self._shares_file(destination) else source
            elif destination.driver not in ("CSV", "XLSX", "ODS"):
                look.save_beside(stage.path)
                stage.outdated += [path.with_suffix(".qml")] * path.exists()
            self._moves.append(lambda commit: commit.move(stage))
        self._afterwards.append(partial(self._load_afterwards, destination.name, source, look))

    def _refresh_loaded(self, destination: Destination) -> None:
        project = self._context.project()

        def refresh(layer_id: str) -> None:
            if (layer := project.mapLayer(layer_id)) is not None:
                sources.open_anew(layer)

        for layer in destinations.loaded_layers(destination, self._context):
            on_thread_of(project, partial(refresh, layer.id()), waiting=False)

    def _shares_file(self, destination: Destination) -> bool:
        return sum(each.path == destination.path for each in self._planned.values()) > 1

    def _load_afterwards(self, name: str, source: str, look: rendering.Look) -> None:
        value = self._parameters[name]
        if isinstance(value, QgsProcessingOutputLayerDefinition) and value.destinationProject:
            title = value.destinationName or self._algorithm.parameterDefinition(name).description()
            details = QgsProcessingContext.LayerDetails(title, value.destinationProject, name)
            self._context.addLayerToLoadOnCompletion(source, details)
        self._announce(name, source, look)

    def _announce(self, name: str, source: str, look: rendering.Look) -> None:
        self._written[name] = source
        if self._context.willLoadLayerOnCompletion(source):
            details = self._context.layerToLoadOnCompletionDetails(source)
            chosen = getattr(self._parameters[name], "destinationName", "")
            is_named = bool(chosen) or not self._planned[name].in_memory
            look.apply_when_loaded(details, self._mark, is_named=is_named)


def _geometry(shape: Any, multi: bool) -> QgsGeometry:
    geometry = QgsGeometry()
    if shape is not None:
        # QGIS 3.40 may have bound shapely to its own GEOS, which refuses the default of 4.
        geometry.fromWkb(shapely.to_wkb(shape, output_dimension=2))
        if multi:
            geometry.convertToMultiType()
    return geometry
