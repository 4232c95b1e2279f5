"""A self-contained HTML page of sections. All text is escaped here, so callers pass it plain."""

from __future__ import annotations

import base64
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from pathlib import Path
from typing import Any, Literal, Union

import jinja2
import numpy as np
import pandas as pd

from ..files import replacing
from ..posterior.verdict import CAUTION, FAILED, OK
from .words import number

Tone = Literal["good", "caution", "bad", "neutral"]
TONES: dict[str, Tone] = {OK: "good", CAUTION: "caution", FAILED: "bad"}
MAX_ROWS = 2000
OPEN_ROWS = 25  # a longer table starts folded
_FORMATS = {"rhat": ".3f", "R-hat": ".3f", "ess": ",.0f"}


@dataclass(frozen=True)
class Picture:
    title: str
    png: bytes
    caption: str = ""
    legend: Sequence[tuple[str, str]] = ()  # colour and label
    wide: bool = False

    @property
    def source(self) -> str:
        return "data:image/png;base64," + base64.b64encode(self.png).decode("ascii")


@dataclass(frozen=True, eq=False)
class Table:
    title: str
    frame: pd.DataFrame
    caption: str = ""
    formats: Mapping[str, str] | None = None  # a format specification by column
    folded: bool = False

    @property
    def columns(self) -> list[tuple[str, bool]]:
        """Each heading, and whether the column holds numbers."""
        return [(str(name), column.dtype.kind in "iuf") for name, column in self.frame.items()]

    @property
    def rows(self) -> list[list[str]]:
        formats = {**_FORMATS, **(self.formats or {})}
        specifications = [formats.get(name) for name in self.frame.columns]
        return [
            [_cell(value, specification) for value, specification in zip(row, specifications)]
            for row in self.frame.head(MAX_ROWS).itertuples(index=False, name=None)
        ]


@dataclass(frozen=True)
class Link:
    title: str
    file: str  # in the same folder


Block = Union[str, Picture, Table, Link]  # a str is a paragraph


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Document:
    title: str
    tone: Tone
    headline: str  # the verdict, which comes first
    findings: Sequence[str]
    sections: Sequence[Section]
    is_public: bool = False


def write_document(path: str | Path, document: Document) -> None:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.tests["picture"] = lambda block: isinstance(block, Picture)
    environment.tests["link"] = lambda block: isinstance(block, Link)
    page = environment.get_template("document.html").render(
        document=document,
        sections=[section for section in document.sections if section.blocks],
        max_rows=MAX_ROWS,
        open_rows=OPEN_ROWS,
    )
    with replacing(path) as stream:
        stream.write(page.encode("utf-8", "replace"))


def _cell(value: Any, specification: str | None) -> str:
    if isinstance(value, (bool, np.bool_)):
        return "yes" if value else "no"
    if pd.isna(value) is True:
        return "–"
    if not isinstance(value, Real):
        return str(value)
    if specification:
        return format(value, specification)
    return f"{value:,}" if isinstance(value, Integral) else number(float(value))
