"""How draws are asked for, and how they were made, alike for every engine."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from ..choices import Engine, Method, chosen, read_choices
from ..feedback import Feedback

_PATIENCE, _PATIENCE_IF_ROUGH = 300, 3600  # seconds


@dataclass(frozen=True)
class Sampling:
    """The user's settings. None leaves the choice to the model."""

    engine: Engine = Engine.AUTOMATIC
    chains: int = 4
    draws: int = 1000  # per chain
    warmup: int | None = None
    seed: int = 1
    target_accept: float | None = None

    def __post_init__(self) -> None:
        read_choices(self)


@dataclass(frozen=True)
class Run:
    """How a set of draws was made."""

    engine: str  # "cmdstan", "embedded" or "laplace"
    seconds: float  # wall time from model data to draws, without compiling
    divergences: int = 0
    depth_hits: int = 0  # draws that reached the tree depth's limit
    gradients: int = 0  # after warm-up, over all chains
    warmup: int = 0
    versions: Mapping[str, str] = field(default_factory=dict)


def are_few(cases: float, areas: int) -> bool:
    """So few that the fast method is rough, as benchmarks/fast_limits.py finds."""
    return cases < 20 + 0.3 * areas


def choose_method(
    method: Method, mcmc_seconds: float, feedback: Feedback, *, is_rough: bool = False
) -> Method:
    """`mcmc_seconds` is what the size of the data points to, on one core with the default draws."""
    method = chosen(Method, method, "METHOD")
    if method != Method.AUTOMATIC:
        return method
    if mcmc_seconds <= (_PATIENCE_IF_ROUGH if is_rough else _PATIENCE):
        return Method.MCMC
    feedback.info(
        f"MCMC would take about {float(f'{mcmc_seconds / 60:.2g}'):,.0f} minutes of one processor "
        "on data of this size, so the fast method is used. To run MCMC anyway, set METHOD=0."
    )
    return Method.FAST
