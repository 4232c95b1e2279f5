"""Files are written in a hidden folder beside their destination, and moved there when complete.

Windows cannot rename a file that is open, as a loaded layer's files are. Those are written over.
"""

from __future__ import annotations

import os
import shutil
import time
import uuid
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path

from ..core.errors import InputError, SmallAreaError

_PREFIX = ".smallarea-writing-"
_OLDER = "older files"
_ABANDONED_SECONDS = 24 * 3600
_PARTS = {".shp": (".shx", ".dbf", ".prj", ".cpg")}
# Left from an older file of the same name, these would contradict the new one.
_INDEXES = {".shp": (".qix", ".sbn", ".sbx")}
_DESCRIPTIONS = {".shp": (".prj", ".qpj", ".cpg"), ".csv": (".csvt",)}
_DATABASES = (".sqlite", ".db")  # written over, they would be damaged by whoever has them open


class Stage:
    def __init__(self, destination: Path) -> None:
        self.destination = destination
        _sweep(destination.parent)
        # Not mkdtemp: on Windows its files stay private, and it retries a closed folder for hours.
        self.folder = destination.with_name(f"{_PREFIX}{uuid.uuid4().hex[:8]}")
        self.folder.mkdir()
        self.path = self.folder / destination.name
        self.outdated = [*_beside(destination, _INDEXES), *_beside(destination, _DESCRIPTIONS)]
        self._older = self.folder / _OLDER
        self._undos: list[Callable[[], object]] = []
        self._holds_only_copy = False

    def publish(self) -> None:
        """Moves the file and its sidecars into place: all of them, or none."""
        written = {self.destination.with_name(f.name): f for f in sorted(self.folder.iterdir())}
        if not written:
            return
        older = sorted(path for path in {*written, *self.outdated} if path.is_file())
        self._older.mkdir()
        try:
            # One file is swapped in one step. Several are set aside first, so that they never mix.
            swapped = len(written) == 1 and older == list(written) and self._link(older[0])
            held = [path for path in older if not swapped and not self._set_aside(path)]
            for path in held:
                if path not in written or path.suffix.lower() in _DATABASES:
                    raise SmallAreaError(_in_use(path))
            for target, file in written.items():
                (self._write_over if target in held else self._move)(file, target)
        except BaseException:
            self.withdraw()
            raise

    def withdraw(self) -> None:
        """Takes `publish` back."""
        failure = None
        while self._undos:
            try:
                self._undos.pop()()
            except OSError as error:
                failure = error
        if failure is not None:
            self._holds_only_copy = any(self._older.iterdir())
            kept = f" Its older files are in '{self._older}'." * self._holds_only_copy
            raise SmallAreaError(
                f"'{self.destination}' could not be put back as it was.{kept} The cause: {failure}"
            )

    def discard(self) -> None:
        if not self._holds_only_copy:
            shutil.rmtree(self.folder, ignore_errors=True)

    def _link(self, path: Path) -> bool:
        """Keeps the older file under a second name, where the file system has them."""
        if _is_held(path):
            return False
        try:
            os.link(path, self._older / path.name)
        except OSError:
            return False
        self._undos.append(partial(_put_back, self._older / path.name, path))
        return True

    def _set_aside(self, path: Path) -> bool:
        """False if the file is held open."""
        try:
            path.replace(self._older / path.name)
        except PermissionError:
            return False
        self._undos.append(partial(_put_back, self._older / path.name, path))
        return True

    def _move(self, file: Path, target: Path) -> None:
        file.replace(target)
        if not (self._older / target.name).exists():
            self._undos.append(target.unlink)

    def _write_over(self, file: Path, target: Path) -> None:
        copy = self._older / target.name
        shutil.copyfile(target, copy)
        target.open("r+b").close()  # a refusal here leaves nothing to undo
        self._undos.append(partial(_fill, target, copy))
        _fill(target, file)


def check_replaceable(destination: Path) -> None:
    """Refuses at once what `Stage` would fail at, as far as that can be known."""
    check_folder(destination.parent)
    if destination.exists() and not destination.is_file():
        raise InputError(f"'{destination}' is not an ordinary file. Give a file's name.")
    for path in (each for each in (destination, *_beside(destination, _PARTS)) if each.is_file()):
        if not os.access(path, os.W_OK):
            raise InputError(f"'{path}' is read-only. Choose another name.")
        if _is_held(path) and (path.suffix.lower() in _DATABASES or not _can_write_over(path)):
            raise InputError(_in_use(path))
    for path in _beside(destination, _INDEXES):
        if path.is_file() and _is_held(path):
            raise InputError(_in_use(path))


def check_folder(folder: Path) -> None:
    if not folder.is_dir():
        raise InputError(f"the folder '{folder}' does not exist. Create it first.")
    try:
        Stage(folder / "probe").discard()
    except OSError as error:
        raise InputError(
            f"nothing can be written in '{folder}' ({error.strerror}). Choose another folder."
        ) from None


def _beside(path: Path, suffixes: Mapping[str, tuple[str, ...]]) -> list[Path]:
    return [path.with_suffix(suffix) for suffix in suffixes.get(path.suffix.lower(), ())]


def _is_held(path: Path) -> bool:
    try:
        path.replace(path)
    except PermissionError:
        return True
    return False


def _can_write_over(path: Path) -> bool:
    try:
        path.open("r+b").close()
    except PermissionError:
        return False
    return True


def _in_use(path: Path) -> str:
    return (
        f"'{path}' is in use and cannot be replaced. Close the program that has it open, or "
        "remove its layer from the project, or choose another name."
    )


def _put_back(older: Path, path: Path) -> None:
    if not (path.exists() and path.samefile(older)):
        older.replace(path)


def _fill(target: Path, source: Path) -> None:
    with source.open("rb") as new, target.open("r+b") as old:
        shutil.copyfileobj(new, old)
        old.truncate()


def _sweep(folder: Path) -> None:
    """Removes what a QGIS that was killed while writing left behind, but never older files."""
    for left in folder.glob(f"{_PREFIX}*"):
        with suppress(OSError):
            abandoned = time.time() - left.stat().st_mtime > _ABANDONED_SECONDS
            if abandoned and not any((left / _OLDER).glob("*")):
                shutil.rmtree(left)
