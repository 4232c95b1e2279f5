"""Prevalence by area and group, and age-adjusted rates, simulated from the default priors."""

import numpy as np
import pandas as pd
from scipy import special, stats

from smallarea.core.choices import Method
from smallarea.core.graph.graph import Graph
from smallarea.core.models.adjusted_rate import smooth_adjusted_rate
from smallarea.core.models.groups.model import group_prevalence, place_respondents
from smallarea.core.models.groups.settings import GroupModel, Variant
from smallarea.core.models.predictors import predictor
from smallarea.core.surveys.fields import SurveyFields
from smallarea.core.surveys.geography import build_geography
from smallarea.core.surveys.respondents import read_survey
from smallarea.core.tables.cases.age_counts import AgeCounts
from smallarea.tests.calibration.areas import (
    censored,
    grid_pairs,
    intrinsic_field,
    small_map,
)

AGES = ("0-44", "45-64", "65+")
# The prior is on the mean over groups, and on orthonormal contrasts between them.
BASIS = np.array([[1, 1, 1], [1, 0, -1] / np.sqrt(2), [1, -2, 1] / np.sqrt(6)]).T


def covariance_root(rng, size, shape=2.0):
    """Exponential(4.6) sds, and an LKJ correlation matrix by rejection from uniform entries."""
    while True:
        lower = np.tril(rng.uniform(-1, 1, (size, size)), -1)
        correlation = lower + lower.T + np.eye(size)
        values = np.linalg.eigvalsh(correlation)
        if values[0] > 0 and rng.uniform() < values.prod() ** (shape - 1):
            return rng.exponential(1 / 4.6, (size, 1)) * np.linalg.cholesky(correlation)


def _effects(rng, fields, columns):
    """Each field's effects by group, and the sd of their mean over groups."""
    roots = {name: covariance_root(rng, columns) for name in fields}
    effects = {name: z @ (BASIS[:, :columns] @ roots[name]).T for name, z in fields.items()}
    return effects, {f"sd_{name}": root[0, 0] for name, root in roots.items()}


def by_group(rng, sampling, variant, method):
    """15 areas in 5 regions, 3 groups and 25 respondents a cell. One area has none."""
    graph = Graph.from_pairs([f"a{n:02}" for n in range(15)], grid_pairs(3, 5))
    region, columns = np.arange(15) // 3, 1 if variant == Variant.GLMM else 3
    fields = {"area": rng.normal(size=(15, columns)), "region": rng.normal(size=(5, columns))}
    if variant == Variant.MULTIVARIATE_CAR:
        strip = Graph.from_pairs(list("vwxyz"), grid_pairs(1, 5))
        fields["car"] = intrinsic_field(strip, rng, scaled=True, columns=columns)
    effects, truth = _effects(rng, fields, columns)
    alpha = rng.normal(-1, 0.5, 3)
    chance = special.expit(alpha + effects.pop("area") + sum(effects.values())[region])
    people = np.full((15, 3), 25) * (np.arange(15) != 4)[:, None]
    area, group = np.divmod(np.repeat(np.arange(45), people.ravel()), 3)
    answer = (rng.uniform(size=len(area)) < chance[area, group]).astype(int)
    table = pd.DataFrame(
        {"area": np.array(graph.ids)[area], "group": np.array(list("abc"))[group], "case": answer}
    )
    fit = fit_groups(
        table, graph, region, GroupModel(variant, alpha_mean=-1, alpha_sd=0.5), sampling, method
    )

    model = predictor(fit)
    draws = model.probabilities(np.arange(15), model.all_cells())[0]
    cases = np.bincount(3 * area + group, answer, 45).reshape(15, 3)

    def log_likelihood(values):
        return stats.binom.logpmf(cases, people, values).sum(axis=(-1, -2))

    return fit, {
        "mapped": (chance.mean(axis=1), fit.quantities[0].draws),
        "by group": (chance, draws),
        "no data": (chance[4, 0], draws[:, 4, 0]),
        "log likelihood": (log_likelihood(chance), log_likelihood(draws)),
        "alpha": (alpha[0], fit.parameters["alpha_a"]),
        **{name: (value, fit.parameters[name]) for name, value in truth.items()},
    }


def fit_groups(table, graph, region, model, sampling, method=Method.MCMC):
    fields = SurveyFields(outcomes=("case",), area="area", categories=("group",))
    geography = build_geography(graph, pd.Series(region, name="region"))
    respondents = place_respondents(read_survey(table, fields), geography)
    return group_prevalence(
        respondents, np.full((graph.size, 3), 1000.0), model=model, method=method, sampling=sampling
    )


def adjusted_rates(rng, sampling, method):
    """13 areas in three parts, and 3 ages. Counts of 1 to 3 are censored."""
    graph, standard = small_map(3, 3), np.array([0.6, 0.3, 0.1])
    fields = {"area": rng.normal(size=(13, 3)), "car": intrinsic_field(graph, rng, True, 3)}
    effects, truth = _effects(rng, fields, 3)
    alpha, people = rng.normal(-5, 0.5, 3), rng.uniform(500, 4000, (13, 3))
    rate = np.exp(alpha + sum(effects.values()))
    counts = censored(rng.poisson(rate * people).ravel().astype(float))
    rows = AgeCounts(AGES, *np.divmod(np.arange(39), 3), counts, people.ravel())
    model = GroupModel(alpha_mean=-5, alpha_sd=0.5)
    shares = dict(zip(AGES, standard))
    fit = smooth_adjusted_rate(
        graph, rows, shares, per=1, model=model, method=method, sampling=sampling
    )

    def log_likelihood(values):
        means = (values * people).reshape(*values.shape[:-2], -1)[..., counts.observed]
        return stats.poisson.logpmf(counts.values[counts.observed], means).sum(axis=-1)

    draws = (
        fit.cells.of(np.arange(len(rate))).swapaxes(0, 1).reshape(sampling.chains, -1, *rate.shape)
    )
    return fit, {
        "mapped": (rate @ standard, fit.quantities[0].draws),
        "by age": (rate, draws),
        "island": (rate[-1] @ standard, fit.quantities[0].draws[:, :, -1]),
        "log likelihood": (log_likelihood(rate), log_likelihood(draws)),
        "alpha": (alpha[0], fit.parameters[f"alpha_{AGES[0]}"]),
        **{name: (value, fit.parameters[name]) for name, value in truth.items()},
    }
