"""Learns the power of distance decay, by how well each power predicts the counts.

The measure is the marginal likelihood, from the fast method's integration. DIC and WAIC can hardly
tell one spatial prior from another, since each lets the areas' effects follow the data.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np
import pandas as pd
from scipy.special import softmax

from ..choices import Smoother
from ..engines.laplace.surface import Surface
from ..errors import InputError
from ..feedback import LOGGED, Feedback, Quiet
from ..graph.graph import Graph
from ..graph.scaling import tied_factor
from ..latent.likelihoods.counts import CountLikelihood
from ..sparse.shifted import ShiftedLaplacian
from ..tables.cases.area_counts import AreaData
from ..tables.design import Design
from .area.data import approximate, as_expected, check_counts, pose
from .area.settings import AreaModel

_HELD = 0.95


@dataclass(frozen=True, eq=False)
class Decay:
    powers: np.ndarray  # rising
    evidence: np.ndarray  # log marginal likelihoods, up to one constant

    @property
    def chances(self) -> np.ndarray:
        """With every power as likely beforehand."""
        return np.asarray(softmax(self.evidence))

    @property
    def best(self) -> float:
        return float(self.powers[self.evidence.argmax()])

    @property
    def plausible(self) -> np.ndarray:
        """The fewest powers that hold 95% of the probability."""
        order = np.argsort(-self.evidence)
        return np.sort(self.powers[order[: 1 + (self.chances[order].cumsum() < _HELD).sum()]])

    def table(self) -> pd.DataFrame:
        behind = self.evidence - self.evidence.max()
        return pd.DataFrame(
            {"power": self.powers, "log_evidence": behind, "probability": self.chances}
        )

    def finding(self) -> str:
        *others, last = (f"{power:g}" for power in self.plausible)
        best = f"{self.best:g}, with a probability of {self.chances.max():.2f}"
        if others:
            return (
                f"The data cannot tell powers of distance of {', '.join(others)} and {last} apart. "
                f"The likeliest is {best}."
            )
        is_at_an_end = self.best == self.powers[-1] or 0 < self.best == self.powers[0]
        beyond = " That is at an end of POWERS, so try some beyond it." * bool(is_at_an_end)
        return f"Of the powers of distance that were tried, the data favour {best}.{beyond}"


def read_powers(pieces: Sequence[str]) -> list[float]:
    try:
        powers = sorted(set(map(float, pieces)))
    except ValueError:
        powers = []
    if not 2 <= len(powers) <= 12 or not all(0 <= power <= 10 for power in powers):
        raise InputError("POWERS must be 2 to 12 different numbers from 0 to 10, such as 0;1;2;3.")
    return powers


def learn_decay(
    graphs: Mapping[float, Graph],
    data: AreaData,
    model: AreaModel,
    feedback: Feedback = LOGGED,
) -> Decay:
    """`graphs` have the same links, weighted by each power."""
    if model.smoother == Smoother.EXCHANGEABLE:
        raise InputError("POWERS needs a model with neighbours: put one first in MODELS.")
    powers, evidence = sorted(graphs), []
    ids, field_name, quiet = graphs[powers[0]].ids, data.exposure_field, Quiet(feedback)
    check_counts(ids, data.observed, data.exposure, field_name, binomial=False)
    expected = as_expected(data.observed, data.exposure, data.has_expected, field_name, quiet)[0]
    likelihood = CountLikelihood(data.observed, expected, binomial=False)
    covariates = data.covariates or Design.empty(len(ids))
    for number, power in enumerate(powers):
        feedback.step(number / len(powers))
        graph = graphs[power]
        problem = pose(graph, likelihood, covariates, model, quiet)
        height = cast(Surface, approximate(problem, quiet).posterior).log_evidence
        if not problem.field.is_proper:  # within one fit this is a constant, and is left out
            scaled = ShiftedLaplacian(problem.field.car.laplacian)
            height += 0.5 * tied_factor(graph, scaled).log_determinant
        evidence.append(height)
    return Decay(np.array(powers), np.array(evidence))
