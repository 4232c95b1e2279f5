"""What every toolbox entry does alike: checks, errors, Cancel, and all outputs or none."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
)
from qgis.PyQt.QtGui import QIcon

from ...core.analyses.common.analysis import Analysis, form_of
from ...core.analyses.common.form import Form
from ...core.errors import InputError, SmallAreaError
from ...core.install.needs import require_packages
from ...layers.profile import use_profile
from ...layers.threads import on_lasting_thread
from .call import ProcessingCall
from .checks import problem_with
from .dialog import dialog_for, remember_fit
from .labels import labelled
from .manual import help_url
from .parameters import definition_of, returned_value, translate

ICON = Path(__file__).resolve().parents[2] / "icons" / "smallarea.svg"


class Algorithm(QgsProcessingAlgorithm):
    """A job as an entry of the toolbox."""

    def __init__(self, analysis: type[Analysis]) -> None:
        super().__init__()
        self.analysis = analysis

    @property
    def form(self) -> Form:
        return form_of(self.analysis)

    def name(self) -> str:
        return self.analysis.ID

    def displayName(self) -> str:
        return translate(self.analysis.TITLE)

    def group(self) -> str:
        return translate(self.analysis.GROUP.value)

    def groupId(self) -> str:
        return self.analysis.GROUP.name.lower()

    def tags(self) -> list[str]:
        return [tag.strip() for tag in translate(self.analysis.TAGS).split(",") if tag.strip()]

    def flags(self) -> Any:
        if self.analysis.NEEDS_MAIN_THREAD:
            return super().flags() | QgsProcessingAlgorithm.Flag.FlagNoThreading
        return super().flags()

    def shortHelpString(self) -> str:
        # QGIS starts a paragraph at every line break.
        paragraphs = translate(self.analysis.HELP).strip().split("\n\n")
        return "\n".join(" ".join(paragraph.split()) for paragraph in paragraphs)

    def helpUrl(self) -> str:
        return help_url(self.name())

    def createCustomParametersWidget(self, parent: Any = None) -> Any:
        return dialog_for(self, parent)

    def icon(self) -> QIcon:
        return QIcon(str(ICON))

    def svgIconPath(self) -> str:
        return str(ICON)

    def createInstance(self) -> Algorithm:
        return Algorithm(self.analysis)

    def initAlgorithm(self, configuration: Any = None) -> None:
        for parameter in self.form.parameters.values():
            self.addParameter(definition_of(parameter))
        for name, (label, kind) in self.form.returned.items():
            self.addOutput(returned_value(name, label, kind))

    def checkParameterValues(
        self, parameters: dict[str, Any], context: QgsProcessingContext
    ) -> tuple[bool, str]:
        problem = problem_with(self, parameters, context)
        return not problem, labelled(problem, self)

    def processAlgorithm(
        self,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback | None,
    ) -> dict[str, Any]:
        def work() -> dict[str, Any]:
            # The modeler does not check its children's values.
            if problem := problem_with(self, parameters, context):
                raise InputError(problem)
            return self._process(ProcessingCall(self, parameters, context, feedback))

        try:
            return on_lasting_thread(work, context)
        except SmallAreaError as error:
            problem = str(error)
        except MemoryError:
            problem = (
                "There is not enough memory for this run. Lower DRAWS or CHAINS, or use fewer "
                "areas. Nothing was written."
            )
        except OSError as error:
            problem = (
                "A file could not be read or written. Check that the disk has room, that you may "
                f"use the folder, and that no other program holds the file. The cause: {error}"
            )
        # Only an exception gives qgis_process and the modeler an error status.
        raise QgsProcessingException(labelled(problem, self))

    def _process(self, call: ProcessingCall) -> dict[str, Any]:
        use_profile()
        if not self.analysis.NEEDS_PACKAGES:
            return self.analysis().execute(call)
        require_packages()
        from ...core.install.blas import one_blas_thread

        with one_blas_thread(call.feedback), call.outputs:
            values = self.analysis().execute(call)
            call.feedback.step()
            written = call.outputs.commit()
        if "OUTPUT_FIT" in written:
            remember_fit(self.name(), written["OUTPUT_FIT"])
        call.feedback.progress(1)
        call.announce_verdict()
        return {**{name: _for_json(value) for name, value in values.items()}, **written}


def _for_json(value: Any) -> Any:
    """Qt turns a numpy scalar into an empty string, and JSON has no NaN."""
    value = value.item() if hasattr(value, "item") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
