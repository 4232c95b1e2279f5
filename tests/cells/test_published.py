"""Published fits, real forecasts, and the fast method against MCMC."""

import numpy as np
import pytest

from smallarea.core.choices import Method, Smoother
from smallarea.core.engines.job import Sampling
from smallarea.core.models.cells.settings import OutcomesModel, TimeModel
from smallarea.core.posterior.convergence import judge
from smallarea.core.posterior.predictive import predictive_checks
from smallarea.tests.support import cell_sets
from smallarea.tests.support.agreement import gaps
from smallarea.tests.support.cell_sets import OVER_TIME, cell_draws

LONG = pytest.mark.long
# CARBayesST's vignette: the mean and the 95% interval.
GLASGOW = {
    "alpha": (-0.6570, -0.8239, -0.4925),
    "beta_jsa": (0.0673, 0.0570, 0.0773),
    "beta_price": (-0.1944, -0.2357, -0.1538),
    "beta_pm10": (0.0334, 0.0217, 0.0445),
    "tau2": (0.0588, 0.0496, 0.0691),
    "rho": (0.5677, 0.4079, 0.7297),
    "persistence": (0.7560, 0.6944, 0.8157),
}
# The GeoBUGS manual: the mean and the sd.
WEST_YORKSHIRE = {
    "alpha_oral": (-0.0081, 0.0368),
    "alpha_lung": (-0.0228, 0.0083),
    "correlation_r1_r2": (0.843, 0.137),
    "sigma_oral": (0.255, 0.078),
    "sigma_lung": (0.366, 0.031),
}


def glasgow_gaps(data, method):
    """In published sds."""
    model = TimeModel(
        Smoother.LEROUX,
        prior_sd="gamma_precision(1,0.01)",
        prior_intercept="normal(0,316.2)",
        prior_slope="normal(0,316.2)",
        from_start=True,
    )
    found = cell_sets.glasgow(data).over_time(model=model, method=method).parameters
    found["tau2"] = found["sigma"] ** 2
    return {x: (found[x].mean() - m) / (hi - lo) * 3.92 for x, (m, lo, hi) in GLASGOW.items()}


def west_yorkshire_gaps(data):
    model = OutcomesModel(Smoother.ICAR, prior_intercept="normal(0,1000)", wishart=(0.02, 2))
    fit = cell_sets.west_yorkshire(data).as_outcomes(model=model, sampling=Sampling(chains=2))
    return {x: (fit.parameters[x].mean() - m) / sd for x, (m, sd) in WEST_YORKSHIRE.items()}


@pytest.mark.parametrize("method", [pytest.param(Method.MCMC, marks=LONG), Method.FAST])
def test_glasgows_table(data, method):
    found = glasgow_gaps(data, method)
    assert abs(found.pop("alpha")) < 1  # CARBayesST recentres its effects
    assert {name: gap for name, gap in found.items() if abs(gap) > 0.5} == {}


def test_west_yorkshires_multivariate_car(data):
    assert {name: gap for name, gap in west_yorkshire_gaps(data).items() if abs(gap) > 0.5} == {}


@pytest.mark.parametrize(
    "name", ["ohio", "michigan", *(pytest.param(x, marks=LONG) for x in ("glasgow", "valencia"))]
)
def test_forecasts_cover_the_period_that_was_held_out(data, name):
    assert OVER_TIME[name](data).forecast_coverage() >= 0.9


def test_the_fast_method_agrees_with_mcmc_where_cells_are_missing(data):
    cells = cell_sets.michigan(data).first(4).with_missing()
    # The areas' trends share most of their Monte Carlo error, so it does not average out.
    given = {"model": TimeModel(forecast=1), "sampling": Sampling(chains=2, draws=2500)}
    exact, quick = (cells.over_time(**given, method=x) for x in (Method.MCMC, Method.FAST))
    assert judge(exact).converged
    assert gaps(cell_draws(quick), cell_draws(exact)).are_small
    assert gaps(quick.quantities[2].draws, exact.quantities[2].draws).are_small


@LONG
@pytest.mark.parametrize("missing", [0, 0.2])
@pytest.mark.parametrize("name", OVER_TIME)
def test_real_sets_converge_and_both_methods_agree(data, name, missing):
    cells = OVER_TIME[name](data).with_missing(missing)
    exact, quick = (cells.over_time(method=method) for method in (Method.MCMC, Method.FAST))
    assert judge(exact).converged and gaps(cell_draws(quick), cell_draws(exact)).are_small


def test_ohios_doubled_year_fits_worst_and_nothing_else_is_doubted(data):
    """Every count of 1972 is even, as if half of the deaths had been counted twice."""
    cells = cell_sets.ohio(data)
    assert not np.any(cells.observed[cells.levels.index("1972")] % 2)
    fit = cells.over_time(method=Method.FAST)
    worst = max(predictive_checks(fit), key=lambda check: check.outside.sum())
    assert worst.label == "Counts in 1972"
    # It has 12 to 14 counties outside, by the seed, and a caution takes 14.
    verdict = judge(fit)
    assert verdict.trusted and all(text.startswith(worst.label) for text in verdict.cautions)
