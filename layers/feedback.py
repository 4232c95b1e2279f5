"""Carries `core`'s notes, progress and Cancel to and from Processing."""

from __future__ import annotations

import time
from collections.abc import Callable

from qgis.core import QgsApplication, QgsProcessingFeedback
from qgis.PyQt.QtCore import QCoreApplication

from ..core.feedback import Feedback
from .threads import is_main_thread

_TICKS = 40  # qgis_process prints a dot or a number at each, and ends the line at the last


class ProcessingFeedback(Feedback):
    """`worded` rewrites each message."""

    def __init__(self, feedback: QgsProcessingFeedback, worded: Callable[[str], str] = str) -> None:
        self._feedback, self._worded = feedback, worded
        self._next_events = 0.0
        is_console = QgsApplication.platform() == "qgis_process"
        self._prints_progress = is_console and "--json" not in QCoreApplication.arguments()
        self._tick, self._line_is_open = 0, False

    def info(self, text: str) -> None:
        self._end_line()
        self._feedback.pushInfo(_set_apart(self._worded(text)))

    def warn(self, text: str) -> None:
        self._end_line()
        self._feedback.pushWarning(_set_apart(self._worded(text)))

    def progress(self, fraction: float) -> None:
        self._feedback.setProgress(100 * float(fraction))
        if (tick := int(_TICKS * fraction)) > self._tick:
            self._tick, self._line_is_open = tick, self._prints_progress and tick < _TICKS

    def is_cancelled(self) -> bool:
        # On the main thread (qgis_process, a batch), Ctrl-C and Cancel arrive only as Qt events.
        if time.monotonic() >= self._next_events:
            if is_main_thread():
                QCoreApplication.processEvents()
            self._next_events = time.monotonic() + 0.1
        return self._feedback.isCanceled()

    def _end_line(self) -> None:
        if self._line_is_open:
            self._feedback.pushInfo("")
        self._line_is_open = False


def _set_apart(text: str) -> str:
    """A model's own progress may be on the line, so "60...70" and "1 area" would read 701."""
    return f" {text}" if text[:1].isdigit() else text
