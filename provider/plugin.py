"""What QGIS loads: a Processing provider, which also gives copied results their styles again."""

from __future__ import annotations

from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from qgis.core import Qgis, QgsApplication, QgsMessageLog, QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import QTimer

from ..core.errors import SmallAreaError
from ..core.install.needs import require_packages
from ..core.posterior.suffixes import ABOUT
from .provider import SmallAreaProvider


class SmallAreaPlugin:
    def __init__(self, iface: Any = None) -> None:
        self._iface, self._is_watching = iface, False
        self._provider: SmallAreaProvider | None = None

    def initProcessing(self) -> None:
        if self._provider is not None:
            return
        provider, registry = SmallAreaProvider(), QgsApplication.processingRegistry()
        if registry.providerById(provider.id()) is not None:
            self._say_installed_twice(provider.name())
            return
        self._provider = provider
        registry.addProvider(provider)
        provider.add_chains()

    def initGui(self) -> None:
        self.initProcessing()
        if self._provider is not None:
            QgsProject.instance().layersAdded.connect(self._restyle)
            self._is_watching = True

    def _restyle(self, layers: list[Any]) -> None:
        """A copy or a join of a result has lost its style, but not the fields that describe it."""
        for layer in layers:
            if isinstance(layer, QgsVectorLayer) and any(
                x.endswith(f"_{ABOUT}") for x in layer.fields().names()
            ):
                QTimer.singleShot(0, partial(_restyle, layer.id()))

    def unload(self) -> None:
        if self._is_watching:
            QgsProject.instance().layersAdded.disconnect(self._restyle)
            self._is_watching = False
        if self._provider is not None:
            QgsApplication.processingRegistry().removeProvider(self._provider)
            self._provider = None

    def _say_installed_twice(self, title: str) -> None:
        """A git host's zip has another folder than ours, so one does not replace the other."""
        text = (
            f"It is installed twice, and the copy in '{Path(__file__).parents[1].name}' is not "
            "in use. Uninstall the older one in the plugin manager, and restart QGIS."
        )
        QgsMessageLog.logMessage(text, title, Qgis.MessageLevel.Warning)
        if self._iface is not None:
            self._iface.messageBar().pushMessage(title, text, Qgis.MessageLevel.Warning, 0)


def _restyle(layer_id: str) -> None:
    with suppress(SmallAreaError):  # the layer then stays as QGIS drew it
        require_packages()
        from ..layers.restyling import restyle

        restyle(QgsProject.instance().mapLayer(layer_id))
