"""The normal observation model, against scipy, exact integration and the reference program."""

import numpy as np
import pytest
import stanli
from scipy import stats
from scipy.special import expit

from smallarea.core.choices import Method, Smoother
from smallarea.core.engines.job import Sampling
from smallarea.core.engines.stan.sampler import program_source
from smallarea.core.feedback import LOGGED
from smallarea.core.graph.graph import Graph
from smallarea.core.latent.likelihoods.normal import NormalLikelihood
from smallarea.core.models.area.data import approximate, pose
from smallarea.core.models.area.reparameterize.job import prepare
from smallarea.core.models.area.settings import AreaModel
from smallarea.core.models.estimates import EstimatesModel, smooth_estimates
from smallarea.core.tables.design import Design
from smallarea.core.tables.estimates import Estimates
from smallarea.tests.support.reference import area_data, gaps_from_reference, reference_program

# A path of five, a pair, and an island. Area 2 has no estimate; 3 and 6 are open-ended.
GRAPH = Graph.from_pairs("abcdefgh", [(0, 1), (1, 2), (2, 3), (3, 4), (5, 6)])
Z = np.array([52.0, 61, np.nan, 80, 66, 41, 30, 58])
S = np.array([3.0, 9, np.nan, 6, 0.5, 12, 4, 7])
SIDE = np.array([0, 0, 0, 1, 0, 0, -1, 0])


def by_scipy(eta):
    law = stats.norm(eta, S)
    return np.select([SIDE > 0, SIDE < 0], [law.logsf(Z), law.logcdf(Z)], law.logpdf(Z))


def test_the_likelihood_its_slope_and_its_curvature():
    likelihood, eta = NormalLikelihood(Z, S, SIDE), np.linspace(-1, 1, 8)
    known, unit = np.flatnonzero(likelihood.informed), likelihood.unit
    down, here, up = (
        by_scipy(likelihood.origin + unit * (eta + h))[known] for h in (-1e-4, 0, 1e-4)
    )
    assert likelihood.pointwise(known, eta[known, None])[:, 0] == pytest.approx(here, rel=1e-6)
    slope = likelihood.slope(eta)
    assert slope.gradient[known] == pytest.approx((up - down) / 2e-4, rel=1e-5)
    assert slope.curvature[known] == pytest.approx((2 * here - up - down) / 1e-8, rel=1e-3)


def test_the_tuned_program_is_the_reference():
    likelihood, design = NormalLikelihood(Z, S, SIDE), Design(("x",), np.arange(8.0)[:, None] ** 2)
    problem = pose(GRAPH, likelihood, design, AreaModel(prior_sd="exponential(0.1)"), LOGGED)
    program, job = prepare(problem, approximate(problem, LOGGED), Sampling())
    tuned = stanli.Model(stan_code=program_source(job.program), data=program.data())
    data = {**area_data(problem), "z": likelihood.z, "s": likelihood.s}
    for name, rows in (("exact", likelihood.exact), ("above", SIDE > 0), ("below", SIDE < 0)):
        data.update({f"n_{name}": int(rows.sum()), name: np.flatnonzero(rows) + 1})
    reference = reference_program("estimates", {**data, "sigma_rate": 0.1 * likelihood.unit})

    def restated(point):
        free, gamma_raw, phi_raw, theta_raw = np.split(point[None], [2, 4, 12], axis=1)
        preconditioner, scales = (
            program.preconditioner,
            problem.smoothing.scales({"sigma": np.exp(free[:, 0]), "rho": expit(free[:, 1])}),
        )
        gamma, (x,) = (
            preconditioner.gamma(scales, gamma_raw),
            preconditioner.loose_phi(scales, gamma_raw, phi_raw),
        )
        w, borrowed = (
            preconditioner.w[preconditioner.bin],
            preconditioner.borrowed[preconditioner.bin],
        )
        typical = np.mean(1 / (borrowed + scales.field**2 * w / (1 + scales.noise**2 * w))) ** 0.5
        unused = x[:5].mean() / (preconditioner.idle_sd[0] * typical)
        x[:5] -= x[:5].mean()
        theta = preconditioner.theta(
            scales.noise, gamma @ problem.regression.design.T + scales.field * x, theta_raw
        )
        x[:5] += unused / np.sqrt(5)
        hyper = {"sigma": np.exp(point[0]), "rho": expit(point[1])}
        return {"gamma": gamma[0], **hyper, "theta": theta[0], "x": x}, []

    points = np.random.default_rng(1).normal(0, 0.7, (4, tuned.n_unconstrained))
    assert np.ptp(gaps_from_reference(tuned, reference, restated, points)) < 1e-5


# The fast method is held to its limit against MCMC, as everywhere.
@pytest.mark.parametrize(("method", "limit"), [(Method.MCMC, 0.04), (Method.FAST, 0.07)])
def test_the_posterior_and_the_pcheck_equal_exact_integration(method, limit):
    rng = np.random.default_rng(1)
    s = rng.uniform(2, 15, 12)
    z, sigmas = rng.normal(100, np.hypot(8, s)), np.linspace(0.01, 80, 4000)
    spread = z.std(ddof=1)

    def given(rows):
        """Each sigma's posterior weight, and every area's mean and variance under it."""
        prior = sigmas[:, None, None] ** 2 * np.eye(12) + (5 * spread) ** 2
        marginal = (prior + np.diag(s**2))[:, rows][:, :, rows]
        gain, gap = prior[:, :, rows] @ np.linalg.inv(marginal), (z - z.mean())[rows]
        log_weight = -np.linalg.inv(marginal) @ gap @ gap / 2 - np.linalg.slogdet(marginal)[1] / 2
        weight = np.exp(log_weight - sigmas / spread)
        variance = np.diagonal(prior - gain @ prior[:, rows], axis1=1, axis2=2)
        return weight / weight.sum(), z.mean() + gain @ gap, variance

    weight, means, variances = given(np.arange(12))
    mean = weight @ means
    sd = np.sqrt(weight @ (variances + means**2) - mean**2)
    weight, means, variances = given(np.arange(1, 12))
    higher = weight @ stats.norm.sf(z[0], means[:, 0], np.sqrt(variances[:, 0] + s[0] ** 2))

    estimates = Estimates(z, z - s, z + s, None, np.zeros(12, int), np.zeros(12, bool))
    fit = smooth_estimates(
        Graph.from_pairs(range(12), []),
        estimates,
        model=EstimatesModel(Smoother.EXCHANGEABLE, scale=0),
        method=method,
        sampling=Sampling(draws=15_000),
    )
    found = fit.quantities[0]
    assert np.abs((found.draws.mean(axis=(0, 1), dtype=float) - mean) / sd).max() < limit
    assert found.draws.std(axis=(0, 1), dtype=float) == pytest.approx(sd, rel=limit)
    assert found.pcheck[0] == pytest.approx(2 * min(higher, 1 - higher), abs=0.01)
