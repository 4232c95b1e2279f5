"""Declares an algorithm's parameters and returned values, one line each."""

from __future__ import annotations

from collections.abc import Sequence
from enum import Enum
from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingAlgorithm,
    QgsProcessingOutputBoolean,
    QgsProcessingOutputNumber,
    QgsProcessingOutputString,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterCrs,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterEnum,
    QgsProcessingParameterExpression,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterFile,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterNumber,
    QgsProcessingParameterString,
)
from qgis.PyQt.QtCore import QCoreApplication

IMPORT_FIRST = "If its columns are not offered, or only as field_1, run Import table on it first."
_SOURCE = QgsProcessing.SourceType
_FLAG = QgsProcessingParameterDefinition.Flag


class Shape(Enum):
    POLYGONS = _SOURCE.TypeVectorPolygon
    LINES = _SOURCE.TypeVectorLine
    ANY_GEOMETRY = _SOURCE.TypeVectorAnyGeometry
    TABLE = _SOURCE.TypeVector  # any layer, with or without geometry


def translate(text: str) -> str:
    return QCoreApplication.translate("SmallAreaBayes", text)


class Form:
    """Each parameter also takes `optional=`, `advanced=` and `help=` (its tooltip)."""

    def __init__(self, algorithm: QgsProcessingAlgorithm) -> None:
        self._algorithm = algorithm

    def add(
        self,
        parameter: QgsProcessingParameterDefinition,
        *,
        optional: bool = False,
        advanced: bool = False,
        help: str = "",
    ) -> None:
        if optional:
            parameter.setFlags(parameter.flags() | _FLAG.FlagOptional)
        if advanced:
            parameter.setFlags(parameter.flags() | _FLAG.FlagAdvanced)
        parameter.setDescription(translate(parameter.description()))
        parameter.setHelp(translate(help))
        self._algorithm.addParameter(parameter)

    def areas(self, label: str = "Areas", *, id_optional: bool = True, **options: Any) -> None:
        """INPUT and ID_FIELD, which `Call.areas` reads."""
        self.layer("INPUT", label, Shape.TABLE, **options)
        self.field(
            "ID_FIELD",
            "Area id",
            optional=id_optional,
            help="A field with a different value for each area, such as a county code. It names "
            "areas in messages, and matches them to tables and neighbours.",
        )

    def layer(self, name: str, label: str, *shapes: Shape, **options: Any) -> None:
        types = [shape.value for shape in shapes or [Shape.POLYGONS]]
        self.add(QgsProcessingParameterFeatureSource(name, label, types), **options)

    def table(self, name: str, label: str, **options: Any) -> None:
        """Any layer, or a table file, which the plugin's own reader then opens."""
        options["help"] = f"{options.get('help', '')} {IMPORT_FIRST}".strip()
        self.layer(name, label, Shape.TABLE, **options)

    def field(
        self,
        name: str,
        label: str,
        parent: str = "INPUT",
        *,
        multiple: bool = False,
        default: str | None = None,
        **options: Any,
    ) -> None:
        """Fields of every type are offered, for numbers are often stored as text."""
        parameter = QgsProcessingParameterField(
            name, label, default, parentLayerParameterName=parent, allowMultiple=multiple
        )
        # qgis_process demands a field that is not optional, even if it has a default.
        self.add(parameter, **{"optional": default is not None, **options})

    def choice(
        self, name: str, label: str, choices: Sequence[str], default: int | None = 0, **options: Any
    ) -> None:
        labels = [translate(choice) for choice in choices]
        self.add(QgsProcessingParameterEnum(name, label, labels, False, default), **options)

    def choices(
        self, name: str, label: str, choices: Sequence[str], default: Sequence[int], **options: Any
    ) -> None:
        labels = [translate(choice) for choice in choices]
        self.add(QgsProcessingParameterEnum(name, label, labels, True, list(default)), **options)

    def number(
        self,
        name: str,
        label: str,
        default: float | None = None,
        *,
        minimum: float | None = None,
        maximum: float | None = None,
        whole: bool = False,
        **options: Any,
    ) -> None:
        """With no default, the number is optional."""
        kinds = QgsProcessingParameterNumber.Type
        parameter = QgsProcessingParameterNumber(
            name, label, kinds.Integer if whole else kinds.Double, default
        )
        if minimum is not None:
            parameter.setMinimum(minimum)
        if maximum is not None:
            parameter.setMaximum(maximum)
        self.add(parameter, **{"optional": default is None, **options})

    def integer(self, name: str, label: str, default: int | None = None, **options: Any) -> None:
        self.number(name, label, default, whole=True, **options)

    def text(
        self, name: str, label: str, default: str = "", *, lines: bool = False, **options: Any
    ) -> None:
        """With no default, the text is optional."""
        parameter = QgsProcessingParameterString(name, label, default or None, lines)
        self.add(parameter, **{"optional": not default, **options})

    def flag(self, name: str, label: str, default: bool = False, **options: Any) -> None:
        self.add(QgsProcessingParameterBoolean(name, label, default), **options)

    def expression(self, name: str, label: str, parent: str, **options: Any) -> None:
        parameter = QgsProcessingParameterExpression(name, label, None, parent)
        self.add(parameter, **{"optional": True, **options})

    def crs(self, name: str, label: str, **options: Any) -> None:
        self.add(QgsProcessingParameterCrs(name, label), **options)

    def file(self, name: str, label: str, kinds: str = "", **options: Any) -> None:
        """`kinds` is a Qt file filter, such as "Saved fits (*.sabfit)"."""
        every = ";;".join(filter(None, [kinds, "All files (*.*)"]))
        self.add(QgsProcessingParameterFile(name, label, fileFilter=every), **options)

    def folder(self, name: str, label: str, **options: Any) -> None:
        behavior = QgsProcessingParameterFile.Behavior.Folder
        self.add(QgsProcessingParameterFile(name, label, behavior), **options)

    def output_layer(
        self,
        name: str,
        label: str,
        shape: Shape = Shape.ANY_GEOMETRY,
        *,
        by_default: bool = True,
        **options: Any,
    ) -> None:
        """An output that is not made `by_default` is optional."""
        parameter = QgsProcessingParameterFeatureSink(name, label, shape.value)
        parameter.setCreateByDefault(by_default)
        self.add(parameter, **{"optional": not by_default, **options})

    def output_table(self, name: str, label: str, **options: Any) -> None:
        self.output_layer(name, label, Shape.TABLE, **options)

    def output_file(
        self, name: str, label: str, kinds: str, *, by_default: bool = False, **options: Any
    ) -> None:
        """`kinds` is a Qt file filter. "HTML files (*.html)" opens in the results viewer."""
        parameter = QgsProcessingParameterFileDestination(name, label, kinds)
        parameter.setCreateByDefault(by_default)
        self.add(parameter, **{"optional": True, **options})

    def returns(self, name: str, label: str, kind: type = float) -> None:
        """A value for the modeler and --json: a number, a bool or a str."""
        outputs = {bool: QgsProcessingOutputBoolean, str: QgsProcessingOutputString}
        output = outputs.get(kind, QgsProcessingOutputNumber)
        self._algorithm.addOutput(output(name, translate(label)))
