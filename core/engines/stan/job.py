"""What goes into a Stan engine and what comes out, alike for both engines."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..job import Run

STAN_FOLDER = Path(__file__).resolve().parents[3] / "stan"


@dataclass(frozen=True, eq=False)
class StanJob:
    """A program, its data, and what the model knows of the posterior's shape."""

    program: Path  # its #include lines are relative to STAN_FOLDER
    data: Mapping[str, Any]
    inits: Sequence[Mapping[str, Any]] | None = None  # every parameter's value, for each chain
    inv_metric: np.ndarray | None = None  # unconstrained scale: a diagonal, or a dense matrix
    adapt_metric: bool = True  # False keeps `inv_metric`; warm-up then tunes the step size only
    step_size: float = 1.0
    warmup: int = 1000
    target_accept: float = 0.8
    max_depth: int = 10
    unwanted: tuple[str, ...] = ()  # large parameters whose draws need not be kept


@dataclass(frozen=True, eq=False)
class StanDraws:
    values: Mapping[str, np.ndarray]  # each parameter as (chains, draws, *its shape)
    run: Run
