"""Small Area Bayes: Bayesian disease mapping and small-area estimation."""

from __future__ import annotations

from typing import Any


def classFactory(iface: Any) -> Any:
    # Imported here so that `core` can be used as a library where QGIS is absent.
    from .provider.plugin import SmallAreaPlugin

    return SmallAreaPlugin(iface)
