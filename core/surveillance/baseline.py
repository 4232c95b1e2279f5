"""What earlier periods lead one to expect: the whole map's trend and season, and each area's share.

Both are fitted again with past outbreaks left out and unusual counts capped.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy  # its subpackages load when they are first used
from scipy import sparse

from ..engines.laplace.approximation import Approximation
from ..engines.laplace.draws import blocks, collect
from ..engines.laplace.solvers.cholesky import CholeskySolver
from ..feedback import Feedback, Quiet
from ..graph.graph import Graph
from ..latent.hyperparameters import Hyperparameter, Hyperparameters, Sd, Share
from ..latent.likelihoods.counts import CountLikelihood
from ..latent.model import LatentModel, Term, indicators, scaled
from ..latent.priors import UNIFORM, exponential
from ..latent.terms.series import Autoregression
from ..latent.terms.structure import Independent
from ..models.area.data import approximate, pose
from ..models.area.settings import AreaModel
from ..models.checks import FEWEST_AREAS
from ..models.overall_level import LevelSeries
from ..tables.counts import Counts
from ..tables.design import Design
from ..tables.periods.periods import Periods
from .negative_binomial import NegativeBinomial

DRAWS, _ROUNDS = 2000, 3
_LEVEL_SD, _TREND_SD, _WEEKDAY_SD = 5.0, 0.2, 0.5  # of the log; the trend is for a year
_HARMONICS, _FADING = 8, 1.5  # a harmonic's prior sd falls with this power of its frequency
_MOST_CELLS = 100_000  # from which the dispersion is estimated


class Level(NamedTuple):
    """Draws of the whole map's log rate, as (periods, draws)."""

    usual: np.ndarray  # the trend and the season
    sd: np.ndarray  # of a period's departure from that
    persistence: np.ndarray

    def predictive(self, exposure: np.ndarray) -> NegativeBinomial:
        """With the mean and the variance of a lognormal mixture."""
        variance = self.usual.var(axis=1) + np.mean(self.sd**2)
        mean = exposure * np.exp(self.usual.mean(axis=1) + variance / 2)
        return NegativeBinomial(mean, mean * np.expm1(variance))

    def paths(self, rng: np.random.Generator) -> np.ndarray:
        """With departures that follow on from each other."""
        noise = rng.standard_normal(self.usual.shape)
        for now, before in zip(noise[1:], noise):
            now[:] = self.persistence * before + np.sqrt(1 - self.persistence**2) * now
        return self.usual + self.sd * noise


def fit_level(
    periods: Periods, past: slice, cases: np.ndarray, exposure: np.ndarray, feedback: Feedback
) -> tuple[Level, np.ndarray]:
    """From the past's counts, for all the periods. Also gives which past ones were outbreaks."""
    designs, counted, is_outbreak = _designs(periods, past), cases, np.zeros(len(cases), bool)
    for done in range(_ROUNDS):
        feedback.step(done / _ROUNDS)
        likelihood = CountLikelihood(Counts.exact(counted), exposure * ~is_outbreak, binomial=False)
        level = _level(likelihood, designs, periods.steps()[past], past, Quiet(feedback))
        # A past period is judged by the departures alone, for its own data are in the fit.
        centre = np.broadcast_to(level.usual[past].mean(axis=1, keepdims=True), (len(cases), 1))
        capped, outbreaks = level._replace(usual=centre).predictive(exposure).tamed(cases)
        if (capped == counted).all() or done == _ROUNDS - 1:
            break
        counted, is_outbreak = capped, outbreaks
    return level, is_outbreak


def _designs(periods: Periods, past: slice) -> dict[str, np.ndarray]:
    """With the prior's sds in them."""
    times = periods.middles - periods.middles[past].mean()
    trend = times * (_TREND_SD if periods.are_dated else 1 / max(np.ptp(times[past]), 5))
    fixed = np.column_stack([np.full(len(times), _LEVEL_SD), trend])
    if periods.are_dated and (np.diff(periods.days) == 1).all():
        fixed = np.hstack([fixed, _WEEKDAY_SD * (np.eye(7) - 1 / 7)[periods.days[:, 0] % 7]])
    if not LevelSeries(periods, np.arange(len(periods)), True).has_seasons:
        return {"fixed": fixed}
    frequency = np.arange(1, min(round(1 / np.median(periods.years)) // 2, _HARMONICS) + 1)
    angles = 2 * np.pi * np.outer(periods.middles, frequency)
    return {
        "fixed": fixed,
        "season": np.hstack([x(angles) / frequency**_FADING for x in (np.cos, np.sin)]),
    }


def _level(
    likelihood: CountLikelihood,
    designs: dict[str, np.ndarray],
    steps: np.ndarray,
    past: slice,
    feedback: Feedback,
) -> Level:
    named: dict[str, Hyperparameter] = {
        "departure": Sd(exponential(2.3)),
        "persistence": Share(UNIFORM, 0.5),
        **{name: Sd(exponential(1.0), 0.3) for name in designs if name != "fixed"},
    }
    each = indicators(np.arange(len(steps)), len(steps))
    terms = [Term("departure", each, Autoregression(steps), lambda x: scaled(x["departure"]))]
    terms += [
        Term(
            name,
            sparse.csr_matrix(design[past]),
            Independent.standard(design.shape[1]),
            lambda x, name=name: scaled(x.get(name, np.ones(()))),  # type: ignore[misc]
        )
        for name, design in designs.items()
    ]
    mean = np.full(len(steps), likelihood.level())
    model = LatentModel(likelihood, terms, Hyperparameters(named), mean, likelihood.guess())
    fit, rng = Approximation(CholeskySolver(model, feedback), feedback), np.random.default_rng(0)
    found = collect((x for _, x in blocks(fit, designs, DRAWS, rng, feedback)), DRAWS, feedback)
    given = fit.hyperparameters(DRAWS, rng)
    usual = mean[0] + sum(design @ found[name][:, 0] for name, design in designs.items())
    return Level(usual, given["departure"], given["persistence"])


class Shares(NamedTuple):
    """Each area's rate over the whole map's, and how its counts vary around that."""

    ratio: np.ndarray
    variance: np.ndarray  # of its log
    clumping: float  # a count of mean m has the variance m (1 + clumping + m spread)
    spread: float


def fit_shares(graph: Graph, cases: np.ndarray, exposure: np.ndarray, feedback: Feedback) -> Shares:
    """From (periods, areas). Each period's own level is taken as it was."""
    found = Shares(np.ones(graph.size), np.zeros(graph.size), 0.0, 0.0)
    if graph.size < 2:
        return found
    counted, kept = cases, exposure > 0
    for done in range(_ROUNDS):
        feedback.step(done / _ROUNDS)
        due = exposure * _rates(counted * kept, exposure * kept * found.ratio)
        used = kept & (due > 0)
        weights = used / (1 + found.clumping + found.spread * due * found.ratio)
        ratio, variance = _map(
            graph, (weights * counted).sum(axis=0), (weights * due).sum(axis=0), feedback
        )
        means = exposure * ratio * _rates(counted * kept, exposure * kept * ratio)
        found = Shares(ratio, variance, *_dispersion(counted[used], means[used], graph.size))
        counted, is_outbreak = NegativeBinomial(means, found.clumping + found.spread * means).tamed(
            cases
        )
        kept = (exposure > 0) & ~is_outbreak
    return found


def _rates(cases: np.ndarray, exposure: np.ndarray) -> np.ndarray:
    return cases.sum(axis=1, keepdims=True) / np.maximum(
        exposure.sum(axis=1, keepdims=True), 1e-300
    )


def _map(
    graph: Graph, cases: np.ndarray, due: np.ndarray, feedback: Feedback
) -> tuple[np.ndarray, np.ndarray]:
    if (due > 0).sum() < FEWEST_AREAS:
        return (cases + 0.5) / (due + 0.5), 1 / (cases + 0.5)
    likelihood, quiet = CountLikelihood(Counts.exact(cases), due, binomial=False), Quiet(feedback)
    model = AreaModel(prior_sd="exponential(1)")
    mode = approximate(
        pose(graph, likelihood, Design.empty(graph.size), model, quiet), quiet
    ).centre
    return np.exp(mode.eta + mode.gaussian.variance / 2), mode.gaussian.variance


def _dispersion(cases: np.ndarray, means: np.ndarray, areas: int) -> tuple[float, float]:
    """By maximum likelihood, and raised for the level that each period's own counts gave."""
    cases, means = (x[:: 1 + len(x) // _MOST_CELLS] for x in (cases, means))

    def loss(roots: np.ndarray) -> float:
        return -NegativeBinomial(means, roots[0] ** 2 + roots[1] ** 2 * means).log_likelihood(cases)

    options = {
        "xatol": 5e-3,
        "fatol": 0.05,
        "initial_simplex": [[0.3, 0.1], [0.8, 0.1], [0.3, 0.4]],
    }
    best = scipy.optimize.minimize(loss, [0.3, 0.1], method="Nelder-Mead", options=options).x
    clumping, spread = best**2 * areas / (areas - 1)
    return float(clumping), float(spread)
