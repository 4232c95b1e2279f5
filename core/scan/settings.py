"""The scan's settings. Only the standard library is imported."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

from ..errors import InputError


class Direction(IntEnum):
    HIGH = 0
    LOW = 1
    BOTH = 2


def read_bands(pieces: Sequence[str]) -> tuple[float, ...]:
    try:
        bands = tuple(map(float, pieces))
    except ValueError:
        bands = (math.nan,)
    if not all(1 <= low < high for low, high in zip(bands, (*bands[1:], math.inf))):
        raise InputError(
            f"RATIO_BANDS must be rising numbers from 1 up, such as 1.15;1.5;2; they are "
            f"'{';'.join(pieces)}'. For low risk, 2 means at most 1/2."
        )
    return bands


@dataclass(frozen=True)
class Scan:
    max_share: float = 0.5  # of the expected cases, in one circle
    replicates: int = 999
    direction: Direction = Direction.HIGH
    min_ratio: float | None = None  # of observed to expected; its reciprocal for low circles
    max_p: float = 0.99  # a circle that nearly every replicate beats is not worth drawing
    seed: int = 1
    bands: tuple[float, ...] = ()  # rising lower limits of observed to expected, in place of one
    overdispersion: bool = True  # the p-values allow for it
    max_radius: float = math.inf  # in metres

    def __post_init__(self) -> None:
        if not 0 < self.max_share <= 0.5:
            raise InputError(
                f"MAX_SHARE must be above 0 and at most 0.5, but is {self.max_share:g}. A larger "
                "circle says more about what lies outside it than inside."
            )
        if self.replicates < 9:
            raise InputError(f"REPLICATES must be at least 9, but is {self.replicates}.")
        if self.min_ratio is not None and not self.min_ratio >= 0:
            raise InputError(f"MIN_RATIO must be 0 or more, but is {self.min_ratio:g}.")
        if self.bands and self.min_ratio is not None:
            raise InputError("Give MIN_RATIO or RATIO_BANDS, not both.")

    @property
    def ranges(self) -> list[tuple[float, float]]:
        """Of observed to expected, for each band."""
        limits = self.bands or (self.min_ratio or 1.0,)
        return list(zip(limits, (*limits[1:], math.inf)))

    @property
    def seeks_high(self) -> bool:
        return self.direction != Direction.LOW

    @property
    def seeks_low(self) -> bool:
        return self.direction != Direction.HIGH
