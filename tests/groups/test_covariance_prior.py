"""The shared covariance prior, against scipy's Wishart and a numerical Jacobian."""

import numpy as np
import pytest
from scipy import stats

from smallarea.core.engines.stan.job import STAN_FOLDER

stanli = pytest.importorskip("stanli")

PROGRAM = """
functions {
  #include include/covariance.stan
}
data { int M; int wishart; real dof; matrix[M, M] root; }
parameters { vector<lower=0>[M] sds; cholesky_factor_corr[M] L; }
model { L ~ covariance(sds, wishart, 2.5, 4.6, dof, root); }
"""


def unpack(free, size):
    """Stan's transforms: the log for sds, and partial correlations through tanh."""
    root, partial = np.eye(size), iter(np.tanh(free[size:]))
    for row in range(1, size):
        for column in range(row):
            root[row, column] = next(partial) * np.sqrt(1 - np.sum(root[row, :column] ** 2))
        root[row, row] = np.sqrt(1 - np.sum(root[row, :row] ** 2))
    return np.exp(free[:size]), root @ root.T


def log_jacobian(function, free):
    steps = 1e-6 * np.eye(len(free))
    return np.linalg.slogdet([(function(free + h) - function(free - h)) / 2e-6 for h in steps])[1]


@pytest.mark.parametrize("size", [1, 2, 4])
@pytest.mark.parametrize("wishart", [0, 1])
def test_density_differs_from_the_reference_by_a_constant(size, wishart):
    scale, dof = 1.3 * np.eye(size) + 0.2, size + 0.5
    given = {"M": size, "wishart": wishart, "dof": dof, "root": np.linalg.cholesky(scale)}
    model = stanli.Model(stan_code=PROGRAM, data=given, include_paths=[STAN_FOLDER])

    def precision(free):
        sds, correlation = unpack(free, size)
        return np.linalg.inv(correlation * np.outer(sds, sds))

    def sds_and_correlations(free):
        sds, correlation = unpack(free, size)
        return np.r_[sds, correlation[np.tril_indices(size, -1)]]

    def reference(free):
        if wishart:
            density = stats.wishart(dof, np.linalg.inv(scale)).logpdf(precision(free))
            return density + log_jacobian(lambda x: precision(x)[np.tril_indices(size)], free)
        sds, correlation = unpack(free, size)
        density = 1.5 * np.linalg.slogdet(correlation)[1] - 4.6 * sds.sum()
        return density + log_jacobian(sds_and_correlations, free)

    points = np.random.default_rng(1).normal(0, 0.5, (5, model.n_unconstrained))
    gaps = [model.log_prob_grad(point)[0] - reference(point) for point in points]
    assert np.ptp(gaps) < 1e-6
