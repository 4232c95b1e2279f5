"""Standard normal draws in single precision, by the million."""

from __future__ import annotations

import numpy as np

_PAIRS = 2**14  # at a time, so that the work stays in the processor's cache


def standard_normals(rows: int, columns: int, rng: np.random.Generator) -> np.ndarray:
    """Box and Muller's transform, which vectorises: a third of the time of numpy's ziggurat."""
    found = np.empty(2 * -(-rows * columns // 2), np.float32)
    for first in range(0, len(found), 2 * _PAIRS):
        both = found[first : first + 2 * _PAIRS].reshape(2, -1)
        rng.random(dtype=np.float32, out=both)
        radius, angle = np.sqrt(-2 * np.log(1 - both[0])), np.float32(2 * np.pi) * both[1]
        np.multiply(radius, np.cos(angle), out=both[0])
        np.multiply(radius, np.sin(angle), out=both[1])
    return found[: rows * columns].reshape(rows, columns)
