"""Holds BLAS to one thread: it rounds differently with each number, and chains magnify that."""

from __future__ import annotations

import importlib
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ..engines.limits import usable_cores
from ..feedback import LOGGED, Feedback
from .needs import THREADS

_lock = threading.Lock()
# The earlier limits, once for each run in progress. Runs can overlap, and the last restores them.
_originals: list[Any] = []


@contextmanager
def one_blas_thread(feedback: Feedback = LOGGED) -> Iterator[None]:
    blas = _loaded_blas(feedback)
    if not blas:
        yield
        return
    with _lock:
        _originals.append(_originals[0] if _originals else blas.info())
        _set_threads(blas, 1)
    try:
        yield
    finally:
        with _lock:
            original = _originals.pop()
            if not _originals:
                _set_threads(blas, original)


def _loaded_blas(feedback: Feedback) -> Any:
    importlib.import_module("scipy.linalg")  # its wheels have a BLAS of their own, beside numpy's
    blas, remedy = None, ""
    try:
        (need,) = THREADS
        library = importlib.import_module(need.name)
        if not need.accepts(library.__version__):
            raise ImportError
        blas = library.ThreadpoolController().select(user_api="blas")
    except ImportError:
        remedy = " To prevent that, run Set up, which installs threadpoolctl, and restart QGIS."
    except OSError as error:
        remedy = f" The cause: {error}"
    if not blas and usable_cores() > 1:
        feedback.info(
            "Linear algebra is not held to one thread, so the same seed can give other draws on "
            f"another number of cores.{remedy}"
        )
    return blas


def _set_threads(blas: Any, limits: Any) -> None:
    blas.limit(limits=limits)
    # Only the thread that set a limit may change it, until that thread leaves a block like this.
    with blas.limit(limits=None):
        pass
