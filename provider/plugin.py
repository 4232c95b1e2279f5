"""What QGIS loads: the plugin is a Processing provider and nothing else."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import Qgis, QgsApplication, QgsMessageLog

from .provider import SmallAreaProvider


class SmallAreaPlugin:
    def __init__(self, iface: Any = None) -> None:
        self._iface = iface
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
        # A chain finds its steps only once the provider is in the registry.
        provider.refreshAlgorithms()

    def initGui(self) -> None:
        self.initProcessing()

    def unload(self) -> None:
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
