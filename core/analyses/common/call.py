"""One run of a job: its parameters as plain values, its inputs and its outputs."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...errors import InputError
from ...feedback import Cautious, Feedback
from .form import Form, Kind

if TYPE_CHECKING:
    import pandas as pd

    from ...graph.graph import Graph
    from ...posterior.display import Display
    from ...posterior.posterior import Posterior
    from ...posterior.summary import Summary
    from ...posterior.verdict import Verdict
    from .inputs import Condition, Features, Source
    from .outputs import Outputs


class Call(ABC):
    """`values` has only the parameters that were given. One that the job lacks reads as empty."""

    outputs: Outputs

    def __init__(self, form: Form, values: dict[str, Any], feedback: Feedback) -> None:
        self.form, self.values, self.feedback = form, values, Cautious(feedback)
        self.summary: Summary | None = None
        self.verdict: Verdict | None = None
        # A repeat is handed these, which were made once for all.
        self.graph: Graph | None = None
        self.display: Display | None = None
        self._sources: dict[str, Source] = {}

    @abstractmethod
    def _open(self, name: str) -> Source: ...

    @abstractmethod
    def condition(self, name: str = "FILTER") -> Condition: ...

    def announce_verdict(self) -> None:
        """Last and set apart, so that nobody has to search the log for it."""
        if self.verdict is not None:
            self.feedback.info("")
            self.verdict.announce(self.feedback)
            self.feedback.info("")

    def has(self, name: str) -> bool:
        return name in self.form.parameters

    def given(self, name: str) -> bool:
        return name in self.values and self.has(name)

    def _value(self, name: str) -> Any:
        return self.values.get(name, self.form.parameters[name].default) if self.has(name) else None

    def text(self, name: str) -> str:
        """Also reads a field's name. A script may give rules or codes as a list."""
        value = self._value(name)
        return ";".join(value) if isinstance(value, list) else "" if value is None else str(value)

    def fields(self, name: str) -> list[str]:
        """Several fields, or a text of values separated by semicolons."""
        return [item.strip() for item in self.text(name).split(";") if item.strip()]

    def number(self, name: str) -> float:
        return float(self._value(name) or 0)

    def integer(self, name: str) -> int:
        return round(self.number(name))

    def optional_number(self, name: str) -> float | None:
        return self.number(name) if self.given(name) else None

    def optional_integer(self, name: str) -> int | None:
        return self.integer(name) if self.given(name) else None

    def flag(self, name: str) -> bool:
        return bool(self._value(name))

    def choice(self, name: str) -> int:
        return self.integer(name)

    def choices(self, name: str) -> list[int]:
        return list(self._value(name))

    def path(self, name: str) -> Path | None:
        """An input file or folder."""
        return Path(self.text(name)) if self.given(name) else None

    def fit(self, name: str, feedback: Feedback) -> Posterior:
        from ...posterior.saved import load_fit

        return load_fit(self.text(name), feedback)

    def source(self, name: str) -> Source:
        if not self.given(name):
            raise InputError(f"{name} is needed.")
        if name not in self._sources:
            self._sources[name] = self._open(name)
        return self._sources[name]

    def areas(self, name: str = "INPUT", id_field: str = "ID_FIELD") -> Features:
        """Polygons, points, or a table with no geometry."""
        areas = self.source(name).areas(self.text(id_field))
        if name == "INPUT" and self.has("NAME_FIELD"):
            areas = areas.named(self.text("NAME_FIELD"))
        if name == "INPUT" and self.flag("WRITE_BACK"):
            self.outputs.write_back_to(areas)
        return areas

    def features(self, name: str, crs: Any = None) -> Features:
        """Any layer. It is reprojected to the `crs` of other features."""
        return self.source(name).features(crs)

    def table(self, name: str, columns: Sequence[str] | None = None) -> pd.DataFrame:
        """The named columns (empty names are skipped), or all. attrs["name"] names the table."""
        return self.source(name).table(columns)

    def settings(self) -> dict[str, Any]:
        """The values that are not data, files or outputs."""
        plain = (Kind.FIELD, Kind.CHOICE, Kind.NUMBER, Kind.TEXT, Kind.FLAG)
        every = self.form.parameters.values()
        return {
            x.name: self.values[x.name] for x in every if x.kind in plain and self.given(x.name)
        }
