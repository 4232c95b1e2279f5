"""What every toolbox entry does alike: checks, errors, Cancel, and all outputs or none."""

from __future__ import annotations

import math
from enum import Enum
from pathlib import Path
from typing import Any, ClassVar

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
)
from qgis.PyQt.QtGui import QIcon

from ...core.errors import SmallAreaError
from ...core.install.needs import require_packages
from ...layers.profile import use_profile
from ...layers.threads import on_lasting_thread
from .call import Call
from .checks import problem_with
from .dialog import dialog_for, remember_fit
from .form import Form, translate
from .labels import labelled
from .manual import help_url

ICON = Path(__file__).resolve().parents[2] / "icons" / "smallarea.svg"


class Group(Enum):
    """Numbered, for the toolbox sorts its groups by name."""

    START = "1 Get started"
    PREPARE = "2 Prepare data"
    AREAS = "3 Counts and rates"
    SURVEYS = "4 Surveys"
    RESULTS = "5 Check and publish"


class Algorithm(QgsProcessingAlgorithm):
    """A subclass sets the constants, and writes `declare` and `execute`.

    Its module must load where numpy is missing, so `execute` imports what it needs of `core`.
    """

    ID: ClassVar[str]
    TITLE: ClassVar[str]
    GROUP: ClassVar[Group]
    TAGS: ClassVar[str] = ""  # separated by commas
    HELP: ClassVar[str]  # blank lines separate paragraphs, which may hold simple HTML
    NEEDS_PACKAGES: ClassVar[bool] = True

    def declare(self, form: Form) -> None:
        raise NotImplementedError

    def execute(self, call: Call) -> dict[str, Any]:
        """Gives the returned values. What it hands to `call.outputs` is added to them."""
        raise NotImplementedError

    def name(self) -> str:
        return self.ID

    def displayName(self) -> str:
        return translate(self.TITLE)

    def group(self) -> str:
        return translate(self.GROUP.value)

    def groupId(self) -> str:
        return self.GROUP.name.lower()

    def tags(self) -> list[str]:
        return [tag.strip() for tag in translate(self.TAGS).split(",") if tag.strip()]

    def shortHelpString(self) -> str:
        # QGIS starts a paragraph at every line break.
        paragraphs = translate(self.HELP).strip().split("\n\n")
        return "\n".join(" ".join(paragraph.split()) for paragraph in paragraphs)

    def helpUrl(self) -> str:
        return help_url(self.ID)

    def createCustomParametersWidget(self, parent: Any = None) -> Any:
        return dialog_for(self, parent)

    def icon(self) -> QIcon:
        return QIcon(str(ICON))

    def svgIconPath(self) -> str:
        return str(ICON)

    def createInstance(self) -> Algorithm:
        return type(self)()

    def initAlgorithm(self, configuration: Any = None) -> None:
        self.declare(Form(self))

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
            return self._process(Call(self, parameters, context, feedback))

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

    def _process(self, call: Call) -> dict[str, Any]:
        call.check()
        use_profile()
        if not self.NEEDS_PACKAGES:
            return self.execute(call)
        require_packages()
        from ...core.install.blas import one_blas_thread

        with one_blas_thread(call.feedback), call.outputs:
            values = self.execute(call)
            call.feedback.step()
            written = call.outputs.commit()
        if "OUTPUT_FIT" in written:
            remember_fit(self.ID, written["OUTPUT_FIT"])
        call.feedback.progress(1)
        call.announce_verdict()
        return {**{name: _for_json(value) for name, value in values.items()}, **written}


def _for_json(value: Any) -> Any:
    """Qt turns a numpy scalar into an empty string, and JSON has no NaN."""
    value = value.item() if hasattr(value, "item") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
