"""A layer's styles, map tips and name, for the desktop or for saving with its file."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from qgis.core import (
    Qgis,
    QgsFeatureRequest,
    QgsMapLayer,
    QgsMemoryProviderUtils,
    QgsProcessingContext,
    QgsProcessingLayerPostProcessorInterface,
    QgsProject,
    QgsVectorLayer,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtXml import QDomDocument

from ..core.posterior.cell_rates import EVERYONE
from ..core.publish.styles import FADED, Style, for_each_group
from ..core.report.mapped import Mapped
from .compat import is_date, plain
from .descriptions import describe
from .map_tips import map_tip
from .records import Records
from .renderers import renderer_of


class Look:
    """A layer's field aliases and named styles. The first style is the one shown.

    `inherited` describes results that its features held before this run.
    """

    def __init__(
        self, records: Records, styles: Sequence[Style], inherited: Sequence[Mapped] = ()
    ) -> None:
        self._fields, self._wkb_type = records.fields, records.wkb_type
        self._styles, self._inherited = styles, inherited
        self.results = list(dict.fromkeys(style.mapped for style in styles if style.mapped))
        self._count = len(records.rows)
        dates = {field.name() for field in records.fields if is_date(field)}
        self._has_periods = {"t_start", "t_end"} <= dates and bool(
            {"forecast", "p_value"} & set(records.fields.names())
        )
        if self._has_periods:
            start = records.fields.lookupField("t_start")
            self._count //= max(1, len({plain(row[start]) for row in records.rows}))
            if (at := records.fields.indexOf("group")) >= 0:
                groups = list(dict.fromkeys(str(row[at]) for row in records.rows))
                if EVERYONE in groups:
                    self._styles = for_each_group(styles, groups)
                    self._count //= len(groups)

    def apply(self, layer: QgsVectorLayer, keep_current: bool = False) -> None:
        self.describe(layer)
        if not (self._styles and layer.isSpatial()):
            return
        self._set_periods(layer)
        manager = layer.styleManager()
        names = [style.name for style in self._styles]
        before = manager.currentStyle()
        shown, tip = layer.renderer().clone(), layer.mapTipTemplate()
        for style in self._styles:
            self._show(style, layer)
            if style.name == before:  # the current style is whatever the layer shows
                shown, tip = layer.renderer().clone(), layer.mapTipTemplate()
            else:
                manager.removeStyle(style.name)
                manager.addStyleFromLayer(style.name)
        layer.setRenderer(shown)
        layer.setMapTipTemplate(tip)
        manager.setCurrentStyle(names[0])
        if not keep_current and before not in names:
            manager.removeStyle(before)
        layer.triggerRepaint()

    def apply_when_loaded(
        self, details: QgsProcessingContext.LayerDetails, mark: str, *, is_named: bool
    ) -> None:
        """`mark` goes before the layer's name, even where QGIS names it after its file.

        A title that was not typed gives way to a name that the user chose, such as a file's.
        """
        display = self.results[0].display if self.results else None
        if display and display.title and (display.titled or not is_named):
            details.name, details.forceName = f"{display.title} · {details.name}", True
        details.name = mark + details.name.removeprefix(mark)
        _waiting.append(_PostProcessor(self, mark))
        details.setPostProcessor(_waiting[-1])

    def as_qml(self) -> dict[str, str]:
        """By the style's name."""
        if not self._styles or self._wkb_type == QgsWkbTypes.Type.NoGeometry:
            return {}
        layer = QgsMemoryProviderUtils.createMemoryLayer("", self._fields, self._wkb_type)
        self.describe(layer)
        self._set_periods(layer)
        documents = {}
        for style in self._styles:
            self._show(style, layer)
            document, kinds = QDomDocument(), QgsMapLayer.StyleCategory
            wanted = kinds.Symbology | kinds.Fields | kinds.MapTips | kinds.CustomProperties
            wanted = wanted | kinds.Temporal if self._has_periods else wanted
            layer.exportNamedStyle(document, categories=wanted)
            documents[style.name] = document.toString()
        return documents

    def save_beside(self, path: Path) -> None:
        """QGIS loads NAME.qml with the file. The other styles are NAME.FIELD.qml."""
        for number, (style, qml) in enumerate(zip(self._styles, self.as_qml().values())):
            named = " ".join(filter(None, [style.field, style.group]))
            middle = "." + re.sub(r"\W", "_", named) if number else ""
            middle += "_certainty" * (style.view == FADED)
            path.with_suffix(f"{middle}.qml").write_text(qml, encoding="utf-8")

    def describe(self, layer: QgsVectorLayer) -> None:
        """Sets the aliases, and what later steps read of the results."""
        describe(layer, [*self._inherited, *self.results])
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

    def _show(self, style: Style, layer: QgsVectorLayer) -> None:
        renderer = renderer_of(style, layer.geometryType(), self._count)
        if self._has_periods:
            # With the controller off, all periods are drawn. The last with data goes on top.
            clause = QgsFeatureRequest.OrderByClause
            first = [clause("forecast", False)] * ("forecast" in self._fields.names())
            renderer.setOrderBy(QgsFeatureRequest.OrderBy([*first, clause("t_start")]))
            renderer.setOrderByEnabled(True)
        layer.setRenderer(renderer)
        if style.mapped:
            names = {name.casefold(): name for name in layer.fields().names()}

            def held(field: str) -> str:
                return names.get(style.held(field).casefold(), "")

            layer.setMapTipTemplate(map_tip(style.mapped, held, by_period=self._has_periods))


def unused_name(name: str, taken: set[str]) -> str:
    numbered = (f"{name} ({number})" for number in range(2, len(taken) + 3))
    return next(x for x in (name, *numbered) if x not in taken)


def _unfold_legend(project: QgsProject, layer_id: str) -> None:
    """Its first line says which result is shown. Processing adds the entry last, and folded."""
    with suppress(RuntimeError):  # a script's own project may be gone
        if (entry := project.layerTreeRoot().findLayer(layer_id)) is not None:
            entry.setExpanded(True)


class _PostProcessor(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, look: Look, mark: str) -> None:
        super().__init__()
        self._look, self._mark = look, mark

    def postProcessLayer(self, layer: QgsMapLayer, context: Any, feedback: Any) -> None:
        name = self._mark + layer.name().removeprefix(self._mark)
        project = context.project()
        if project is not None and self._look.results:
            taken = {x.name() for key, x in project.mapLayers().items() if key != layer.id()}
            name = unused_name(name, taken)
            QTimer.singleShot(0, partial(_unfold_legend, project, layer.id()))
        layer.setName(name)
        if isinstance(layer, QgsVectorLayer):
            self._look.apply(layer)


# QGIS does not keep the Python half of a post-processor alive.
_waiting: list[_PostProcessor] = []
