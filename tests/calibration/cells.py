"""Counts by period, age and outcome from the prior, simulated with the dense algebra of `areas`."""

from dataclasses import replace

import numpy as np
from scipy import stats

from smallarea.core.choices import Interaction, Method
from smallarea.core.models.adjusted_rate import smooth_adjusted_rate
from smallarea.core.models.area.settings import AreaModel
from smallarea.core.models.cells.settings import OutcomesModel, TimeModel
from smallarea.core.models.outcomes import smooth_outcomes
from smallarea.core.models.over_time import smooth_over_time
from smallarea.core.tables.cases.age_counts import AgeCounts
from smallarea.core.tables.cases.area_counts import AreaData
from smallarea.core.tables.cases.period_counts import PeriodCounts
from smallarea.core.tables.periods.reading import read_periods
from smallarea.tests.calibration.areas import censored, intrinsic_field, small_map
from smallarea.tests.calibration.groups import AGES

YEARS = np.array([2001, 2002, 2003, 2005, 2006])  # the last is forecast


def _maps(graph, rng, rho, count):
    """(count, areas): BYM2 at unit scale."""
    noise = rng.normal(size=(graph.size, count))
    return (np.sqrt(rho) * intrinsic_field(graph, rng, True, count) + np.sqrt(1 - rho) * noise).T


def _fading(maps, persistence, times):
    for k, left in enumerate(persistence ** np.diff(times), 1):
        maps[k] = left * maps[k - 1] + np.sqrt(1 - left**2) * maps[k]
    return maps


def _walk(steps):
    """Over the years with data, it sums to zero and has a typical sd of 1."""
    gaps = np.diff(YEARS)
    differences = np.diff(np.eye(4), axis=0) / np.sqrt(gaps[:3, None])
    scale = stats.gmean(np.diag(np.linalg.pinv(differences.T @ differences, 1e-9)))
    walk = np.cumsum(np.vstack([0 * steps[:1], np.sqrt(gaps / scale)[:, None] * steps]), axis=0)
    return walk - walk[:4].mean(axis=0)


def _by_cell(fit):
    """(chains, draws, levels, areas)."""
    draws = fit.cells.of(np.arange(fit.graph.size)).transpose(1, 2, 0)
    return draws.reshape(*fit.quantities[0].draws.shape[:2], *draws.shape[1:])


def _log_likelihoods(counts, exposure, truth, draws):
    known = counts.observed.reshape(exposure.shape)
    cases = counts.values[counts.observed]
    return [stats.poisson.logpmf(cases, (x * exposure)[..., known]).sum(-1) for x in (truth, draws)]


def over_time(rng, sampling, method=Method.MCMC, interaction=Interaction.AUTOREGRESSIVE):
    """16 areas, four years with a gap, and a forecast. Counts are missing and censored."""
    graph = small_map()
    truth = dict(zip(("sigma", "sigma_change", "sigma_trend"), rng.exponential(1 / 4.6, 3)))
    truth.update(rho=rng.uniform(), alpha=rng.normal(0, 0.3))
    if interaction == Interaction.AUTOREGRESSIVE:
        truth["persistence"] = rng.uniform()
        changes = _fading(_maps(graph, rng, truth["rho"], 5), truth["persistence"], YEARS)
    else:
        changes = _walk(intrinsic_field(graph, rng, True, 4).T)
    eta = truth["alpha"] + truth["sigma_trend"] * _walk(rng.normal(size=(4, 1)))
    eta = (
        eta + truth["sigma"] * _maps(graph, rng, truth["rho"], 1) + truth["sigma_change"] * changes
    )
    expected = rng.uniform(3, 30, (4, graph.size))
    cases = rng.poisson(expected * np.exp(eta[:4])).astype(float)
    cases[1, 5] = cases[3, 2] = np.nan
    data = PeriodCounts(
        read_periods(YEARS[:4], "year")[0], censored(cases.ravel()), expected.ravel()
    )
    model = TimeModel(prior_intercept="normal(0,0.3)", interaction=interaction, forecast=1)
    fit = smooth_over_time(graph, data, model=model, method=method, sampling=sampling)
    risk, draws = np.exp(eta), _by_cell(fit)
    return fit, {
        "mapped": (risk[:4], draws[:, :, :4]),
        "no data": (risk[1, 5], draws[:, :, 1, 5]),
        "forecast": (risk[4], draws[:, :, 4]),
        "trend": (np.exp(np.polyfit(YEARS[:4], eta[:4], 1)[0]), fit.quantities[1].draws),
        "log likelihood": _log_likelihoods(data.counts, expected, risk[:4], draws[:, :, :4]),
        **{name: (value, fit.parameters[name]) for name, value in truth.items()},
    }


def smooth_ages(rng, sampling, method=Method.MCMC):
    graph, standard = small_map(), np.array([0.6, 0.3, 0.1])
    truth = dict(zip(("sigma", "sigma_change"), rng.exponential(1 / 4.6, 2)))
    truth.update(rho=rng.uniform(), persistence=rng.uniform())
    changes = _fading(_maps(graph, rng, truth["rho"], 3), truth["persistence"], np.arange(3))
    eta = truth["sigma"] * _maps(graph, rng, truth["rho"], 1) + truth["sigma_change"] * changes
    rate, people = np.exp(rng.normal(-5, 0.5, (3, 1)) + eta), rng.uniform(500, 4000, eta.shape)
    counts = censored(rng.poisson(rate * people).ravel().astype(float))
    age, area = np.indices(eta.shape).reshape(2, -1)
    fit = smooth_adjusted_rate(
        graph,
        AgeCounts(AGES, area, age, counts, people.ravel()),
        dict(zip(AGES, standard)),
        per=1,
        model=AreaModel(prior_intercept="normal(-5,0.5)"),
        method=method,
        sampling=sampling,
    )
    return fit, {
        "mapped": (standard @ rate, fit.quantities[0].draws),
        "by age": (rate, _by_cell(fit)),
        "log likelihood": _log_likelihoods(counts, people, rate, _by_cell(fit)),
        **{name: (value, fit.parameters[name]) for name, value in truth.items()},
    }


def outcomes(rng, sampling, method):
    """Three. Under LKJ(2), their partial correlations are independent betas."""
    graph, sds, rho = small_map(), rng.exponential(1 / 4.6, 3), rng.uniform()
    a, b, c = 2 * rng.beta([2.5, 2.5, 2], [2.5, 2.5, 2]) - 1
    last = a * b + c * np.sqrt((1 - a**2) * (1 - b**2))
    root = sds[:, None] * np.linalg.cholesky([[1, a, b], [a, 1, last], [b, last, 1]])
    risk = np.exp(rng.normal(0, 0.3, (3, 1)) + root @ _maps(graph, rng, rho, 3))
    expected = rng.uniform(3, 30, risk.shape)
    cases = rng.poisson(expected * risk).astype(float)
    cases[1, 5] = np.nan
    given = [
        AreaData(replace(censored(y), field=name), due, True, "expected", None)
        for name, y, due in zip("abc", cases, expected)
    ]
    model = OutcomesModel(prior_intercept="normal(0,0.3)")
    fit = smooth_outcomes(graph, given, model=model, method=method, sampling=sampling)
    draws = np.stack([each.draws for each in fit.quantities[:3]], axis=2)
    truth = {"sigma_a": sds[0], "sigma_c": sds[2], "rho": rho}
    truth.update(correlation_r1_r2=a, correlation_r2_r3=last)
    return fit, {
        "mapped": (risk, draws),
        "no data": (risk[1, 5], draws[:, :, 1, 5]),
        "composite": (np.average(risk, 0, expected), fit.quantities[3].draws),
        "log likelihood": _log_likelihoods(censored(cases.ravel()), expected, risk, draws),
        **{name: (value, fit.parameters[name]) for name, value in truth.items()},
    }
