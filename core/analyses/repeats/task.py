"""One repeat, from plain data to plain data, so that any process can do it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...errors import CancelledError, SmallAreaError
from ...feedback import Feedback, Quiet
from ...graph.graph import Graph
from ...posterior.display import Display
from ...posterior.verdict import Verdict
from ...publish.styles import Style
from ..common.form import Form
from ..common.outputs import NewField
from ..common.repeating import Work
from ..frames.call import FrameCall
from ..frames.inputs import FrameFeatures
from ..frames.outputs import FrameOutputs
from .splitting import Repeat


@dataclass(frozen=True, eq=False)
class Shared:
    """What all the repeats have in common."""

    form: Form
    values: dict[str, Any]
    work: Work
    areas: FrameFeatures
    graph: Graph | None
    display: Display
    cautions: list[str]
    layers: list[str]  # the outputs that are wanted
    files: list[str]


class Piece(NamedTuple):
    """A repeat's part of one output."""

    rows: np.ndarray | None  # among the areas; None for a table
    fields: list[str]  # that it keeps of theirs
    columns: list[NewField]
    styles: list[Style]


@dataclass(eq=False)
class Done:
    log: list[tuple[bool, str]] = field(default_factory=list)  # true for a warning
    error: str = ""
    values: dict[str, Any] = field(default_factory=dict)
    pieces: dict[str, Piece] = field(default_factory=dict)
    verdict: Verdict | None = None


class _Recorded(Quiet):
    def __init__(self, parent: Feedback, log: list[tuple[bool, str]]) -> None:
        super().__init__(parent)
        self._log = log

    def info(self, text: str) -> None:
        self._log.append((False, text))

    def warn(self, text: str) -> None:
        self._log.append((True, text))

    caution = warn


def do(shared: Shared, repeat: Repeat, folder: Path, feedback: Feedback) -> Done:
    """Its files go into `folder`, under the names of their parameters."""
    done, outputs = Done(), FrameOutputs(shared.layers, {x: folder / x for x in shared.files})
    values = {**shared.values, **repeat.values, "INPUT": shared.areas}
    call = FrameCall(shared.form, values, outputs, _Recorded(feedback, done.log))
    call.graph, call.display = shared.graph, replace(shared.display, part=repeat.label)
    call.feedback.cautions += shared.cautions
    try:
        done.values = shared.work(call, shared.areas, *repeat.data)
    except CancelledError:
        raise
    except (SmallAreaError, MemoryError) as error:
        done.error = str(error) or "There is not enough memory."
        return done
    call.announce_verdict()
    done.verdict = call.verdict
    for name, each in outputs.written.items():
        rows, fields = (
            (None, [])
            if each.features is None
            else (each.features.origin, each.features.field_names)
        )
        done.pieces[name] = Piece(rows, fields, each.columns, list(each.styles))
    return done
