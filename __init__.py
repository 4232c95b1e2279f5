"""Small Area Bayes: Bayesian disease mapping and small-area estimation."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .core.library import *  # noqa: F403


def __getattr__(name: str) -> Any:
    # QGIS imports this package at its start, and perhaps with no numpy.
    if name not in __dir__() and name != "__all__":
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    return getattr(import_module(".core.library", __name__), name)


def __dir__() -> list[str]:
    from .core import analyses
    from .core.analyses.common.analysis import analyses_in

    jobs = (each.ID for each in analyses_in(analyses))
    return sorted({*globals(), *jobs, "EngineError", "InputError", "Result"})


def classFactory(iface: Any) -> Any:
    # Imported here so that `core` can be used as a library where QGIS is absent.
    from .provider.plugin import SmallAreaPlugin

    return SmallAreaPlugin(iface)
