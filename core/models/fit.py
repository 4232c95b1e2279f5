"""The one way from a model to its posterior: timing, retry, criteria, checks and methods."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Generic

import numpy as np

from ..choices import Method, Parts
from ..engines.job import Run, Sampling
from ..engines.limits import check_size
from ..feedback import LOGGED, Feedback
from ..graph.graph import Graph
from ..graph.parts import require_linked
from ..latent.description import Description
from ..latent.likelihoods.moved_counts import MovedCounts
from ..latent.priors import SdPrior
from ..pace import Paced
from ..posterior.axes import Axis, CellDraws
from ..posterior.by_cell import profile
from ..posterior.criteria import Pointwise, fit_criteria, morans_i
from ..posterior.fingerprint import fingerprint
from ..posterior.key import secret_key
from ..posterior.posterior import Criteria, Exhibit, Findings, Posterior, Quantity
from ..posterior.public import PublicFit
from .checks import Slopes, binding_priors, spatial_confounding
from .methods import Effects
from .noise import MapsOfCounts

_ADDITIVE = ("mean_deviance", "dic", "p_dic", "waic", "p_waic")
_PUBLIC_SAMPLING = Sampling(chains=1, draws=1000)  # so that no setting changes what is published
_UNMEASURED = Criteria(np.nan, np.nan, np.nan, np.nan, np.nan, np.nan)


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
    method: Method  # never automatic
    IF_PRIOR_BINDS = "Compare with the published priors (PRIORS)."
    moved: MovedCounts | None = None  # fitted in place of its own counts, and then not checked

    def __init__(
        self, graph: Graph, parts: Parts, sampling: Sampling, sampled_per_area: int
    ) -> None:
        """`sampled_per_area` counts the values that each draw keeps, besides one mapped result."""
        require_linked(graph, parts)
        check_size(graph.size, sampling, sampled_per_area=sampled_per_area)
        self.graph, self.sampling = graph, sampling
        self.shape = sampling.chains, sampling.draws

    def counts(self) -> MapsOfCounts | None:
        """The counts that its estimates would give away, if it has any."""
        return None

    @abstractmethod
    def draw(self, feedback: Feedback) -> tuple[Effects, Run]:
        """By `methods.draw_by`."""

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
    posterior = _posterior(model, replace(found, exhibits=exhibits), drawn.run, criteria)
    if model.counts() is not None:
        posterior = replace(posterior, public=PublicFit(lambda part: fit_moved(model, part)))
    return posterior.with_findings(findings)


def fit_moved(model: Model[Effects], feedback: Feedback) -> Posterior:
    """The same model, by the fast method, on counts that the secret key has moved."""
    twin, counts = copy.copy(model), model.counts()
    twin.moved = counts.moved(secret_key()) if counts else None
    twin.method, twin.sampling = Method.FAST, _PUBLIC_SAMPLING
    twin.shape = twin.sampling.chains, twin.sampling.draws
    effects, run = twin.draw(feedback.span(0, 0.9))
    found = twin.results(Drawn(effects, run, ()), feedback.span(0.9, 1))
    return _posterior(twin, replace(found, exhibits=()), run, _UNMEASURED)


def _posterior(model: Model[Effects], found: Results, run: Run, criteria: Criteria) -> Posterior:
    return Posterior(
        model=model.ID,
        graph=model.graph,
        quantities=found.quantities,
        parameters=found.parameters,
        criteria=criteria,
        run=run,
        methods=found.description.text,
        citations=found.description.citations,
        fingerprint=fingerprint(*found.inputs),
        settings=found.settings,
        arrays=found.arrays,
        exhibits=found.exhibits,
        unjudged=found.unjudged,
        axes=found.axes,
        cells=found.cells,
    )


def draw_and_measure(model: Model[Effects], feedback: Feedback) -> Drawn[Effects]:
    """All that a comparison of models needs."""
    quicker = "The fast method (METHOD=1) is far quicker." * (model.method == Method.MCMC)
    effects, run = model.draw(Paced(feedback.span(0, 0.92), quicker))
    parts = model.pointwise(effects, feedback.span(0.92, 1))
    return Drawn(effects, run, tuple(fit_criteria(part, feedback=feedback) for part in parts))
