"""Exports a sheet as a file, and leaves its layout in the desktop's project to be edited."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import qgis.utils
from qgis.core import (
    Qgis,
    QgsExpression,
    QgsLayoutExporter,
    QgsMemoryProviderUtils,
    QgsProject,
    QgsVectorLayer,
)

from ..core.errors import SmallAreaError
from ..core.feedback import LOGGED, Feedback
from ..core.publish.sheet import Sheet
from ..core.publish.styles import Style
from .features import LayerFeatures
from .layout import build_layout
from .renderers import renderer_of
from .rendering import unused_name
from .threads import is_main_thread
from .whole_files import check_whole

SUFFIXES = (".pdf", ".png", ".svg")
_PNG_DPI = 200
_GROUP = "Printed maps"


def is_desktop() -> bool:
    return qgis.utils.iface is not None and is_main_thread()


@dataclass(frozen=True, eq=False)
class Printout:
    sheet: Sheet
    style: Style
    features: LayerFeatures
    rows: np.ndarray  # those that are drawn
    period: str

    def export(self, path: Path) -> None:
        project, layer = QgsProject(), self._styled(self._copy())
        project.addMapLayer(layer)
        layout = build_layout(project, self.sheet, layer)
        exporter, suffix = QgsLayoutExporter(layout), path.suffix.lower()
        if suffix == ".png":  # QGIS's own export tries to georeference it, and prints an error
            is_written = exporter.renderPageToImage(0, dpi=_PNG_DPI).save(str(path), "PNG")
        else:
            is_pdf = suffix == ".pdf"
            settings = exporter.PdfExportSettings() if is_pdf else exporter.SvgExportSettings()
            settings.exportMetadata = False  # it would name the user's account as the author
            settings.forceVectorOutput = True
            settings.textRenderFormat = Qgis.TextRenderFormat.AlwaysText
            outcome = (exporter.exportToPdf if is_pdf else exporter.exportToSvg)(
                str(path), settings
            )
            is_written = outcome == QgsLayoutExporter.ExportResult.Success
        del exporter, layout  # before their project
        if not is_written:
            raise SmallAreaError(
                f"QGIS could not write '{path.name}'. Check that the disk has room."
            )
        check_whole(path)

    def add_to(self, project: QgsProject, feedback: Feedback) -> None:
        """The layout gets a layer of its own, so that restyling the input does not change it."""
        manager = project.layoutManager()
        name = unused_name(self.sheet.title, {each.name() for each in manager.layouts()})
        layer = self._reopened()
        if layer is None:
            layer = self._copy()
            feedback.info("The layout draws a temporary layer. Make that permanent to keep it.")
        layer.setName(f"{name} · {self.sheet.subject}")
        project.addMapLayer(self._styled(layer), False)
        root = project.layerTreeRoot()
        group = root.findGroup(_GROUP) or root.addGroup(_GROUP)
        group.addLayer(layer)
        group.setItemVisibilityChecked(False)
        group.setExpanded(False)
        layout = build_layout(project, self.sheet, layer)
        layout.setName(name)
        manager.addLayout(layout)
        feedback.info(f"To edit the page, open Project, Layouts, '{name}'.")

    def _styled(self, layer: QgsVectorLayer) -> QgsVectorLayer:
        layer.setRenderer(
            renderer_of(self.style, layer.geometryType(), len(self.rows), headed=False)
        )
        return layer

    def _copy(self) -> QgsVectorLayer:
        records = self.features.records.only(self.rows)
        layer = QgsMemoryProviderUtils.createMemoryLayer(
            self.sheet.subject, records.fields, records.wkb_type, records.crs
        )
        copies = list(records.features(LOGGED))
        if not layer.dataProvider().addFeatures(copies)[0]:
            raise SmallAreaError(
                f"The areas could not be drawn: {layer.dataProvider().lastError()}"
            )
        layer.updateExtents()
        return layer

    def _reopened(self) -> QgsVectorLayer | None:
        """The input's file or table, which a saved project keeps, if it gives just these rows."""
        source = self.features.layer
        if source is None or source.providerType() == "memory":
            return None
        layer = QgsVectorLayer(source.source(), "", source.providerType())
        if self.period:
            tests = [layer.subsetString(), f'"period" = {QgsExpression.quotedString(self.period)}']
            layer.setSubsetString(" AND ".join(f"({test})" for test in tests if test))
        layer.temporalProperties().setIsActive(False)
        is_same = layer.featureCount() == len(self.rows) and not source.isModified()
        return layer if is_same and layer.fields().lookupField(self.style.field) >= 0 else None
