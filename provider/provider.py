"""The toolbox group: every module of `algorithms`, and every chain shipped with the plugin."""

from __future__ import annotations

import importlib
import pkgutil
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingModelAlgorithm,
    QgsProcessingProvider,
)
from qgis.PyQt.QtGui import QIcon

from .. import algorithms
from ..algorithms.common.base import ICON, Algorithm, Group
from ..algorithms.common.call import Call
from ..algorithms.common.dialog import dialog_for
from ..algorithms.common.form import Form, translate
from ..algorithms.common.manual import help_url
from ..algorithms.common.results import declare_trust
from ..core.posterior.display import title_for
from ..layers.profile import use_profile
from ..layers.sources import layer_of
from . import settings

CHAINS = {
    "cases_to_map": "From a table of cases to a map",
    "survey_to_map": "From a survey to a map",
    "years_to_maps": "From cases by year to maps over time",
}
_LAST_FIT = {"cases_to_map": "smooth", "survey_to_map": "carry", "years_to_maps": "smooth"}
_VERDICT = ("CONVERGED", "TRUSTED", "CAUTIONS")


class Chain(QgsProcessingModelAlgorithm):
    """A shipped graphical model. QGIS would show its id as its title."""

    def __init__(self, name: str) -> None:
        super().__init__()
        self.fromFile(str(Path(__file__).with_name("chains") / f"{name}.model3"))
        form = Form(self)
        form.returns("CONVERGED", "Converged", bool)
        declare_trust(form)

    def processAlgorithm(
        self,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback | None,
    ) -> dict[str, Any]:
        """A model returns only layers and files, so the verdict is taken from its last fit."""
        call = Call(self, parameters, context, feedback)
        if not call.given("TITLE"):  # the steps see only each other's names for layers and fields
            layer = layer_of(parameters.get("INPUT"), context)
            outcome = ", ".join(call.fields("OUTCOME" if call.given("OUTCOME") else "CASES"))
            parameters = {
                **parameters,
                "TITLE": title_for("", outcome, layer.name() if layer else ""),
            }
        values = super().processAlgorithm(parameters, context, feedback)
        verdict = values.get("CHILD_RESULTS", {}).get(_LAST_FIT[self.name()], {})
        return {**values, **{name: verdict[name] for name in _VERDICT if name in verdict}}

    def displayName(self) -> str:
        return translate(CHAINS[self.name()])

    def helpUrl(self) -> str:
        return help_url(self.name())

    def createCustomParametersWidget(self, parent: Any = None) -> Any:
        return dialog_for(self, parent)

    def groupId(self) -> str:
        """A model has none, and the toolbox would show its group twice."""
        return Group(self.group()).name.lower()

    def createInstance(self) -> Chain:
        return Chain(self.name())


def algorithm_classes() -> list[type[Algorithm]]:
    found = []
    for entry in pkgutil.iter_modules(algorithms.__path__):
        module = importlib.import_module(f"{algorithms.__name__}.{entry.name}")
        found += [
            member
            for member in vars(module).values()
            if isinstance(member, type)
            and issubclass(member, Algorithm)
            and member.__module__ == module.__name__
        ]
    return found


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
        for algorithm in algorithm_classes():
            self.addAlgorithm(algorithm())
        for name in CHAINS:
            self.addAlgorithm(Chain(name))
