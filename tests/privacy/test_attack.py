"""What the published estimates depend on, and how little that tells."""

from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest
from scipy import stats

from smallarea.core.choices import Likelihood, Method, RelativeTo, Smoother
from smallarea.core.engines.job import Sampling
from smallarea.core.latent.likelihoods.counts import CountLikelihood
from smallarea.core.models import noise
from smallarea.core.models.area.model import smooth_rate
from smallarea.core.models.area.settings import AreaModel
from smallarea.core.models.cells.settings import TimeModel
from smallarea.core.posterior.public import unpacked, with_public
from smallarea.core.posterior.summary import summarize
from smallarea.core.tables.counts import Counts
from smallarea.tests.privacy import attack
from smallarea.tests.privacy.maps import KINDS, simulated
from smallarea.tests.support import cell_sets, count_sets
from smallarea.tests.support.feedback import RecordedFeedback

KEY = bytes(32)


def moved(counts, exposure=None, names=("cases",), ids=None, key=KEY, binomial=False):
    counts = counts if isinstance(counts, Counts) else Counts.exact(np.ravel(counts))
    exposure = np.ones(len(counts.values)) if exposure is None else exposure
    ids = ids or list(map(str, range(len(exposure) // len(names))))
    own = CountLikelihood(counts, exposure, binomial=binomial)
    return noise.MapsOfCounts.whole(own, ids, names).moved(key)


def scores(likelihood, mean):
    return likelihood.slope(likelihood.link(np.full(len(likelihood.exposure), mean)))


@pytest.mark.parametrize(
    ("kind", "given"),
    [
        *((kind, {}) for kind in KINDS),
        ("periods", {"model": TimeModel(relative_to=RelativeTo.PERIOD)}),
        ("ages", {"model": AreaModel()}),
    ],
)
def test_what_is_published_depends_on_the_moved_counts_and_the_totals_alone(kind, given):
    case = simulated(kind, np.random.default_rng(1), side=4)
    fitted = case.fit(**given)
    _, (same, *_), *_ = attack.watch_publishing(fitted)
    with patch.object(noise.MapsOfCounts, "moved", lambda *_: same):
        other = replace(case, counts=np.roll(case.counts, 1, axis=1)).fit(**given)
        other.public(RecordedFeedback())
    first, second = (with_public(summarize(x), RecordedFeedback()) for x in (fitted, other))
    for one, two in zip(*(x.quantities + x.periods + x.trend for x in (first, second))):
        assert not np.allclose(one.columns["med"], two.columns["med"], rtol=1e-7)
        # A raw value is shown only where its count is.
        one, two = (
            unpacked(x.columns["public"]).drop(columns="raw", errors="ignore") for x in (one, two)
        )
        assert one.equals(two)


def test_no_seed_method_or_model_changes_the_noise():
    case, seen = simulated("areas", np.random.default_rng(2), side=5), []
    runs = [{"model": AreaModel(smoother=smoother)} for smoother in Smoother]
    runs += [{"sampling": Sampling(seed=seed, draws=100)} for seed in range(4)]
    runs += [{"method": Method.MCMC, "sampling": Sampling(chains=1, draws=20, warmup=100)}]
    for given in runs:
        seen.append(attack.watch_publishing(case.fit(**given))[2])
    assert len(seen) == 11 and np.ptp(seen, axis=0).max() == 0
    assert (seen[0] != case.counts).mean() > 0.7


def test_a_rerun_with_more_noise_only_adds_to_it():
    """Otherwise two runs, with expected counts and with people, could be averaged."""
    rng = np.random.default_rng(3)
    counts, halves = rng.poisson(3.0, 20_000).astype(float), rng.random((2, 20_000, 21))
    less, more = (noise._with_noise(counts, np.full(20_000, x), halves) for x in (1.0, 2.5))
    assert abs(np.corrcoef(less - counts, more - less)[0, 1]) < 0.05


def test_half_of_the_noise_outlasts_a_revision_and_half_a_change_of_names():
    counts = np.random.default_rng(4).poisson(8.0, 4000).astype(float)

    def added(counts, **given):
        found = moved(counts, **given)
        return (scores(found, 8).gradient / found.exposure - (counts - 8))[1:]

    first, revised = added(counts), np.r_[counts[0] + 1, counts[1:]]
    others = added(revised), added(counts, names=["deaths"]), added(counts, key=bytes([1]) * 32)
    shared = [np.corrcoef(first, other)[0, 1] for other in others]
    assert shared == pytest.approx([0.5, 0.5, 0], abs=0.07)


@pytest.mark.parametrize("due", [0.05, 1, 6, 40])
def test_the_second_likelihood_is_unbiased_and_knows_its_own_variance(due):
    counts = np.random.default_rng(5).poisson(due, 60_000)
    found = scores(moved(counts), counts.mean())
    assert abs(found.gradient.sum()) < 1 * np.sqrt(found.curvature.sum())
    assert found.gradient.var() / found.curvature.mean() == pytest.approx(1, abs=0.06)


def test_so_is_it_for_shares_and_for_counts_that_their_source_withheld():
    rng, size = np.random.default_rng(6), 40_000
    found = scores(moved(rng.binomial(6, 0.7, size), np.full(size, 6.0), binomial=True), 0.7)
    counts = rng.poisson(6.0, size).astype(float)
    ranged = Counts.between(np.where(counts < 5, 0, counts), np.where(counts < 5, 4, counts))
    for each in (found, scores(moved(ranged), 6)):
        assert abs(each.gradient.sum()) < 4 * np.sqrt(each.curvature.sum())
        assert each.gradient.var() / each.curvature.mean() == pytest.approx(1, abs=0.1)


def test_the_slope_is_that_of_the_log_likelihood():
    counts = np.random.default_rng(7).binomial(4, 0.5, 200)
    found, rows = moved(counts, np.full(200, 4.0), binomial=True), np.arange(200)
    eta = np.linspace(-6, 6, 200)
    low, middle, high = found.pointwise(rows, eta[:, None] + [-1e-4, 0, 1e-4]).T
    slope = found.slope(eta)
    assert slope.gradient == pytest.approx((high - low) / 2e-4, abs=1e-6)
    assert slope.curvature == pytest.approx((2 * middle - high - low) / 1e-8, abs=1e-5)


def test_the_attack_knows_the_noise_as_it_is():
    halves = np.random.default_rng(8).random((2, 50_000, 21))
    seen = noise._with_noise(np.full(50_000, 3.0), np.full(50_000, 2.0), halves).astype(int)
    law = attack.chances_of_noise(np.array([2.0]))[0, 3]
    assert (
        stats.chisquare(
            np.bincount(seen.clip(max=11)), 50_000 * np.r_[law[:11], 1 - law[:11].sum()]
        )[1]
        > 1e-3
    )


def test_a_fraction_of_a_case_does_not_show_through():
    halves = np.random.default_rng(9).random((2, 50_000, 21))
    seen = noise._with_noise(np.full(50_000, 2.37), np.zeros(50_000), halves)
    assert (seen % 1 == 0).all() and seen.mean() == pytest.approx(2.37, abs=0.02)


def test_the_best_guess_gets_under_a_third():
    """`scripts/benchmark privacy` does this for every kind of map."""
    rng = np.random.default_rng(10)
    cases = [simulated("areas", rng, typical=6, side=30) for _ in range(8)]
    guesses = np.vstack([attack.best_guess(case, case.fit()) for case in cases])
    recovered, plain, most = attack.shares_recovered(guesses)
    assert plain < recovered < most


def test_published_medians_stay_near_the_exact_ones(data):
    real = count_sets.new_york(data, "nhl")
    given = {"method": Method.FAST, "sampling": Sampling(draws=250), "feedback": RecordedFeedback()}
    fitted = smooth_rate(real.graph, real.observed, real.expected, per=1, **given)
    assert 0.1 < attack.shift(fitted) < 0.5


def test_the_level_of_a_map_of_mostly_zeros_is_kept(data):
    real = cell_sets.valencia(data)
    public = real.over_time(method=Method.FAST).public(RecordedFeedback())
    fitted = cell_sets.cell_draws(public).mean(axis=(0, 1)) @ real.expected.ravel()
    assert (real.observed == 0).mean() > 0.5
    assert fitted / real.observed.sum() == pytest.approx(1, abs=0.04)


def test_shares_of_a_few_people_are_published_too():
    case = simulated("areas", np.random.default_rng(11))
    people = np.ceil(case.expected[0]) + 1
    counts = Counts.exact(np.random.default_rng(12).binomial(people.astype(int), 0.6))
    given = {"likelihood": Likelihood.BINOMIAL, "per": 1, "method": Method.FAST}
    fitted = smooth_rate(case.graph, counts, people, **given, feedback=RecordedFeedback())
    draws = fitted.public(RecordedFeedback()).quantities[0].draws
    assert draws.mean() == pytest.approx(0.6, abs=0.07) and draws.max() < 1
