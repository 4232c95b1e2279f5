"""A job's parameters as Processing's, and Processing's values as plain ones."""

from __future__ import annotations

from typing import Any

from qgis import core
from qgis.core import QgsProcessingAlgorithm, QgsProcessingContext, QgsProcessingParameterDefinition
from qgis.PyQt.QtCore import QCoreApplication

from ...core.analyses.common.form import Kind, Parameter, Shape
from ...layers.compat import wkt_of
from .checks import choice_numbers

_SOURCE = core.QgsProcessing.SourceType
_SHAPES = {
    Shape.POLYGONS: _SOURCE.TypeVectorPolygon,
    Shape.LINES: _SOURCE.TypeVectorLine,
    Shape.ANY_GEOMETRY: _SOURCE.TypeVectorAnyGeometry,
    Shape.TABLE: _SOURCE.TypeVector,
}
_FLAG = QgsProcessingParameterDefinition.Flag


def translate(text: str) -> str:
    return QCoreApplication.translate("SmallAreaBayes", text)


def definition_of(parameter: Parameter) -> QgsProcessingParameterDefinition:
    made = _bare(parameter, parameter.name, translate(parameter.label))
    if parameter.is_output:
        made.setCreateByDefault(parameter.default)
    if parameter.optional:
        made.setFlags(made.flags() | _FLAG.FlagOptional)
    if parameter.advanced:
        made.setFlags(made.flags() | _FLAG.FlagAdvanced)
    made.setHelp(translate(parameter.help))
    return made


def _bare(each: Parameter, *named: str) -> QgsProcessingParameterDefinition:
    kind, default = each.kind, each.default
    if kind == Kind.NUMBER:
        types = core.QgsProcessingParameterNumber.Type
        number = core.QgsProcessingParameterNumber(
            *named, types.Integer if each.whole else types.Double, default
        )
        for limit, setter in ((each.minimum, number.setMinimum), (each.maximum, number.setMaximum)):
            if limit is not None:
                setter(limit)
        return number
    file = core.QgsProcessingParameterFile
    return {
        Kind.LAYER: lambda: core.QgsProcessingParameterFeatureSource(*named, [_SHAPES[each.shape]]),
        # Fields of every type are offered, for numbers are often stored as text.
        Kind.FIELD: lambda: core.QgsProcessingParameterField(
            *named, default, each.parent, allowMultiple=each.multiple
        ),
        Kind.CHOICE: lambda: core.QgsProcessingParameterEnum(
            *named, list(map(translate, each.choices)), each.multiple, default
        ),
        Kind.TEXT: lambda: core.QgsProcessingParameterString(*named, default, each.multiple),
        Kind.FLAG: lambda: core.QgsProcessingParameterBoolean(*named, default),
        Kind.CONDITION: lambda: core.QgsProcessingParameterExpression(*named, None, each.parent),
        Kind.CRS: lambda: core.QgsProcessingParameterCrs(*named),
        Kind.FILE: lambda: file(*named, fileFilter=f"{each.file_kinds};;All files (*.*)"),
        Kind.FOLDER: lambda: file(*named, file.Behavior.Folder),
        Kind.OUTPUT_LAYER: lambda: core.QgsProcessingParameterFeatureSink(
            *named, _SHAPES[each.shape]
        ),
        Kind.OUTPUT_FILE: lambda: core.QgsProcessingParameterFileDestination(
            *named, each.file_kinds
        ),
    }[kind]()


def returned_value(name: str, label: str, kind: type) -> core.QgsProcessingOutputDefinition:
    outputs = {bool: core.QgsProcessingOutputBoolean, str: core.QgsProcessingOutputString}
    return outputs.get(kind, core.QgsProcessingOutputNumber)(name, translate(label))


def plain_value(
    parameter: Parameter,
    algorithm: QgsProcessingAlgorithm,
    values: dict[str, Any],
    context: QgsProcessingContext,
) -> Any:
    """Layers and outputs stay as they were given."""
    kind, value, asked = parameter.kind, values[parameter.name], (values, parameter.name, context)
    if kind in (Kind.FIELD, Kind.TEXT, Kind.CONDITION):
        return (
            list(map(str, value))
            if isinstance(value, list)
            else algorithm.parameterAsString(*asked)
        )
    if kind == Kind.CHOICE and parameter.multiple:
        return (
            choice_numbers(value) if isinstance(value, str) else algorithm.parameterAsEnums(*asked)
        )
    if kind == Kind.CRS:
        return wkt_of(algorithm.parameterAsCrs(*asked))
    readers = {
        Kind.CHOICE: algorithm.parameterAsEnum,
        Kind.NUMBER: algorithm.parameterAsDouble,
        Kind.FLAG: algorithm.parameterAsBoolean,
        Kind.FILE: algorithm.parameterAsFile,
        Kind.FOLDER: algorithm.parameterAsFile,
    }
    return readers[kind](*asked) if kind in readers else value
