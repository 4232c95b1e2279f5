"""The one way from a model to its posterior: timing, retry, criteria, checks and methods."""

from __future__ import annotations

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Generic, TypeVar

import numpy as np

from ..choices import Parts
from ..engines.job import Run, Sampling
from ..engines.limits import check_size
from ..engines.stan.job import StanDraws, StanJob
from ..engines.stan.sampler import sample
from ..feedback import LOGGED, Feedback
from ..graph.graph import Graph
from ..graph.parts import require_linked
from ..latent.description import Description
from ..latent.priors import SdPrior
from ..pace import Paced
from ..posterior.axes import Axis, CellDraws
from ..posterior.by_cell import profile
from ..posterior.criteria import Pointwise, fit_criteria, morans_i
from ..posterior.fingerprint import fingerprint
from ..posterior.posterior import Criteria, Exhibit, Findings, Posterior, Quantity
from .checks import Slopes, binding_priors, spatial_confounding

Effects = TypeVar("Effects")  # a model's draws, in whatever form suits it
# A Stan job, and the way from its draws back to the model's own effects.
Program = tuple[StanJob, Callable[[StanDraws, Feedback], Effects]]

_CAUTIOUS_ACCEPT = 0.99
_ADDITIVE = ("mean_deviance", "dic", "p_dic", "waic", "p_waic")


@dataclass(frozen=True, eq=False)
class Results:
    """What a model makes of its effects. Names that `Posterior` has mean the same here."""

    quantities: tuple[Quantity, ...]
    parameters: dict[str, np.ndarray]
    description: Description
    inputs: tuple[Any, ...]  # for the fingerprint
    settings: dict[str, Any]
    residuals: np.ndarray | None = None  # of each area, for Moran's I
    sd_priors: Mapping[str, SdPrior] = field(default_factory=dict)  # by parameter, to be checked
    slopes: Slopes | None = None  # of area covariates, to be checked for confounding
    findings: Findings = Findings()
    arrays: dict[str, np.ndarray] = field(default_factory=dict)
    axes: tuple[Axis, ...] = ()
    cells: CellDraws | None = None
    exhibits: tuple[Exhibit, ...] = ()
    unjudged: tuple[str, ...] = ()


class Model(ABC, Generic[Effects]):
    """A model with its data."""

    ID: str  # of the algorithm that fits it
    IF_PRIOR_BINDS = "Compare with the published priors (PRIORS)."
    QUICKER = "Fewer groups or a simpler MODEL are quicker."  # than a fit that is slow

    def __init__(
        self, graph: Graph, parts: Parts, sampling: Sampling, sampled_per_area: int
    ) -> None:
        """`sampled_per_area` counts the values that each draw keeps, besides one mapped result."""
        require_linked(graph, parts)
        check_size(graph.size, sampling, sampled_per_area=sampled_per_area)
        self.graph, self.sampling = graph, sampling
        self.shape = sampling.chains, sampling.draws

    @abstractmethod
    def draw(self, feedback: Feedback) -> tuple[Effects, Run]:
        """By `run_stan` or `run_laplace`."""

    @abstractmethod
    def pointwise(self, effects: Effects, feedback: Feedback) -> Sequence[Iterable[Pointwise]]:
        """The log likelihoods of each part of the data that is fitted apart."""

    @abstractmethod
    def results(self, drawn: Drawn[Effects], feedback: Feedback) -> Results:
        """It may overwrite the effects, which can fill much of the memory."""


@dataclass(frozen=True, eq=False)
class Drawn(Generic[Effects]):
    effects: Effects
    run: Run
    by_part: tuple[Criteria, ...]

    @property
    def criteria(self) -> Criteria:
        sums: dict[str, Any] = {
            x: sum(getattr(part, x) for part in self.by_part) for x in _ADDITIVE
        }
        return replace(self.by_part[0], **sums)


def fit(model: Model[Effects], feedback: Feedback = LOGGED) -> Posterior:
    drawn = draw_and_measure(model, feedback.span(0, 0.95))
    found, rest = model.results(drawn, feedback.span(0.95, 1)), feedback.span(1, 1)
    criteria, exhibits = drawn.criteria, found.exhibits
    if found.residuals is not None:
        criteria = replace(criteria, moran=morans_i(model.graph, found.residuals))
    if found.cells is not None and all(axis.adds_up for axis in found.axes):
        exhibits = (profile(found.quantities[0], found.axes, found.cells, rest), *exhibits)
    sds = {name: (found.parameters[name], prior) for name, prior in found.sd_priors.items()}
    findings = found.findings + binding_priors(sds, model.IF_PRIOR_BINDS)
    if found.slopes is not None:
        findings += spatial_confounding(model.graph, found.slopes)
    return Posterior(
        model=model.ID,
        graph=model.graph,
        quantities=found.quantities,
        parameters=found.parameters,
        criteria=criteria,
        run=drawn.run,
        methods=found.description.text,
        citations=found.description.citations,
        fingerprint=fingerprint(*found.inputs),
        settings=found.settings,
        arrays=found.arrays,
        exhibits=exhibits,
        unjudged=found.unjudged,
        axes=found.axes,
        cells=found.cells,
    ).with_findings(findings)


def draw_and_measure(model: Model[Effects], feedback: Feedback) -> Drawn[Effects]:
    """All that a comparison of models needs."""
    effects, run = model.draw(Paced(feedback.span(0, 0.92), model.QUICKER))
    parts = model.pointwise(effects, feedback.span(0.92, 1))
    return Drawn(effects, run, tuple(fit_criteria(part, feedback=feedback) for part in parts))


def run_stan(
    prepare: Callable[[Feedback], Program[Effects]], sampling: Sampling, feedback: Feedback
) -> tuple[Effects, Run]:
    """The time runs from the model's data to its effects, and leaves out compiling."""
    (job, derive), before = _timed(lambda: prepare(feedback.span(0, 0.04)))
    drawn = sample_with_retry(job, sampling, feedback.span(0.04, 0.96))
    effects, after = _timed(lambda: derive(drawn, feedback.span(0.96, 1)))
    return effects, replace(drawn.run, seconds=before + drawn.run.seconds + after)


def run_laplace(approximate: Callable[[], Effects]) -> tuple[Effects, Run]:
    effects, seconds = _timed(approximate)
    return effects, Run("laplace", seconds)


def sample_with_retry(job: StanJob, sampling: Sampling, feedback: Feedback = LOGGED) -> StanDraws:
    """After a divergence, once more with shorter steps, unless the user chose their length."""
    drawn = sample(job, sampling, feedback)
    if not drawn.run.divergences or sampling.target_accept is not None:
        return drawn
    feedback.info(
        f"The sampler diverged in {drawn.run.divergences:,} of its draws, so the fit is run again "
        f"with shorter steps (TARGET_ACCEPT {_CAUTIOUS_ACCEPT})."
    )
    spent = drawn.run.seconds
    del drawn  # the draws may take a gigabyte
    again = sample(replace(job, target_accept=_CAUTIOUS_ACCEPT), sampling, feedback)
    return replace(again, run=replace(again.run, seconds=again.run.seconds + spent))


def _timed(work: Callable[[], Effects]) -> tuple[Effects, float]:
    started = time.perf_counter()
    return work(), time.perf_counter() - started
