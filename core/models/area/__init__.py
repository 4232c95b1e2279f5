"""One effect for each area (Johnson 2004): relative risks and rates."""

from __future__ import annotations

from typing import Any

from .settings import AreaModel

__all__ = ["AreaModel", "smooth_rate", "smooth_risk"]


def __getattr__(name: str) -> Any:
    # Dialogs import the settings where numpy may be missing.
    if name not in __all__:
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    from . import model

    return getattr(model, name)
