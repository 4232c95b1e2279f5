"""Ends a helper script, with all that it has started, when its parent is gone or has cancelled.

The scripts load this file by its path, since they are not run as part of the package.
"""

import os
import signal
import sys
import threading
from collections.abc import Callable


def end_with_parent(clean_up: Callable[[], None] = lambda: None) -> None:
    """Call it before starting any child. The parent's signal is the closing of standard input."""
    end_tree = _lead_tree()
    # Moved off descriptor 0: on Windows, a pending read there blocks the loading of libraries.
    lifeline = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)

    def watch() -> None:
        while os.read(lifeline, 1024):
            pass
        clean_up()
        end_tree()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _lead_tree() -> Callable[[], object]:
    """Gives the function that ends this process and its later children."""
    if sys.platform == "win32":
        import ctypes

        # A job object is Windows' process group.
        kernel = ctypes.WinDLL("kernel32")
        kernel.CreateJobObjectW.restype = ctypes.c_void_p
        job = ctypes.c_void_p(kernel.CreateJobObjectW(None, None))
        this_process = ctypes.c_void_p(-1)
        kernel.AssignProcessToJobObject(job, this_process)
        return lambda: kernel.TerminateJobObject(job, 1)
    if os.getpgrp() != os.getpid():  # a wrapper of Python leads the group that was made for it
        os.setpgid(0, 0)
    return lambda: os.killpg(os.getpid(), signal.SIGKILL)
