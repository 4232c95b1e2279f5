"""The fast method's shortcuts, against the long way."""

import numpy as np
import pytest

from smallarea.core.engines.laplace.antithetic import bend_in_pairs, paired
from smallarea.core.engines.laplace.approximation import Approximation
from smallarea.core.engines.laplace.newton import find_latent_mode
from smallarea.core.feedback import LOGGED
from smallarea.core.latent.likelihoods.counts import CountLikelihood
from smallarea.core.models.area.data import pose
from smallarea.core.models.area.settings import AreaModel
from smallarea.core.tables.design import Design
from smallarea.tests.support.count_sets import simulated


@pytest.mark.parametrize("count", [1, 6, 7])
def test_each_deviation_serves_with_either_sign(count):
    deviations, bend, shift = np.random.default_rng(1).normal(size=(3, 4, 4))
    deviations, bend, shift = deviations[:, : -(-count // 2)], bend[0], shift[0]
    signed = np.hstack([deviations, -deviations])[:, :count]
    found = np.empty((4, count))
    bend_in_pairs(deviations, bend, shift, found)
    assert paired(deviations, count) == pytest.approx(signed)
    assert found == pytest.approx(shift[:, None] + signed + bend[:, None] * signed**2)


@pytest.mark.parametrize("typical_count", [0.5, 10])
def test_predicted_modes_give_the_density_of_converged_ones(typical_count):
    counts = simulated(1500, typical_count)
    likelihood = CountLikelihood(counts.observed, counts.expected, binomial=False)
    model = pose(counts.graph, likelihood, Design((), np.empty((1500, 0))), AreaModel(), LOGGED)
    grid = Approximation(model, LOGGED).grid

    def converged(free):
        mode = find_latent_mode(model, model.hyper.scales(free), likelihood.guess(), tolerance=1e-8)
        return mode.log_joint + mode.gaussian.log_volume() + model.hyper.log_prior(free)

    assert grid.log_density == pytest.approx([converged(x) for x in grid.nodes], abs=0.01)
