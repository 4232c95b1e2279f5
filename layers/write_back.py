"""WRITE_BACK: adds result fields to the input layer itself, all of them or none."""

from __future__ import annotations

import glob
import os
import shutil
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from osgeo import gdal, ogr
from qgis.core import QgsVectorDataProvider

from ..core.errors import InputError, about
from ..core.feedback import Feedback
from ..core.publish.styles import Style
from . import postgis, sources
from .commit import Commit
from .compat import kind_of, plain
from .features import LayerFeatures
from .field_names import SHAPEFILE_BYTES, fit_names
from .ogr_files import open_vector, succeed, watched
from .provider_edits import Undo, fill_fields
from .records import Records, note_replaced
from .rendering import Look
from .staging import Stage, check_folder, check_replaceable
from .threads import on_thread_of
from .whole_files import check_whole

_WITH_TRANSACTIONS = ("GPKG", "SQLite")
_EDITED_AS_COPY = {"ESRI Shapefile": (".shp", ".shx", ".dbf", ".cpg"), "GeoJSON": ()}
_OGR_TYPES = {float: ogr.OFTReal, int: ogr.OFTInteger64, str: ogr.OFTString}
_INSTEAD = "Clear WRITE_BACK and use OUTPUT"


class WriteBack:
    def __init__(self, areas: LayerFeatures, feedback: Feedback) -> None:
        if areas.layer is None:
            raise InputError(f"WRITE_BACK cannot change the table file '{areas.name}'. {_INSTEAD}.")
        self._areas, self._layer, self._feedback = areas, areas.layer, feedback
        provider = self._layer.providerType()
        self._path, self._inner = sources.file_of(self._layer) if provider == "ogr" else (None, 0)
        self._table = postgis.Table.behind(self._layer) if provider == postgis.PROVIDER else None
        self._format = self._layer.storageType()
        self._check()
        with about(f"WRITE_BACK cannot change '{areas.name}'"):
            if self._table is not None:
                self._table.check_alterable()
            elif self._path is not None and self._format in _EDITED_AS_COPY:
                check_replaceable(self._file_with_fields(self._path))
            elif self._path is not None:
                check_folder(self._path.parent)  # for the journal

    def _check(self) -> None:
        name, can = self._areas.name, QgsVectorDataProvider.Capability
        if self._layer.isEditable():
            raise InputError(
                f"'{name}' is being edited, and may have unsaved edits. Save or discard them and "
                "turn editing off before using WRITE_BACK."
            )
        if self._path is not None and self._format not in (*_WITH_TRANSACTIONS, *_EDITED_AS_COPY):
            raise InputError(
                f"WRITE_BACK cannot safely change '{name}', a file of type {self._format}. "
                f"{_INSTEAD}, or save the layer as a GeoPackage."
            )
        able = self._layer.dataProvider().capabilities()
        writable = able & can.AddAttributes and able & can.ChangeAttributeValues
        protected = self._path is not None and not os.access(self._path, os.W_OK)
        if self._layer.readOnly() or not writable or protected:
            raise InputError(f"'{name}' is read-only, so WRITE_BACK cannot change it. {_INSTEAD}.")

    def write(
        self,
        added: Records,
        styles: Sequence[Style],
        stage_for: Callable[[Path], Stage],
        commit: Commit,
    ) -> None:
        self._check()  # editing may have begun during the fit
        own = self._layer.dataProvider().fields()
        limit = SHAPEFILE_BYTES if self._format == "ESRI Shapefile" else None
        limit = limit if self._table is None else postgis.NAME_BYTES
        names = fit_names(added.fields.names(), self._feedback, limit=limit, taken=own.names())
        added = added.renamed(names)
        note_replaced(own.names(), added.fields.names(), self._feedback)
        if self._table is not None:
            self._on_server(self._table, added, commit)
        elif self._path is None:
            self._through_provider(added, commit)
        elif self._format in _WITH_TRANSACTIONS:
            with commit.in_file("WRITE_BACK", self._path) as dataset:
                self._change(dataset, added)
        else:
            stage = stage_for(self._file_with_fields(self._path))
            self._change_copy(self._path, stage, added)
            commit.move(stage)
        commit.afterwards(partial(self._show, added, [style.renamed(names) for style in styles]))

    def _change(self, dataset: gdal.Dataset, added: Records) -> int:
        """Gives the number of features in the layer."""
        layer = dataset.GetLayer(self._inner)
        for field in added.fields:
            _provide_field(layer, field.name(), _OGR_TYPES[kind_of(field)])
        positions = [layer.GetLayerDefn().GetFieldIndex(name) for name in added.fields.names()]
        rows = dict(zip(self._areas.feature_ids, added.rows))
        for number, key in enumerate([feature.GetFID() for feature in layer]):
            if number % 200 == 0:
                self._feedback.step()
            feature = layer.GetFeature(key)
            for position, value in zip(positions, rows.pop(key, [None] * len(positions))):
                if value is None:
                    feature.SetFieldNull(position)
                else:
                    feature.SetField(position, value)
            succeed(layer.SetFeature(feature))
        if rows:
            raise RuntimeError(f"{len(rows)} of its features have gone since they were read.")
        succeed(layer.SyncToDisk())
        return layer.GetFeatureCount()

    def _file_with_fields(self, path: Path) -> Path:
        if self._format != "ESRI Shapefile":
            return path
        return path.with_suffix(".DBF" if path.suffix.isupper() else ".dbf")

    def _change_copy(self, path: Path, stage: Stage, added: Records) -> None:
        for file in path.parent.glob(f"{glob.escape(path.stem)}.*"):
            sidecar = file.suffix.lower() in _EDITED_AS_COPY[self._format]
            if file == path or (sidecar and file.stem == path.stem):
                shutil.copy(file, stage.folder)
        with watched(path):
            count = self._change(open_vector(stage.folder / path.name, update=True), added)
        check_whole(stage.folder / path.name, count)
        for file in stage.folder.iterdir():
            if file.suffix.lower() in (".shp", ".shx", ".cpg"):  # only the table has changed
                file.unlink()

    def _on_server(self, table: postgis.Table, added: Records, commit: Commit) -> None:
        provider, read = self._layer.dataProvider(), self._areas.records
        names = [provider.fields().at(at).name() for at in provider.pkAttributeIndexes()]
        places = {name: read.fields.indexOf(name) for name in names}
        keys = [{name: plain(row[at]) for name, at in places.items()} for row in read.rows]
        filling = table.filling(keys, self._as_held(added), provider.fields().names())
        commit.on_server("WRITE_BACK", table.database, filling)

    def _through_provider(self, added: Records, commit: Commit) -> None:
        layer, added, undos = self._layer, self._as_held(added), list[Undo]()
        on_thread_of(
            layer, lambda: undos.append(fill_fields(layer, self._areas.feature_ids, added))
        )
        commit.on_failure(partial(on_thread_of, layer, undos[0]))

    def _as_held(self, added: Records) -> Records:
        """Under the layer's own spelling of the fields that it has, which must suit the values."""
        held = {field.name().lower(): field for field in self._layer.dataProvider().fields()}
        reused = {
            f.name(): held[f.name().lower()] for f in added.fields if f.name().lower() in held
        }
        for name, field in reused.items():
            if kind_of(field) is not kind_of(added.fields.field(name)):
                raise InputError(
                    f"'{self._areas.name}' has a field '{name}' of another type than the "
                    "result's. Choose another PREFIX."
                )
        return added.renamed({name: field.name() for name, field in reused.items()})

    def _show(self, added: Records, styles: Sequence[Style]) -> None:
        def show() -> None:
            sources.open_anew(self._layer)
            Look(added, styles).apply(self._layer, keep_current=True)

        on_thread_of(self._layer, show)
        self._feedback.info(
            f"{added.fields.count()} fields were written into '{self._areas.name}'. They are null "
            "for any feature that was not part of this run."
        )


def _provide_field(layer: ogr.Layer, name: str, kind: int) -> None:
    at = layer.GetLayerDefn().GetFieldIndex(name)
    if at >= 0:
        old = layer.GetLayerDefn().GetFieldDefn(at)
        if old.GetType() == kind and not old.GetWidth():
            return
        succeed(layer.DeleteField(at))  # it could not hold the values, or would cut them short
    succeed(layer.CreateField(ogr.FieldDefn(name, kind)))
