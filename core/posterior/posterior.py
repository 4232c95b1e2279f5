"""The result of every model. Summaries, reports, styles and saved fits read only this."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from ..engines.job import Run
from ..feedback import Feedback
from ..graph.graph import Graph
from .axes import Axis, CellDraws

Kind = Literal["ratio", "rate", "prevalence", "effect", "estimate", "trend", "years", "difference"]
UNEXPLAINED = "rs"  # the prefix of what the covariates leave


@dataclass(frozen=True, eq=False)
class Quantity:
    """One mapped result: a set of PREFIX_suffix fields."""

    prefix: str  # the default, such as "rr" or "p2"
    label: str  # for aliases and legends, such as "Relative risk"
    kind: Kind
    draws: np.ndarray  # (chains, draws, areas) float32; NaN for an area with no estimate
    threshold: float  # the default for exceedance
    raw: np.ndarray  # (areas,) unsmoothed; NaN where there is none
    status: np.ndarray  # (areas,) "observed", "censored" or "predicted"
    # Expected count or population: cases = draws * exposure / per. It weights totals by group.
    exposure: np.ndarray | None = None
    per: float = 1.0
    writes_cases: bool = False  # adds PREFIX_cases, null where `exposure` is None
    events: np.ndarray | None = None  # (areas,) the count, or the least that a censored one can be
    pcheck: np.ndarray | None = None  # (areas,) the tail probability of the area's own data
    # (areas, 2): the slope and the curvature of the counts' log likelihood, at the posterior mean
    evidence: np.ndarray | None = None
    respondents: np.ndarray | None = None  # (areas,) behind a survey's unsmoothed value
    has_flags: bool = True  # False where the intervals are known to be too narrow to flag by
    is_finite: bool = False  # its intervals are for the share of its `exposure` who are cases
    whole: float = 0.0  # of a published share: 1, or 100 for a percentage
    raw_spread: np.ndarray | None = None  # (areas, 1 or 3): what the raw value's interval needs

    @property
    def adds_up(self) -> bool:
        return self.kind not in ("effect", "trend") and self.prefix != UNEXPLAINED


@dataclass(frozen=True)
class Findings:
    """What a model learns of its own fit that R-hat and ESS cannot show. They add up with +."""

    failures: tuple[str, ...] = ()  # the fit is not to be published
    cautions: tuple[str, ...] = ()  # some of it may be wrong
    assumptions: tuple[str, ...] = ()  # a limit, with no sign that it matters here

    def __add__(self, other: Findings) -> Findings:
        return Findings(*(getattr(self, name) + getattr(other, name) for name in vars(self)))


@dataclass(frozen=True)
class Criteria:
    """Measures of fit, on the deviance scale (-2 log likelihood). NaN where one does not apply."""

    mean_deviance: float  # posterior mean of -2 log likelihood, less the saturated model's
    saturated: float  # the saturated model's -2 log likelihood
    dic: float
    p_dic: float
    waic: float
    p_waic: float
    looic: float = float("nan")
    p_loo: float = float("nan")
    high_pareto_share: float = float("nan")  # of observations with k above 0.7
    moran: float = float("nan")  # Moran's I of the residuals
    pointwise: dict[str, np.ndarray] = field(default_factory=dict)  # for errors of differences


@dataclass(frozen=True, eq=False)
class Exhibit:
    """A table that a model adds to the report, and draws too where `plot` says how."""

    key: str
    title: str
    caption: str
    table: pd.DataFrame
    plot: Literal["lines", "scatter", "intervals"] | None = None
    x: str = ""  # the columns that a plot uses; "lo" and "hi" give intervals where present
    y: str = ""
    series: str = ""


@dataclass(frozen=True, eq=False)
class Posterior:
    model: str  # the id of the algorithm that fits it
    graph: Graph  # its ids name the areas of every quantity, in order
    quantities: tuple[Quantity, ...]
    parameters: dict[str, np.ndarray]  # reported scalars, each (chains, draws)
    criteria: Criteria
    run: Run
    methods: str  # the model and its priors in a few sentences, fit for a paper
    citations: tuple[str, ...]
    fingerprint: str  # of the inputs
    settings: dict[str, Any]  # plain JSON values
    arrays: dict[str, np.ndarray] = field(default_factory=dict)  # what later steps predict from
    exhibits: tuple[Exhibit, ...] = ()
    cautions: tuple[str, ...] = ()  # this and the last two are as in `Findings`
    unjudged: tuple[str, ...] = ()  # reported parameters that convergence does not depend on
    failures: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()
    axes: tuple[Axis, ...] = ()  # by which it can tell results apart within an area
    cells: CellDraws | None = None  # the first quantity along those axes, where that is kept
    # Gives the fit to the moved counts, whose estimates may be published; None if it failed.
    public: Callable[[Feedback], Posterior | None] | None = None

    def with_findings(self, findings: Findings) -> Posterior:
        own = Findings(self.failures, self.cautions, self.assumptions)
        return replace(self, **vars(own + findings))

    @property
    def is_approximate(self) -> bool:
        """The fast method's draws are independent, so R-hat and ESS say nothing about them."""
        return self.run.engine == "laplace"
