"""A QGIS expression as a filter on the rows of a table, which need not come from a layer."""

from __future__ import annotations

import numpy as np
import pandas as pd
from qgis.core import (
    QgsExpression,
    QgsExpressionContext,
    QgsFeature,
    QgsFeatureRequest,
    QgsField,
    QgsFields,
)

from ..core.errors import InputError
from ..core.feedback import Feedback
from ..core.tables.columns import column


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
    columns = [column(table, name).astype(object) for name in names]
    rows = zip(*(values.where(values.notna(), None).tolist() for values in columns))
    passes = np.empty(len(table), dtype=bool)
    known: dict[tuple[object, ...], bool] = {}  # long surveys repeat few combinations
    for number, row in enumerate(rows if names else [()] * len(table)):
        if number % 5000 == 0:
            feedback.step()
        if row not in known:
            feature.setAttributes([_as_typed(value) for value in row])
            context.setFeature(feature)
            known[row] = expression.evaluate(context) == 1
            if expression.hasEvalError():
                raise InputError(f"{subject} cannot be worked out: {expression.evalErrorString()}")
        passes[number] = known[row]
    return passes


def _as_typed(value: object) -> object:
    """A column of whole numbers with gaps is held as floats."""
    return int(value) if isinstance(value, float) and value.is_integer() else value
