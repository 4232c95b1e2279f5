"""stan/joint.stan against a dense statement, respondent by respondent, and the reference."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import stanli
from scipy import stats
from scipy.special import log_softmax

from smallarea.core.choices import Parts, Priors
from smallarea.core.engines.job import Sampling
from smallarea.core.engines.stan.job import STAN_FOLDER
from smallarea.core.graph.graph import Graph
from smallarea.core.latent.terms.series import walk_basis
from smallarea.core.models.joint.data import prepare_study
from smallarea.core.models.joint.latent import latent_model
from smallarea.core.models.joint.reparameterize import patterns, walk
from smallarea.core.models.joint.reparameterize.job import stan_job
from smallarea.core.models.joint.reparameterize.preconditioner import find_preconditioner
from smallarea.core.models.joint.reparameterize.raw_field import RawField
from smallarea.core.models.joint.settings import JointModel
from smallarea.core.surveys.fields import SurveyFields
from smallarea.tests.support.reference import (
    approximation,
    gaps_from_reference,
    joint_data,
    reference_program,
    sds_and_root,
)

AREAS, AGES, J, REFERENCE = 36, 4, 4, 2
PARTS = [np.arange(32), np.arange(32, 35), np.array([35])]
REGION = np.r_[np.arange(32) // 11, 3, 3, 3, 3]
REGION_PARTS = [np.arange(3), np.array([3])]
FIELDS = SurveyFields(("y",), weight="w", area="area", age="age", categories=("sex",))


@pytest.fixture(scope="module")
def case():
    rng = np.random.default_rng(5)
    pairs = [(k, k + 1) for k in range(31)] + [(k, k + 4) for k in range(28)] + [(32, 33), (33, 34)]
    graph = Graph.from_pairs(
        [f"a{k:02}" for k in range(AREAS)], pairs, rng.uniform(1, 3, len(pairs))
    )
    size = 500
    people = pd.DataFrame(
        {
            "position": rng.choice(np.delete(np.arange(AREAS), 7), size),
            "age": rng.choice(AGES, size, p=[0.7, 0.1, 0.1, 0.1]) + 1,
            "sex": rng.choice(2, size, p=[0.9, 0.1]),
            "y": rng.integers(J + 1, size=size) + 1,
            "w": rng.uniform(50, 300, size),
        }
    )
    people["area"] = np.array(graph.ids)[people["position"]]
    return graph, people, rng.normal(10, 3, AREAS)


def raw_covariance(graph, parts):
    """Each part is a scaled zero-sum CAR plus a standard normal level."""
    weights = np.zeros((graph.size, graph.size))
    weights[tuple(graph.edges.T)] = graph.weights / graph.weights.mean()
    laplacian = np.diag((weights + weights.T).sum(axis=1)) - weights - weights.T
    covariance = np.zeros_like(laplacian)
    for part in parts:
        inverse = np.linalg.pinv(laplacian[np.ix_(part, part)], 1e-10)
        scaled = inverse / stats.gmean(np.diag(inverse)) if len(part) > 1 else 0
        covariance[np.ix_(part, part)] = scaled + 1
    return covariance


def centring(parts, choice):
    matrix = np.eye(sum(map(len, parts)))
    for part in parts if choice == Parts.AVERAGE_ZERO else parts[:1]:
        matrix[np.ix_(part, part)] -= (len(part) > 1) / len(part)
    return matrix


def region_graph(graph):
    """Two regions are linked by the sum of the weights of the links between them."""
    ends = REGION[graph.edges]
    weights = [graph.weights[(ends == pair).all(axis=1)].sum() for pair in ((0, 1), (1, 2))]
    return Graph.from_pairs("abcd", [(0, 1), (1, 2)], weights)


def dense_log_density(case, at, region_basis, model):
    graph, people, covariate = case
    relative = people["w"] / people.groupby(["age", "sex"])["w"].transform("mean")
    kish = relative.groupby(people["position"]).transform(lambda w: w * w.sum() / (w**2).sum())
    area = people["position"].to_numpy()
    profile = walk_basis(AGES) @ at["waves"]
    alpha, of_sex, slope = at["coefficients"]
    v = centring(PARTS, model.parts) @ at["x"]
    u = region_basis @ at["region_normal"]
    phi = (
        alpha
        + np.outer(people["sex"], of_sex)
        + profile[people["age"] - 1]
        + np.outer(stats.zscore(covariate)[area], slope)
        + np.outer(v[area], at["lambda"])
        + np.outer(u[REGION[area]], at["kappa"])
        + (at["own"][area] if model.own_effects else 0)
    )
    log_p = log_softmax(np.insert(phi, REFERENCE, 0, axis=1), axis=1)
    total = kish @ log_p[np.arange(len(people)), people["y"] - 1]
    total += stats.multivariate_normal.logpdf(at["x"], cov=raw_covariance(graph, PARTS))
    total += stats.norm.logpdf(np.r_[at["region_normal"], at["lambda"], at["kappa"]]).sum()
    total += stats.norm.logpdf(alpha, 0, 5).sum() + stats.norm.logpdf([of_sex, slope], 0, 2.5).sum()
    if model.own_effects:
        # Every category has an effect, and the reference's lowers the log odds of all the others.
        variances = at["own_sd"] ** 2
        covariance = np.diag(np.delete(variances, REFERENCE)) + variances[REFERENCE]
        total += stats.multivariate_normal.logpdf(at["own"], cov=covariance).sum()
        total += stats.expon.logpdf(at["own_sd"], scale=1 / 4.6).sum()
    steps = at["covariance"]
    total += stats.multivariate_normal.logpdf(np.diff(profile, axis=0), cov=steps).sum()
    if model.priors == Priors.AS_PUBLISHED:
        return total + stats.invwishart.logpdf(steps, J, np.eye(J))
    sds = np.sqrt(np.diag(steps))
    lkj = np.linalg.slogdet(steps / np.outer(sds, sds))[1]
    return total + lkj + stats.expon.logpdf(sds, scale=1 / 4.6).sum() - J * np.log(sds).sum()


def values_at(program, points, place, own):
    """The transformed parameters, read from a sampler whose steps are too short to move it."""
    fit = program.sample(
        chains=len(points),
        parallel_chains=1,
        inits=points,
        warmup=0,
        samples=1,
        adapt_engaged=False,
        step_size=1e-300,
        max_depth=1,
        refresh=0,
    )
    names = ("lambda", "kappa", "region_normal", "x", "waves", "coefficients")
    names += ("own_sd", "own") * own
    root = (fit["walk_sd"][:, :, None] * fit["walk_correlation"])[:, place]
    return {**{name: fit[name] for name in names}, "covariance": root @ root.swapaxes(1, 2)}


def restated(at, data, parts):
    """In the parameters of stan/reference/joint.stan, whose first loadings are positive."""
    sds, correlation, root = sds_and_root(at["covariance"])
    x = at["x"].copy()
    for part in PARTS[: 2 if parts == Parts.AVERAGE_ZERO else 1]:  # the unused means' scale
        x[part] += x[part].mean() * (len(part) ** -0.5 - 1)
    found = {"coefficients": at["coefficients"], "sd_eta": sds, "L_eta": correlation}
    found["z_eta"] = np.linalg.solve(root, at["waves"].T).T
    for loading, scale, name, factor in (
        ("lambda", "sigma_v", "x_v", x),
        ("kappa", "sigma_u", "z_u", at["region_normal"]),
    ):
        first = at[loading][0]
        found.update({scale: abs(first), name: np.sign(first) * factor})
        found[f"{loading}_rest"] = at[loading][1:] / first
    found.update(sd_own=at.get("own_sd", []), z_own=np.zeros((0, J)))
    if "own" in at:
        covariance = data.own_directions * at["own_sd"] ** 2 @ data.own_directions.T
        found["z_own"] = np.linalg.solve(np.linalg.cholesky(covariance), at["own"].T).T
    return found, []


@pytest.mark.parametrize(
    ("priors", "parts", "local", "clarity", "own"),
    [
        (Priors.WEAKLY_INFORMATIVE, Parts.OWN_LEVEL, True, [40, 0, 50, 5], True),
        (Priors.WEAKLY_INFORMATIVE, Parts.AVERAGE_ZERO, False, [1, 3, 0, 2], True),
        (Priors.AS_PUBLISHED, Parts.AVERAGE_ZERO, True, [40, 70, 50, 60], False),
    ],
)
def test_log_density_is_the_models_up_to_a_constant(
    case, priors, parts, local, clarity, own, monkeypatch, log
):
    monkeypatch.setattr(walk, "_clarity", lambda *_: np.array(clarity))
    if local:
        monkeypatch.setattr(patterns, "ALL_PATTERNS_UP_TO", 0)
        monkeypatch.setattr(patterns, "_BROAD_PATTERNS", 4)
    graph, people, covariate = case
    model = JointModel(reference=str(REFERENCE + 1), priors=priors, parts=parts, own_effects=own)
    covariates = pd.DataFrame({"x": covariate})
    data = prepare_study(graph, people, FIELDS, None, covariates, REGION, model, log).data
    field, fit = RawField(graph, parts), approximation(latent_model(data, parts, priors))
    preconditioner = find_preconditioner(data, field, fit, np.random.default_rng(1), log)
    job = stan_job(data, field, preconditioner, priors, Sampling())
    assert (job.data["K"] < AREAS) == local
    assert job.data["packed"] > 0 and job.data["loose"] > 0
    program = stanli.Model(job.program, data=dict(job.data), include_paths=[STAN_FOLDER])

    basis, centre = preconditioner.region_basis, centring(REGION_PARTS, parts)
    expected = centre @ raw_covariance(region_graph(graph), REGION_PARTS) @ centre
    np.testing.assert_allclose(basis @ basis.T, expected, atol=1e-9)

    gaps, from_reference, size, known = [], [], program.n_unconstrained, {}
    reference = reference_program("joint", joint_data(data, model, basis, np.arange(J)))
    for point in np.random.default_rng(1).normal(0, 1.2, (3, size)):
        nudged = point + 1e-5 * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])
        values = values_at(program, nudged, job.data["walk_place"] - 1, own)
        free = {**values, "covariance": values["covariance"][(..., *np.tril_indices(J))]}
        flat = np.hstack([each.reshape(len(nudged), -1) for each in free.values()])
        jacobian = np.linalg.slogdet(flat[1 : size + 1] - flat[size + 1 :])[1]
        at = {name: each[0] for name, each in values.items()}
        for k, each in enumerate(nudged):
            known[each.tobytes()] = restated({x: values[x][k] for x in values}, data, parts)
        from_reference += [
            *gaps_from_reference(program, reference, lambda x: known[x.tobytes()], [point])
        ]
        log_density, gradient = program.log_prob_grad(point)
        gaps.append(log_density - jacobian - dense_log_density(case, at, basis, model))
        around = np.array([program.log_prob_grad(each)[0] for each in nudged[1:]])
        np.testing.assert_allclose(gradient, (around[:size] - around[size:]) / 2e-5, atol=1e-5)
    assert np.ptp(gaps) < 1e-6
    assert np.ptp(from_reference) < 1e-5


def test_weights_unit_and_row_order_leave_the_data_unchanged(case, log):
    graph, people, _ = case
    other = people.assign(w=1000 * people["w"]).sample(frac=1, random_state=1)
    first, second = (
        prepare_study(graph, table, FIELDS, None, None, None, JointModel(), log).data
        for table in (people, other)
    )
    assert first.reference == second.reference
    np.testing.assert_allclose(first.totals, second.totals)
    unweighted = replace(FIELDS, weight="")
    counted = prepare_study(graph, people, unweighted, None, None, None, JointModel(), log).data
    assert counted.totals.sum() == len(people)
