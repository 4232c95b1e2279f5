"""Errors whose text is written for the user."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class SmallAreaError(Exception):
    """A failure that needs no traceback: the message gives the cause and the remedy."""


class InputError(SmallAreaError, ValueError):
    """The data or the settings cannot be used as they are."""


class EngineError(SmallAreaError, RuntimeError):
    """An engine or a package is missing, or failed."""


class CancelledError(SmallAreaError):
    def __init__(self) -> None:
        super().__init__("Cancelled.")


class NamedId(str):
    """An area's id, which brings its name into any message that lists it."""

    name: str

    @classmethod
    def of(cls, area: str, name: str) -> NamedId:
        named = cls(area)
        named.name = name
        return named


@contextmanager
def about(subject: str) -> Iterator[None]:
    """Starts any input error with its subject, such as the layer, which `core` does not know."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{subject}: {error}") from None


def figure(value: float) -> str:
    """Four significant digits for a message, with no exponent at any usual size."""
    return f"{float(f'{value:.4g}'):,.12g}"


def name_numbers(numbers: Iterable[int]) -> str:
    """The first few, such as lines of a file, in order."""
    return name_some(sorted(numbers)).replace("'", "")


def name_some(names: Iterable[object], limit: int = 5) -> str:
    """The first few names for a message, such as `'a', 'b' and 3 more`."""
    every = list(names)
    shown = ", ".join(
        f"'{x}' ({x.name})" if isinstance(x, NamedId) else f"'{x}'" for x in every[:limit]
    )
    return shown if len(every) <= limit else f"{shown} and {len(every) - limit:,} more"
