"""pcheck, against direct integration and against fits that really leave the area out."""

import numpy as np
import pytest
from scipy import integrate, special, stats

from smallarea.core.choices import Likelihood, Method
from smallarea.core.engines.job import Sampling
from smallarea.core.latent.likelihoods.counts import at_least
from smallarea.core.models.area.model import smooth_rate, smooth_risk
from smallarea.core.posterior.summary import summarize
from smallarea.core.tables.counts import Counts
from smallarea.tests.stress.scoring import grid, hills
from smallarea.tests.support.count_sets import simulated


@pytest.mark.parametrize("binomial", [False, True])
@pytest.mark.parametrize(
    ("count", "size", "sd"),
    [(1, 40, 0.2), (1, 40, 2.0), (12, 40, 0.1), (12, 40, 0.5), (40, 40, 1.5), (14_000, 1e5, 0.1)],
)
def test_the_tail_equals_direct_integration(count, size, sd, binomial):
    def given(eta):
        if binomial:
            return stats.binom.sf(count - 1, size, special.expit(eta))
        return stats.poisson.sf(count - 1, size * np.exp(eta))

    eta = -2.3 + sd * np.linspace(-10, 10, 200_001)
    exact = integrate.trapezoid(given(eta) * stats.norm.pdf(eta, -2.3, sd), eta)
    found = at_least(*(np.array([x], float) for x in (count, size, -2.3, sd)), binomial)
    assert found[0] == pytest.approx(exact, rel=0.01)


@pytest.mark.parametrize(("typical", "excess"), [(8, 1.7), (5000, 1.3)])
def test_it_is_the_prediction_of_a_fit_without_the_area(typical, excess):
    """The excess leaves a tail that 40,000 draws can still measure."""
    rng, graph = np.random.default_rng(1), grid(7)
    expected = rng.uniform(0.5, 1.5, 49) * typical
    cases = rng.poisson(expected * np.exp(0.2 * hills(7, rng) + rng.normal(0, 0.1, 49))).astype(
        float
    )
    cases[24] = np.round(excess * cases[24])

    def fit(counts):
        settings = {"method": Method.FAST, "sampling": Sampling(draws=10_000)}
        return smooth_risk(graph, Counts.exact(counts), expected=expected, **settings).quantities[0]

    found = fit(cases).pcheck
    for area in (0, 10, 24):
        means = (
            expected[area] * fit(np.where(np.arange(49) == area, np.nan, cases)).draws[..., area]
        )
        upper = stats.poisson.sf(cases[area] - np.array([[1], [0]]), means.ravel()).mean()
        # On the normal scale, where a small tail counts as much as a large one.
        assert stats.norm.isf(found[area] / 2) == pytest.approx(
            abs(stats.norm.isf(upper)), abs=0.15
        )


@pytest.mark.parametrize("likelihood", Likelihood)
def test_it_is_uniform_where_the_model_is_right(likelihood):
    counts = simulated(1500, typical_count=30)
    people = np.round(20 * counts.expected) + 50
    cases = np.random.default_rng(2).binomial(people.astype(int), 0.05)
    observed = counts.observed if likelihood == Likelihood.POISSON else Counts.exact(cases)
    size = counts.expected if likelihood == Likelihood.POISSON else people
    fit = smooth_rate(counts.graph, observed, size, likelihood=likelihood, method=Method.FAST)
    assert stats.kstest(fit.quantities[0].pcheck, "uniform").pvalue > 0.01


def test_a_lone_excess_is_named_and_an_area_without_data_has_no_check():
    cases = np.full(100, 10.0)
    cases[[3, 55]] = np.nan, 30
    fit = smooth_risk(grid(10), Counts.exact(cases), expected=np.full(100, 10), method=Method.FAST)
    summary = summarize(fit)
    tail = summary.quantities[0].columns["pcheck"]
    assert np.isnan(tail[3]) and tail[55] < 1e-5 and np.nanmin(np.delete(tail, 55)) > 0.5
    assert summary.verdict.trust == "caution"
    assert "far more cases in 'a055'" in summary.values()["CAUTIONS"]
