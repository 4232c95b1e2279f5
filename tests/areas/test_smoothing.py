"""`smooth_risk` and `smooth_rate` as a script would call them."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from smallarea.core.choices import Likelihood, Method, Parts, Smoother
from smallarea.core.engines.job import Sampling
from smallarea.core.errors import InputError
from smallarea.core.graph.graph import Graph
from smallarea.core.models.area.model import smooth_rate, smooth_risk
from smallarea.core.models.area.settings import AreaModel
from smallarea.core.posterior.convergence import judge
from smallarea.core.tables.counts import Counts
from smallarea.core.tables.design import Design
from smallarea.tests.support import count_sets
from smallarea.tests.support.agreement import gaps

NAN = np.nan
STRIP = Graph.from_pairs("ABCD", [(0, 1), (1, 2), (2, 3)])


def fast(counts, **options):
    options = {"expected": counts.expected, "method": Method.FAST, **options}
    return smooth_risk(counts.graph, counts.observed, **options)


@pytest.fixture(scope="module")
def awkward():
    """Weighted links, three parts (one with no data), an island, and censored counts."""
    base, rng = count_sets.simulated(80, typical_count=15), np.random.default_rng(5)
    part = np.r_[np.zeros(66), np.ones(8), np.full(5, 2), 3]
    edges = base.graph.edges[(part[base.graph.edges] == 0).all(axis=1)]
    edges = np.vstack([edges, [(k, k + 1) for k in range(66, 78) if part[k] == part[k + 1]]])
    graph = Graph.from_pairs(base.graph.ids, edges, rng.uniform(200, 900, len(edges)))
    cases = np.where(part == 2, NAN, base.observed.values)
    hidden = np.where(cases < 5, 1.0, NAN)
    counts = Counts(np.where(cases < 5, NAN, cases), 0 * hidden, 4 * hidden)
    return count_sets.CountSet(graph, counts, base.expected), Design(
        ("x",), rng.normal(size=(80, 1))
    )


@pytest.mark.parametrize(
    ("smoother", "parts"),
    [*((smoother, Parts.OWN_LEVEL) for smoother in Smoother), (Smoother.BYM2, Parts.AVERAGE_ZERO)],
)
def test_the_two_methods_agree(awkward, smoother, parts):
    counts, covariates = awkward
    given = {"model": AreaModel(smoother, parts), "sampling": Sampling(draws=1500)}
    quick, exact = (
        fast(counts, covariates=covariates, **given, method=method)
        for method in (Method.FAST, Method.MCMC)
    )
    assert judge(exact).converged
    assert gaps(quick.quantities[0].draws, exact.quantities[0].draws).are_small
    for name, draws in exact.parameters.items():
        assert quick.parameters[name].mean() == pytest.approx(draws.mean(), abs=0.15 * draws.std())
        # Leroux's intercept has so long a tail that a few draws decide its sd.
        spread = stats.iqr if (smoother, name) == (Smoother.LEROUX, "alpha") else np.std
        assert spread(quick.parameters[name]) == pytest.approx(spread(draws), rel=0.15)
    assert quick.criteria.dic == pytest.approx(exact.criteria.dic, abs=3)


def test_the_two_methods_agree_on_binomial_rates():
    counts, rng = count_sets.simulated(60), np.random.default_rng(1)
    people = rng.integers(20, 200, 60)
    events = Counts.exact(rng.binomial(people, rng.beta(12, 18, 60)))
    quick, exact = (
        smooth_rate(counts.graph, events, people, likelihood=Likelihood.BINOMIAL, per=100, method=m)
        for m in (Method.FAST, Method.MCMC)
    )
    rate = exact.quantities[0]
    assert rate.threshold == pytest.approx(100 * events.values.sum() / people.sum())
    assert rate.raw == pytest.approx(100 * events.values / people)
    assert gaps(quick.quantities[0].draws, rate.draws, rate.threshold).are_small


@pytest.mark.parametrize("method", [Method.MCMC, Method.FAST])
def test_the_exchangeable_posterior_equals_quadrature(method):
    """Alpha is reported apart from the effects' mean, though it is sampled with it."""
    cases, expected = np.array([30.0, 55, 41, 80]), np.array([40.0, 45, 50, 52])
    alpha, sigma = np.linspace(-1.5, 1.7, 161), np.linspace(0.0025, 1.5, 150)
    z = np.linspace(-6, 6, 241)
    risks = np.exp(alpha[:, None, None] + sigma[:, None] * z)
    each = [stats.poisson.pmf(y, e * risks) @ stats.norm.pdf(z) for y, e in zip(cases, expected)]
    density = np.prod(each, axis=0) * np.exp(-4.6 * sigma)
    density *= stats.norm(np.log(cases.sum() / expected.sum()), 5).pdf(alpha)[:, None]
    density /= density.sum()

    counts = count_sets.CountSet(STRIP, Counts.exact(cases), expected)
    model, sampling = AreaModel(Smoother.EXCHANGEABLE), Sampling(draws=5000)
    found = fast(counts, model=model, method=method, sampling=sampling).parameters
    for name, values, chances in (
        ("alpha", alpha, density.sum(1)),
        ("sigma", sigma, density.sum(0)),
    ):
        mean = chances @ values
        sd = np.sqrt(chances @ (values - mean) ** 2)
        assert found[name].mean() == pytest.approx(mean, abs=0.05 * sd)
        assert found[name].std() == pytest.approx(sd, rel=0.05)


@pytest.mark.parametrize(
    ("areas", "typical_count", "is_rough"), [(5, 0.3, True), (200, 0.02, True), (50, 8, False)]
)
def test_the_fast_method_suggests_mcmc_where_cases_are_very_few(areas, typical_count, is_rough):
    cautions = fast(count_sets.simulated(areas, typical_count)).cautions
    assert sum("METHOD=0" in caution for caution in cautions) == is_rough
    assert is_rough or not cautions


def test_units_of_weights_and_covariates_change_nothing(awkward):
    counts, covariates = awkward
    plain = fast(counts, covariates=covariates)
    graph = replace(counts.graph, weights=counts.graph.weights * 1024)
    dollars = Design(("x",), covariates.values * 2**15 + 2**16)
    scaled = fast(replace(counts, graph=graph), covariates=dollars)

    assert scaled.quantities[0].draws == pytest.approx(plain.quantities[0].draws, rel=1e-3)
    slope = plain.parameters["beta_x"]
    assert scaled.parameters["beta_x"] * 2**15 == pytest.approx(slope, abs=1e-4)
    assert scaled.parameters["alpha"] == pytest.approx(
        plain.parameters["alpha"] - 2 * slope, abs=1e-4
    )


def test_weights_are_honoured():
    counts = Counts.exact([200, NAN, 50, 100])
    medians = []
    for weights in ([50, 1, 1], [1, 50, 1]):
        graph = Graph.from_pairs("ABCD", STRIP.edges, weights)
        fit = fast(
            count_sets.CountSet(graph, counts, np.full(4, 100.0)), model=AreaModel(Smoother.ICAR)
        )
        medians.append(np.median(fit.quantities[0].draws[..., 1]))
    assert medians[0] > 1.5
    assert medians[1] < 0.7


def test_a_detached_part_keeps_its_own_level_unless_told_otherwise(data):
    counts = count_sets.new_york(data)
    staten_island = counts.graph.parts == 1

    def fitted_cases(parts):
        fit = fast(counts, model=AreaModel(parts=parts), sampling=Sampling(draws=250))
        return fit.quantities[0].draws[..., staten_island] @ counts.expected[staten_island]

    own, zero = fitted_cases(Parts.OWN_LEVEL), fitted_cases(Parts.AVERAGE_ZERO)
    assert (own.mean(), own.std()) == pytest.approx((1624, 40), abs=5)
    assert (zero.mean(), zero.std()) == pytest.approx((1670, 15), abs=5)


def test_zero_no_data_and_censored_stay_apart(log):
    graph = Graph.from_pairs("ABCDEFG", [(k, k + 1) for k in range(6)])
    counts = Counts(
        np.array([30, 0, NAN, NAN, 0, NAN, 25]),
        np.array([NAN, NAN, NAN, 0, NAN, 0, NAN]),
        np.array([NAN, NAN, NAN, 9, NAN, 9, NAN]),
    )
    expected = np.array([20, 10, 10, 10, 0, NAN, 20])
    risk = fast(count_sets.CountSet(graph, counts, expected), feedback=log).quantities[0]

    assert list(risk.status) == (
        ["observed"] * 2 + ["predicted", "censored"] + ["predicted"] * 2 + ["observed"]
    )
    assert risk.raw == pytest.approx([1.5, 0, NAN, NAN, NAN, NAN, 1.25], nan_ok=True)
    assert np.isfinite(risk.draws).all()
    assert "'C', 'E', 'F'" in log.text


@pytest.mark.parametrize("method", [Method.MCMC, Method.FAST])
def test_one_seed_gives_the_same_draws_twice_and_another_does_not(awkward, method):
    first, again, other = (
        fast(awkward[0], method=method, sampling=Sampling(chains=2, draws=50, warmup=50, seed=seed))
        .quantities[0]
        .draws
        for seed in (7, 7, 8)
    )
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)
    assert not np.array_equal(first[0], first[1])


@pytest.mark.parametrize(
    ("cases", "expected", "message"),
    [
        ([3, -999, 5, 2], [3, 3, 3, 3], "'cases' is negative or infinite in 'B'"),
        ([3, 4, 5, 2], [3, 3, -1, 3], "'exp' is negative or infinite in 'C'"),
        ([3, 2, 5, 2], [3, 0, 3, 0], "cases where 'exp' is zero.* 'B', 'D'"),
        ([3, 0, 5, 2], [3, NAN, 3, 3], "has a count but 'exp' is empty in 'B'"),
        ([0, 0, 0, 0], [3, 3, 3, 3], "no count above zero"),
        ([3, NAN, NAN, 2], [3, 3, 3, 3], "Only 2 of the 4 areas"),
        ([3, 2, 5], [3, 3, 3, 3], "4 areas, but 3 values"),
    ],
)
def test_unusable_counts_are_refused_by_name(cases, expected, message):
    with pytest.raises(InputError, match=message):
        smooth_risk(STRIP, Counts.exact(cases, "cases"), expected=expected, exposure_field="exp")


def test_more_events_than_people_are_refused_for_the_binomial():
    with pytest.raises(InputError, match="more events than 'population' has people in 'C'"):
        smooth_rate(STRIP, Counts.exact([1, 2, 9, 3]), [8, 8, 8, 8], likelihood=Likelihood.BINOMIAL)


@pytest.mark.parametrize(
    ("cases", "expected"),
    [([30, 41, 52, 28], [9000, 12000, 15000, 8000]), ([30.2, 41.7, 52.1, 28.9], [33, 40, 49, 31])],
)
def test_fields_that_look_swapped_are_warned_of(cases, expected, log):
    fast(count_sets.CountSet(STRIP, Counts.exact(cases), np.array(expected)), feedback=log)
    assert any("swapped" in warning for warning in log.warnings)


@pytest.mark.parametrize("smoother", Smoother)
@pytest.mark.parametrize(
    ("cases", "expected"),
    [
        ([0, 0, 0, 1], [0.2, 0.3, 0.1, 0.4]),
        ([10**8, 3, 0, 10**6], [10**5, 10**4, 1e-6, 10**8]),
        ([1000, 1000, 1000, 1000], [1000, 1000, 1000, 1000]),
    ],
    ids=["one case", "extreme", "no variation"],
)
@pytest.mark.parametrize("graph", [STRIP, Graph.from_pairs("ABCD", [])], ids=["strip", "no links"])
def test_degenerate_data_give_finite_results(graph, cases, expected, smoother, log):
    counts = count_sets.CountSet(graph, Counts.exact(cases), np.array(expected))
    fit = fast(counts, model=AreaModel(smoother), feedback=log)
    assert np.isfinite(fit.quantities[0].draws).all()
    assert np.isfinite([fit.criteria.dic, *(d.mean() for d in fit.parameters.values())]).all()
    has_no_use_for_links = smoother == Smoother.EXCHANGEABLE
    assert ("No area has a neighbour" in log.text) == (
        graph is not STRIP and not has_no_use_for_links
    )


def test_sizes_past_the_limits_are_refused_at_once():
    with pytest.raises(InputError, match=r"limit on this computer is .* Lower DRAWS to"):
        sampling = Sampling(chains=1000, draws=10**8)
        smooth_risk(STRIP, Counts.exact([1, 2, 3, 4]), expected=[2] * 4, sampling=sampling)
    ones = np.ones(250_001)
    with pytest.raises(InputError, match="limit is 250,000"):
        smooth_risk(Graph.from_pairs(range(len(ones)), []), Counts.exact(ones), expected=ones)
