"""Puts a parameter's label beside its id in a message: `core` knows only the ids."""

from __future__ import annotations

import re

from qgis.core import QgsProcessingAlgorithm

# Users' own text is in single quotes, and another program's words end the message.
_PARTS = re.compile(
    r"""(?<!\w)'[^\n]*?'(?!\w) | (?:The\ cause:|\n).*
      | (?P<bracket>\()?(?<![\w."/\\-])(?P<id>[A-Z][A-Z0-9_]+)(?![\w"/\\]|\.\w)""",
    re.VERBOSE | re.DOTALL,
)


def labelled(text: str, algorithm: QgsProcessingAlgorithm) -> str:
    """DRAWS becomes `"Draws per chain" (DRAWS)` where the message first names it."""
    named: set[str] = set()

    def with_label(found: re.Match[str]) -> str:
        name = found["id"]
        label = name and name not in named and _label(name, text, found.start(), algorithm)
        if not label:
            return found[0]
        named.add(name)
        return f'("{label}", {name}' if found["bracket"] else f'"{label}" ({name})'

    return _PARTS.sub(with_label, text)


def _label(name: str, text: str, at: int, algorithm: QgsProcessingAlgorithm) -> str:
    """The algorithm's own, or else that of one which the message sends the user to."""
    others = algorithm.provider().algorithms() if algorithm.provider() else []
    places = [(text.find(other.displayName()), other) for other in others]
    nearest_before_first = sorted(places, key=lambda place: (place[0] > at, abs(place[0] - at)))
    for each in (algorithm, *(other for place, other in nearest_before_first if place >= 0)):
        for definition in each.parameterDefinitions():
            if definition.name() == name:
                return str(definition.description())
    return ""
