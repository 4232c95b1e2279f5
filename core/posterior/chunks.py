"""Walks a large array of draws a few columns at a time."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from ..engines.limits import usable_cores
from ..feedback import Feedback

# Small enough that a block and its temporaries stay in the processor's cache.
BLOCK_VALUES = 2**17
_MOST_THREADS = 4
Block = TypeVar("Block")
Found = TypeVar("Found")


def column_blocks(columns: int, draws: int) -> Iterator[slice]:
    """Slices over `columns`, where each column holds `draws` values over all chains."""
    width = max(1, BLOCK_VALUES // max(1, draws))
    for start in range(0, columns, width):
        yield slice(start, min(columns, start + width))


def row_blocks(draws: np.ndarray, feedback: Feedback) -> Iterator[tuple[slice, np.ndarray]]:
    """From (chains, draws, columns), contiguous copies shaped (a few columns, chains, draws)."""
    chains, length, columns = draws.shape
    for block in column_blocks(columns, chains * length * _threads()):
        feedback.step(block.start / columns)
        yield block, np.array(np.moveaxis(draws[:, :, block], 2, 0), order="C")


def _threads() -> int:
    return min(usable_cores(), _MOST_THREADS)


def in_threads(work: Callable[[Block], Found], blocks: Iterable[Block]) -> Iterator[Found]:
    """In order, and a few at once, for numpy lets go of Python's lock. `work` gives no feedback."""
    threads, waiting = _threads(), deque[Future[Found]]()
    with ThreadPoolExecutor(threads) as pool:
        for block in blocks:
            waiting.append(pool.submit(work, block))
            if len(waiting) > threads:
                yield waiting.popleft().result()
        yield from (each.result() for each in waiting)


def by_chain(values: np.ndarray, chains: int) -> np.ndarray:
    """(areas, draws) seen as (chains, draws, areas). Each area's draws stay together in memory."""
    return np.moveaxis(values.reshape(len(values), chains, -1), 0, 2)
