"""A QGIS expression as a filter on the rows of a table, which need not come from a layer."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from qgis.core import (
    QgsExpression,
    QgsExpressionContext,
    QgsFeature,
    QgsFeatureRequest,
    QgsField,
    QgsFields,
    QgsProcessingContext,
)

from ..core.analyses.common.inputs import Condition
from ..core.errors import InputError, about
from ..core.feedback import Feedback
from ..core.tables.files.column_types import without_kept_marks
from ..core.tables.values.cells import fold
from ..core.tables.values.columns import column
from ..core.tables.values.combinations import combined, first_rows
from ..core.tables.values.labels import codebook_of


class Expression(Condition):
    def __init__(
        self, text: str, name: str, context: QgsProcessingContext, feedback: Feedback
    ) -> None:
        self._text, self._settings = text, (context.expressionContext(), feedback, name)
        self.columns = filter_columns(text, name)

    def passing(self, table: pd.DataFrame) -> np.ndarray:
        return self._passing(table, self._text)

    def is_ever_null(self, table: pd.DataFrame) -> bool:
        return bool(self._passing(table, f"(\n{self._text}\n) IS NULL").any())

    def _passing(self, table: pd.DataFrame, text: str) -> np.ndarray:
        with about(f"Table '{table.attrs['name']}'"):
            return passing_rows(without_kept_marks(table), text, *self._settings)


def filter_columns(text: str, subject: str = "FILTER") -> list[str] | None:
    """The columns that the expression reads; None where it may read any."""
    if not text:
        return []
    expression = QgsExpression(text)
    if expression.hasParserError():
        raise InputError(f"{subject} cannot be read: {expression.parserErrorString().strip()}")
    names = expression.referencedColumns()
    return None if QgsFeatureRequest.ALL_ATTRIBUTES in names else sorted(names)


def passing_rows(
    table: pd.DataFrame,
    text: str,
    context: QgsExpressionContext,
    feedback: Feedback,
    subject: str = "FILTER",
) -> np.ndarray:
    """True where the expression is. A null result does not pass."""
    names = filter_columns(text, subject)
    names = list(table.columns) if names is None else names
    text = _with_codes(text, [codebook_of(table).labels(name) for name in names], feedback)
    fields = QgsFields()
    for name in names:
        fields.append(QgsField(name))
    context = QgsExpressionContext(context)
    context.setFields(fields)
    # As a condition, so that QGIS's own rules decide what is true.
    expression, feature = (
        QgsExpression(f"CASE WHEN (\n{text}\n) THEN 1 ELSE 0 END"),
        QgsFeature(fields),
    )
    expression.prepare(context)
    # Long tables repeat few combinations, and each is worked out once.
    columns = [column(table, name) for name in names]
    kind = combined(np.zeros(len(table), dtype=int), *(pd.factorize(x)[0] for x in columns))
    first = first_rows(kind)
    samples = [values.iloc[first].astype(object) for values in columns]
    rows = zip(*(values.where(values.notna(), None).tolist() for values in samples))
    passes = np.empty(len(first), dtype=bool)
    for number, row in enumerate(rows if names else [()] * len(first)):
        if number % 5000 == 0:
            feedback.step()
        feature.setAttributes([_as_typed(value) for value in row])
        context.setFeature(feature)
        passes[number] = expression.evaluate(context) == 1
        if expression.hasEvalError():
            raise InputError(f"{subject} cannot be worked out: {expression.evalErrorString()}")
    return passes[kind]


def _with_codes(text: str, labels: Sequence[Mapping[str, str]], feedback: Feedback) -> str:
    """A quoted value label stands for its code."""

    def as_code(found: re.Match[str]) -> str:
        label = (found[1] or "").replace("''", "'")
        codes = {code for each in labels for code, x in each.items() if fold(x) == fold(label)}
        if not label or not codes or any(label in each for each in labels):
            return found[0]
        if len(codes) > 1:
            raise InputError(f"In the filter, '{label}' labels several codes. Write the code.")
        feedback.info(f"In the filter, '{label}' stands for the code {min(codes)}.")
        return str(QgsExpression.quotedString(min(codes)))

    return re.sub(r"""\"[^"]*"|'((?:[^']|'')*)'""", as_code, text) if any(labels) else text


def _as_typed(value: object) -> object:
    """A column of whole numbers with gaps is held as floats."""
    return int(value) if isinstance(value, float) and value.is_integer() else value
