"""Shares the repeats between this process and a helper for each other core.

Whoever makes a repeat's folder does it. This process begins at once, so small jobs never wait for
a helper to start, and it does again any that a helper left undone.
"""

from __future__ import annotations

import pickle  # nosec B403
import queue
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from ...engines.install_paths import locations
from ...engines.stan.processes import Worker
from ...errors import EngineError
from ...feedback import LOGGED, Feedback
from ...files import replacing
from ...install.blas import one_blas_thread
from .splitting import Repeat
from .task import Done, Shared, do

_HELPER = Path(__file__).with_name("helper.py")


def in_parallel(
    shared: Shared, repeats: Sequence[Repeat], helpers: int, folder: Path, feedback: Feedback
) -> list[Done]:
    """`folder` is private, and gets a folder for each repeat."""
    done: dict[int, Done] = {}

    def show_progress() -> None:
        feedback.step((len(done) + len(list(folder.glob("*/done")))) / len(repeats))

    with ExitStack() as stack:
        workers = []
        if helpers:
            for name, value in {
                "locations": locations(),
                "shared": shared,
                **{str(number): each for number, each in enumerate(repeats)},
            }.items():
                _save(folder / f"{name}.in", value)
        with suppress(EngineError):  # with no Python to start, this process does them all
            for _ in range(helpers):
                workers.append(Worker([__name__, len(repeats)], folder, queue.Queue(), _HELPER))
                stack.callback(workers[-1].stop)
        for number in _claimed(folder, len(repeats)):
            done[number] = do(shared, repeats[number], folder / str(number), feedback)
            show_progress()
        others = {x: folder / str(x) / "done" for x in range(len(repeats)) if x not in done}
        while not (all(map(Path.exists, others.values())) or all(x.has_ended for x in workers)):
            time.sleep(0.02)
            show_progress()
    for number, path in others.items():
        done[number] = (
            _load(path) if path.exists() else do(shared, repeats[number], path.parent, feedback)
        )
    return [done[number] for number in range(len(repeats))]


def serve(folder: Path, count: int) -> None:
    """In a helper."""
    shared = _load(folder / "shared.in")
    with one_blas_thread():
        for number in _claimed(folder, count):
            own = folder / str(number)
            _save(own / "done", do(shared, _load(folder / f"{number}.in"), own, LOGGED))


def _claimed(folder: Path, count: int) -> Iterator[int]:
    for number in range(count):
        try:
            (folder / str(number)).mkdir()
        except FileExistsError:
            continue
        yield number


def _save(path: Path, value: Any) -> None:
    with replacing(path) as stream:
        pickle.dump(value, stream, pickle.HIGHEST_PROTOCOL)


def _load(path: Path) -> Any:
    return pickle.loads(path.read_bytes())  # nosec B301
