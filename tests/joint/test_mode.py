import numpy as np
import pytest
from scipy import optimize, sparse, stats
from scipy.special import expit

from smallarea.core.engines.laplace.mode import binomial_objective, find_mode


@pytest.fixture
def problem():
    rng = np.random.default_rng(1)
    design = np.column_stack([np.ones(60), np.eye(6)[rng.integers(6, size=60)]])
    totals = rng.integers(5, 40, 60)
    cases = rng.binomial(totals, 0.3)
    sds = np.array([5.0] + [0.5] * 6)

    def loss(effects):
        likelihood = stats.binom.logpmf(cases, totals, expit(design @ effects))
        return -likelihood.sum() - stats.norm.logpdf(effects, 0, sds).sum()

    start = np.array([-4.0] + [0.0] * 6)
    objective = binomial_objective(design, cases, totals, sparse.diags(sds**-2))
    return find_mode(objective, start, tolerance=1e-10), loss


def test_mode_is_where_a_general_optimiser_ends(problem):
    mode, loss = problem
    best = optimize.minimize(loss, mode.effects - 0.1, method="BFGS")
    np.testing.assert_allclose(mode.effects, best.x, atol=1e-4)


def test_spread_is_the_inverse_curvature(problem):
    mode, _ = problem
    covariance = np.linalg.inv(mode.curvature.toarray())
    np.testing.assert_allclose(mode.solve(np.eye(7)), covariance)
    assert mode.log_determinant() == pytest.approx(-np.linalg.slogdet(covariance)[1])
    draws = mode.draws(40_000, np.random.default_rng(2))
    whitened = np.linalg.solve(np.linalg.cholesky(covariance), (draws - mode.effects).T)
    np.testing.assert_allclose(np.cov(whitened), np.eye(7), atol=0.03)
