"""Walks a large array of draws a few columns at a time."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..feedback import Feedback

# Small enough that a block and its temporaries stay in the processor's cache.
BLOCK_VALUES = 2**17


def column_blocks(columns: int, draws: int) -> Iterator[slice]:
    """Slices over `columns`, where each column holds `draws` values over all chains."""
    width = max(1, BLOCK_VALUES // max(1, draws))
    for start in range(0, columns, width):
        yield slice(start, min(columns, start + width))


def row_blocks(
    draws: np.ndarray, feedback: Feedback, *, progress: bool = True
) -> Iterator[tuple[slice, np.ndarray]]:
    """From (chains, draws, columns), contiguous copies shaped (a few columns, chains, draws)."""
    chains, length, columns = draws.shape
    for block in column_blocks(columns, chains * length):
        feedback.step(block.start / columns if progress else None)
        yield block, np.array(np.moveaxis(draws[:, :, block], 2, 0), order="C")


def by_chain(values: np.ndarray, chains: int) -> np.ndarray:
    """(areas, draws) seen as (chains, draws, areas). Each area's draws stay together in memory."""
    return np.moveaxis(values.reshape(len(values), chains, -1), 0, 2)
