import numpy as np
import pytest
import stanli
from scipy import stats

from smallarea.core.engines.stan.job import STAN_FOLDER
from smallarea.core.latent.terms.series import walk_basis

PROGRAM = """
functions {
#include include/age_walk.stan
}
data { int A; int J; matrix[J, J] L; matrix[A, J] tilt; matrix[A, A - 1] basis; }
parameters { matrix[A - 1, J] waves; }
model { target += walk_lpdf(waves | L) + sum(tilt .* (basis * waves)); }
"""


@pytest.mark.parametrize(("ages", "columns"), [(2, 1), (7, 3)])
def test_the_steps_are_multivariate_normal_and_the_walk_sums_to_zero(ages, columns):
    rng = np.random.default_rng(1)
    factor = np.tril(rng.uniform(0.2, 1, (columns, columns)))
    waves, tilt = rng.normal(size=(ages - 1, columns)), rng.normal(size=(ages, columns))
    data = {"A": ages, "J": columns, "L": factor, "tilt": tilt, "basis": walk_basis(ages)}
    model = stanli.Model(stan_code=PROGRAM, data=data, include_paths=[STAN_FOLDER])

    density, _ = model.log_prob_grad(model.unconstrain({"waves": waves}))

    walk = walk_basis(ages) @ waves
    steps = stats.multivariate_normal(cov=factor @ factor.T).logpdf(np.diff(walk, axis=0))
    assert density == pytest.approx(np.sum(steps) + np.sum(tilt * walk), rel=1e-10)
    assert walk.sum(axis=0) == pytest.approx(0, abs=1e-12)
