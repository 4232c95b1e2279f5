"""Smooths counts by area into relative risks or rates (Johnson 2004)."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ...choices import Likelihood, Method, Smoother, chosen
from ...engines.job import Sampling
from ...errors import InputError
from ...feedback import LOGGED, Feedback
from ...graph.graph import Graph
from ...latent.citations import JOHNSON
from ...latent.description import said
from ...latent.likelihoods.counts import CountLikelihood
from ...posterior.posterior import Findings, Posterior, Quantity
from ...posterior.rate_labels import A_YEAR, WHOLE_TIME, rate_label
from ...tables.cases.person_time import note_unknown_span, stated_years
from ...tables.counts import Counts
from ...tables.design import Design
from ..fit import Drawn, Results, fit
from ..noise import MapsOfCounts
from ..surprise import Surprise, judge_counts
from .data import as_expected, check_counts
from .effects import AreaEffects, AreaLevelModel
from .settings import AreaModel

_DEFAULT_MODEL, _DEFAULT_SAMPLING = AreaModel(), Sampling()


def smooth_risk(
    graph: Graph,
    observed: Counts,
    *,
    expected: ArrayLike | None = None,
    population: ArrayLike | None = None,
    exposure_field: str | None = None,
    covariates: Design | None = None,
    model: AreaModel = _DEFAULT_MODEL,
    method: Method = Method.AUTOMATIC,
    sampling: Sampling = _DEFAULT_SAMPLING,
    feedback: Feedback = LOGGED,
) -> Posterior:
    """Relative risks, from expected counts or else from populations and the overall rate.

    Arrays follow `graph.ids`, with NaN for no data. `exposure_field` is for messages.
    """
    if (expected is None) == (population is None):
        raise InputError("Give either EXPECTED or POPULATION, but not both.")
    field = exposure_field or ("population" if expected is None else "expected")
    exposure = np.asarray(population if expected is None else expected, dtype=float)
    check_counts(graph.ids, observed, exposure, field, binomial=False)
    exposure, rate = as_expected(observed, exposure, expected is not None, field, feedback)
    text = "the expected count" if rate is None else "the population times the overall rate"
    data = _Data(observed, exposure, text)
    return fit(AreaCounts(graph, data, covariates, model, method, sampling, feedback), feedback)


def smooth_rate(
    graph: Graph,
    observed: Counts,
    population: ArrayLike,
    *,
    likelihood: Likelihood = Likelihood.POISSON,
    per: float = 100_000,
    years: float | None = None,
    exposure_field: str | None = None,
    covariates: Design | None = None,
    model: AreaModel = _DEFAULT_MODEL,
    method: Method = Method.AUTOMATIC,
    sampling: Sampling = _DEFAULT_SAMPLING,
    feedback: Feedback = LOGGED,
) -> Posterior:
    """Events for every `per` of the population. Otherwise as `smooth_risk`.

    With the `years` of cases that one count of people stands for, the rate is for one year.
    """
    given = likelihood, per, years, exposure_field
    data = rate_data(graph, observed, population, *given, feedback)
    return fit(AreaCounts(graph, data, covariates, model, method, sampling, feedback), feedback)


def rate_data(
    graph: Graph,
    observed: Counts,
    population: ArrayLike,
    likelihood: Likelihood,
    per: float,
    years: float | None,
    exposure_field: str | None,
    feedback: Feedback,
) -> _Data:
    if not 0 < per <= 1e12:
        raise InputError(f"PER is {per:g}. Give a positive number, such as 100000.")
    exposure = np.asarray(population, dtype=float)
    binomial = chosen(Likelihood, likelihood, "LIKELIHOOD") == Likelihood.BINOMIAL
    check_counts(graph.ids, observed, exposure, exposure_field or "population", binomial=binomial)
    if CountLikelihood(observed, exposure, binomial=binomial).overall_rate > 1:
        feedback.warn(
            f"'{observed.field}' adds up to more than '{exposure_field or 'population'}'. "
            "Check that the fields are not swapped."
        )
    field, span = exposure_field or "population", ""
    if binomial and years is not None:
        raise InputError(
            "A binomial count is a share of people, with no time in it. Leave YEARS empty."
        )
    if not binomial:
        years = stated_years(field, years, feedback)
        exposure, span = exposure * (years or 1), A_YEAR if years else WHOLE_TIME
        if not years:
            note_unknown_span(field, feedback)
    return _Data(observed, exposure, "the population", binomial, per, span)


@dataclass(frozen=True, eq=False)
class _Data:
    counts: Counts
    exposure: np.ndarray
    exposure_text: str
    binomial: bool = False
    per: float | None = None  # None for a ratio
    span: str = ""  # of a rate


class AreaCounts(AreaLevelModel):
    likelihood: CountLikelihood

    def __init__(
        self,
        graph: Graph,
        data: _Data,
        covariates: Design | None,
        settings: AreaModel,
        method: Method,
        sampling: Sampling,
        feedback: Feedback,
    ) -> None:
        self.data, self.ID = data, "smooth_risk" if data.per is None else "smooth_rate"
        likelihood = CountLikelihood(data.counts, data.exposure, binomial=data.binomial)
        self.measure = "odds ratio" if data.binomial else "relative risk"
        super().__init__(graph, likelihood, covariates, settings, method, sampling, feedback)

    def counts(self) -> MapsOfCounts:
        return MapsOfCounts.whole(self.likelihood, self.graph.ids, [self.data.counts.field])

    def mapped(self, mean: np.ndarray) -> np.ndarray:
        return mean * np.float32(self.data.per or 1)

    def quantity(self, draws: np.ndarray) -> Quantity:
        counts, per, raw = self.likelihood, self.data.per, np.full(self.graph.size, np.nan)
        np.divide((per or 1) * counts.counts, counts.exposure, out=raw, where=counts.exact)
        events = np.where(counts.informed, counts.ranges()[0], np.nan)
        given = raw, counts.status, self.data.exposure
        if per is None:
            return Quantity("rr", "Relative risk", "ratio", draws, 1.0, *given, events=events)
        label, overall = rate_label(per, self.data.span), per * counts.overall_rate
        return Quantity("rt", label, "rate", draws, overall, *given, per, events=events)

    def judge(self, found: Surprise, fitted: np.ndarray) -> Findings:
        heavy = self.settings.smoother == Smoother.HEAVY_TAILS
        return judge_counts(self.graph.ids, found, self.likelihood, fitted, has_heavy_tails=heavy)

    def results(self, drawn: Drawn[AreaEffects], feedback: Feedback) -> Results:
        found, data = super().results(drawn, feedback), self.data
        observations = said(citing=(JOHNSON,)) + self.likelihood.describe(data.exposure_text)
        return replace(
            found,
            description=observations + found.description,
            inputs=(self.graph, data.counts, data.exposure, self.covariates),
            settings={
                **found.settings,
                "likelihood": "binomial" if data.binomial else "poisson",
                "count_field": data.counts.field,
            },
        )
