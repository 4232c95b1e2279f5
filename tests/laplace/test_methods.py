"""The choice of a method, and what the fast one promises in every model."""

import time
from functools import partial

import numpy as np
import pytest
from scipy import stats
from scipy.special import softmax

from smallarea.core.choices import Method
from smallarea.core.engines import limits
from smallarea.core.engines.job import Sampling
from smallarea.core.errors import CancelledError, InputError
from smallarea.core.examples.example import invented_places
from smallarea.core.models import methods
from smallarea.core.models.adjusted_rate import smooth_adjusted_rate
from smallarea.core.models.area.model import smooth_risk
from smallarea.core.models.groups.settings import GroupModel
from smallarea.core.sparse import fronts
from smallarea.core.tables.cases.age_counts import AgeCounts
from smallarea.core.tables.counts import Counts
from smallarea.tests.support import real_fits
from smallarea.tests.support.agreement import summaries, widest_gaps
from smallarea.tests.support.cell_sets import CellSet, cell_draws
from smallarea.tests.support.count_sets import simulated

FITS = {**real_fits.SMALL, **real_fits.LARGE}


class Began(Exception):  # noqa: N818
    pass


def method_of(fit, monkeypatch):
    def stop(*_, rough):
        raise Began(Method.MCMC if rough else Method.FAST)

    monkeypatch.setattr(methods, "Approximation", stop)
    with pytest.raises(Began) as raised:
        fit()
    return raised.value.args[0]


@pytest.mark.parametrize(
    ("method", "names"),
    [
        (Method.MCMC, ["scotland", "glasgow", "ages", "twelve_groups_rare", "regions", "joint"]),
        (Method.FAST, ["six_cancers", "new_york_ages", "national_groups"]),
    ],
)
def test_the_default_is_mcmc_unless_the_data_are_large(data, monkeypatch, method, names):
    assert {method_of(partial(FITS[name], data), monkeypatch) for name in names} == {method}


def test_the_main_job_stays_on_stan(data, monkeypatch):
    assert method_of(partial(real_fits.areas, "ny_prostate", data), monkeypatch) == Method.MCMC


@pytest.mark.parametrize("name", ["national_regions", "national_joint"])
def test_the_surveys_for_which_the_fast_method_is_rough_take_mcmc(data, monkeypatch, name):
    assert method_of(partial(FITS[name], data), monkeypatch) == Method.MCMC


def test_age_profiles_that_are_nearly_alike_keep_their_sds(data, monkeypatch):
    """Even in the brief approximation that Stan starts from. Long MCMC has 0.21 to 0.27."""

    def stop(split, field, fit, sampling):
        raise Began(fit.hyperparameters(1000, np.random.default_rng(1))["walk"])

    monkeypatch.setattr("smallarea.core.models.regional.effects.build_job", stop)
    with pytest.raises(Began) as raised:
        real_fits.national_regions(data, method=Method.MCMC)
    sds = np.median(np.linalg.norm(raised.value.args[0], axis=2), axis=0)
    assert ((sds > 0.14) & (sds < 0.43)).all()  # within that run's 95% intervals


def test_a_large_map_of_very_few_cases_takes_mcmc(monkeypatch):
    counts = simulated(15_000, 0.05)
    fit = partial(smooth_risk, counts.graph, counts.observed, expected=counts.expected)
    assert method_of(fit, monkeypatch) == Method.MCMC


def test_the_choice_is_logged_and_ignores_the_draws(monkeypatch, log):
    counts = simulated(15_000)
    fit = partial(smooth_risk, counts.graph, counts.observed, expected=counts.expected)
    assert (
        method_of(partial(fit, sampling=Sampling(draws=4), feedback=log), monkeypatch)
        == Method.FAST
    )
    assert "so the fast method is used. To run MCMC anyway, set METHOD=0" in log.text


@pytest.mark.parametrize("name", ["ages", "glmm", "regions_bym2", "joint", "west_yorkshire"])
def test_the_method_never_changes_the_model(data, name):
    brief = Sampling(chains=1, draws=20, warmup=20, target_accept=0.8)
    exact, fast = (FITS[name](data, method=x, sampling=brief) for x in (Method.MCMC, Method.FAST))
    assert fast.is_approximate and not exact.is_approximate
    assert list(fast.parameters) == list(exact.parameters)
    assert [x.prefix for x in fast.quantities] == [x.prefix for x in exact.quantities]
    assert fast.methods.split(". ")[:3] == exact.methods.split(". ")[:3]


@pytest.mark.long
@pytest.mark.parametrize("name", real_fits.SMALL)
def test_the_fast_method_agrees_with_long_mcmc(data, name, request):
    if name in ("regions_rare", "twelve_groups_rare", "influenza_2007"):
        request.applymarker(pytest.mark.xfail(reason="upper ends are a known miss", strict=False))
    fit = partial(FITS[name], data, sampling=Sampling(draws=2500))
    gaps = widest_gaps(summaries(fit(method=Method.FAST)), summaries(fit(method=Method.MCMC)))
    assert gaps.are_small, gaps


@pytest.mark.parametrize("most", [0, 9])
def test_an_age_with_no_case_or_all_withheld_has_the_interval_of_its_own_likelihood(most):
    """With one rate everywhere, the band's rate is a number with a normal prior on its log.

    Where its counts are withheld, it borrows from the next band too.
    """
    graph, people = invented_places(30, np.random.default_rng(1)).graph, np.full(60, 1e5)
    cases = Counts.between(np.tile([0.0, 400], 30), np.tile([most, 400.0], 30))
    area, age = np.divmod(np.arange(60), 2)
    rows, model = AgeCounts(("0-4", "5+"), area, age, cases, people), GroupModel(alpha_mean=-8)
    fit = smooth_adjusted_rate(
        graph, rows, {"0-4": 0.1, "5+": 0.9}, model=model, method=Method.FAST
    )
    grid = np.linspace(-40, -5, 5000)
    prior = (grid + 8) ** 2 / 50 + bool(most) * (grid - np.log(4e-3)) ** 2 / (2 * 2.5**2)
    shares = np.cumsum(softmax(30 * stats.poisson.logcdf(most, 1e5 * np.exp(grid)) - prior))
    found = np.quantile(fit.parameters["alpha_0-4"], [0.5, 0.975])
    assert found == pytest.approx(np.interp([0.5, 0.975], shares, grid), abs=0.15)


def series(periods, areas):
    """A slow wave that all areas share."""
    rng, days = np.random.default_rng(1), np.datetime64("2015-01-01") + np.arange(periods)
    risk = np.exp(0.3 * np.sin(np.arange(periods) / 50))[:, None] * np.ones(areas)
    cases, graph = rng.poisson(10 * risk).astype(float), invented_places(areas, rng).graph
    return CellSet(graph, tuple(map(str, days)), cases, 10 + 0 * risk, {}), risk


def test_two_thousand_periods_are_fitted_with_no_option_set():
    cells, risk = series(2000, 4)
    fit = cells.over_time()
    low, middle, high = np.quantile(cell_draws(fit), [0.025, 0.5, 0.975], axis=(0, 1))
    assert fit.is_approximate
    assert np.mean((low < risk.ravel()) & (risk.ravel() < high)) > 0.93
    assert np.sqrt(np.mean(np.log(middle / risk.ravel()) ** 2)) < 0.05


def test_mcmc_refuses_a_long_series_at_once():
    with pytest.raises(InputError, match="MCMC takes at most 400 periods, and there are 500"):
        series(500, 4)[0].over_time(method=Method.MCMC)


@pytest.mark.parametrize("name", ["twelve_groups", "regions", "joint", "three_causes"])
def test_a_fit_that_cannot_hold_in_memory_is_refused_before_any_factor(data, monkeypatch, name):
    def factored(*_):
        raise Began

    monkeypatch.setattr(limits, "usable_memory", lambda: 1e5)
    monkeypatch.setattr(fronts.Fronts, "factor", factored)
    with pytest.raises(InputError, match="GB of memory"):
        FITS[name](data, method=Method.FAST, sampling=Sampling(chains=1, draws=4))


@pytest.mark.long
@pytest.mark.parametrize("name", [*real_fits.LARGE, "influenza"])
def test_cancel_is_looked_at_every_two_seconds_of_work(data, monkeypatch, name):
    looks = []
    monkeypatch.setattr(
        real_fits.RecordedFeedback, "is_cancelled", lambda _: looks.append(time.process_time())
    )
    FITS.get(name, real_fits.influenza)(data, method=Method.FAST)
    assert np.diff(looks).max() < 2


@pytest.mark.parametrize("name", ["twelve_groups", "regions", "joint", "michigan"])
def test_cancel_stops_the_fast_method(data, monkeypatch, name):
    def late(feedback):
        return any(share > 0.3 for share in feedback.fractions)

    monkeypatch.setattr(real_fits.RecordedFeedback, "is_cancelled", late)
    with pytest.raises(CancelledError):
        FITS[name](data, method=Method.FAST)
