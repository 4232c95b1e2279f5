"""What a job writes: layers, tables and files, whether they go to QGIS or into frames."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, Union

from ...posterior.suffixes import ABOUT

if TYPE_CHECKING:
    import pandas as pd

    from ...publish.styles import Style
    from ...report.mapped import Mapped
    from .inputs import Features


class NewField(Protocol):
    """A `Column`, or one of a summary's result fields."""

    @property
    def name(self) -> str: ...
    @property
    def values(self) -> Any: ...
    @property
    def alias(self) -> str: ...
    @property
    def kind(self) -> type | None: ...


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    values: Any  # one for each row; None and NaN are null
    alias: str = ""
    kind: type | None = None  # float, int, str or date; None goes by the values


Columns = Union[Sequence[NewField], "pd.DataFrame"]


def columns_of(table: Columns, aliases: Mapping[str, str] | None = None) -> list[NewField]:
    if isinstance(table, Sequence):
        return list(table)
    return [Column(str(x), values, (aliases or {}).get(str(x), "")) for x, values in table.items()]


def about_column(mapped: Mapped, rows: int) -> Column:
    """A style is lost in a join or a copy, so each row says what its result is."""
    alias = f"{mapped.label}: what it is, for later steps"
    return Column(f"{mapped.prefix}_{ABOUT}", [mapped.as_text()] * rows, alias, str)


class Outputs(ABC):
    """Every method does nothing for an output that the user skipped."""

    @abstractmethod
    def wanted(self, name: str) -> bool: ...

    @abstractmethod
    def any_wanted(self) -> bool: ...

    @abstractmethod
    def file(self, name: str, ending: str = "") -> Path | None:
        """Where to write a file output, or one beside it whose name has another `ending`."""

    @abstractmethod
    def _write(
        self, name: str, features: Features | None, columns: list[NewField], styles: Sequence[Style]
    ) -> None: ...

    @abstractmethod
    def _shapes(self, geometries: Sequence[Any], kind: str, crs: Any) -> Features: ...

    def features(
        self, name: str, features: Features, columns: Columns, *, styles: Sequence[Style] = ()
    ) -> None:
        """The input's features with more fields."""
        results = dict.fromkeys(style.mapped for style in styles if style.mapped)
        about = {x.name: x for x in (about_column(each, len(features)) for each in results)}
        own = [each for each in columns_of(columns) if each.name not in about]
        self._write(name, features, [*own, *about.values()], styles)

    def table(self, name: str, columns: Columns) -> None:
        self._write(name, None, columns_of(columns), ())

    def shapes(
        self,
        name: str,
        geometries: Any,
        kind: str,
        crs: Any,
        columns: Columns,
        *,
        styles: Sequence[Style] = (),
    ) -> None:
        """New features from shapely geometries. `kind` is such as LineString or MultiPolygon.

        `crs` is that of some features, or a code such as EPSG:4326.
        """
        if self.wanted(name):
            self.features(name, self._shapes(list(geometries), kind, crs), columns, styles=styles)

    # Only layers in QGIS need the rest.

    def mark_failed(self) -> None:  # noqa: B027
        """The layers that are handed over from now on say so in their names."""

    def refuse_public_files(self) -> None:  # noqa: B027
        """For a run whose outputs are confidential."""

    def refuse_confidential_file(self, name: str, count_fields: Sequence[str]) -> None:  # noqa: B027
        """For a public output. `count_fields` are those that hold the withheld counts."""

    def refuse_too_many(self, results: int, fields: int) -> None:  # noqa: B027
        """For a layer that has so many fields already."""

    def write_back_to(self, areas: Any) -> None:  # noqa: B027
        """Refuses a layer that cannot take new fields. OUTPUT's fields will go into it too."""

    def address(self, name: str) -> str | None:
        """Of a destination that lasts, as another run would be given it."""
        return None
