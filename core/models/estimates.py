"""Smooths published estimates that come with errors (Fay and Herriot 1979)."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, logit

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
from ..posterior.posterior import Findings, Posterior, Quantity
from ..posterior.predictive import check_arrays, spaced_draws
from ..tables.counts import Counts
from ..tables.design import Design
from ..tables.estimates import Estimates
from ..tables.values.numbers import in_areas
from .area.effects import AreaEffects, AreaLevelModel
from .area.settings import AreaModel
from .checks import FEWEST_AREAS
from .fit import Drawn, Results, fit
from .surprise import Surprise, outlying

_SCALES = dict(zip(Scale, ("as given", "on the log scale", "on the logit scale")))
_NEAREST = 20  # estimates, whose errors stand in for an open-ended one's
_CASES_AT_LIMIT = -np.log(0.025)  # the upper end of the 95% interval for no case
_ROUGH_ERROR, _ROUGH_SHARE = 0.5, 0.25  # on a log scale, that is the error of four cases
_LACKING_SHARE = 0.1
_MATERIAL = 1.0  # in sds of the estimates; an outlier that smoothing moves less is not named
_LEAST_ERROR = 1e-3  # on the logit scale: as good as none
_PERCENT = re.compile(r"%|percent|pct|(?<![a-z])(?:share|prev|prop)|_\d{3,4}pe$")
_SHIFT_ERRORS, _SHIFT_SDS = 3.0, 0.25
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
    model: EstimatesModel = EstimatesModel(),
    method: Method = Method.AUTOMATIC,
    sampling: Sampling = Sampling(),  # noqa: B008
    feedback: Feedback = LOGGED,
) -> Posterior:
    """The results are in the estimates' own unit, whatever the scale."""
    given = graph, estimates, covariates, model, method, sampling
    return fit(PublishedEstimates(*given, feedback), feedback)


class PublishedEstimates(AreaLevelModel):
    ID = "smooth_estimates"
    IF_PRIOR_BINDS = "Leave PRIOR_SD empty, or give a vaguer one in the unit of the chosen SCALE."

    def __init__(
        self,
        graph: Graph,
        estimates: Estimates,
        covariates: Design | None,
        settings: EstimatesModel,
        method: Method,
        sampling: Sampling,
        feedback: Feedback,
    ) -> None:
        if settings.scale == Scale.AUTOMATIC:
            settings = replace(settings, scale=suitable_scale(estimates, settings))
            feedback.info(f"'{estimates.field}' is smoothed {_SCALES[settings.scale]}.")
        self.estimates, self.scale = estimates, settings.scale
        self.measure = ("difference", "ratio", "odds ratio")[settings.scale]
        self.whole = _check(estimates, settings.scale, graph, feedback)
        z, s, self.rules = on_scale(estimates, settings.scale, self.whole, graph.ids)
        for rule in self.rules:
            feedback.info(rule)
        likelihood: ObservationModel
        self.normal = likelihood = NormalLikelihood(z, s, estimates.side)
        if self.scale == Scale.LOGIT and not (estimates.side.any() or settings.has_own_prior):
            likelihood = as_binomial(estimates.values / self.whole, z, s)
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
        raw, status = self.estimates.values, self.likelihood.status
        return Quantity("es", self.estimates.field, "estimate", draws, average, raw, status)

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
            people = np.maximum(likelihood.exposure.round(), 1)
            own = np.round(people * np.nan_to_num(self.estimates.values) / self.whole) / people
            again = rng.binomial(people.astype(np.int64), some) / people
            observations = said(
                f"Shares in {likelihood.informed.sum():,} of {self.graph.size:,} areas were "
                "modelled "
                "as binomial, with a logit link, on the effective sample sizes that their errors "
                "imply.",
                citing=(FAY_HERRIOT,),
            )
        else:
            own, again = self.normal.z, some + self.normal.s * rng.standard_normal(some.shape)
            observations = self.normal.describe(_SCALES[self.scale])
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
        return replace(
            found,
            description=observations + said(*self.rules) + found.description,
            inputs=(self.graph, self.estimates, self.covariates),
            settings={**found.settings, "scale": self.scale.name, "field": self.estimates.field},
            findings=found.findings + Findings(cautions=cautions, assumptions=(_KNOWN_ERRORS,)),
            arrays=check,
        )

    def _cautions(self, some: np.ndarray) -> tuple[str, ...]:
        """`some` is a sample of the mapped values, as (draws, areas)."""
        exact, values, found = self.likelihood.exact, self.estimates.values, []
        lacking = np.mean(
            ~(self.estimates.upper > self.estimates.lower)[exact & ~self.estimates.controlled]
        )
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


def suitable_scale(estimates: Estimates, settings: EstimatesModel) -> Scale:
    values = estimates.values[np.isfinite(estimates.values)]
    if (values < 0).any() or settings.has_own_prior:
        return Scale.AS_GIVEN
    whole = 100 if _PERCENT.search(estimates.field.casefold()) else 1
    return Scale.LOGIT if (values <= whole).all() else Scale.LOG


def as_binomial(shares: np.ndarray, z: np.ndarray, s: np.ndarray) -> CountLikelihood:
    """On the effective sample sizes. A logit's own error grows as the share nears 0, which would
    give the high estimates too much weight.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        people = 1 / (np.maximum(s, _LEAST_ERROR) ** 2 * shares * (1 - shares))
    people = np.where(shares % 1 == 0, (np.exp(np.abs(z)) - 1) / 2, people)  # `_half_a_case` undone
    return CountLikelihood(Counts.exact(shares * people), people, binomial=True)


def _check(estimates: Estimates, scale: Scale, graph: Graph, feedback: Feedback) -> float:
    """Gives what the whole is on the logit scale: 1, or 100 for percentages."""
    values, field = estimates.values, estimates.field
    if values.shape != (graph.size,):
        raise InputError(
            f"There are {graph.size:,} areas, but {values.size:,} values of '{field}'."
        )
    impossible = (values < 0) | ((values > 100) & (scale == Scale.LOGIT))
    if scale != Scale.AS_GIVEN and impossible.any():
        allowed = "a proportion or a percentage" if scale == Scale.LOGIT else "zero or more"
        raise InputError(
            f"{_SCALES[scale].capitalize()} '{field}' must be {allowed}, and is not"
            f"{in_areas(impossible, graph.ids)}. Correct it, or choose another SCALE."
        )
    if scale == Scale.LOGIT and (values > 1).any():
        feedback.info(f"'{field}' has values above 1, so it is read as a percentage.")
        return 100.0
    return 1.0


def on_scale(
    estimates: Estimates, scale: Scale, whole: float, ids: tuple[str, ...]
) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """z and its error s, and the rules that were applied where those are not simply given."""
    value, low, high = (x / whole for x in (estimates.values, estimates.lower, estimates.upper))
    link = {Scale.AS_GIVEN: np.array, Scale.LOG: np.log, Scale.LOGIT: logit}[scale]
    steepness = {Scale.AS_GIVEN: 1, Scale.LOG: value, Scale.LOGIT: value * (1 - value)}[scale]
    with np.errstate(divide="ignore", invalid="ignore"):
        z = link(value)
        if estimates.reach is None:  # the delta method
            s = (high - low) / 2 / steepness
        else:  # an end that was cut off at 0 or 1 says nothing
            sides = np.ma.masked_invalid([z - link(low), link(high) - z])
            s = sides.mean(axis=0).filled(np.nan) / estimates.reach
    at_bound, is_open = np.isinf(z), (estimates.side != 0) & np.isfinite(z)
    usable = np.isfinite(z) & (s > 0) & ~is_open
    if usable.sum() < FEWEST_AREAS or np.ptp(z[usable]) == 0:
        raise InputError(
            f"Smoothing needs at least {FEWEST_AREAS} areas with different estimates and errors "
            f"above zero, and '{estimates.field}' has {len(np.unique(z[usable]))}. If the table "
            "has intervals, give those as LOWER and UPPER."
        )
    if (at_bound & (estimates.side != 0)).any():
        raise InputError(
            f"'{estimates.field}' is open-ended at 0 or 1, which this SCALE cannot take."
        )

    controlled = np.isfinite(z) & estimates.controlled
    lacking = np.isfinite(z) & ~(usable | is_open | controlled)
    s[controlled], s[lacking] = 0, s[usable].max()
    for limit in np.unique(z[is_open]):
        nearest = np.argsort(np.abs(z[usable] - limit), kind="stable")[:_NEAREST]
        s[is_open & (z == limit)] = np.median(s[usable][nearest])
    if at_bound.any():
        gap = np.where(value == 0, high, 1 - low) * 1.96 / (estimates.reach or 1)
        fewest = (1 / (s**2 * steepness))[usable].min()
        z[at_bound], s[at_bound] = _half_a_case(value[at_bound], gap[at_bound], fewest, scale)
    rules = {
        "An estimate with no error, or one of zero, was given the largest of the others": lacking,
        "An estimate marked as controlled (*****) was taken as free of error": controlled,
        "An open-ended estimate was taken to lie beyond its limit, with the median error of the "
        f"{_NEAREST} estimates nearest to that": is_open,
        "An estimate of none, or of all, was moved by half a case, among as many people as its "
        "interval implies or else the fewest that any other does": at_bound,
    }
    return z, s, [f"{rule},{in_areas(rows, ids)}." for rule, rows in rules.items() if rows.any()]


def _half_a_case(
    value: np.ndarray, gap: np.ndarray, fewest: float, scale: Scale
) -> tuple[np.ndarray, np.ndarray]:
    """The empirical log or logit of 0 or 1, whose 95% interval is `gap` wide, and its error."""
    with np.errstate(divide="ignore", invalid="ignore"):
        rate = -np.log1p(-np.minimum(gap, 0.975)) if scale == Scale.LOGIT else gap
        people = np.where(gap > 0, _CASES_AT_LIMIT / rate, fewest)
    if scale == Scale.LOG:
        return np.log(0.5 / people), np.full(len(value), np.sqrt(2))
    z = np.log(0.5 / (people + 0.5))
    return np.where(value == 0, z, -z), np.sqrt(2 + 1 / (people + 0.5))
