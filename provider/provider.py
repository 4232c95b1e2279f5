"""The toolbox group: every module of `algorithms`, and every chain shipped with the plugin."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsApplication,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingModelAlgorithm,
    QgsProcessingProvider,
)
from qgis.PyQt.QtGui import QIcon

from .. import algorithms
from ..algorithms.common.base import ICON, Algorithm
from ..algorithms.common.call import ProcessingCall
from ..algorithms.common.dialog import dialog_for
from ..algorithms.common.manual import help_url
from ..algorithms.common.parameters import returned_value, translate
from ..core import analyses
from ..core.analyses.common.analysis import analyses_in
from ..core.analyses.common.form import Form
from ..core.posterior.display import title_for
from ..layers.profile import use_profile
from ..layers.sources import layer_of
from . import settings
from .recipes import CHAINS, VERDICT


class Chain(QgsProcessingModelAlgorithm):
    """A shipped graphical model. QGIS would show its id as its title."""

    def __init__(self, name: str) -> None:
        super().__init__()
        self.fromFile(str(Path(__file__).with_name("chains") / f"{name}.model3"))
        self.recipe = CHAINS[name]
        for returned in VERDICT:
            self.addOutput(returned_value(returned, *self.form.returned[returned]))

    @property
    def form(self) -> Form:
        return self.recipe.form

    def processAlgorithm(
        self,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback | None,
    ) -> dict[str, Any]:
        """A model returns only layers and files, so the verdict is taken from its last fit."""
        call = ProcessingCall(self, parameters, context, None)
        if not call.given("TITLE"):  # the steps see only each other's names for layers and fields
            layer = layer_of(parameters.get("INPUT"), context)
            outcome = ", ".join(call.fields("OUTCOME" if call.given("OUTCOME") else "CASES"))
            parameters = {
                **parameters,
                "TITLE": title_for("", outcome, layer.name() if layer else ""),
            }
        values = super().processAlgorithm(parameters, context, feedback)
        verdict = values.get("CHILD_RESULTS", {}).get(self.recipe.last_fit, {})
        return {**values, **{name: verdict[name] for name in VERDICT if name in verdict}}

    def displayName(self) -> str:
        return translate(self.recipe.title)

    def helpUrl(self) -> str:
        return help_url(self.name())

    def createCustomParametersWidget(self, parent: Any = None) -> Any:
        return dialog_for(self, parent)

    def groupId(self) -> str:
        """A model has none, and the toolbox would show its group twice."""
        return self.recipe.group.name.lower()

    def createInstance(self) -> Chain:
        return Chain(self.name())


class SmallAreaProvider(QgsProcessingProvider):
    def id(self) -> str:
        return "smallarea"

    def name(self) -> str:
        return "Small Area Bayes"

    def icon(self) -> QIcon:
        return QIcon(str(ICON))

    def svgIconPath(self) -> str:
        return str(ICON)

    def load(self) -> bool:
        settings.register(self.name(), self.icon())
        use_profile()
        self.refreshAlgorithms()
        return True

    def unload(self) -> None:
        settings.remove()

    def loadAlgorithms(self) -> None:
        for analysis in (*analyses_in(analyses), *analyses_in(algorithms)):
            self.addAlgorithm(Algorithm(analysis))
        if QgsApplication.processingRegistry().providerById(self.id()) is not None:
            self.add_chains()

    def add_chains(self) -> None:
        """A chain finds its steps only once the provider is in the registry."""
        for name in CHAINS:
            self.addAlgorithm(Chain(name))
