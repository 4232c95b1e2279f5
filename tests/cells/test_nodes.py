"""The few hyperparameter values at which the fast method draws the cells."""

import numpy as np
import pytest

from smallarea.core.engines.laplace.cells.peak import Peak
from smallarea.core.engines.laplace.cells.surface import draw_hyperparameters
from smallarea.core.examples.example import invented_places
from smallarea.tests.support.cell_sets import CellSet

YEARS = np.array([2010, 2011, 2012, 2015, 2016, 2020])


def test_a_few_nodes_keep_the_spread_of_trends_that_hardly_differ(log):
    rng = np.random.default_rng(1)
    due = np.full((len(YEARS), 30), 5.0)
    cases, graph = rng.poisson(due).astype(float), invented_places(30, rng).graph
    model = CellSet(graph, tuple(map(str, YEARS)), cases, due, {}).posed()
    centred = YEARS - YEARS.mean()

    def variances(values):
        return np.array([centred @ (x.field + x.noise) @ centred for x in map(model.at, values)])

    peak = Peak(model, rng, log)
    for _ in range(4):
        found = draw_hyperparameters(peak, 1200, 16, rng, log)
        every = variances(found.draws)
        assert model.axis.slope_variance(found.draws) == pytest.approx(every, rel=1e-4, abs=1e-9)
        assert np.sqrt(variances(found.nodes).mean() / every.mean()) == pytest.approx(1, abs=0.1)
