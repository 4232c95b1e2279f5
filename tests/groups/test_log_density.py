"""Each program's density against a dense statement of the model, and against the reference.

The sampler's space is mapped to the model's by `transform.effects`, whose Jacobian is taken
numerically. So these tests also hold the numpy maps to the Stan ones.
"""

import numpy as np
import pytest
from scipy import linalg, stats
from scipy.special import expit

from smallarea.core.choices import Parts, Priors
from smallarea.core.engines.job import Sampling
from smallarea.core.engines.stan.job import STAN_FOLDER
from smallarea.core.feedback import LOGGED
from smallarea.core.graph.graph import Graph
from smallarea.core.models.groups.data import Censored, GroupTotals, latent_model
from smallarea.core.models.groups.reparameterize.job import nested_job, single_job
from smallarea.core.models.groups.reparameterize.transform import effects
from smallarea.core.models.groups.settings import GroupModel, Variant
from smallarea.tests.support.reference import (
    approximation,
    gaps_from_reference,
    groups_data,
    reference_program,
    sds_and_root,
)

stanli = pytest.importorskip("stanli")

# A triangle with a tail, a pair, and an island.
GRAPH = Graph.from_pairs("abcdefg", [(0, 1), (1, 2), (0, 2), (2, 3), (4, 5)], [1, 2, 1, 3, 1])
PARTS = [[0, 1, 2, 3], [4, 5], [6]]
GROUPS = 3
# The mean over three groups, a slope and a bend.
CONTRASTS = np.array([[1, 1, 1], np.array([1, 0, -1]) / 2**0.5, np.array([1, -2, 1]) / 6**0.5]).T

MODELS = [
    GroupModel(variant, priors) for variant in Variant for priors in Priors
] + [
    GroupModel(parts=Parts.AVERAGE_ZERO),
    GroupModel(contrasts=(("b", (-1, 1, 0), 0.3, 0.05), ("a", (0, 0, 1), -2, 0.4))),
]  # fmt: skip


def name(model):
    return f"{model.variant.name}-{model.priors.name}-{model.parts.name}-{len(model.contrasts)}"


def car_covariance(model):
    laplacian, covariance = GRAPH.laplacian().toarray(), np.zeros((7, 7))
    for number, part in enumerate(PARTS):
        block = np.linalg.pinv(laplacian[np.ix_(part, part)])
        if len(part) > 1 and not model.published:
            block /= stats.gmean(block.diagonal())
        has_level = len(part) == 1 or (number > 0 and model.parts == Parts.OWN_LEVEL)
        covariance[np.ix_(part, part)] = block + has_level
    return covariance


def covariance_prior(covariance, model):
    """The log density of the covariance's distinct entries."""
    if model.variant == Variant.GLMM:
        sd = np.sqrt(covariance[0, 0])
        return -np.log(sd) + (0 if model.published else stats.expon.logpdf(sd, scale=1 / 4.6))
    if model.published:
        return stats.invwishart(GROUPS, 0.001 + 0.999 * np.eye(GROUPS)).logpdf(covariance)
    turned = np.linalg.inv(CONTRASTS) @ covariance @ np.linalg.inv(CONTRASTS).T
    sds = np.sqrt(turned.diagonal())
    lkj = (2 - 1) * np.linalg.slogdet(turned / np.outer(sds, sds))[1]
    return lkj + stats.expon.logpdf(sds, scale=1 / 4.6).sum() - GROUPS * np.log(sds).sum()


def dense_density(totals, region, model, alpha, covariances, fields):
    """`fields` are mu, then v if nested, then omega, by group (one column for the GLMM)."""
    density = sum(covariance_prior(each, model) for each in covariances)
    if not model.published:
        cases, people = totals.filled()
        crude = (cases.sum() + 0.5) / (people.sum() + 1)
        level = np.log(crude / (1 - crude) if totals.binomial else crude)
        density += stats.norm.logpdf(alpha, level, 5).sum()
    for _, weights, mean, sd in model.contrasts:
        density += stats.norm.logpdf(np.dot(weights, alpha), mean, sd)
    for number, (covariance, field) in enumerate(zip(covariances, fields)):
        is_car = model.spatial and number == len(fields) - 1
        between = car_covariance(model) if is_car else np.eye(len(field))
        support = linalg.orth(between, 1e-9)
        assert np.allclose(support @ support.T @ field, field)
        normal = stats.multivariate_normal(cov=np.kron(support.T @ between @ support, covariance))
        density += normal.logpdf((support.T @ field).ravel())
    eta = alpha + fields[0] + sum(field[region] for field in fields[1:])
    if totals.binomial:
        p = expit(eta)
        return density + np.sum(totals.cases * np.log(p / (1 - p)) + totals.people * np.log(1 - p))
    ranged = totals.censored
    mean = ranged.people * np.exp(eta[ranged.area, ranged.group])
    within = stats.poisson.cdf(ranged.most, mean) - stats.poisson.cdf(ranged.least - 1, mean)
    exact = stats.poisson.logpmf(totals.cases, totals.people * np.exp(eta))
    return density + exact.sum() + np.log(within).sum()


def correlation_root(free, size):
    root, partial = np.eye(size), iter(np.tanh(free))
    for row in range(1, size):
        for column in range(row):
            root[row, column] = next(partial) * np.sqrt(1 - np.sum(root[row, :column] ** 2))
        root[row, row] = np.sqrt(1 - np.sum(root[row, :row] ** 2))
    return root


def unpack(free, like):
    """Stan's unconstrained vector as one draw of each parameter."""
    values, rest = {}, free
    for key, example in like.items():
        shape = np.shape(example)
        size = shape[0] * shape[1] * (shape[1] - 1) // 2 if key == "L" else np.size(example)
        own, rest = rest[:size], rest[size:]
        if key == "L":
            value = np.array([correlation_root(x, shape[1]) for x in np.split(own, shape[0])])
        elif key.startswith("xi"):
            value = own.reshape(*shape[:-2], shape[-1], shape[-2]).swapaxes(-1, -2)
        else:
            value = own.reshape(shape)
        values[key] = value[None]
    return values


def gaps_from_dense(job, totals, region, model):
    data, nested = dict(job.stan.data), region is not None
    data["rich"] = np.maximum(data["N"] - 2 * np.arange(1, data["K"] + 1), 1)  # some rows are thin
    program = stanli.Model(job.stan.program, data=data, include_paths=[STAN_FOLDER])
    by_group, back = data["basis"][: data["K"]], np.argsort(job.order)
    support = linalg.orth(car_covariance(model), 1e-9)
    unused = linalg.null_space(support.T)

    def model_space(free):
        values = unpack(free, job.stan.inits[0])
        found = effects(values, data)
        fields = [found.mu[0][back]] + [found.v[0]] * nested
        fields += [found.omega[0] if nested else found.omega[0][back]] * model.spatial
        covariances = [by_group @ root @ root.T @ by_group.T for root in found.roots[0]]
        # Directions in which the CAR has no variance leave standard normal draws over.
        spare = np.zeros(0)
        if model.spatial and nested:
            spare = values["xi_region"][0, 1][data["wave_sd"] < 1e-6].ravel()
        elif model.spatial:
            stretch = found.roots[0, 1].diagonal() ** -data["centring"]
            spare = (unused.T @ values["xi"][0, 1][back] * stretch).ravel()
        return found.alpha[0], covariances, [each @ by_group.T for each in fields], spare

    def flat(free):
        alpha, covariances, fields, spare = model_space(free)
        fields[-1] = support.T @ fields[-1] if model.spatial else fields[-1]
        lower = [each[np.tril_indices(len(each))] for each in covariances]
        return np.concatenate([alpha, *lower, *map(np.ravel, fields), spare])

    def restated(free):
        """In the parameters of stan/reference/groups.stan."""
        alpha, covariances, fields, spare = model_space(free)
        to_basis = np.linalg.inv(CONTRASTS) if data["K"] > 1 else np.eye(1)
        sds, correlations, roots = zip(
            *(sds_and_root(to_basis @ x @ to_basis.T) for x in covariances)
        )
        z = [np.linalg.solve(root, to_basis @ x.T).T for root, x in zip(roots, fields)]
        none = np.zeros((0, data["K"]))
        parameters = {"alpha": alpha, "sd": np.array(sds), "L": np.array(correlations)}
        parameters.update(z_mu=z[0], z_v=z[1] if nested else none, x_omega=none)
        if model.spatial:
            parameters["x_omega"] = z[-1] + unused @ spare.reshape(-1, data["K"])
        return parameters, []

    def dense(free):
        *parameters, spare = model_space(free)
        jacobian = [(flat(free + h) - flat(free - h)) / 2e-5 for h in 1e-5 * np.eye(len(free))]
        density = dense_density(
            totals, slice(None) if region is None else region, model, *parameters
        )
        return density + stats.norm.logpdf(spare).sum() + np.linalg.slogdet(jacobian)[1]

    rng = np.random.default_rng(2)
    points = rng.normal(0, 0.6, (3, program.n_unconstrained))
    direction = 1e-5 * rng.normal(size=program.n_unconstrained)
    ahead, behind = (program.log_prob_grad(points[0] + x)[0] for x in (direction, -direction))
    assert program.log_prob_grad(points[0])[1] @ direction == pytest.approx(
        (ahead - behind) / 2, 1e-5
    )
    plain = reference_program("groups", groups_data(totals, GRAPH, region, model))
    assert np.ptp(gaps_from_reference(program, plain, restated, points)) < 1e-5
    return [program.log_prob_grad(point)[0] - dense(point) for point in points]


def job_of(totals, region, model):
    fit = approximation(latent_model(totals, GRAPH, region, model))
    if region is None:
        return single_job(totals, GRAPH, model, fit, Sampling(), LOGGED)
    return nested_job(totals, region, GRAPH, model, fit, Sampling())


def survey_totals(areas):
    rng = np.random.default_rng(1)
    people = rng.gamma(1, 60, (areas, GROUPS))
    people[1, 2] = 0
    return GroupTotals(people * rng.uniform(0.1, 0.4, people.shape), people, (GROUPS,))


@pytest.mark.parametrize("model", MODELS, ids=name)
def test_areas_nested_in_regions(model):
    totals, region = survey_totals(8), np.array([0, 0, 1, 2, 2, 4, 5, 6])  # none in region 3
    job = job_of(totals, region, model)
    assert np.ptp(gaps_from_dense(job, totals, region, model)) < 1e-5


@pytest.mark.parametrize("model", MODELS, ids=name)
def test_one_level_of_geography(model):
    totals = survey_totals(7)
    totals.cases[3] = totals.people[3] = 0
    job = job_of(totals, None, model)
    assert np.ptp(gaps_from_dense(job, totals, None, model)) < 1e-5


def test_the_stretch_of_a_large_map_leaves_the_density(monkeypatch):
    monkeypatch.setattr("smallarea.core.models.groups.reparameterize.job._SMALL", 0)
    totals = survey_totals(7)
    job = job_of(totals, None, GroupModel())
    assert job.stan.data["widening"].min() > 0
    assert np.ptp(gaps_from_dense(job, totals, None, GroupModel())) < 1e-5


def test_poisson_counts_with_censored_cells():
    rng = np.random.default_rng(3)
    people = rng.uniform(200, 3000, (7, GROUPS))
    people[2, 0] = people[5, 1] = 0
    # The third shares its cell with an exact count, and the last two with each other.
    censored = Censored(
        *np.array([[2, 0, 5, 5], [0, 1, 1, 1]]),
        np.array([300.0, 500, 200, 900]),
        *np.array([[0.0, 1, 0, 5], [9, 4, 0, 15]]),
    )
    totals = GroupTotals(
        rng.poisson(people / 100).astype(float), people, (GROUPS,), False, censored
    )
    job = job_of(totals, None, GroupModel())
    assert np.ptp(gaps_from_dense(job, totals, None, GroupModel())) < 1e-5
