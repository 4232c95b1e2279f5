"""Smooths published estimates that come with errors (Fay and Herriot 1979)."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from ..choices import Method, Scale
from ..engines.job import Sampling
from ..errors import InputError, figure
from ..feedback import LOGGED, Feedback
from ..graph.graph import Graph
from ..latent.citations import FAY_HERRIOT
from ..latent.description import said
from ..latent.likelihoods.counts import CountLikelihood
from ..latent.likelihoods.normal import NormalLikelihood
from ..latent.likelihoods.observations import ObservationModel
from ..latent.priors import SdPrior
from ..posterior.finite_population import among_own_people
from ..posterior.posterior import Findings, Posterior, Quantity
from ..posterior.predictive import check_arrays, spaced_draws
from ..tables.design import Design
from ..tables.estimates import Estimates
from ..tables.values.numbers import in_areas
from .area.effects import AreaEffects, AreaLevelModel
from .area.settings import AreaModel
from .estimate_scales import SCALE_WORDS, as_counts, check_scale, on_scale, suitable_scale
from .fit import Drawn, Results, fit
from .surprise import Surprise, outlying

_ROUGH_ERROR, _ROUGH_SHARE = 0.5, 0.25  # on a log scale, that is the error of four cases
_LACKING_SHARE = 0.1
_MATERIAL = 1.0  # in sds of the estimates; an outlier that smoothing moves less is not named
_SHIFT_ERRORS, _SHIFT_SDS = 3.0, 0.25
_FEW_RESPONDENTS = 5
_AS_COUNTS = {
    True: "binomial shares, with a logit link, of the effective sample sizes",
    False: "Poisson rates, with a log link, of the numbers of cases",
}
_KNOWN_ERRORS = (
    "Each error is taken as known. Where one was itself estimated from a handful of respondents, "
    "it can be far too small, and the smoothed interval is then too narrow as well."
)


@dataclass(frozen=True)
class EstimatesModel(AreaModel):
    """Priors are in the unit of the chosen scale. An empty one suits the estimates' spread."""

    prior_sd: str = ""
    prior_sd_unstructured: str = ""
    scale: Scale = Scale.AUTOMATIC

    @property
    def has_own_prior(self) -> bool:
        """Whoever types one has Fay and Herriot's normal model in mind, and its unit."""
        typed = self.prior_sd, self.prior_sd_unstructured, self.prior_intercept, self.prior_slope
        return any(text and text.strip() for text in typed)


def smooth_estimates(
    graph: Graph,
    estimates: Estimates,
    *,
    covariates: Design | None = None,
    population: np.ndarray | None = None,
    model: EstimatesModel = EstimatesModel(),
    method: Method = Method.AUTOMATIC,
    sampling: Sampling = Sampling(),  # noqa: B008
    feedback: Feedback = LOGGED,
) -> Posterior:
    """The results are in the estimates' own unit, whatever the scale.

    With each area's `population`, a share is that of the area's own people, and not their chance.
    """
    given = graph, estimates, covariates, population, model, method, sampling
    return fit(PublishedEstimates(*given, feedback), feedback)


class PublishedEstimates(AreaLevelModel):
    ID = "smooth_estimates"
    IF_PRIOR_BINDS = "Leave PRIOR_SD empty, or give a vaguer one in the unit of the chosen SCALE."

    def __init__(
        self,
        graph: Graph,
        estimates: Estimates,
        covariates: Design | None,
        population: np.ndarray | None,
        settings: EstimatesModel,
        method: Method,
        sampling: Sampling,
        feedback: Feedback,
    ) -> None:
        if settings.scale == Scale.AUTOMATIC:
            scale = Scale.AS_GIVEN if settings.has_own_prior else suitable_scale(estimates)
            settings = replace(settings, scale=scale)
            feedback.info(f"'{estimates.field}' is smoothed {SCALE_WORDS[settings.scale]}.")
        self.estimates, self.scale, self.population = estimates, settings.scale, population
        if population is not None and self.scale != Scale.LOGIT:
            raise InputError("POPULATION is for shares. Leave it empty, or choose the logit SCALE.")
        self.measure = ("difference", "ratio", "odds ratio")[settings.scale]
        self.whole = check_scale(estimates, settings.scale, graph, feedback)
        z, s, self.rules = on_scale(estimates, settings.scale, self.whole, graph.ids)
        for rule in self.rules:
            feedback.info(rule)
        likelihood: ObservationModel
        self.normal = likelihood = NormalLikelihood(z, s, estimates.side)
        if not (estimates.side.any() or settings.has_own_prior):
            likelihood = as_counts(estimates.values / self.whole, z, s, self.scale) or likelihood
        rate = 1 / self.normal.unit
        self.blank_prior = SdPrior(f"exponential({rate:.4g})", (0.0, rate, 0.0, 0.0))
        super().__init__(graph, likelihood, covariates, settings, method, sampling, feedback)

    def mapped(self, mean: np.ndarray) -> np.ndarray:
        if self.likelihood is not self.normal:
            return self.whole * mean
        z = self.likelihood.origin + self.likelihood.unit * mean.astype(float)
        if self.scale == Scale.LOGIT:
            return self.whole * expit(z)
        return np.exp(z) if self.scale == Scale.LOG else z

    def quantity(self, draws: np.ndarray) -> Quantity:
        average = float(draws.mean(axis=(0, 1), dtype=float).mean())
        if self.population is not None:
            few, shares = among_own_people(draws / self.whole, self.population)
            draws[..., few] = self.whole * shares
        raw, status = self.estimates.values, self.likelihood.status
        found = Quantity("es", self.estimates.field, "estimate", draws, average, raw, status)
        return replace(found, whole=self.whole * (self.scale == Scale.LOGIT))

    def judge(self, found: Surprise, fitted: np.ndarray) -> Findings:
        values, smoothed = self.estimates.values, self.mapped(fitted)
        is_slight = np.abs(values - smoothed) < _MATERIAL * np.nanstd(values)
        listed = outlying(self.graph.ids, found, ("far higher", "far lower"), is_slight)
        text = (
            "Some estimates disagree with the smooth map, even allowing for the number of areas: "
            f"they are {listed}. Smoothing understates a real difference there. Check those "
            "estimates and their errors, and see the pcheck field."
        )
        return Findings(cautions=(text,) * bool(listed))

    def results(self, drawn: Drawn[AreaEffects], feedback: Feedback) -> Results:
        likelihood, eta = self.likelihood, drawn.effects.draws.eta
        some = likelihood.mean(eta[:, spaced_draws(eta.shape[1])].T)
        rng = np.random.default_rng([self.sampling.seed, 3])
        if isinstance(likelihood, CountLikelihood):
            own, again = _replicated(likelihood, self.estimates.values / self.whole, some, rng)
            observations = said(
                f"The estimates in {likelihood.informed.sum():,} of {self.graph.size:,} areas "
                f"were modelled as {_AS_COUNTS[likelihood.binomial]} that their errors imply.",
                citing=(FAY_HERRIOT,),
            )
        else:
            own, again = self.normal.z, some + self.normal.s * rng.standard_normal(some.shape)
            observations = self.normal.describe(SCALE_WORDS[self.scale])
        check = check_arrays(
            np.where(likelihood.exact, self.mapped(own), np.nan), self.mapped(again)
        )
        found = super().results(drawn, feedback)
        feedback.info(
            f"The default threshold, {figure(found.quantities[0].threshold)}, is the average of "
            "the areas. To compare them with the figure for all their people, give it as "
            "THRESHOLD."
        )
        cautions = self._cautions(self.mapped(some))
        people = () if self.population is None else (self.population,)
        return replace(
            found,
            description=observations + said(*self.rules) + found.description,
            inputs=(self.graph, self.estimates, self.covariates, *people),
            settings={**found.settings, "scale": self.scale.name, "field": self.estimates.field},
            findings=found.findings + Findings(self._failures(), cautions, (_KNOWN_ERRORS,)),
            arrays=check,
        )

    def _failures(self) -> tuple[str, ...]:
        counts = self.likelihood
        if (
            not (isinstance(counts, CountLikelihood) and counts.binomial)
            or self.population is not None
        ):
            return ()
        thin = np.mean(counts.exposure[counts.exact] < _FEW_RESPONDENTS)
        text = (
            f"{thin:.0%} of the shares rest on under {_FEW_RESPONDENTS} respondents. Where an area "
            "has few people in all, their true share can lie far outside its interval, and the "
            "estimates cannot show how many it has. Give each area's people as POPULATION."
        )
        return (text,) * bool(thin > _ROUGH_SHARE)

    def _cautions(self, some: np.ndarray) -> tuple[str, ...]:
        """`some` is a sample of the mapped values, as (draws, areas)."""
        exact, values, found = self.likelihood.exact, self.estimates.values, []
        has_error = self.estimates.upper > self.estimates.lower
        if self.likelihood is not self.normal and np.mean(values == 0) < 0.5:
            has_error |= values == 0  # no case is a count like any other
        lacking = np.mean(~has_error[exact & ~self.estimates.controlled])
        if lacking > _LACKING_SHARE:
            found.append(
                f"{lacking:.0%} of the estimates have no error, or one of zero, so the map rests "
                "on the rule that stands in for it. If the table has intervals, give those."
            )
        rough = np.mean(self.normal.s[exact] * self.normal.unit > _ROUGH_ERROR)
        if self.scale != Scale.AS_GIVEN and self.likelihood is self.normal and rough > _ROUGH_SHARE:
            found.append(
                f"{rough:.0%} of the estimates are as rough as one made from four cases. Their "
                "errors are then far from normal, and the map may be biased. If you have the "
                "counts or the respondents, model those."
            )
        gaps = (values - some.mean(axis=0))[exact]
        by_chance = _SHIFT_ERRORS * gaps.std() / np.sqrt(len(gaps))
        if abs(gaps.mean()) > max(by_chance, _SHIFT_SDS * np.median(some.std(axis=0))):
            found.append(
                f"The smoothed values average {figure(abs(gaps.mean()))} "
                f"{'less' if gaps.mean() > 0 else 'more'} than the estimates. That happens where "
                "errors grow or shrink with the estimate, and biases the map. Try another SCALE."
            )
        below = np.quantile(some, 0.025, axis=0) < 0
        if np.nanmin(values) >= 0 and below.any():
            found.append(
                f"No estimate is negative, but the interval reaches below zero"
                f"{in_areas(below, self.graph.ids)}. If it cannot, choose the log or logit SCALE."
            )
        return tuple(found)


def _replicated(
    counts: CountLikelihood, values: np.ndarray, means: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The estimates as whole cases would give them, and others that the fit gives."""
    if counts.binomial:
        people = np.maximum(counts.exposure.round(), 1)
        again = rng.binomial(people.astype(np.int64), means)
    else:
        people = np.where(counts.exposure > 0, counts.exposure, 1 / means.mean(axis=0))
        again = rng.poisson(people * means)
    return np.round(people * np.nan_to_num(values)) / people, again / people
