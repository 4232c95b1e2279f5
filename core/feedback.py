"""How `core` reports to its caller and learns of Cancel."""

from __future__ import annotations

import logging

from .errors import CancelledError

_LOG = logging.getLogger("smallarea")


class Feedback:
    """Writes to the `smallarea` logger. The plugin substitutes QGIS's log and progress bar."""

    def info(self, text: str) -> None:
        _LOG.info(text)

    def warn(self, text: str) -> None:
        _LOG.warning(text)

    def caution(self, text: str) -> None:
        """A doubt about the inputs that can make a result wrong. It joins the run's verdict."""
        self.warn(text)

    def progress(self, fraction: float) -> None:
        """Receives the share of the work that is done, from 0 to 1."""

    def idle(self) -> None:
        """The bar's next move is for show, as while compiling, and says nothing of the pace."""

    def is_cancelled(self) -> bool:
        return False

    def step(self, fraction: float | None = None) -> None:
        """Long loops call this at least once a second, so that Cancel is answered."""
        if self.is_cancelled():
            raise CancelledError
        if fraction is not None:
            self.progress(fraction)

    def span(self, start: float, end: float) -> Feedback:
        """Feedback for a sub-task, whose 0 to 1 covers `start` to `end` of this bar."""
        return Span(self, start, end)


class Span(Feedback):
    def __init__(self, parent: Feedback, start: float, end: float) -> None:
        self._parent, self._start, self._end = parent, start, end

    def info(self, text: str) -> None:
        self._parent.info(text)

    def warn(self, text: str) -> None:
        self._parent.warn(text)

    def caution(self, text: str) -> None:
        self._parent.caution(text)

    def progress(self, fraction: float) -> None:
        self._parent.progress(self._start + fraction * (self._end - self._start))

    def idle(self) -> None:
        self._parent.idle()

    def is_cancelled(self) -> bool:
        return self._parent.is_cancelled()


class Unlogged(Span):
    """For work whose notes would repeat what the log has. It still moves the bar."""

    def info(self, text: str) -> None:
        pass

    def warn(self, text: str) -> None:
        pass

    def caution(self, text: str) -> None:
        pass


class Quiet(Unlogged):
    """For a first look at what is then read with the log on. It still answers Cancel."""

    def __init__(self, parent: Feedback) -> None:
        super().__init__(parent, 0, 0)

    def progress(self, fraction: float) -> None:
        pass


class Cautious(Span):
    """Keeps the cautions, for the run's verdict."""

    def __init__(self, parent: Feedback) -> None:
        super().__init__(parent, 0, 1)
        self.cautions: list[str] = []

    def caution(self, text: str) -> None:
        self.cautions.append(text)
        super().caution(text)


LOGGED = Feedback()
