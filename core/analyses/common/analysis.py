"""A job: what it is called, what it takes, and what it does."""

from __future__ import annotations

import importlib
import pkgutil
from enum import Enum
from types import ModuleType
from typing import Any, ClassVar

from .call import Call
from .form import Form

_FORMS: dict[type, Form] = {}


class Group(Enum):
    """Numbered, for the toolbox sorts its groups by name."""

    START = "1 Get started"
    PREPARE = "2 Prepare data"
    AREAS = "3 Counts and rates"
    SURVEYS = "4 Surveys"
    RESULTS = "5 Check and publish"


class Analysis:
    """A subclass sets the constants, and writes `declare` and `execute`.

    Its module must load where numpy is missing, so `execute` imports what it needs of `core`.
    """

    ID: ClassVar[str]
    TITLE: ClassVar[str]
    GROUP: ClassVar[Group]
    TAGS: ClassVar[str] = ""  # separated by commas
    HELP: ClassVar[str]  # blank lines separate paragraphs, which may hold simple HTML
    POSITIONAL: ClassVar[str] = "INPUT"  # the parameters that the library takes without their names
    NEEDS_PACKAGES: ClassVar[bool] = True
    NEEDS_MAIN_THREAD: ClassVar[bool] = False

    def declare(self, form: Form) -> None:
        raise NotImplementedError

    def execute(self, call: Call) -> dict[str, Any]:
        """Gives the returned values. What it hands to `call.outputs` is added to them."""
        raise NotImplementedError


def form_of(analysis: type[Analysis]) -> Form:
    if analysis not in _FORMS:
        analysis().declare(form := Form())
        _FORMS[analysis] = form
    return _FORMS[analysis]


def analyses_in(package: ModuleType) -> list[type[Analysis]]:
    names = (f"{package.__name__}.{entry.name}" for entry in pkgutil.iter_modules(package.__path__))
    return [
        member
        for name in names
        for member in vars(importlib.import_module(name)).values()
        if isinstance(member, type) and issubclass(member, Analysis) and member.__module__ == name
    ]
