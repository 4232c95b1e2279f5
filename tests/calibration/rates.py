"""Counts by area, period, group and age from the prior, with dense algebra of its own."""

import numpy as np
from scipy import stats

from smallarea.core.choices import Method
from smallarea.core.feedback import LOGGED
from smallarea.core.models.rates.model import smooth_rates
from smallarea.core.models.rates.settings import adjusted_rate
from smallarea.core.posterior.cell_rates import CellRates
from smallarea.core.tables.cases.age_counts import AgeCounts
from smallarea.core.tables.periods.reading import read_periods
from smallarea.tests.calibration.areas import censored, small_map
from smallarea.tests.calibration.groups import AGES

YEARS, STANDARD = np.array([2001, 2002, 2004]), np.array([0.5, 0.3, 0.2])
_SDS = {"": "i", "_area_age": "ia", "_area_period": "it", "_area_group": "ig", "_trend": "t"}
_SDS.update({"_period_age": "ta", "_period_group": "tg", "_group_age": "ga"})


def _root(covariance):
    values, vectors = np.linalg.eigh(covariance)
    return vectors * np.sqrt(values.clip(0))


def _walk(times, scaled=True):
    steps = np.diff(np.eye(len(times)), axis=0) / np.sqrt(np.diff(times))[:, None]
    covariance = np.linalg.pinv(steps.T @ steps, 1e-9)
    return _root(covariance / stats.gmean(np.diag(covariance)) ** scaled)


def registry_rates(rng, sampling, method=Method.MCMC):
    """10 areas in three parts, three years with a gap, two groups and three ages."""
    graph, truth = small_map(3, 2), {f"sigma{x}": rng.exponential(1 / 4.6) for x in _SDS}
    rho, links = truth.setdefault("rho", rng.uniform()), graph.adjacency().toarray()
    field = np.linalg.inv(np.diag(1 - rho + rho * links.sum(axis=1)) - rho * links)
    roots = {"i": _root(field), "t": _walk(YEARS), "g": np.eye(2) - 0.5, "a": _walk(np.arange(3))}

    def effects(axes):
        first, second = (roots[x] for x in (axes[0], axes[-1]))
        second = second if len(axes) > 1 else np.ones((1, 1))
        table = first @ rng.normal(size=(len(first), len(second))) @ second.T
        return table.reshape([len(roots[x]) if x in axes else 1 for x in "itga"])

    level = rng.normal(0, 5) + _walk(np.arange(3), False) @ rng.normal(size=3) + 2.5 * effects("g")
    eta = level + sum(truth[f"sigma{name}"] * effects(axes) for name, axes in _SDS.items())
    # The people follow the level, which under so wide a prior tells all but nothing of it.
    people = rng.uniform(2, 20, eta.shape) * np.exp(
        -level + rng.normal(0, 1, level.shape).clip(-1, 1)
    )
    cases = rng.poisson(people * np.exp(eta)).astype(float).ravel()
    cases[7] = np.nan
    area, period, group, age = np.indices(eta.shape).reshape(4, -1)
    years, groups = read_periods(YEARS, "year")[0], ("a", "b")
    rows = AgeCounts(
        AGES, area, age, censored(cases), people.ravel(), True, years, period, groups, group
    )
    wanted = adjusted_rate(rows, dict(zip(AGES, STANDARD)), 1, LOGGED)
    fit = smooth_rates(graph, wanted, level=0, method=method, sampling=sampling)

    rates, adjusted = CellRates.of(fit), np.exp(eta) @ STANDARD
    draws = np.array([[x.draws for x in rates.at(k)[1:]] for k in range(3)]).transpose(
        2, 3, 4, 0, 1
    )
    return fit, {
        "mapped": (adjusted, draws),
        "between groups": (
            adjusted[:, -1, 0] / adjusted[:, -1, 1],
            draws[..., -1, 0] / draws[..., -1, 1],
        ),
        **{name: (value, fit.parameters[name]) for name, value in truth.items()},
    }
