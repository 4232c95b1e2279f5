"""Windows' rule that an open file cannot be renamed, replaced or deleted, on any system."""

import errno
import os
import sys

import psutil


def is_open(path):
    """In this process, by Python or by a library such as GDAL."""
    return os.path.realpath(path) in {each.path for each in psutil.Process().open_files()}


def lock_open_files(monkeypatch):
    if sys.platform == "win32":
        return

    def refusing(action):
        def act(*paths, **options):
            for path in filter(is_open, paths):
                raise PermissionError(errno.EACCES, "The file is in use", os.fspath(path))
            return action(*paths, **options)

        return act

    for name in ("replace", "rename", "unlink"):
        monkeypatch.setattr(os, name, refusing(getattr(os, name)))
