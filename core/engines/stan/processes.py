"""Starts workers, listens to them, and leaves none running."""

from __future__ import annotations

import json
import os
import queue
import re
import signal
import subprocess  # nosec B404
import sys
import threading
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, cast

from ...errors import EngineError
from ...feedback import Feedback
from ..install_paths import NO_CONSOLE, find_python, worker_environment

_SCRIPT = Path(__file__).with_name("worker.py")
_MESSAGE = re.compile(r"@([a-z]+) (.*)")
_ITERATION = re.compile(r"Iteration:\s*(\d+)\s*/\s*(\d+)")
_ERROR = re.compile(r"error|exception|cannot|not found|no such|no space", re.IGNORECASE)
_LONGEST_LINE = 2**16
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class MissingPackageError(EngineError):
    """The worker could not import its engine."""


class UnloadableEngineError(MissingPackageError):
    """The engine is installed, but the system does not load its library."""


class Worker:
    """One process. `said` holds its messages by kind, and `share` how far its chain has come."""

    def __init__(
        self,
        arguments: Sequence[object],
        folder: Path,
        wake: queue.Queue[None],
        script: Path = _SCRIPT,
    ) -> None:
        self.said: dict[str, list[Any]] = {}
        self.share = 0.0
        self._first_errors: list[str] = []
        self._last_lines: deque[str] = deque(maxlen=8)
        scratch = dict.fromkeys(("TMPDIR", "TEMP", "TMP"), str(folder))
        self._process = subprocess.Popen(  # nosec B603
            [find_python(), str(script), str(folder), *map(str, arguments)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env={
                **worker_environment(),
                **_ONE_THREAD,
                **scratch,
                "PYTHONUTF8": "1",
                "PYTHONUNBUFFERED": "1",
            },
            start_new_session=True,
            creationflags=NO_CONSOLE,
        )
        self._listener = threading.Thread(target=self._listen, args=(wake,), daemon=True)
        self._listener.start()

    def _listen(self, wake: queue.Queue[None]) -> None:
        with cast(IO[bytes], self._process.stdout) as output:
            while raw := output.readline(_LONGEST_LINE):
                self._hear(raw.decode(errors="replace").strip())
        wake.put(None)

    def _hear(self, line: str) -> None:
        if message := _MESSAGE.fullmatch(line):
            with suppress(ValueError):
                self.said.setdefault(message[1], []).append(json.loads(message[2]))
            self.share = 0.0
        elif iteration := _ITERATION.search(line):
            self.share = int(iteration[1]) / max(1, int(iteration[2]))
        elif line:
            self._last_lines.append(line[:400])
            if len(self._first_errors) < 4 and _ERROR.search(line):
                self._first_errors.append(line[:400])

    @property
    def has_ended(self) -> bool:
        return self._process.poll() is not None or not self._listener.is_alive()

    def stop(self) -> None:
        """Ends the process and whatever it started."""
        if sys.platform != "win32":
            # The worker leads a session of its own, so its group holds only its children.
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)
        cast(IO[bytes], self._process.stdin).close()
        try:
            self._process.wait(1)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
        self._listener.join(0.5)

    def check(self) -> None:
        """Once stopped: raises unless it finished its task."""
        if "done" in self.said:
            return
        if "unimportable" in self.said:
            raise MissingPackageError(self.said["unimportable"][0])
        if "unloadable" in self.said:
            raise UnloadableEngineError(self.said["unloadable"][0])
        cause = self.said.get("failed", [None])[0] or (
            f"Its process ended unexpectedly (status {self._process.returncode}). If the computer "
            "ran out of memory, lower DRAWS or CHAINS."
        )
        printed = dict.fromkeys([*self._first_errors, *self._last_lines])
        raise EngineError("\n".join([f"Stan failed. {cause[:2000]}", *printed]))


def run_workers(
    folder: Path,
    tasks: Sequence[Sequence[object]],
    progress: Callable[[list[Worker]], float],
    feedback: Feedback,
) -> list[Worker]:
    """Runs one worker for each task, all at once. The first failure, or Cancel, ends them all."""
    wake: queue.Queue[None] = queue.Queue()
    workers: list[Worker] = []
    running: list[Worker] = []
    try:
        for task in tasks:
            workers.append(Worker(task, folder, wake))
            running.append(workers[-1])
        while running:
            with suppress(queue.Empty):
                wake.get(timeout=0.1)
            feedback.step(progress(workers))
            for worker in [worker for worker in running if worker.has_ended]:
                running.remove(worker)
                worker.stop()
                worker.check()
    finally:
        for worker in running:
            worker.stop()
    return workers


def is_code_signing(cause: str) -> bool:
    """Whether a library failed to load because macOS allows only the bundle's own."""
    return "code signature" in cause or "library validation" in cause.lower()
