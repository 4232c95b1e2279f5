"""One run of an algorithm: its parameters as plain values, its inputs and its outputs."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeedback,
)

from ...core.errors import InputError
from ...layers.feedback import ProcessingFeedback
from .checks import choice_numbers, is_empty, problem_with
from .labels import labelled

if TYPE_CHECKING:
    import pandas as pd

    from ...core.posterior.verdict import Verdict
    from ...layers.features import Areas, Features
    from ...layers.outputs import Outputs
    from ...layers.reading import Source


class Call:
    def __init__(
        self,
        algorithm: QgsProcessingAlgorithm,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback | None,
    ) -> None:
        self.algorithm, self.context = algorithm, context
        # An empty value, such as `--WARMUP=`, stands for the default.
        self.parameters = {name: value for name, value in parameters.items() if not is_empty(value)}
        worded = partial(labelled, algorithm=algorithm)
        self.feedback = ProcessingFeedback(feedback or QgsProcessingFeedback(), worded)
        self.verdict: Verdict | None = None
        self._sources: dict[str, Source] = {}

    def check(self) -> None:
        """The modeler does not check its children's values, and nothing checks their names."""
        problem = problem_with(self.algorithm, self.parameters, self.context)
        if problem:
            raise InputError(problem)
        known = [definition.name() for definition in self.algorithm.parameterDefinitions()]
        for name in sorted(self.parameters.keys() - set(known)):
            self.feedback.warn(f"{self.algorithm.name()} has no parameter {name}: it is ignored.")

    def announce_verdict(self) -> None:
        """Last and set apart, so that nobody has to search the log for it."""
        if self.verdict is not None:
            self.feedback.info("")
            self.verdict.announce(self.feedback)
            self.feedback.info("")

    def given(self, name: str) -> bool:
        """False where the user left the parameter empty, or this algorithm does not have it."""
        return name in self.parameters and self.algorithm.parameterDefinition(name) is not None

    def text(self, name: str) -> str:
        """Also reads a field's name, or an expression. Empty where none is given."""
        return self.algorithm.parameterAsString(self.parameters, name, self.context) or ""

    def fields(self, name: str) -> list[str]:
        """Several fields, or a text of values separated by semicolons."""
        value = self.parameters.get(name)
        parts = value if isinstance(value, list) else [self.text(name)]
        return [item.strip() for part in parts for item in str(part).split(";") if item.strip()]

    def joined(self, name: str) -> str:
        """A text of rules or codes, which a script may also give as a list."""
        is_list = isinstance(self.parameters.get(name), list)
        return ";".join(self.fields(name)) if is_list else self.text(name)

    def number(self, name: str) -> float:
        return self.algorithm.parameterAsDouble(self.parameters, name, self.context)

    def integer(self, name: str) -> int:
        return round(self.number(name))

    def optional_number(self, name: str) -> float | None:
        return self.number(name) if self.given(name) else None

    def optional_integer(self, name: str) -> int | None:
        return self.integer(name) if self.given(name) else None

    def flag(self, name: str) -> bool:
        if self.algorithm.parameterDefinition(name) is None:
            return False
        return self.algorithm.parameterAsBoolean(self.parameters, name, self.context)

    def choice(self, name: str) -> int:
        return self.algorithm.parameterAsEnum(self.parameters, name, self.context)

    def choices(self, name: str) -> list[int]:
        value = self.parameters.get(name)
        if isinstance(value, str):
            return choice_numbers(value)
        return self.algorithm.parameterAsEnums(self.parameters, name, self.context)

    def path(self, name: str) -> Path | None:
        """An input file or folder."""
        text = self.algorithm.parameterAsFile(self.parameters, name, self.context)
        return Path(text) if text else None

    def crs(self, name: str) -> QgsCoordinateReferenceSystem:
        return self.algorithm.parameterAsCrs(self.parameters, name, self.context)

    def source(self, name: str) -> Source:
        from ...layers.reading import Source

        if not self.given(name):
            raise InputError(f"{name} is needed.")
        if name not in self._sources:
            definition = self.algorithm.parameterDefinition(name)
            self._sources[name] = Source(definition, self.parameters, self.context, self.feedback)
            self._sources[name].refuse_misread_fields(self._fields_of(name))
        return self._sources[name]

    def _fields_of(self, table: str) -> list[str]:
        return [
            field
            for each in self.algorithm.parameterDefinitions()
            if each.type() == "field" and each.parentLayerParameterName() == table
            for field in self.fields(each.name())
        ]

    def areas(self, name: str = "INPUT", id_field: str = "ID_FIELD") -> Areas:
        """Polygons, points, or a table with no geometry."""
        field = self.text(id_field) if self.given(id_field) else ""
        areas = self.source(name).areas(field)
        if name == "INPUT" and self.algorithm.parameterDefinition("NAME_FIELD"):
            areas = areas.named(self.text("NAME_FIELD"))
        if name == "INPUT" and self.flag("WRITE_BACK"):
            self.outputs.write_back_to(areas)
        return areas

    def features(self, name: str, crs: QgsCoordinateReferenceSystem | None = None) -> Features:
        """Any layer. `crs` reprojects it."""
        return self.source(name).features(crs)

    def table(self, name: str, columns: Sequence[str] | None = None) -> pd.DataFrame:
        """The named columns (empty names are skipped), or all. attrs["name"] names the table."""
        return self.source(name).table(columns)

    @cached_property
    def outputs(self) -> Outputs:
        from ...layers.outputs import Outputs

        return Outputs(self.algorithm, self.parameters, self.context, self.feedback)
