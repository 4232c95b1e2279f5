"""Turns a style into a QGIS renderer."""

from __future__ import annotations

import math
from typing import Any

from qgis.core import (
    QgsExpression,
    QgsFillSymbol,
    QgsLinePatternFillSymbolLayer,
    QgsLineSymbol,
    QgsMarkerSymbol,
    QgsPointPatternFillSymbolLayer,
    QgsProperty,
    QgsRuleBasedRenderer,
    QgsSymbol,
    QgsSymbolLayer,
    QgsWkbTypes,
)
from qgis.PyQt.QtGui import QColor

from ..core.publish.sentences import FADING, PROBABLE, VEIL, Certainty, certainty_words, veiled
from ..core.publish.styles import FADED, Shade, Style
from ..core.report.classes import NO_VALUE
from ..core.report.mapped import Mapped

_GEOMETRY = QgsWkbTypes.GeometryType
_INK = "#303030"
_Rule = tuple[str, str, Any]  # a label, a condition, and a symbol or None


def renderer_of(
    style: Style, shape: Any, areas: int, *, headed: bool = True
) -> QgsRuleBasedRenderer:
    # The borders of thousands of small areas would hide their colours.
    border = "90,90,90,255" if areas < 1000 else "90,90,90,50" if areas < 10_000 else "0,0,0,0"
    field, status = map(QgsExpression.quotedColumnRef, (style.field, style.status))
    shown = f" AND {status} IS NOT 'suppressed'" if "suppressed" in style.statuses else ""
    rules: list[_Rule] = [
        (shade.label, _condition(field, shade) + shown, _symbol(shape, shade.colour, border, style))
        for shade in style.shades
    ]
    if style.mapped and style.view == FADED:
        rules += _fade(rules, style, style.mapped, shape, border)
    if style.empty:
        rules.append(
            (style.empty, f"{field} IS NULL{shown}", _symbol(shape, NO_VALUE, border, style))
        )
    if shape == _GEOMETRY.PolygonGeometry:
        rules += [
            (label, f"{status} = '{value}'", make())
            for value, (label, make) in _MARKS.items()
            if value in style.statuses
        ]
    if headed and style.heading:
        rules.insert(0, (style.heading, "FALSE", None))
    root = QgsRuleBasedRenderer.Rule(None)
    own = f' AND "group" = {QgsExpression.quotedValue(style.group)}' if style.group else ""
    for label, condition, symbol in rules:
        root.appendChild(QgsRuleBasedRenderer.Rule(symbol, 0, 0, condition + own, label))
    return QgsRuleBasedRenderer(root)


def _fade(rules: list[_Rule], style: Style, mapped: Mapped, shape: Any, border: str) -> list[_Rule]:
    """Greys the classes where an area is less surely above or below. Gives the legend's key."""
    flag, above, below = (
        QgsExpression.quotedColumnRef(style.held(f"{mapped.prefix}_{suffix}"))
        for suffix in ("flag", "pabove", "pbelow")
    )
    probable, unclear = FADING[Certainty.PROBABLE], FADING[Certainty.UNCLEAR]
    share = (
        f"if({flag} = 'none', if(max({above}, {below}) >= {PROBABLE}, {probable}, {unclear}), 0)"
    )
    for (_, _, symbol), shade in zip(rules, style.shades):
        colour = QgsProperty.fromExpression(f"color_mix_rgb('{shade.colour}', '{VEIL}', {share})")
        key = QgsSymbolLayer.Property.PropertyFillColor
        symbol.symbolLayer(0).setDataDefinedProperty(key, colour)
    return [
        (words, "FALSE", _symbol(shape, veiled(style.shades[0].colour, level), border, style))
        for level, words in certainty_words(mapped).items()
    ]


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
    look = {"color": "#c4c4c4", "outline_color": _INK, "outline_width": "0.1"}
    symbol = QgsFillSymbol.createSimple(look)
    symbol.appendSymbolLayer(_hatch(45))
    symbol.appendSymbolLayer(_hatch(135))
    return symbol


_MARKS = {
    "predicted": ("No data here: predicted by the model", _predicted),
    "censored": ("Data known only within a range", _censored),
    "suppressed": ("Withheld", _withheld),
}
