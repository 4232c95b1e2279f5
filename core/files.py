"""Writing a file so that a failure leaves the older one intact, and whether a folder allows it."""

from __future__ import annotations

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from .errors import SmallAreaError


@contextmanager
def replacing(path: str | Path, *, private: bool = False) -> Iterator[BinaryIO]:
    """A new file beside `path`, which takes its place only when the block has succeeded."""
    target = Path(path)
    partial = _unused_name(target.parent)
    try:
        with partial.open("xb") as stream:
            if private:
                partial.chmod(0o600)
            yield stream
        partial.replace(target)
    except OSError as error:
        raise SmallAreaError(
            f"Could not write '{target}': {error.strerror or error}. Check that the folder "
            "exists, that you may write to it, and that the disk has room."
        ) from error
    finally:
        with suppress(OSError):
            partial.unlink()


def is_writable(folder: Path) -> bool:
    """By trying: Windows' os.access passes any folder, and tempfile hangs."""
    probe = _unused_name(folder)
    try:
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError:
        return False
    return os.access(folder, os.W_OK)


def _unused_name(folder: Path) -> Path:
    return folder / f".{uuid.uuid4().hex[:12]}.partial"
