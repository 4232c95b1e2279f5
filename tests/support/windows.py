"""Windows' rule that an open file cannot be renamed, replaced or deleted, on any system."""

import errno
import os
import pathlib
import sys

import psutil


def is_open(path):
    """In this process, by Python or by a library such as GDAL."""
    return os.path.realpath(path) in {each.path for each in psutil.Process().open_files()}


def patch_os(monkeypatch, name, action):
    """Up to Python 3.10, pathlib keeps its own references to the functions of os."""
    monkeypatch.setattr(os, name, action)
    if hasattr(pathlib, "_NormalAccessor"):
        monkeypatch.setattr(pathlib._NormalAccessor, name, staticmethod(action))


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
        patch_os(monkeypatch, name, refusing(getattr(os, name)))
