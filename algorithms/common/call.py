"""A run in Processing, whose inputs and outputs are layers."""

from __future__ import annotations

from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

from qgis.core import QgsProcessingContext, QgsProcessingFeedback

from ...core.analyses.common.call import Call
from ...core.analyses.common.form import Kind
from ...layers.feedback import ProcessingFeedback
from .checks import is_empty
from .labels import labelled
from .parameters import plain_value

if TYPE_CHECKING:
    from ...core.analyses.common.inputs import Condition, Source
    from ...layers.outputs import LayerOutputs


class ProcessingCall(Call):
    def __init__(
        self,
        algorithm: Any,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback | None,
    ) -> None:
        """`algorithm` is an entry of the toolbox, with its `form`."""
        self.algorithm, self.context, declared = algorithm, context, algorithm.form.parameters
        # An empty value, such as `--WARMUP=`, stands for the default.
        self._given = {name: value for name, value in parameters.items() if not is_empty(value)}
        values = {
            name: plain_value(declared[name], algorithm, self._given, context)
            for name in self._given.keys() & declared
        }
        worded = partial(labelled, algorithm=algorithm)
        super().__init__(
            algorithm.form, values, ProcessingFeedback(feedback or QgsProcessingFeedback(), worded)
        )
        for name in sorted(self._given.keys() - declared):
            self.feedback.warn(f"{algorithm.name()} has no parameter {name}: it is ignored.")

    def _open(self, name: str) -> Source:
        from ...layers.reading import open_source

        own = [x for x in self.form.parameters.values() if (x.kind, x.parent) == (Kind.FIELD, name)]
        fields = [field for each in own for field in self.fields(each.name)]
        definition = self.algorithm.parameterDefinition(name)
        return open_source(definition, self._given, fields, self.context, self.feedback)

    def condition(self, name: str = "FILTER") -> Condition:
        from ...core.analyses.common.inputs import Condition
        from ...layers.filtering import Expression

        text = self.text(name).strip()
        return Expression(text, name, self.context, self.feedback) if text else Condition()

    @cached_property
    def outputs(self) -> LayerOutputs:  # type: ignore[override]
        from ...layers.outputs import LayerOutputs

        return LayerOutputs(self.algorithm, self._given, self.context, self.feedback)
