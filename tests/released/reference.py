"""The text of docs/reference.md, made from the algorithms' own declarations."""

import re

from qgis.core import QgsProcessingParameterEnum

from smallarea.tests.released.interface import FLAG, is_required
from smallarea.tests.support.headless import ROOT

PAGE = ROOT / "docs" / "reference.md"
INTRODUCTION = """# Reference

Every algorithm's id starts with `smallarea:`. Choices are given by number, and lists of fields or
values are separated by `;`. A parameter in *italics* is under Advanced in the dialog. Each dialog
explains its algorithm, and so does `scripts/run ID --help`. [Results](results.md) has the fields.

`scripts/record manual` writes this page from the algorithms, and a test keeps the two equal.
"""
SHARED_BY = 5  # a row that so many algorithms have is given once


def _cell(text):
    return " ".join(str(text).split()).replace("|", r"\|").replace("<", r"\<").replace("*", r"\*")


def _row(parameter):
    name, default = f"`{parameter.name()}`", parameter.defaultValue()
    words = [re.sub(r"(?<![.?])$", ".", parameter.description()), parameter.help()]
    if isinstance(parameter, QgsProcessingParameterEnum):
        words.append("; ".join(f"{n}: {label}" for n, label in enumerate(parameter.options())))
    shown = "required" if is_required(parameter) else "" if default is None else f"`{default}`"
    name = f"*{name}*" if parameter.flags() & FLAG.FlagAdvanced else name
    return f"| {name} | {_cell(' '.join(words))} | {shown} |"


def _table(rows):
    return "\n".join(["| Parameter | Meaning | Default |", "|---|---|---|", *rows])


def reference(provider):
    algorithms = sorted(provider.algorithms(), key=lambda each: (each.group(), each.name()))
    rows = {each.name(): list(map(_row, each.parameterDefinitions())) for each in algorithms}
    every = [row for each in rows.values() for row in each]
    shared = {}
    for row in every:
        if every.count(row) >= SHARED_BY:
            shared.setdefault(row.split("`")[1], row)
    parts = [INTRODUCTION.strip(), "## Common parameters", _table(shared.values())]
    for algorithm in algorithms:
        own = rows[algorithm.name()]
        parts.append(f"## `{algorithm.name()}`: {algorithm.displayName()}")
        parts.append(_table(row for row in own if row not in shared.values()))
        if common := [f"`{name}`" for name, row in shared.items() if row in own]:
            parts.append(f"Common parameters: {', '.join(common)}.")
        values = [each.name() for each in algorithm.outputDefinitions()]
        if values := [f"`{name}`" for name in values if not algorithm.parameterDefinition(name)]:
            parts.append(f"Returns {', '.join(values)}.")
    return "\n\n".join(parts) + "\n"
