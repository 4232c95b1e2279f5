"""An import path that scripts rely on."""

from ..surveys.census import Census, read_census

__all__ = ["Census", "read_census"]
