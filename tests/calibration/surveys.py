"""The two survey regressions, simulated from their default priors with unit weights."""

import numpy as np
import pandas as pd
from scipy import special

from smallarea.core.graph.graph import Graph
from smallarea.core.models.joint.model import joint_prevalence
from smallarea.core.models.joint.settings import JointModel
from smallarea.core.models.predictors import predictor
from smallarea.core.models.regional.model import survey_prevalence
from smallarea.core.models.regional.settings import FieldKind, Link, RegionalModel
from smallarea.core.surveys.fields import SurveyFields
from smallarea.core.surveys.places import AreaTerms
from smallarea.core.surveys.respondents import read_survey
from smallarea.tests.calibration.areas import grid_pairs, intrinsic_field, small_map
from smallarea.tests.calibration.groups import AGES, covariance_root

UNSAMPLED = 2  # this area has no respondents


def age_walk(rng, root):
    """(ages, columns), with correlated steps, summing to zero."""
    steps = rng.normal(size=(len(AGES) - 1, len(root))) @ root.T
    walk = np.vstack([np.zeros(len(root)), steps]).cumsum(axis=0)
    return walk - walk.mean(axis=0)


def interview(rng, graph, chances, people):
    """`chances` is (areas, ages, groups, answers). Gives the table, and counts of that shape."""
    counts = rng.multinomial(people, chances)
    counts[UNSAMPLED] = 0
    rows = np.repeat(np.arange(counts.size), counts.ravel())
    area, age, group, answer = np.unravel_index(rows, counts.shape)
    labels = {"area": (graph.ids, area), "age": (AGES, age), "group": (("a", "b"), group)}
    table = pd.DataFrame({name: np.array(x)[codes] for name, (x, codes) in labels.items()})
    return table.assign(answer=answer), counts


def predicted(fit):
    """(draws, areas, ages, groups, outcomes)."""
    model = predictor(fit)
    values = model.probabilities(np.arange(fit.graph.size), model.all_cells()).astype(float)
    return np.moveaxis(values, 0, -1).reshape(model.draws, fit.graph.size, len(AGES), 2, -1)


def log_likelihood(counts, chances):
    return special.xlogy(counts, chances).sum(axis=(-1, -2, -3, -4))


def regional_field(field, graph, rng):
    """(regions, 2) of unit scale, with its own parameter."""
    noise, links = rng.normal(size=(graph.size, 2)), graph.adjacency().toarray()
    if field == FieldKind.BYM2:
        rho = rng.uniform()
        spatial = intrinsic_field(graph, rng, scaled=True, columns=2)
        return np.sqrt(1 - rho) * noise + np.sqrt(rho) * spatial, {"rho": rho}
    if field == FieldKind.LEROUX:
        mix = rng.uniform()
        precision, truth = np.diag(1 - mix + mix * links.sum(1)) - mix * links, {"lambda": mix}
    else:
        nu = rng.uniform(0.5, 5, 2)
        own = rng.beta(*nu, graph.size) * ~graph.islands
        precision = np.diag(1 - own + own * links.sum(1)) - np.outer(own, own) * links
        truth = {"lambda": nu[0] / nu.sum()}
    return np.linalg.solve(np.linalg.cholesky(precision).T, noise), truth


def prevalence(rng, sampling, field, link, method):
    """10 regions in three parts, with a covariate; 3 ages by 2 groups, of 30 respondents each."""
    graph, level = small_map(3, 2), -2.5 if link == Link.LOG else -1.5
    covariate = rng.normal(size=graph.size)
    alpha, beta, slope = rng.normal([level, 0, 0], [0.3, 0.2, 0.2 / covariate.std()])
    walk_root, field_root = 2 * covariance_root(rng, 2), 2 * covariance_root(rng, 2)
    unit, truth = regional_field(field, graph, rng)
    residual = unit @ field_root.T
    by_region = residual + slope * (covariate - covariate.mean())[:, None]
    eta = alpha + np.array([0, beta]) + age_walk(rng, walk_root) + by_region[:, None]
    chance = np.minimum(np.exp(eta), 1) if link == Link.LOG else special.expit(eta)
    table, counts = interview(rng, graph, np.stack([1 - chance, chance], axis=-1), 30)
    fields = SurveyFields(("answer",), area="area", age="age", categories=("group",))
    fit = survey_prevalence(
        graph,
        read_survey(table, fields, area_ids=graph.ids),
        model=RegionalModel(
            link=link, field=field, group="group", intercept_prior=(level, 0.3), coefficient_sd=0.2
        ),
        area_terms=AreaTerms(pd.DataFrame({"x": covariate}), ("x",)),
        method=method,
        sampling=sampling,
    )

    draws = predicted(fit)[..., 0]
    truth.update(alpha=alpha, beta_x=slope, sigma_a=field_root[0, 0], age_sigma_a=walk_root[0, 0])
    both = [np.stack([1 - each, each], axis=-1) for each in (chance, draws)]
    return fit, {
        "mapped": (np.exp(residual), np.stack([each.draws for each in fit.quantities], axis=-1)),
        "prevalence": (chance, draws),
        "log likelihood": tuple(log_likelihood(counts, each) for each in both),
        **{name: (value, fit.parameters[name]) for name, value in truth.items()},
    }


def joint(rng, sampling, own_effects, method):
    """3 categories in 12 areas and 4 regions; 3 ages by 2 groups, of 10 respondents each."""
    graph = Graph.from_pairs([f"a{n:02}" for n in range(12)], grid_pairs(3, 4))
    strip, region = Graph.from_pairs(list("wxyz"), grid_pairs(1, 4)), np.arange(12) // 3
    covariate, walk_root = rng.normal(size=12), covariance_root(rng, 2)
    alpha, beta, slope = rng.normal(0, [[0.5], [0.3], [0.3]], (3, 2))
    area_effect = intrinsic_field(graph, rng, scaled=True) * rng.normal(size=2)
    region_effect = intrinsic_field(strip, rng, scaled=True) * rng.normal(size=2)
    composite, own = area_effect + region_effect[region], {}
    if own_effects:
        own_sds = rng.exponential(1 / 4.6, 3)
        by_category = rng.normal(0, own_sds, (12, 3))
        composite = composite + by_category[:, 1:] - by_category[:, :1]
        own = {"sd_own_p1": own_sds[0], "sd_own_p2": own_sds[1]}
    by_area = composite + np.outer((covariate - covariate.mean()) / covariate.std(), slope)
    eta = (
        alpha + np.outer([0, 1], beta) + age_walk(rng, walk_root)[:, None] + by_area[:, None, None]
    )
    chances = special.softmax(np.concatenate([np.zeros((12, 3, 2, 1)), eta], axis=-1), axis=-1)
    table, counts = interview(rng, graph, chances, 10)
    fit = joint_prevalence(
        graph,
        table.assign(answer=np.array(["k", "l", "m"])[table["answer"]]),
        SurveyFields(("answer",), area="area", age="age", categories=("group",)),
        covariates=pd.DataFrame({"x": covariate}),
        regions=np.array(strip.ids)[region],
        model=JointModel(
            reference="p1", intercept_sd=0.5, coefficient_sd=0.3, own_effects=own_effects
        ),
        method=method,
        sampling=sampling,
    )

    draws, mapped = predicted(fit), {each.prefix: each.draws for each in fit.quantities}
    return fit, {
        "mapped": (
            chances.mean(axis=(1, 2)),
            np.stack([mapped[prefix] for prefix in ("p1", "p2", "p3")], axis=-1),
        ),
        "composite": (composite, np.stack([mapped["f2"], mapped["f3"]], axis=-1)),
        "no data": (chances[UNSAMPLED, 0, 0, 1], draws[:, UNSAMPLED, 0, 0, 1]),
        "log likelihood": (log_likelihood(counts, chances), log_likelihood(counts, draws)),
        "sd_area": (area_effect[:, 0].std(), fit.parameters["sd_area_p2"]),
        "sd_region": (region_effect[:, 0].std(), fit.parameters["sd_region_p2"]),
        "age_sd": (walk_root[0, 0], fit.parameters["age_sd_p2"]),
        "beta_x": (slope[0] / covariate.std(), fit.parameters["beta_x_p2"]),
        **{name: (value, fit.parameters[name]) for name, value in own.items()},
    }
