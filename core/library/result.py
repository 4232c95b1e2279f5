"""What the library gives back for every model."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

from ..errors import name_some
from ..posterior.missed_fields import CHECKED_MODELS, missed_fields
from ..posterior.posterior import Findings, Posterior
from ..posterior.public import with_public
from ..posterior.saved import load_fit, save_fit
from ..posterior.summary import summarize
from ..posterior.verdict import Verdict
from .areas import Areas


class Result:
    """A fitted model. `tables` holds its own tables by name, and `posterior` its draws."""

    def __init__(self, areas: Areas, posterior: Posterior) -> None:
        self.posterior = posterior.with_findings(Findings(cautions=tuple(areas.feedback.cautions)))
        if posterior.model in CHECKED_MODELS:
            self.posterior = self.posterior.with_findings(missed_fields(posterior, areas.table))
        summary = summarize(self.posterior, areas.options.reading, areas.feedback.span(1, 1))
        summary = summary.shown_as(areas.display, areas.ids)
        self.summary = with_public(summary, areas.feedback.span(1, 1))
        self.summary.announce(areas.feedback)
        self.tables = {exhibit.key: exhibit.table for exhibit in posterior.exhibits}
        self.columns = {field.name: field.values for field in self.summary.fields(areas.prefix)}
        self._areas = areas

    @property
    def parameters(self) -> pd.DataFrame:
        return self.summary.parameters

    @property
    def verdict(self) -> Verdict:
        """Publish nothing unless it is `trusted`, and read its `doubts`."""
        return self.summary.verdict

    def to_frame(self) -> pd.DataFrame:
        """A copy of the frame that was given, with the result fields."""
        frame = self._areas.frame
        results = pd.DataFrame(self.columns, index=frame.index)
        replaced = [name for name in results if name in frame]
        if replaced:
            self._areas.feedback.warn(f"The results replace the frame's {name_some(replaced)}.")
        joined = pd.concat(
            [frame.drop(columns=replaced).reset_index(drop=True), results.reset_index(drop=True)],
            axis=1,
        )
        return joined.set_axis(frame.index)

    def save(self, path: str | Path) -> None:
        """A saved fit, which the toolbox opens too."""
        areas, reading = self._areas, self.summary.reading
        save_fit(
            self.posterior,
            path,
            reading=reading,
            prefix=areas.prefix,
            id_field=areas.id_field,
            display=areas.display,
        )

    def report(self, path: str | Path) -> None:
        """The report, as one HTML file."""
        from ..report.page import write_report  # matplotlib takes a second to load

        geographic = bool(getattr(self._areas.crs, "is_geographic", False))
        write_report(path, self.summary, shapes=self._areas.shapes, geographic=geographic)

    def __repr__(self) -> str:
        model, areas = self.posterior.model, self.posterior.graph.size
        return f"<Result of {model} for {areas:,} areas: {self.verdict.trust}>"


def posterior_of(fit: Result | str | Path) -> Posterior:
    return fit.posterior if isinstance(fit, Result) else load_fit(fit)
