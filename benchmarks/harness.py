"""What the benchmarks share: the real data, and running a fit while watching its memory."""

from __future__ import annotations

import multiprocessing
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import psutil

from smallarea.core.posterior.diagnostics import rhat_ess
from smallarea.core.posterior.posterior import Posterior

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
BASELINES = Path(__file__).resolve().with_name("baselines")

Result = TypeVar("Result")


def with_peak_memory(work: Callable[[], Result]) -> tuple[Result, float]:
    """Runs in a fresh process. The peak is in MB, summed over it and all that it starts."""
    context = multiprocessing.get_context("fork")
    reader, writer = context.Pipe(duplex=False)
    child = context.Process(target=lambda: writer.send(work()))
    child.start()
    writer.close()
    watched, peak = psutil.Process(child.pid), 0
    family = [watched]
    for tick in range(10**9):
        if reader.poll(0.05):
            break
        with suppress(psutil.Error):
            if tick % 10 == 0:
                family = [watched, *watched.children(recursive=True)]
            peak = max(peak, sum(p.memory_info().rss for p in family if p.is_running()))
    result = reader.recv()
    child.join()
    return result, peak / 1e6


def smallest_ess(*draws: np.ndarray) -> float:
    """Bulk ESS, over arrays shaped (chains, draws, ...)."""
    return min(float(np.nanmin(rhat_ess(values)[1])) for values in draws)


def fast_method_warned(posterior: Posterior) -> bool:
    """Other cautions are about the data, and say nothing of the approximation."""
    return any("fast method" in text for text in posterior.cautions)


def show(title: str, figures: dict[str, Any]) -> float:
    """Prints a run's figures, and gives its smallest ESS a second."""
    speed = figures["smallest ESS"] / figures["seconds"]
    print(f"{title}: {speed:.3g} effective draws a second")
    for name, value in figures.items():
        print(f"  {name}: {value:.5g}" if isinstance(value, float) else f"  {name}: {value}")
    print(end="", flush=True)
    return speed
