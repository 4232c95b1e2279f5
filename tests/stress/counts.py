"""Counts whose truth is flat, censored, spiked, unreported or beyond the prior."""

from functools import partial

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import expit

import smallarea
from smallarea.core.choices import Method, Smoother
from smallarea.core.models.adjusted_rate import smooth_adjusted_rate
from smallarea.core.models.area.model import smooth_rate, smooth_risk
from smallarea.core.posterior.summary import summarize
from smallarea.core.tables.cases.age_counts import AgeCounts
from smallarea.core.tables.counts import Counts
from smallarea.core.tables.design import Design
from smallarea.tests.calibration.areas import area_effects
from smallarea.tests.calibration.groups import AGES
from smallarea.tests.stress.scoring import columns_of, grid, hills, says, score


def under_ten_withheld(cases):
    return Counts.between(*(np.where(cases < 10, end, cases).astype(float) for end in (0, 9)))


def risks(rng, sampling, risk, cases=None, expected=None, **given):
    expected = rng.lognormal(np.log(15), 0.6, len(risk)) if expected is None else expected
    cases = rng.poisson(expected * risk) if cases is None else cases
    graph = grid(round(len(risk) ** 0.5))
    return summarize(
        smooth_risk(graph, Counts.exact(cases), expected=expected, sampling=sampling, **given)
    )


def flat(rng, sampling):
    return score(risks(rng, sampling, np.ones(100)), np.ones(100))


def from_the_prior(rng, sampling, method=Method.MCMC):
    risk = np.exp(area_effects(Smoother.BYM2, grid(10), rng)[0])
    return score(risks(rng, sampling, risk, method=method), risk)


def censored(rng, sampling, as_risk=False):
    """One rate of 92 in 100,000, and about half of the counts withheld."""
    people = rng.uniform(6000, 14000, 49)
    counts = under_ten_withheld(rng.poisson(92e-5 * people))
    if as_risk:
        summary = summarize(smooth_risk(grid(7), counts, population=people, sampling=sampling))
        return score(summary, np.ones(49), typical=np.median(columns_of(summary).columns["med"]))
    summary = summarize(smooth_rate(grid(7), counts, people, sampling=sampling))
    return score(summary, np.full(49, 92.0), threshold=columns_of(summary).threshold)


def _silent(summary, risk, silent):
    ids = np.array(summary.posterior.graph.ids)
    named = np.array([says(summary, f"'{name}'") for name in ids])
    return score(summary, risk, named=named[silent].mean(), wrongly_named=named[~silent].mean())


def non_reporting(rng, sampling):
    risk, expected = np.exp(0.2 * hills(10, rng)), rng.lognormal(np.log(15), 0.6, 100)
    silent = rng.permutation(100) < 10
    cases = rng.poisson(expected * risk) * ~silent
    return _silent(risks(rng, sampling, risk, cases, expected), risk, silent)


def hot_spot(rng, sampling):
    """Twice the risk in one area with 10 expected. `exact` is its test against the true level."""
    risk, expected, spot = np.ones(100), rng.lognormal(np.log(15), 0.6, 100), rng.integers(100)
    risk[spot], expected[spot] = 2, 10
    cases = rng.poisson(expected * risk)
    summary = risks(rng, sampling, risk, cases, expected)
    tail = columns_of(summary).columns["pcheck"]
    exact = 2 * stats.poisson.sf([cases[spot] - 1, cases[spot]], 10).mean()
    return score(
        summary,
        risk,
        missed=(exact < 0.005) and not tail[spot] < 0.02,
        found=tail[spot] < 0.05,
        found_exact=exact < 0.05,
        others_small=np.mean(np.delete(tail, spot) < 0.05),
    )


def beyond_the_prior(rng, sampling):
    risk = np.exp(2.5 * stats.zscore(rng.normal(size=16)))
    summary = risks(rng, sampling, risk)
    sd = np.median(summary.posterior.parameters["sigma"])
    return score(summary, risk, sd=sd, said=says(summary, "is binding"))


def confounded(rng, sampling):
    """A smooth covariate with no effect, beside a smooth residual."""
    risk, covariate = np.exp(0.3 * hills(10, rng)), Design(("x",), hills(10, rng)[:, None])
    summary = risks(rng, sampling, risk, covariates=covariate)
    low, high = np.quantile(summary.posterior.parameters["beta_x"], [0.025, 0.975])
    told = " ".join((*summary.verdict.cautions, *summary.verdict.assumptions))
    return score(summary, risk, excludes_zero=low > 0 or high < 0, said="confounding" in told)


def by_age(
    rng, sampling, sd=0.0, withheld=False, silent_share=0.0, method=Method.MCMC, by_age_sd=0.0
):
    people, standard = rng.uniform(3000, 12000, (49, 3)), np.array([0.6, 0.3, 0.1])
    rate = np.array([4e-4, 1.5e-3, 4e-3]) * np.exp(rng.normal(0, sd, (49, 1)))
    if by_age_sd:
        rate = rate * np.exp(by_age_sd * np.array([hills(7, rng) for _ in AGES]).T)
    silent = rng.permutation(49) < 49 * silent_share
    cases = (rng.poisson(rate * people) * ~silent[:, None]).ravel()
    counts = under_ten_withheld(cases) if withheld else Counts.exact(cases)
    rows = AgeCounts(AGES, *np.divmod(np.arange(147), 3), counts, people.ravel())
    fit = smooth_adjusted_rate(
        grid(7), rows, dict(zip(AGES, standard)), method=method, sampling=sampling
    )
    truth = 1e5 * rate @ standard
    return _silent(summarize(fit), truth, silent) if silent.any() else score(summarize(fit), truth)


def among_cases(rng, sampling, sd=0.2, answers=15):
    """Admissions among people with a condition, whose prevalence a small survey must give."""
    graph, share = grid(7), expit(-2.2 + 0.3 * hills(7, rng) + rng.normal(0, 0.2, 49))
    people, rate = rng.uniform(20_000, 80_000, 49), 5000 * np.exp(sd * hills(7, rng))
    areas = pd.DataFrame(
        {"people": people, "admitted": rng.poisson(people * share * rate / 1e5)}, graph.ids
    )
    survey = pd.DataFrame({"area": np.repeat(graph.ids, answers)})
    survey["ill"] = rng.binomial(1, np.repeat(share, answers))
    given = {"neighbors": graph, "seed": sampling.seed}  # with one chain, the survey's fit can fail
    prevalence = smallarea.group_prevalence(
        areas, survey, outcome="ill", survey_area="area", **given
    )
    smooth = partial(smallarea.smooth_rate, observed="admitted", method="fast", **given)
    pooled = smooth(areas, population="people", population_fit=prevalence)
    exact = smooth(areas.assign(ill=people * prevalence.columns["pv_mean"]), population="ill")
    return {**score(pooled.summary, rate), "as_exact": score(exact.summary, rate)["coverage"]}
