"""Where each output is to go, and whether it can: settled before any work is done."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsDataSourceUri,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterFile,
    QgsProviderRegistry,
    QgsVectorFileWriter,
    QgsVectorLayer,
)

from ..core.errors import InputError, about
from . import geopackage, postgis, sources
from .staging import check_replaceable


@dataclass(frozen=True)
class Destination:
    name: str  # of the parameter
    path: Path | None  # None for a temporary layer or a database
    driver: str = ""  # OGR's name for the format; empty for a file that is no layer
    layer: str = ""
    in_memory: bool = False
    appended: bool = False  # to an existing layer
    table: postgis.Table | None = None
    elsewhere: tuple[str, ...] = ()  # a table in another kind of database

    @property
    def in_geopackage(self) -> bool:
        return self.driver == "GPKG"


def plan(
    algorithm: QgsProcessingAlgorithm, parameters: dict[str, Any], context: QgsProcessingContext
) -> dict[str, Destination]:
    """The outputs that were asked for, by parameter."""
    planned: dict[str, Destination] = {}
    inputs = _inputs(algorithm, parameters, context)
    for definition in algorithm.destinationParameterDefinitions():
        name = definition.name()
        if not sources.unwrap(parameters.get(name), context):
            continue
        if isinstance(definition, QgsProcessingParameterFeatureSink):
            destination = _layer_destination(name, parameters[name], context)
        else:
            text = algorithm.parameterAsFileOutput(parameters, name, context)
            destination = Destination(name, Path(text).resolve())
        _check(destination, inputs, list(planned.values()), context)
        planned[name] = destination
    return planned


def loaded_layers(destination: Destination, context: QgsProcessingContext) -> list[QgsVectorLayer]:
    """The project's layers that show what the output replaces."""
    layers = context.project().mapLayers().values() if context.project() else ()
    vectors = [layer for layer in layers if isinstance(layer, QgsVectorLayer) and layer.isValid()]
    if destination.table is not None:
        tables = ((layer, postgis.Table.behind(layer)) for layer in vectors)
        return [layer for layer, table in tables if table and destination.table.is_same(table)]
    if destination.path is None:
        return []
    # By the file first, so that no other GeoPackage is opened.
    alike = [layer for layer in vectors if destination.path == sources.file_of(layer)[0]]
    return [layer for layer in alike if _same_data(destination, _place_of("", layer))]


def _layer_destination(name: str, value: Any, context: QgsProcessingContext) -> Destination:
    text = str(sources.unwrap(value, context))
    if text == "TEMPORARY_OUTPUT" or text.startswith("memory:"):
        return Destination(name, None, in_memory=True)
    if isinstance(value, QgsProcessingOutputLayerDefinition) and value.useRemapping():
        return Destination(name, None, appended=True)
    provider, _, rest = text.partition(":")
    rest = rest.removeprefix("//")
    if provider == "ogr":
        uri = QgsDataSourceUri(rest)
        text, layer = (uri.database(), uri.table()) if uri.database() else (rest, "")
    elif provider in (postgis.PROVIDER, "postgis"):
        return Destination(name, None, table=postgis.Table(QgsDataSourceUri(rest)))
    elif rest and provider in QgsProviderRegistry.instance().providerList():
        return Destination(name, None, elsewhere=_table_named(provider, rest))
    else:
        text, _, layer = text.partition("|layername=")
    if text.upper().startswith("PG:"):
        raise InputError(
            f"{name}: choose 'Save to Database Table' for PostGIS, or write it as "
            'postgres://dbname=NAME host=HOST table="SCHEMA"."TABLE" (geom).'
        )
    path = Path(text if Path(text).suffix else f"{text}.gpkg")
    driver = QgsVectorFileWriter.driverForExtension(path.suffix.lower())
    if not driver:
        raise InputError(
            f"{name}: QGIS cannot write a layer as '{path.suffix}'. End the name in .gpkg, .shp, "
            ".geojson, .csv or .xlsx."
        )
    if layer and driver != "GPKG" and path.exists():
        raise InputError(
            f"{name}: a layer can be added only to a GeoPackage, and '{path}' would be replaced. "
            "Choose a .gpkg file, or a new file."
        )
    return Destination(name, path.resolve(), driver, layer or path.stem)


def _inputs(
    algorithm: QgsProcessingAlgorithm, parameters: dict[str, Any], context: QgsProcessingContext
) -> list[Destination]:
    found = (
        _input(definition, parameters[definition.name()], context)
        for definition in algorithm.parameterDefinitions()
        if definition.name() in parameters
    )
    return [each for each in found if each is not None]


def _input(
    definition: QgsProcessingParameterDefinition, value: Any, context: QgsProcessingContext
) -> Destination | None:
    name = definition.name()
    if isinstance(definition, QgsProcessingParameterFile):
        return Destination(name, Path(str(sources.unwrap(value, context))).resolve())
    if not isinstance(definition, QgsProcessingParameterFeatureSource):
        return None
    table = sources.table_file(value, context)
    if table is not None:
        return Destination(name, table.resolve())
    layer = sources.layer_of(value, context)
    return None if layer is None else _place_of(name, layer)


def _place_of(name: str, layer: QgsVectorLayer) -> Destination:
    path, inner = sources.file_of(layer)
    if path is not None and geopackage.is_geopackage(path):
        inner = inner if isinstance(inner, str) else geopackage.layer_names(path)[inner]
        return Destination(name, path, "GPKG", inner)
    elsewhere = _table_named(layer.providerType(), layer.source())
    return Destination(name, path, table=postgis.Table.behind(layer), elsewhere=elsewhere)


def _table_named(provider: str, source: str) -> tuple[str, ...]:
    uri = QgsDataSourceUri(source)
    parts = (provider, uri.host(), uri.database(), uri.schema(), uri.table())
    return tuple(part.lower() for part in parts) if uri.table() else ()


def _check(
    destination: Destination,
    inputs: list[Destination],
    outputs: list[Destination],
    context: QgsProcessingContext,
) -> None:
    table = destination.table
    with about(destination.name):
        if table is not None:
            readers = [each for each in inputs if each.table and table.is_read_by(each.table)]
            writers = [each for each in outputs if each.table and table.is_same(each.table)]
            clashes = [*readers, *writers]
        else:
            clashes = [each for each in (*inputs, *outputs) if _same_data(destination, each)]
    for other in clashes:
        place = other.path or (table.name if table else other.elsewhere[-1])
        raise InputError(
            f"{destination.name} would overwrite {other.name}, '{place}'. Choose another "
            "name. To add a model's results to the input layer itself, use WRITE_BACK."
        )
    with about(destination.name):
        if table is not None:
            table.check_replaceable()
        elif destination.path is not None:
            check_replaceable(destination.path)
        for layer in filter(QgsVectorLayer.isEditable, loaded_layers(destination, context)):
            raise InputError(
                f"'{layer.name()}' is being edited, and would be replaced. Turn editing off, or "
                "choose another name."
            )


def _same_data(one: Destination, other: Destination) -> bool:
    if one.elsewhere and one.elsewhere == other.elsewhere:
        return True
    if one.path is None or other.path is None:
        return False
    if one.path.suffix.lower() in (".shp", ".dbf") and other.path.suffix.lower() == ".shp":
        return one.path.with_suffix("") == other.path.with_suffix("")
    linked = one.path.exists() and other.path.exists() and one.path.samefile(other.path)
    if one.path != other.path and not linked:
        return False
    both_layers = one.in_geopackage and other.in_geopackage
    return not both_layers or one.layer.lower() == other.layer.lower()
