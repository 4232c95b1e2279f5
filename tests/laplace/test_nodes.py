"""The few hyperparameter values at which the fast method draws the cells."""

import numpy as np
import pytest

from smallarea.core.engines.laplace.approximation import Approximation
from smallarea.core.examples.example import invented_places
from smallarea.core.models.cells.effects import choose_solver
from smallarea.tests.support.cell_sets import CellSet

YEARS = np.array([2010, 2011, 2012, 2015, 2016, 2020])


def test_a_few_nodes_keep_the_spread_of_trends_that_hardly_differ(log):
    rng = np.random.default_rng(1)
    due = np.full((len(YEARS), 30), 5.0)
    cases, graph = rng.poisson(due).astype(float), invented_places(30, rng).graph
    model = CellSet(graph, tuple(map(str, YEARS)), cases, due, {}).posed()
    centred = YEARS - YEARS.mean()

    def variance(free):
        merged = model.at(fit.model.hyperparameters.at(free))
        return centred @ (merged.field + merged.noise) @ centred

    fit = Approximation(choose_solver(model, log), log)
    every = np.mean([*map(variance, fit.posterior.draw(1200, rng))])
    for _ in range(4):
        few = np.mean([*map(variance, fit.posterior.nodes(16, rng))])
        assert np.sqrt(few / every) == pytest.approx(1, abs=0.1)
