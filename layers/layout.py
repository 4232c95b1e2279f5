"""Builds a sheet as a QGIS layout: text, maps, legend and scale bars."""

from __future__ import annotations

import math
import re
from dataclasses import replace

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFillSymbol,
    QgsLayoutItem,
    QgsLayoutItemLabel,
    QgsLayoutItemLegend,
    QgsLayoutItemMap,
    QgsLayoutItemMapOverview,
    QgsLayoutItemScaleBar,
    QgsLayoutMeasurement,
    QgsLayoutPoint,
    QgsLayoutSize,
    QgsLayoutUtils,
    QgsLegendRenderer,
    QgsLegendStyle,
    QgsPrintLayout,
    QgsProject,
    QgsRectangle,
    QgsTextFormat,
    QgsUnitTypes,
    QgsVectorLayer,
)
from qgis.PyQt.QtGui import QColor, QFont

from ..core.errors import InputError
from ..core.publish.sheet import GAP, Box, Sheet, Size, View

_MARGIN, _SCALE_BAR, _CAPTION = 12, 8, 3.5  # mm
_INK, _FAINT, _ALARM = "#1d2125", "#50575e", "#b2182b"


def build_layout(project: QgsProject, sheet: Sheet, layer: QgsVectorLayer) -> QgsPrintLayout:
    layout = QgsPrintLayout(project)
    layout.initializeDefaults()
    layout.pageCollection().page(0).setPageSize(QgsLayoutSize(*sheet.size))
    width, top, foot = sheet.size[0] - 2 * _MARGIN, float(_MARGIN), sheet.size[1] - _MARGIN
    heads = {
        "failure": (sheet.failure, _font(12, bold=True), _ALARM),
        "title": (sheet.title, _font(18, bold=True), _INK),
        "subject": (sheet.subject, _font(12), _INK),
        "notes": (sheet.notes, _font(9), _FAINT),
    }
    for name, (text, font, colour) in heads.items():
        if text:
            box = Box(_MARGIN, top, width, _height(text, font, width))
            _add(layout, _label(layout, text, font, colour), name, box)
            top += box.height
    feet = {"method": sheet.method, "source": sheet.source and f"Source: {sheet.source}"}
    for name, text in feet.items():
        if text:
            height = _height(text, _font(8), width)
            foot -= height
            _add(
                layout,
                _label(layout, text, _font(8), _FAINT),
                name,
                Box(_MARGIN, foot, width, height),
            )
    legend, sizes = _legend(layout, layer)
    room = Box(_MARGIN, top + GAP, width, foot - top - 2 * GAP)
    if room.height < max(sizes[0][1], 60):
        raise InputError(
            "The text leaves no room for the map. Shorten NOTES, or use a larger PAGE."
        )
    views, key = sheet.arrange(room, sizes)
    legend.setColumnCount(1 + sizes.index(key[2:]))
    main = _map(layout, views[0], layer, "map")
    layout.setReferenceMap(main)
    for number, view in enumerate(views[1:], 1):
        _inset(layout, view, layer, f"inset {number}", main)
    _add(layout, legend, "legend", key)
    return layout


def _font(points: float, *, bold: bool = False) -> QFont:
    font = QFont()
    font.setPointSizeF(points)
    font.setBold(bold)
    return font


def _format(font: QFont, colour: str = _INK) -> QgsTextFormat:
    look = QgsTextFormat.fromQFont(font)
    look.setColor(QColor(colour))
    return look


def _height(text: str, font: QFont, width: float) -> float:
    """Of the text when it is wrapped between words."""
    lines = 0
    for paragraph in text.splitlines():
        used = math.inf
        for word in paragraph.split() or [""]:
            length = QgsLayoutUtils.textWidthMM(font, f"{word} ")
            lines, used = (lines + 1, length) if used + length > width else (lines, used + length)
    return float(lines * 1.15 * QgsLayoutUtils.fontHeightMM(font) + 1)


def _add(layout: QgsPrintLayout, item: QgsLayoutItem, name: str, box: Box) -> None:
    item.setId(name)
    layout.addLayoutItem(item)
    item.attemptMove(QgsLayoutPoint(box.x, box.y))
    item.attemptResize(QgsLayoutSize(box.width, box.height))


def _label(layout: QgsPrintLayout, text: str, font: QFont, colour: str) -> QgsLayoutItemLabel:
    label = QgsLayoutItemLabel(layout)
    # A label would run [% this %], and put the date for $CURRENT_DATE.
    text = re.sub(r"\[(?=%)", "[% char(91) %]", text)
    label.setText(text.replace("$CURRENT_DATE", "[% char(36) %]CURRENT_DATE"))
    if hasattr(label, "setTextFormat"):  # from QGIS 3.24
        label.setTextFormat(_format(font, colour))
    else:
        label.setFont(font)
        label.setFontColor(QColor(colour))
    return label


def _legend(
    layout: QgsPrintLayout, layer: QgsVectorLayer
) -> tuple[QgsLayoutItemLegend, list[Size]]:
    """With its size in one, two and three columns."""
    legend = QgsLayoutItemLegend(layout)
    legend.setAutoUpdateModel(False)
    root = legend.model().rootGroup()
    root.removeAllChildren()
    QgsLegendRenderer.setNodeLegendStyle(root.addLayer(layer), QgsLegendStyle.Style.Hidden)
    style, font = legend.rstyle(QgsLegendStyle.Style.SymbolLabel), _font(8.5)
    if hasattr(style, "setTextFormat"):  # from QGIS 3.30
        style.setTextFormat(_format(font))
    else:
        style.setFont(font)
    legend.rstyle(QgsLegendStyle.Style.Symbol).setMargin(QgsLegendStyle.Side.Top, 1.2)
    legend.setBackgroundEnabled(False)
    legend.setBoxSpace(0)
    legend.setSplitLayer(True)
    legend.setColumnSpace(6)
    sizes = []
    for columns in (1, 2, 3):  # the item knows its own size only once it has been drawn
        legend.setColumnCount(columns)
        size = QgsLegendRenderer(legend.model(), legend.legendSettings()).minimumSize()
        sizes.append((size.width() + 1, size.height() + 1))
    return legend, sizes


def _map(layout: QgsPrintLayout, view: View, layer: QgsVectorLayer, name: str) -> QgsLayoutItemMap:
    """With its scale bar, where the layer's coordinates have a known size."""
    box, projection = view.box, view.panel.projection
    has_bar = bool(projection) and "eqearth" not in projection
    box = box._replace(height=box.height - _SCALE_BAR * has_bar)
    item = QgsLayoutItemMap(layout)
    _add(layout, item, name, box)
    item.setCrs(QgsCoordinateReferenceSystem.fromProj(projection) if projection else layer.crs())
    item.setLayers([layer])
    item.setKeepLayerSet(True)
    item.setBackgroundEnabled(False)
    low, high = view.bounds[:2], view.bounds[2:]
    scale, (x, y) = 0.97 * box.scale_for(high - low), (low + high) / 2
    across, up = box.width / scale / 2, box.height / scale / 2
    item.setExtent(QgsRectangle(x - across, y - up, x + across, y + up))
    if has_bar:
        bar = _scale_bar(layout, item, min(box.width / 2, 45) / scale)
        _add(layout, bar, f"scale of {name}", Box(box.x, box.y + box.height, box.width, _SCALE_BAR))
    return item


def _scale_bar(
    layout: QgsPrintLayout, item: QgsLayoutItemMap, metres: float
) -> QgsLayoutItemScaleBar:
    """The longest round distance up to `metres`."""
    power = 10 ** math.floor(math.log10(metres))
    length = max(step * power for step in (1, 2, 5) if step * power <= metres)
    bar, units = QgsLayoutItemScaleBar(layout), QgsUnitTypes.DistanceUnit
    bar.setLinkedMap(item)
    bar.setStyle("Line Ticks Up")
    bar.setUnits(units.DistanceKilometers if length >= 1000 else units.DistanceMeters)
    bar.setUnitLabel("km" if length >= 1000 else "m")
    bar.setUnitsPerSegment(length / 1000 if length >= 1000 else length)
    bar.setNumberOfSegments(1)
    bar.setNumberOfSegmentsLeft(0)
    bar.setTextFormat(_format(_font(7)))
    bar.setHeight(1.2)
    bar.setLabelBarSpace(1)
    return bar


def _inset(
    layout: QgsPrintLayout, view: View, layer: QgsVectorLayer, name: str, main: QgsLayoutItemMap
) -> None:
    box = view.box._replace(y=view.box.y + _CAPTION, height=view.box.height - _CAPTION)
    item = _map(layout, replace(view, box=box), layer, name)
    item.setFrameEnabled(True)
    item.setFrameStrokeWidth(QgsLayoutMeasurement(0.2))
    label = _label(layout, view.caption, _font(7), _INK)
    _add(layout, label, f"caption of {name}", view.box._replace(height=_CAPTION))
    if view.is_close_up:
        overview = QgsLayoutItemMapOverview(name, main)
        overview.setLinkedMap(item)
        look = {"style": "no", "outline_color": _INK, "outline_width": "0.3"}
        overview.setFrameSymbol(QgsFillSymbol.createSimple(look))
        main.overviews().addOverview(overview)
