"""The settings of the Neighbours algorithm. Only the standard library is imported."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum


class NeighbourRule(IntEnum):
    QUEEN = 0
    ROOK = 1
    NEAREST = 2
    BAND = 3


class Weighting(IntEnum):
    BINARY = 0
    BORDER_LENGTH = 1
    DISTANCE_DECAY = 2
    GRAVITY = 3


@dataclass(frozen=True)
class Neighbourhood:
    rule: NeighbourRule = NeighbourRule.QUEEN
    tolerance: float = 0.0  # metres; for queen and rook
    k: int = 4  # for the nearest
    distance: float | None = None  # metres; None is the least band that leaves no island
    link_parts: bool = False
    weighting: Weighting = Weighting.BINARY
    power: float = 1.0  # of distance, for decay and gravity
