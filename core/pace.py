"""Says early that a fit will be long."""

from __future__ import annotations

import time
from collections.abc import Callable

from .feedback import Feedback, Span

LONG_SECONDS = 600
_STRETCH_SECONDS = 15


class Paced(Span):
    """Two slow stretches in a row are needed, so that compiling or a slow start is no alarm."""

    def __init__(
        self, parent: Feedback, quicker: str, clock: Callable[[], float] = time.monotonic
    ) -> None:
        super().__init__(parent, 0, 1)
        self._quicker, self._clock = quicker, clock
        self._began = clock()
        self._mark, self._was_slow, self._has_said = (self._began, 0.0), False, False

    def idle(self) -> None:
        self._mark, self._was_slow = (self._clock(), self._mark[1]), False

    def progress(self, fraction: float) -> None:
        super().progress(fraction)
        now, (then, done) = self._clock(), self._mark
        if fraction < done:  # the fit is run again
            self._mark = now, fraction
        if self._has_said or fraction <= done or now - then < _STRETCH_SECONDS:
            return
        left = (1 - fraction) * (now - then) / (fraction - done)
        is_slow = now - self._began + left > LONG_SECONDS
        if is_slow and self._was_slow and left > 60:
            self._has_said = True
            self.warn(
                f"At its pace so far, this fit needs about {float(f'{left / 60:.2g}'):,.0f} more "
                f"minutes. It often speeds up after the warm-up. {self._quicker}"
            )
        self._mark, self._was_slow = (now, fraction), is_slow
