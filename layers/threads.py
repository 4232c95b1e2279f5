"""Which thread does what: a run keeps off Qt's pool, and a layer is changed on its own thread."""

from __future__ import annotations

import queue
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

from qgis.core import QgsProcessingContext
from qgis.PyQt.QtCore import QCoreApplication, QObject, Qt, QThread, pyqtSignal, pyqtSlot

Result = TypeVar("Result")

# Made only as needed, and then kept: QGIS's own PROJ contexts end with their thread.
_THREADS = ThreadPoolExecutor(max_workers=256, thread_name_prefix="smallarea")


def is_main_thread() -> bool:
    application = QCoreApplication.instance()
    return application is not None and application.thread() == QThread.currentThread()


def on_lasting_thread(work: Callable[[], Result], context: QgsProcessingContext) -> Result:
    """Does the work where Python's state outlives it, and lends it the context's layers.

    A thread of Qt's pool loses that state after each task. A library that keeps a pointer into it,
    as pyproj does, crashes QGIS in the thread's next task.
    """
    if is_main_thread():
        return work()
    caller = QThread.currentThread()
    is_ours = context.thread() == caller
    taken_by: queue.Queue[QThread] = queue.Queue()
    handed_over = threading.Event()

    def borrow_and_work() -> Result:
        taken_by.put(QThread.currentThread())
        handed_over.wait()
        try:
            return work()
        finally:
            if is_ours:
                context.pushToThread(caller)

    future = _THREADS.submit(borrow_and_work)
    borrower = taken_by.get()
    if is_ours:
        context.pushToThread(borrower)
    handed_over.set()
    while not future.done():
        wait([future], 0.05)
        QCoreApplication.processEvents()  # a model's progress is queued for this thread
    return future.result()


class _Errand(QObject):
    asked = pyqtSignal()

    def __init__(self, action: Callable[[], None], thread: QThread) -> None:
        super().__init__()
        self._action = action
        self.error: Exception | None = None
        self.moveToThread(thread)

    @pyqtSlot()
    def run(self) -> None:
        try:
            self._action()
        except Exception as error:  # raised again on the thread that asked
            self.error = error
        finally:
            _pending.discard(self)


_pending: set[_Errand] = set()


def on_thread_of(owner: QObject, action: Callable[[], None], *, waiting: bool = True) -> None:
    """A project's layer may be changed only on the main thread, and algorithms run on another."""
    if owner.thread() == QThread.currentThread():
        action()
        return
    errand, kinds = _Errand(action, owner.thread()), Qt.ConnectionType
    _pending.add(errand)
    errand.asked.connect(
        errand.run, kinds.BlockingQueuedConnection if waiting else kinds.QueuedConnection
    )
    errand.asked.emit()
    if waiting and errand.error is not None:
        raise errand.error
