"""The text of core/library/__init__.pyi, from which an editor completes the arguments."""

import inspect
import textwrap

from smallarea.core import library
from smallarea.tests.support.headless import ROOT

STUB = ROOT / "core" / "library" / "__init__.pyi"
_TOP = """# Written by scripts/record manual.
from collections.abc import Iterable
from os import PathLike
from typing import Any, Union

from pandas import DataFrame

from ..errors import EngineError as EngineError
from ..errors import InputError as InputError
from ..feedback import Feedback
from .result import Result as Result

Text = Union[str, Iterable[Any], None]  # several are a list, or a text with semicolons
Number = Union[float, None]
Choice = Any  # a word or a number
File = Union[str, PathLike[str], Result, None]
Table = Any  # a frame, a result, or the path of a table file

"""


def _function(function):
    words = []
    for each in inspect.signature(function).parameters.values():
        if each.kind == each.KEYWORD_ONLY and "*" not in words:
            words.append("*")
        default = "..." if each.name == "feedback" else repr(each.default)
        words.append(
            f"{each.name}:~{each.annotation}"
            + f"~=~{default.replace(' ', '~')}" * (each.default is not each.empty)
        )
    returned = inspect.signature(function).return_annotation
    text = f"def {function.__name__}({', '.join(words)})~->~{returned}:"
    lines = textwrap.wrap(text, 100, subsequent_indent=" " * 8, break_on_hyphens=False)
    return "\n".join([*lines, f'    """{function.__doc__.splitlines()[0]}"""\n']).replace("~", " ")


def stub():
    functions = (getattr(library, name) for name in library.__all__ if name.islower())
    return _TOP + "".join(map(_function, functions))
