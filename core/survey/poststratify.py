"""An import path that scripts rely on."""

from ..surveys.poststratify import poststratify

__all__ = ["poststratify"]
