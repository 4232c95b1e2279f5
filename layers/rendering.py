"""Turns styles into QGIS renderers, for a layer in the desktop or for saving with its file."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from qgis.core import (
    Qgis,
    QgsExpression,
    QgsFeatureRequest,
    QgsFillSymbol,
    QgsLinePatternFillSymbolLayer,
    QgsLineSymbol,
    QgsMapLayer,
    QgsMarkerSymbol,
    QgsMemoryProviderUtils,
    QgsPointPatternFillSymbolLayer,
    QgsProcessingContext,
    QgsProcessingLayerPostProcessorInterface,
    QgsRuleBasedRenderer,
    QgsSymbol,
    QgsSymbolLayer,
    QgsVectorLayer,
    QgsWkbTypes,
)
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtXml import QDomDocument

from ..core.report.classes import NO_VALUE
from .compat import is_date, plain
from .records import Records
from .styles import Shade, Style

_GEOMETRY = QgsWkbTypes.GeometryType
_INK = "#303030"


class Look:
    """A layer's field aliases and named styles. The first style is the one shown."""

    def __init__(self, records: Records, styles: Sequence[Style]) -> None:
        self._fields, self._wkb_type = records.fields, records.wkb_type
        self._styles = styles
        self._count = len(records.rows)
        dates = {field.name() for field in records.fields if is_date(field)}
        self._has_periods = {"t_start", "t_end"} <= dates and "forecast" in records.fields.names()
        if self._has_periods:
            start = records.fields.lookupField("t_start")
            self._count //= max(1, len({plain(row[start]) for row in records.rows}))

    def apply(self, layer: QgsVectorLayer, keep_current: bool = False) -> None:
        self.set_aliases(layer)
        if not (self._styles and layer.isSpatial()):
            return
        self._set_periods(layer)
        manager = layer.styleManager()
        names = [style.name for style in self._styles]
        before, shown = manager.currentStyle(), layer.renderer().clone()
        for style in self._styles:
            layer.setRenderer(self._renderer(style, layer))
            if style.name == before:  # the current style is whatever the layer shows
                shown = layer.renderer().clone()
            else:
                manager.removeStyle(style.name)
                manager.addStyleFromLayer(style.name)
        layer.setRenderer(shown)
        manager.setCurrentStyle(names[0])
        if not keep_current and before not in names:
            manager.removeStyle(before)
        layer.triggerRepaint()

    def apply_when_loaded(self, details: QgsProcessingContext.LayerDetails, mark: str) -> None:
        """`mark` goes before the layer's name, even where QGIS names it after its file."""
        details.name = mark + details.name.removeprefix(mark)
        _waiting.append(_PostProcessor(self, mark))
        details.setPostProcessor(_waiting[-1])

    def as_qml(self) -> dict[str, str]:
        """By the style's name."""
        if not self._styles or self._wkb_type == QgsWkbTypes.Type.NoGeometry:
            return {}
        layer = QgsMemoryProviderUtils.createMemoryLayer("", self._fields, self._wkb_type)
        self.set_aliases(layer)
        self._set_periods(layer)
        documents = {}
        for style in self._styles:
            layer.setRenderer(self._renderer(style, layer))
            document, kinds = QDomDocument(), QgsMapLayer.StyleCategory
            wanted = kinds.Symbology | kinds.Fields
            wanted = wanted | kinds.Temporal if self._has_periods else wanted
            layer.exportNamedStyle(document, categories=wanted)
            documents[style.name] = document.toString()
        return documents

    def save_beside(self, path: Path) -> None:
        """QGIS loads NAME.qml with the file. The other styles are NAME.FIELD.qml."""
        for number, (style, qml) in enumerate(zip(self._styles, self.as_qml().values())):
            middle = "." + re.sub(r"\W", "_", style.field) if number else ""
            path.with_suffix(f"{middle}.qml").write_text(qml, encoding="utf-8")

    def set_aliases(self, layer: QgsVectorLayer) -> None:
        for field in self._fields:
            if field.alias():
                layer.setFieldAlias(layer.fields().lookupField(field.name()), field.alias())

    def _set_periods(self, layer: QgsVectorLayer) -> None:
        """For the temporal controller."""
        if self._has_periods:
            timing = layer.temporalProperties()
            # QGIS 3.22 compares a date with a time as text, and so would draw the next period too.
            timing.setMode(Qgis.VectorTemporalMode.FeatureDateTimeStartAndEndFromExpressions)
            timing.setStartExpression('to_datetime("t_start")')
            timing.setEndExpression('to_datetime("t_end")')
            timing.setIsActive(True)

    def _renderer(self, style: Style, layer: QgsVectorLayer) -> QgsRuleBasedRenderer:
        shape = layer.geometryType()
        # The borders of thousands of small areas would hide their colours.
        border = "90,90,90,255" if self._count < 1000 else "90,90,90,50"
        field, status = map(QgsExpression.quotedColumnRef, (style.field, style.status))
        rules = [
            (shade.label, _condition(field, shade), _symbol(shape, shade.colour, border, style))
            for shade in style.shades
        ]
        if style.empty:
            shown = f" AND {status} IS NOT 'suppressed'" if "suppressed" in style.statuses else ""
            grey = _symbol(shape, NO_VALUE, border, style)
            rules.append((style.empty, f"{field} IS NULL{shown}", grey))
        if shape == _GEOMETRY.PolygonGeometry:
            rules += [
                (label, f"{status} = '{value}'", make())
                for value, (label, make) in _MARKS.items()
                if value in style.statuses
            ]
        root = QgsRuleBasedRenderer.Rule(None)
        for label, condition, symbol in rules:
            root.appendChild(QgsRuleBasedRenderer.Rule(symbol, 0, 0, condition, label))
        renderer = QgsRuleBasedRenderer(root)
        if self._has_periods:
            # With the controller off, all periods are drawn. The last with data goes on top.
            clause = QgsFeatureRequest.OrderByClause
            renderer.setOrderBy(
                QgsFeatureRequest.OrderBy([clause("forecast", False), clause("t_start")])
            )
            renderer.setOrderByEnabled(True)
        return renderer


def _condition(field: str, shade: Shade) -> str:
    if shade.value is not None:
        return f"{field} = {QgsExpression.quotedValue(shade.value)}"
    ends = ((">=", shade.lower), ("<", shade.upper))
    tests = [f"{field} {sign} {float(end)!r}" for sign, end in ends if math.isfinite(end)]
    return " AND ".join(tests) or f"{field} IS NOT NULL"


def _symbol(shape: Any, colour: str, border: str, style: Style) -> QgsSymbol:
    if shape == _GEOMETRY.LineGeometry:
        return QgsLineSymbol.createSimple({"color": colour, "width": "0.3"})
    if shape == _GEOMETRY.PointGeometry:
        return QgsMarkerSymbol.createSimple({"color": colour, "outline_color": _INK})
    if style.hollow:
        look = {"style": "no", "outline_color": colour, "outline_width": "0.6"}
    else:
        look = {"color": colour, "outline_color": border, "outline_width": "0.1"}
    return QgsFillSymbol.createSimple(look)


def _hatch(angle: float) -> QgsLinePatternFillSymbolLayer:
    lines = QgsLinePatternFillSymbolLayer()
    lines.setLineAngle(angle)
    lines.setDistance(1.3)
    lines.setLineWidth(0.15)
    lines.setColor(QColor(_INK))
    return lines


def _pattern(fill: QgsSymbolLayer) -> QgsSymbol:
    symbol = QgsFillSymbol()
    symbol.changeSymbolLayer(0, fill)
    return symbol


def _predicted() -> QgsSymbol:
    return _pattern(_hatch(45))


def _censored() -> QgsSymbol:
    dots = QgsPointPatternFillSymbolLayer()
    dots.setDistanceX(1.2)
    dots.setDistanceY(1.2)
    look = {"color": _INK, "outline_style": "no", "size": "0.4"}
    dots.setSubSymbol(QgsMarkerSymbol.createSimple(look))
    return _pattern(dots)


def _withheld() -> QgsSymbol:
    look = {"color": "#969696", "outline_color": _INK, "outline_width": "0.1"}
    symbol = QgsFillSymbol.createSimple(look)
    symbol.appendSymbolLayer(_hatch(45))
    symbol.appendSymbolLayer(_hatch(135))
    return symbol


_MARKS = {
    "predicted": ("No data here: predicted by the model", _predicted),
    "censored": ("Data known only within a range", _censored),
    "suppressed": ("Withheld", _withheld),
}


class _PostProcessor(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, look: Look, mark: str) -> None:
        super().__init__()
        self._look, self._mark = look, mark

    def postProcessLayer(self, layer: QgsMapLayer, context: Any, feedback: Any) -> None:
        layer.setName(self._mark + layer.name().removeprefix(self._mark))
        if isinstance(layer, QgsVectorLayer):
            self._look.apply(layer)


# QGIS does not keep the Python half of a post-processor alive.
_waiting: list[_PostProcessor] = []
