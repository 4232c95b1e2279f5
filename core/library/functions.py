"""Makes a job into a function, whose arguments are its parameters in lower case."""

from __future__ import annotations

import html
import inspect
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..analyses.common.analysis import Analysis, form_of
from ..analyses.common.form import Kind, Parameter
from ..analyses.frames.call import FrameCall
from ..analyses.frames.outputs import FrameOutputs
from ..errors import InputError
from ..feedback import LOGGED
from ..install.blas import one_blas_thread
from .arguments import TYPES, plain_value, shown_default
from .result import Result

_NAMED_BY_INDEX = ("ID_FIELD", "OLD_ID")  # where they are not given


def function_of(analysis: type[Analysis]) -> Callable[..., Any]:
    form = form_of(analysis)
    every = {_argument(x.name): x for x in form.parameters.values() if x.name != "WRITE_BACK"}
    outputs = [x for x in every.values() if x.is_output]
    is_one_table = [(x.kind, x.shape.name) for x in outputs] == [(Kind.OUTPUT_LAYER, "TABLE")]
    signature = _signature(analysis, every, "DataFrame" if is_one_table else "Result")

    def run(*positional: Any, **named: Any) -> Any:
        try:
            given = signature.bind(*positional, **named).arguments
        except TypeError as error:
            raise TypeError(f"{analysis.ID}() {error}") from None
        feedback = given.pop("feedback", LOGGED)
        read = ((every[x].name, plain_value(every[x], value)) for x, value in given.items())
        values = {name: value for name, value in read if value is not None}
        for each in (x for x in every.values() if _is_required(x) and x.name not in values):
            raise InputError(f"{_argument(each.name)} is needed.")
        layers = [
            x.name for x in outputs if x.kind == Kind.OUTPUT_LAYER and values.get(x.name, x.default)
        ]
        files = {
            x.name: Path(values[x.name])
            for x in outputs
            if x.kind == Kind.OUTPUT_FILE and x.name in values
        }
        call = FrameCall(form, values, FrameOutputs(layers, files), feedback)
        with one_blas_thread(feedback):
            result = Result(analysis.ID, call, analysis().execute(call))
        call.announce_verdict()
        return result.to_frame() if is_one_table else result

    words = html.unescape(re.sub(r"</?\w+>", "", analysis.HELP)).strip()
    listed = (
        f"{name}: {x.label}. {x.help}".strip()
        for name, x in every.items()
        if name in signature.parameters
    )
    run.__name__ = run.__qualname__ = analysis.ID
    run.__doc__ = "\n\n".join([f"{analysis.TITLE}.", words, "\n".join(listed)])
    run.__signature__ = signature  # type: ignore[attr-defined]
    return run


def _argument(name: str) -> str:
    return "frame" if name == "INPUT" else name.lower()


def _is_required(each: Parameter) -> bool:
    if each.is_output:
        return each.kind == Kind.OUTPUT_FILE and not each.optional
    return not each.optional and each.default is None and each.name not in _NAMED_BY_INDEX


def _signature(
    analysis: type[Analysis], every: dict[str, Parameter], returned: str
) -> inspect.Signature:
    """A layer that is made unasked needs no argument."""
    positional, kinds = list(map(_argument, analysis.POSITIONAL.split())), inspect.Parameter
    arguments = [
        kinds(
            name,
            kinds.POSITIONAL_OR_KEYWORD if name in positional else kinds.KEYWORD_ONLY,
            default=kinds.empty if _is_required(every[name]) else shown_default(every[name]),
            annotation=TYPES[every[name].kind],
        )
        for name in dict.fromkeys([*positional, *every])
        if not (every[name].kind == Kind.OUTPUT_LAYER and every[name].default)
    ]
    log = kinds("feedback", kinds.KEYWORD_ONLY, default=LOGGED, annotation="Feedback")
    return inspect.Signature([*arguments, log], return_annotation=returned)
