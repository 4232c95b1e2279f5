"""Draws a result layer and its legend as QGIS renders them, with no desktop."""

import argparse
import math
import sys

from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsMapRendererCustomPainterJob,
    QgsMapSettings,
    QgsSymbolLayerUtils,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QSize
from qgis.PyQt.QtGui import QColor, QFont, QImage, QPainter
from qgis.PyQt.QtXml import QDomDocument

MAP_WIDTH, LEGEND_WIDTH, TITLE_HEIGHT, ROW = 760, 360, 44, 24


def choose_style(layer: QgsVectorLayer, wanted: str) -> str:
    """Applies the saved style whose name ends in `wanted`, and gives its name."""
    count, keys, names, _, _ = layer.listStylesInDatabase()
    for key, name in zip(keys[:count], names):
        if name.endswith(wanted):
            document = QDomDocument()
            document.setContent(layer.getStyleFromDatabase(key)[0])
            layer.importNamedStyle(document)
            return name
    sys.exit(f"No style's name ends in '{wanted}'. There are: {', '.join(names[:count])}.")


def map_settings(layer: QgsVectorLayer, over: list[QgsVectorLayer]) -> QgsMapSettings:
    settings = QgsMapSettings()
    settings.setLayers([*over, layer])
    settings.setDestinationCrs(layer.crs())
    if layer.crs().isGeographic():  # degrees would stretch the map sideways
        centre = layer.extent().center()
        equal_area = f"+proj=laea +lat_0={centre.y()} +lon_0={centre.x()} +datum=WGS84"
        settings.setDestinationCrs(QgsCoordinateReferenceSystem.fromProj(equal_area))
    extent = settings.layerExtentToOutputExtent(layer, layer.extent())
    extent.scale(1.03)
    height = min(math.ceil(MAP_WIDTH * extent.height() / extent.width()), MAP_WIDTH)
    settings.setOutputSize(QSize(MAP_WIDTH, height))
    settings.setExtent(extent)
    settings.setBackgroundColor(QColor("white"))
    return settings


def draw(layer: QgsVectorLayer, over: list[QgsVectorLayer], title: str, heading: str) -> QImage:
    settings = map_settings(layer, over)
    entries = [entry for each in (layer, *over) for entry in each.renderer().legendSymbolItems()]
    entries = [entry for entry in entries if entry.symbol()]  # a heading has none
    height = max(settings.outputSize().height(), ROW * (len(entries) + 2)) + TITLE_HEIGHT
    image = QImage(MAP_WIDTH + LEGEND_WIDTH, height, QImage.Format.Format_RGB32)
    image.fill(QColor("white"))
    area = QImage(settings.outputSize(), QImage.Format.Format_ARGB32_Premultiplied)
    painter = QPainter(area)
    QgsMapRendererCustomPainterJob(settings, painter).renderSynchronously()
    painter.end()

    painter = QPainter(image)
    painter.drawImage(0, TITLE_HEIGHT, area)
    painter.setFont(QFont("DejaVu Sans", 13))
    painter.drawText(12, 28, title)
    painter.setFont(QFont("DejaVu Sans", 9))
    painter.drawText(MAP_WIDTH + 10, TITLE_HEIGHT + 16, heading)
    for row, entry in enumerate(entries, start=1):
        patch = QgsSymbolLayerUtils.symbolPreviewPixmap(entry.symbol(), QSize(28, 18))
        painter.drawPixmap(MAP_WIDTH + 10, TITLE_HEIGHT + ROW * row + 2, patch)
        painter.drawText(MAP_WIDTH + 46, TITLE_HEIGHT + ROW * row + 16, entry.label())
    painter.end()
    return image


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("layer", help="a GeoPackage that an algorithm wrote")
    parser.add_argument("picture", help="the PNG to write")
    parser.add_argument("--style", default=": smoothed", help="how the style's name ends")
    parser.add_argument("--title", default="")
    parser.add_argument("--over", nargs="+", default=[], help="layers to draw on top, as styled")
    asked = parser.parse_args()
    layer, *over = (QgsVectorLayer(path) for path in (asked.layer, *asked.over))
    for each in (layer, *over):
        if not each.isValid():
            sys.exit(f"'{each.source()}' cannot be opened.")
    if not draw(layer, over, asked.title, choose_style(layer, asked.style)).save(asked.picture):
        sys.exit(f"'{asked.picture}' cannot be written.")


if __name__ == "__main__":
    application = QgsApplication([], False)
    application.initQgis()
    main()
    application.exitQgis()
