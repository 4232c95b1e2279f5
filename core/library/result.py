"""What the library gives back for a job."""

from __future__ import annotations

from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from ..analyses.common.results import kept_for_later, write_fit_report
from ..analyses.frames.call import FrameCall
from ..errors import InputError
from ..posterior.posterior import Posterior
from ..posterior.saved import save_fit
from ..posterior.summary import Summary
from ..posterior.verdict import Verdict


class Result:
    """`values` are those that the toolbox returns. A model's result also has its fit."""

    def __init__(self, job: str, call: FrameCall, values: dict[str, Any]) -> None:
        self._job, self._call, self._written, self.values = job, call, call.outputs.written, values

    def to_frame(self) -> pd.DataFrame:
        """The main output: for a model, a copy of the frame that was given, with the results."""
        if not self._written:
            raise InputError(f"{self._job} makes a file, and no table.")
        return self._written.get("OUTPUT", next(iter(self._written.values()))).to_frame()

    @cached_property
    def columns(self) -> dict[str, Any]:
        """The main output's new fields."""
        return {each.name: each.values for each in self._written["OUTPUT"].columns}

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The other outputs, such as `periods` for OUTPUT_PERIODS, and a model's own tables."""
        fit = self._call.summary and self._call.summary.posterior
        found = {each.key: each.table for each in fit.exhibits} if fit else {}
        for name, written in self._written.items():
            key = name.partition("_")[2].lower()
            if key:
                is_cells = key == "table" and self._call.has("OUTPUT_FIT")
                found["cells" if is_cells else key] = written.to_frame().reset_index(drop=True)
        return found

    @property
    def summary(self) -> Summary:
        if self._call.summary is None:
            raise InputError(
                f"This result of {self._job} is not one fit. Its verdict is in values['TRUSTED'] "
                "and values['CAUTIONS'], and output_report= and output_fit= write the files."
            )
        return self._call.summary

    @property
    def posterior(self) -> Posterior:
        return self.summary.posterior

    @property
    def parameters(self) -> pd.DataFrame:
        return self.summary.parameters

    @property
    def verdict(self) -> Verdict:
        """Publish nothing unless it is `trusted`, and read its `doubts`."""
        return self._call.verdict or self.summary.verdict

    def as_saved(self) -> Posterior:
        return kept_for_later(self._call, self.summary)

    def save(self, path: str | Path) -> None:
        """A saved fit, which the toolbox opens too."""
        save_fit(self.as_saved(), path)

    def report(self, path: str | Path) -> None:
        """The report, as one HTML file."""
        write_fit_report(path, self.summary, self._call.features("INPUT"), self._call.feedback)

    def __repr__(self) -> str:
        return f"<Result of {self._job}{f': {self.verdict.trust}' if self._call.verdict else ''}>"
