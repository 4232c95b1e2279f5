"""Carries published estimates and their errors to the scale on which they are smoothed."""

from __future__ import annotations

import re

import numpy as np
from scipy.special import logit

from ..choices import Scale
from ..errors import InputError
from ..feedback import Feedback
from ..graph.graph import Graph
from ..latent.likelihoods.counts import CountLikelihood
from ..tables.counts import Counts
from ..tables.estimates import Estimates
from ..tables.values.numbers import in_areas
from .checks import FEWEST_AREAS

SCALE_WORDS = dict(zip(Scale, ("as given", "on the log scale", "on the logit scale")))
_NEAREST = 20  # estimates, whose errors stand in for an open-ended one's
_CASES_AT_LIMIT = -np.log(0.025)  # the upper end of the 95% interval for no case
_LEAST_ERROR = 1e-3  # of a log or a logit: as good as none
_PERCENT = re.compile(r"%|percent|pct|(?<![a-z])(?:share|prev|prop)|_\d{3,4}pe$")
# Errors are Poisson's if they mostly imply whole numbers of cases, of several different sizes.
_FEW_CASES, _ROUNDING, _DIFFERENT, _MOSTLY = 10.5, 0.15, 5, 0.9


def suitable_scale(estimates: Estimates) -> Scale:
    values = estimates.values[np.isfinite(estimates.values)]
    if (values < 0).any():
        return Scale.AS_GIVEN
    whole = 100 if _PERCENT.search(estimates.field.casefold()) else 1
    return Scale.LOGIT if (values <= whole).all() else Scale.LOG


def as_counts(
    values: np.ndarray, z: np.ndarray, s: np.ndarray, scale: Scale
) -> CountLikelihood | None:
    """Shares on their effective sample sizes, or crude rates on the cases that their errors show.

    The error of a log or a logit grows as the estimate nears 0, which would give the high
    estimates too much weight.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        cases = 1 / np.maximum(s, _LEAST_ERROR) ** 2
        if scale == Scale.LOGIT:  # at 0 and 1, `_half_a_case` is undone
            people = cases / (values * (1 - values))
            people = np.where(values % 1 == 0, (np.exp(np.abs(z)) - 1) / 2, people)
        elif scale == Scale.LOG and _are_whole(cases[values > 0]):
            people = np.where(values > 0, cases / values, np.exp(-z) / 2)
        else:
            return None
    return CountLikelihood(Counts.exact(values * people), people, binomial=scale == Scale.LOGIT)


def _are_whole(cases: np.ndarray) -> bool:
    """Only small numbers can tell, for the errors were rounded."""
    few = cases[(cases > 0.5) & (cases < _FEW_CASES)]
    are_whole = np.abs(few - few.round()) < _ROUNDING
    return len(np.unique(few[are_whole].round())) >= _DIFFERENT and are_whole.mean() >= _MOSTLY


def check_scale(estimates: Estimates, scale: Scale, graph: Graph, feedback: Feedback) -> float:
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
            f"{SCALE_WORDS[scale].capitalize()} '{field}' must be {allowed}, and is not"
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
        "An estimate of none, or of all, was taken to rest on as many people as its interval "
        "implies, or else on the fewest that any other does": at_bound,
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
