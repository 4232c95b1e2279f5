"""Puts a run's outputs in place together: all of them, or none.

A change is first made so that it can be taken back: a file's older version is kept, and a
database's transaction is left open. Only when all have come that far is any made final.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from osgeo import gdal

from ..core.errors import SmallAreaError
from .ogr_files import Transaction
from .postgis import Database
from .staging import Stage

Action = Callable[[], object]


@dataclass
class _Final:
    """A step that cannot be taken back, and the outputs that it writes."""

    action: Action
    outputs: list[str] = field(default_factory=list)


class Commit:
    """Changes that are made inside its `with` block stand only if the whole block succeeds."""

    def __init__(self) -> None:
        self._undos: list[Action] = []
        self._unguarded: list[_Final] = []
        self._servers: dict[str, tuple[list[str], _Final]] = {}
        self._files: dict[Path, tuple[Transaction, _Final]] = {}
        self._afterwards: list[Action] = []

    def on_failure(self, undo: Action) -> None:
        self._undos.append(undo)

    def afterwards(self, action: Action) -> None:
        self._afterwards.append(action)

    def move(self, stage: Stage) -> None:
        stage.publish()
        self.on_failure(stage.withdraw)

    @contextmanager
    def in_file(self, output: str, path: Path) -> Iterator[gdal.Dataset]:
        """The outputs in one GeoPackage or SQLite file share a transaction."""
        if path not in self._files:
            begun = Transaction(path)
            self._files[path] = begun, _Final(begun.commit)
            self.on_failure(begun.roll_back)
        begun, final = self._files[path]
        final.outputs.append(output)
        with begun.changing() as dataset:
            yield dataset

    def on_server(self, output: str, database: Database, statements: Sequence[str]) -> None:
        """So do the outputs in one PostGIS database."""
        script: list[str] = []
        entry = script, _Final(partial(database.change, script))
        script, final = self._servers.setdefault(database.login, entry)
        script += statements
        final.outputs.append(output)

    def unguarded(self, output: str, action: Action) -> None:
        """For a database in which nothing can be staged."""
        self._unguarded.append(_Final(action, [output]))

    def __enter__(self) -> Commit:
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _trace: object) -> None:
        kept: list[str] = []
        if error is not None:
            self._take_back(error, kept)
            return
        # The likeliest to fail go first. The files' transactions hold their locks already.
        shared = [final for _, final in (*self._servers.values(), *self._files.values())]
        try:
            for final in (*self._unguarded, *shared):
                final.action()
                kept += final.outputs
        except BaseException as failure:
            self._take_back(failure, kept)
            raise
        for action in self._afterwards:
            action()

    def _take_back(self, error: BaseException, kept: Sequence[str]) -> None:
        left = [f"{output} was written before the failure, and stays." for output in kept]
        for undo in reversed(self._undos):
            try:
                undo()
            except SmallAreaError as failure:
                left.append(str(failure))
        if left:
            raise SmallAreaError(f"{' '.join(left)} The failure: {error}") from error
