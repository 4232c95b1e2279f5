"""Declares a job's parameters and returned values, one line each."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum, IntEnum, auto
from typing import Any

IMPORT_FIRST = "If its columns are not offered, or only as field_1, run Import table on it first."


class Kind(Enum):
    LAYER, FIELD, CHOICE, NUMBER, TEXT, FLAG, CONDITION, CRS, FILE, FOLDER = range(10)
    OUTPUT_LAYER, OUTPUT_FILE = range(10, 12)


class Shape(Enum):
    POLYGONS = auto()
    LINES = auto()
    ANY_GEOMETRY = auto()
    TABLE = auto()  # any layer, with or without geometry


@dataclass(frozen=True)
class Parameter:
    name: str
    label: str
    kind: Kind
    default: Any = None  # of an output, whether it is made unasked
    optional: bool = False
    advanced: bool = False
    help: str = ""  # its tooltip
    multiple: bool = False  # several fields or choices, or lines of text
    parent: str = ""  # the layer of a field or a condition
    shape: Shape = Shape.TABLE
    choices: tuple[str, ...] = ()
    words: tuple[str, ...] = ()  # by which the library takes the choices
    minimum: float | None = None
    maximum: float | None = None
    whole: bool = False
    file_kinds: str = ""  # a Qt file filter, such as "Saved fits (*.sabfit)"

    @property
    def is_output(self) -> bool:
        return self.kind in (Kind.OUTPUT_LAYER, Kind.OUTPUT_FILE)

    @property
    def limits(self) -> str:
        """What a number must be, in words."""
        ends = (("at least", self.minimum), ("at most", self.maximum))
        said = [f"{word} {end:.10g}" for word, end in ends if end is not None]
        return ", ".join(["a whole number" if self.whole else "a number", *said])


class Form:
    """Each method also takes the other fields of a `Parameter`, such as `advanced=` and `help=`."""

    def __init__(self) -> None:
        self.parameters: dict[str, Parameter] = {}
        self.returned: dict[str, tuple[str, type]] = {}

    def add(self, name: str, label: str, kind: Kind, default: Any = None, **options: Any) -> None:
        self.parameters[name] = Parameter(name, label, kind, default, **options)

    def borrow(self, other: Form, *names: str, **changes: Any) -> None:
        self.parameters.update({x: replace(other.parameters[x], **changes) for x in names})

    def areas(self, label: str = "Areas", *, id_optional: bool = True, **options: Any) -> None:
        """INPUT and ID_FIELD, which `Call.areas` reads."""
        self.layer("INPUT", label, Shape.TABLE, **options)
        self.field(
            "ID_FIELD",
            "Area id",
            optional=id_optional,
            help="A field with a different value for each area, such as a county code. It names "
            "areas in messages, and matches them to tables and neighbours.",
        )

    def layer(self, name: str, label: str, shape: Shape = Shape.POLYGONS, **options: Any) -> None:
        self.add(name, label, Kind.LAYER, shape=shape, **options)

    def table(self, name: str, label: str, **options: Any) -> None:
        """Any layer, or a table file, which the plugin's own reader then opens."""
        options["help"] = f"{options.get('help', '')} {IMPORT_FIRST}".strip()
        self.layer(name, label, Shape.TABLE, **options)

    def field(self, name: str, label: str, parent: str = "INPUT", **options: Any) -> None:
        # qgis_process demands a field that is not optional, even if it has a default.
        self.add(
            name, label, Kind.FIELD, parent=parent, **{"optional": "default" in options, **options}
        )

    def choice(
        self, name: str, label: str, choices: Sequence[str], default: Any = 0, **options: Any
    ) -> None:
        """A `default` of an enumeration lends the library its names. A list allows several."""
        first = default[0] if (multiple := isinstance(default, list)) else default
        words = [x.name for x in type(first)] if isinstance(first, IntEnum) else []
        words += [x.partition(":")[0].partition(" (")[0] for x in choices[len(words) :]]
        options = {"words": tuple(words[: len(choices)]), "choices": tuple(choices), **options}
        default = list(map(int, default)) if multiple else int(default)
        self.add(name, label, Kind.CHOICE, default, multiple=multiple, **options)

    def number(self, name: str, label: str, default: float | None = None, **options: Any) -> None:
        """With no default, the number is optional."""
        self.add(name, label, Kind.NUMBER, default, **{"optional": default is None, **options})

    def integer(self, name: str, label: str, default: int | None = None, **options: Any) -> None:
        self.number(name, label, default, whole=True, **options)

    def text(
        self, name: str, label: str, default: str = "", *, lines: bool = False, **options: Any
    ) -> None:
        """With no default, the text is optional."""
        options = {"optional": not default, "multiple": lines, **options}
        self.add(name, label, Kind.TEXT, default or None, **options)

    def flag(self, name: str, label: str, default: bool = False, **options: Any) -> None:
        self.add(name, label, Kind.FLAG, default, **options)

    def expression(self, name: str, label: str, parent: str, **options: Any) -> None:
        self.add(name, label, Kind.CONDITION, parent=parent, optional=True, **options)

    def file(self, name: str, label: str, kinds: str = "", **options: Any) -> None:
        self.add(name, label, Kind.FILE, file_kinds=kinds, **options)

    def output_layer(
        self,
        name: str,
        label: str,
        shape: Shape = Shape.ANY_GEOMETRY,
        *,
        by_default: bool = True,
        **options: Any,
    ) -> None:
        """An output that is not made `by_default` is optional."""
        options = {"optional": not by_default, "shape": shape, **options}
        self.add(name, label, Kind.OUTPUT_LAYER, by_default, **options)

    def output_table(self, name: str, label: str, **options: Any) -> None:
        self.output_layer(name, label, Shape.TABLE, **options)

    def output_file(
        self, name: str, label: str, kinds: str, *, by_default: bool = False, **options: Any
    ) -> None:
        """Of the `kinds`, "HTML files (*.html)" opens in the results viewer."""
        options = {"optional": True, "file_kinds": kinds, **options}
        self.add(name, label, Kind.OUTPUT_FILE, by_default, **options)

    def returns(self, name: str, label: str, kind: type = float) -> None:
        """A value for the modeler and --json: a number, a bool or a str."""
        self.returned[name] = label, kind
