"""How surprising each area's count is to a fit that has not seen it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy import optimize, special

from ..engines.laplace.approximation import Approximation
from ..engines.laplace.cavity import cavities
from ..errors import name_some
from ..graph.graph import Graph
from ..latent.counts import CountLikelihood
from ..posterior.posterior import Findings

FALSE_ALARMS = 0.02  # the chance that any area of a map that suits the model is named
_NODES, _WEIGHTS = hermegauss(21)
_WEIGHTS /= _WEIGHTS.sum()
_STEPS = np.linspace(-12, 12, 37)  # in sds
_LEAST = 1e-15  # a smaller probability is lost in rounding
_TOO_MANY_ZEROS = 4.8  # a log likelihood ratio that chance passes once in a thousand maps
_SPOILING_SHARE, _SPOILING_AREAS = 0.05, 3  # of zeros, which then bend the whole map
_NAMED = 25


@dataclass(frozen=True, eq=False)
class Surprise:
    """NaN for an area without data."""

    tail: np.ndarray  # the two-sided mid-p probability
    chance: np.ndarray  # of the very count, or of its range
    is_excess: np.ndarray


def surprise(fit: Approximation, likelihood: CountLikelihood) -> Surprise:
    known = np.flatnonzero(likelihood.informed)
    least, most = (each[known] for each in likelihood.ranges())
    exposure = likelihood.exposure[known]
    above, total = np.zeros((2, len(known)))
    for weight, mean, sd in cavities(fit):
        reached, passed = (
            at_least(count, exposure, mean[known], sd[known], likelihood.binomial)
            for count in (least, most + 1)
        )
        # The count is taken out of the hyperparameters too, or an outlier would excuse itself.
        share = weight / np.maximum(reached - passed, _LEAST)
        above += share * (reached + passed) / 2
        total += share
    upper, chance = np.full((2, len(likelihood.informed)), np.nan)
    upper[known], chance[known] = above / total, 1 / total
    return Surprise(np.clip(2 * np.minimum(upper, 1 - upper), _LEAST, 1), chance, upper < 0.5)


def at_least(
    count: np.ndarray, exposure: np.ndarray, mean: np.ndarray, sd: np.ndarray, binomial: bool
) -> np.ndarray:
    """P(Y >= count), where eta is normal.

    That is the chance that eta passes the log of a gamma, or the logit of a beta, variable. The sum
    runs over whichever of the two is narrower, for the other's distribution is then smooth.
    """
    rest = exposure + 1 - count if binomial else np.full(len(count), np.inf)
    found, possible = (count <= 0).astype(float), (count > 0) & (rest > 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        own_sd = np.sqrt(1 / count + 1 / rest)

    some = np.flatnonzero(possible & (sd <= own_sd))
    eta = mean[some, None] + sd[some, None] * _NODES
    if binomial:
        given = special.betainc(count[some, None], rest[some, None], special.expit(eta))
    else:
        given = special.gammainc(count[some, None], exposure[some, None] * np.exp(eta.clip(max=80)))
    found[some] = given @ _WEIGHTS

    some = np.flatnonzero(possible & (sd > own_sd))
    y, size = count[some, None], exposure[some, None]
    at = np.log(y / (rest[some, None] if binomial else size)) + own_sd[some, None] * _STEPS
    cumulant = (size + 1) * np.logaddexp(0, at) if binomial else size * np.exp(at.clip(max=80))
    given = special.ndtr((mean[some, None] - at) / sd[some, None])
    found[some] = (special.softmax(y * at - cumulant, axis=1) * given).sum(axis=1)
    return found


def unlikely_zeros(found: Surprise, likelihood: CountLikelihood) -> np.ndarray:
    """The zeros that more likely mean 'no report', if the map has more than the model can give."""
    zero = likelihood.exact & (likelihood.counts == 0)
    chance, others = found.chance[zero], (likelihood.informed & ~zero).sum()

    def loss(silent: float) -> float:
        return -np.log(1 - silent + silent / chance).sum() - others * np.log1p(-silent)

    best = optimize.minimize_scalar(loss, bounds=(0, 0.99), method="bounded")
    zero[zero] = (-best.fun > _TOO_MANY_ZEROS) & (best.x > (1 - best.x) * chance)
    return zero


def judge_counts(graph: Graph, found: Surprise, likelihood: CountLikelihood) -> Findings:
    def named(areas: np.ndarray) -> str:
        chosen = np.flatnonzero(areas)
        return name_some((graph.ids[k] for k in chosen[np.argsort(found.tail[chosen])]), _NAMED)

    areas, zeros = likelihood.informed.sum(), unlikely_zeros(found, likelihood)
    findings = Findings()
    if zeros.any():
        text = (
            f"The count is zero in {zeros.sum():,} of {areas:,} areas where cases were to be "
            f"expected: {named(zeros)}. If they did not report, empty those cells and run again: "
            "as zeros they are mapped as low, and pull their neighbours down."
        )
        spoilt = zeros.sum() >= max(_SPOILING_AREAS, _SPOILING_SHARE * areas)
        findings = Findings(failures=(text,)) if spoilt else Findings(cautions=(text,))
    extreme = ~zeros & (found.tail < FALSE_ALARMS / areas)
    sides = [(extreme & found.is_excess, "more"), (extreme & ~found.is_excess, "fewer")]
    listed = [f"far {word} cases in {named(side)}" for side, word in sides if side.any()]
    if listed:
        text = (
            f"Some counts disagree with the smooth map, even allowing for the {areas:,} areas: "
            f"there are {', and '.join(listed)}. Smoothing understates a real difference there. "
            "Check those counts and their denominators, and see the pcheck field."
        )
        findings += Findings(cautions=(text,))
    return findings
