"""Loads shapely so that it uses its own GEOS library. Standard library only."""

from __future__ import annotations

import importlib
import importlib.util
import os
import sys
from pathlib import Path
from types import FunctionType, ModuleType


def load_shapely() -> None:
    """On Linux, QGIS's GEOS would otherwise answer the calls that are meant for a wheel's copy.

    It is often older: some calls then fail, and others mix the two libraries' objects.
    """
    deep = getattr(os, "RTLD_DEEPBIND", 0)
    found = None if "shapely" in sys.modules else importlib.util.find_spec("shapely")
    if not (deep and found and found.origin):
        return
    if not Path(found.origin).parent.with_name("shapely.libs").is_dir():
        return  # built on the system's GEOS, like QGIS
    importlib.import_module("numpy")  # first, so that only shapely is loaded this way
    flags = sys.getdlopenflags()
    sys.setdlopenflags(flags | deep)
    try:
        importlib.import_module("shapely")
    finally:
        sys.setdlopenflags(flags)


def forget_unused_shapely() -> bool:
    """Lets another copy be imported, unless a plugin uses the loaded one. True if it did.

    QGIS 3.40 imports any shapely as it starts, though it can do nothing with one before 2.0.
    """
    own = {name for name in sys.modules if _is_shapely(name)}
    for name, module in list(sys.modules.items()):
        if name in own or name == "qgis.core" or not isinstance(module, ModuleType):
            continue
        for value in list(vars(module).values()):
            if type(value) is ModuleType and _is_shapely(value.__name__):
                return False
            if type(value) in (type, FunctionType) and _is_shapely(str(value.__module__)):
                return False
    for name in own:
        del sys.modules[name]
    return True


def _is_shapely(module: str) -> bool:
    return module.partition(".")[0] == "shapely"
