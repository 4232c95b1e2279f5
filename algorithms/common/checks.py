"""Checks parameter values as QGIS does, but says what is wrong and lets table files through."""

from __future__ import annotations

import math
from typing import Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterNumber,
)

from ...core.analyses.common.form import Kind, Parameter
from ...layers.compat import plain
from ...layers.sources import table_file


def is_empty(value: Any) -> bool:
    value = plain(value)
    return value is None or (isinstance(value, (str, list)) and not value)


def problem_with(
    algorithm: QgsProcessingAlgorithm, parameters: dict[str, Any], context: QgsProcessingContext
) -> str:
    """The first value that cannot be used, in words; empty if there is none."""
    for definition in algorithm.parameterDefinitions():
        name, value = definition.name(), parameters.get(definition.name())
        if is_empty(value):
            optional = definition.flags() & QgsProcessingParameterDefinition.Flag.FlagOptional
            if not optional and is_empty(definition.defaultValue()):
                return f"{name} is needed."
        elif not _is_acceptable(definition, value, context):
            remedy = _remedy(definition, algorithm.form.parameters[name])
            return f"{name} cannot be '{value}'. {remedy}".strip()
    return ""


def _is_acceptable(
    definition: QgsProcessingParameterDefinition, value: Any, context: QgsProcessingContext
) -> bool:
    if isinstance(definition, QgsProcessingParameterFeatureSource) and table_file(value, context):
        return True
    if isinstance(definition, QgsProcessingParameterEnum) and isinstance(value, str):
        picked = choice_numbers(value)
        allowed = len(picked) == 1 or definition.allowMultiple()
        return allowed and all(0 <= number < len(definition.options()) for number in picked)
    if isinstance(definition, QgsProcessingParameterBoolean) and isinstance(value, str):
        return value.lower() in ("true", "false", "1", "0")  # QGIS would take "no" for true
    if not definition.checkValueIsAcceptable(value, context):
        return False
    if isinstance(definition, QgsProcessingParameterNumber) and isinstance(value, (str, float)):
        return math.isfinite(float(value)) and (float(value) % 1 == 0 or not _is_whole(definition))
    return True


def choice_numbers(text: str) -> list[int]:
    """Choices typed as `0;2` or `0,2`. What is not a number becomes -1."""
    parts = [part.strip() for part in text.replace(",", ";").split(";")]
    return [int(part) if part.isdecimal() else -1 for part in parts]


def _is_whole(definition: QgsProcessingParameterNumber) -> bool:
    return definition.dataType() == QgsProcessingParameterNumber.Type.Integer


def _remedy(definition: QgsProcessingParameterDefinition, parameter: Parameter) -> str:
    if isinstance(definition, QgsProcessingParameterFeatureSource):
        return "There is no such layer or file, or QGIS cannot open it."
    if isinstance(definition, QgsProcessingParameterBoolean):
        return "Give true or false."
    if isinstance(definition, QgsProcessingParameterEnum):
        listed = "; ".join(f"{n} {label}" for n, label in enumerate(definition.options()))
        return f"Give the number of a choice: {listed}."
    return f"Give {parameter.limits}." if parameter.kind == Kind.NUMBER else ""
