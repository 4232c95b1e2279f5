"""The fast method's shortcuts, against the long way."""

import numpy as np
import pytest

from smallarea.core.engines.laplace import approximation
from smallarea.core.engines.laplace.draws import in_pairs
from smallarea.core.engines.laplace.mode import find_mode
from smallarea.core.feedback import LOGGED
from smallarea.core.latent.likelihoods.counts import CountLikelihood
from smallarea.core.models.area.data import approximate, pose
from smallarea.core.models.area.settings import AreaModel
from smallarea.core.models.cells.effects import choose_solver
from smallarea.core.tables.design import Design
from smallarea.tests.support.cell_sets import glasgow
from smallarea.tests.support.count_sets import simulated


@pytest.mark.parametrize("count", [1, 6, 7])
def test_each_deviation_serves_with_either_sign(count):
    deviations, centre = np.random.default_rng(1).normal(size=(2, 4, 4))[..., : -(-count // 2)]
    signed = np.hstack([centre + deviations, centre - deviations])[:, :count]
    assert in_pairs(centre, deviations, count) == pytest.approx(signed, abs=1e-6)


@pytest.mark.parametrize("typical_count", [0.5, 10])
def test_predicted_modes_give_the_density_of_converged_ones(typical_count):
    counts = simulated(1500, typical_count)
    likelihood = CountLikelihood(counts.observed, counts.expected, binomial=False)
    model = pose(counts.graph, likelihood, Design((), np.empty((1500, 0))), AreaModel(), LOGGED)
    fit = approximate(model, LOGGED)
    for free in fit.nodes(np.random.default_rng(1))[:8]:
        mode = predicted = fit.at(free, renew=True)
        for _ in range(5):
            given = mode.gaussian.given, mode.eta, mode.variance
            mode = find_mode(fit.solver, *given, LOGGED, renew=True, drift=1e-6)
        assert predicted.log_likelihood == pytest.approx(mode.log_likelihood, abs=0.01)


def test_a_surface_of_too_few_points_stays_near_the_peak(data, monkeypatch):
    """MCMC's 95% intervals are 0.13 to 0.21 for sigma_change, and 0.19 to 0.56 for rho."""
    monkeypatch.setattr(approximation, "_SECONDS_TO_EXPLORE", 0.03)
    fit = approximation.Approximation(choose_solver(glasgow(data).posed(), LOGGED), LOGGED)
    drawn = fit.hyperparameters(2000, np.random.default_rng(1))
    found = [np.quantile(drawn[name], [0.025, 0.975]) for name in ("sigma_change", "rho")]
    assert np.ravel(found) == pytest.approx([0.13, 0.21, 0.19, 0.56], rel=0.25)
