"""A run whose inputs are frames, table files, or another run's features."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...feedback import Feedback
from ...posterior.posterior import Posterior
from ..common.analysis import Analysis, form_of
from ..common.call import Call
from ..common.form import Form
from ..common.inputs import Condition, Source
from .inputs import FrameFeatures, FrameSource, Mask, TableFile
from .outputs import FrameOutputs


class FrameCall(Call):
    outputs: FrameOutputs

    def __init__(
        self, form: Form, values: dict[str, Any], outputs: FrameOutputs, feedback: Feedback
    ) -> None:
        super().__init__(form, values, feedback)
        self.outputs = outputs

    def _open(self, name: str) -> Source:
        value = self.values[name]
        if isinstance(value, pd.DataFrame):
            value = FrameFeatures.of(
                value, "frame" if name == "INPUT" else name.lower(), self.feedback
            )
        if isinstance(value, FrameFeatures):
            return FrameSource(value)
        return TableFile(Path(value), self.feedback)

    def condition(self, name: str = "FILTER") -> Condition:
        """A Series is matched to the rows by its index."""
        if not self.given(name):
            return Condition()
        keep, table = self.values[name], self.values.get(self.form.parameters[name].parent)
        both = isinstance(keep, pd.Series) and isinstance(table, pd.DataFrame)
        if both and not keep.index.equals(table.index):  # type: ignore[union-attr]
            keep = keep.reindex(table.index) if keep.index.is_unique else None  # type: ignore[union-attr]
        return Mask(np.asarray(keep), name.lower())

    def fit(self, name: str, feedback: Feedback) -> Posterior:
        value = self.values[name]
        return value if isinstance(value, Posterior) else super().fit(name, feedback)


def step(
    call: Call,
    analysis: type[Analysis],
    values: Mapping[str, Any],
    feedback: Feedback,
    files: Mapping[str, Any] | None = None,
) -> FrameCall:
    """Another job within a run, which lends it the settings of the same names."""
    outputs = FrameOutputs(("OUTPUT", "OUTPUT_PERIODS"), files or {})
    return FrameCall(form_of(analysis), {**call.settings(), **values}, outputs, feedback)
