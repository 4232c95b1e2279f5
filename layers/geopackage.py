"""Adds a layer and its styles to a GeoPackage, and leaves all else in it alone."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

from osgeo import gdal, ogr

from ..core.feedback import Feedback
from .ogr_files import open_vector, succeed, watched

_STYLES = "layer_styles"  # the table in which QGIS looks for a layer's styles
_STYLE_TEXTS = (
    *("f_table_catalog", "f_table_schema", "f_table_name", "f_geometry_column"),
    *("styleName", "styleQML", "styleSLD", "description", "owner", "ui"),
)


def is_geopackage(path: Path) -> bool:
    if path.suffix.lower() != ".gpkg" or not path.is_file():
        return False
    # Not opened here: closing any handle on it would drop this process's SQLite locks.
    return gdal.IdentifyDriver(str(path), []) is not None and path.stat().st_size > 0


def layer_names(path: Path) -> list[str]:
    with watched(path):
        dataset = open_vector(path)
        names = [dataset.GetLayer(at).GetName() for at in range(dataset.GetLayerCount())]
    return [name for name in names if name != _STYLES]


def vacuum(path: Path) -> None:
    """SQLite leaves a deleted layer's rows in the file, where they can still be read."""
    with watched(path):
        open_vector(path, update=True).ExecuteSQL("VACUUM")


def copy_layer(
    source: Path, dataset: gdal.Dataset, name: str, styles: Mapping[str, str], feedback: Feedback
) -> None:
    """Replaces or adds the layer `name`. Swapping files would damage one that QGIS has open."""
    origin = open_vector(source)
    old = origin.GetLayerByName(name)
    for at in reversed(range(dataset.GetLayerCount())):
        if dataset.GetLayer(at).GetName().lower() == name.lower():
            succeed(dataset.DeleteLayer(at))
    options = [f"FID={old.GetFIDColumn()}", f"GEOMETRY_NAME={old.GetGeometryColumn()}"]
    new = dataset.CreateLayer(name, old.GetSpatialRef(), old.GetGeomType(), options)
    succeed(new is None)
    for field in old.schema:
        succeed(new.CreateField(field))
    for number, feature in enumerate(old):
        if number % 500 == 0:
            feedback.step()
        copy = ogr.Feature(new.GetLayerDefn())
        copy.SetFrom(feature)
        copy.SetFID(feature.GetFID())
        succeed(new.CreateFeature(copy))
    succeed(new.SyncToDisk())
    set_styles(dataset, name, styles)


def set_styles(dataset: gdal.Dataset, layer_name: str, styles: Mapping[str, str]) -> None:
    """`styles` is QML by name, the default first. QGIS's own call would ask in a dialog."""
    table, layer = dataset.GetLayerByName(_STYLES), dataset.GetLayerByName(layer_name)
    # A replaced layer's styles read fields that the new one may lack.
    for row in [] if table is None else list(table):
        if (row["f_table_name"] or "").lower() == layer_name.lower():
            succeed(table.DeleteFeature(row.GetFID()))
    if styles and table is None:
        table = _create_styles_table(dataset)
    for number, (name, qml) in enumerate(styles.items()):
        row = ogr.Feature(table.GetLayerDefn())
        row["f_table_catalog"] = row["f_table_schema"] = ""
        row["f_table_name"], row["f_geometry_column"] = layer.GetName(), layer.GetGeometryColumn()
        row["styleName"] = row["description"] = name
        row["styleQML"], row["useAsDefault"] = qml, int(number == 0)
        succeed(table.CreateFeature(row))


def _create_styles_table(dataset: gdal.Dataset) -> ogr.Layer:
    table = dataset.CreateLayer(_STYLES, None, ogr.wkbNone, ["FID=id"])
    succeed(table is None)
    default = ogr.FieldDefn("useAsDefault", ogr.OFTInteger)
    default.SetSubType(ogr.OFSTBoolean)
    texts = [ogr.FieldDefn(name, ogr.OFTString) for name in _STYLE_TEXTS]
    for field in (*texts, default, ogr.FieldDefn("update_time", ogr.OFTDateTime)):
        succeed(table.CreateField(field))
    return table
