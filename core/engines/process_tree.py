"""Lets a helper script end together with all that it has started.

The scripts load this file by its path, since they are not run as part of the package.
"""

import os
import signal
import sys
from collections.abc import Callable


def lead() -> Callable[[], None]:
    """Call it before starting any child. Gives the function that ends this process and those."""
    if sys.platform == "win32":
        import ctypes

        # A job object is Windows' process group.
        kernel = ctypes.WinDLL("kernel32")
        kernel.CreateJobObjectW.restype = ctypes.c_void_p
        job = ctypes.c_void_p(kernel.CreateJobObjectW(None, None))
        this_process = ctypes.c_void_p(-1)
        kernel.AssignProcessToJobObject(job, this_process)
    elif os.getpgrp() != os.getpid():  # a wrapper of Python leads the group that was made for it
        os.setpgid(0, 0)

    def end() -> None:
        if sys.platform == "win32":
            kernel.TerminateJobObject(job, 1)
        else:
            os.killpg(os.getpid(), signal.SIGKILL)
        os._exit(1)

    return end
