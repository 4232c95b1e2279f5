"""The sparse algebra, against dense algebra."""

import numpy as np
import pytest
from scipy import stats

from smallarea.core.graph.graph import Graph
from smallarea.core.graph.scaling import marginal_variances, scaling_factors
from smallarea.core.graph.spectrum import laplacian_spectrum
from smallarea.core.sparse.cholesky import Pattern
from smallarea.core.sparse.normals import standard_normals
from smallarea.core.sparse.shifted import ShiftedLaplacian
from smallarea.tests.support.count_sets import scotland, simulated


def thinned(size, kept, spread):
    """A triangulation with some links cut, so that it has parts and islands."""
    rng, whole = np.random.default_rng(size), simulated(size).graph
    edges = whole.edges[rng.random(len(whole.edges)) < kept]
    return Graph.from_pairs(whole.ids, edges, rng.lognormal(0, spread, len(edges)))


def strip(size):
    return Graph.from_pairs([str(k) for k in range(size)], [(k, k + 1) for k in range(size - 1)])


GRAPHS = {
    "whole": lambda: thinned(600, 1, 0),
    "in parts": lambda: thinned(500, 0.35, 1),
    "uneven weights": lambda: thinned(200, 0.9, 3),
    "strip": lambda: strip(400),
    "no links": lambda: Graph.from_pairs("abc", []),
}


@pytest.fixture(params=GRAPHS)
def graph(request):
    return GRAPHS[request.param]()


@pytest.mark.parametrize("multiple", [1.0, 1e-30])  # the second underflows within the factor
def test_a_factor_solves_and_inverts(graph, multiple):
    diagonal = np.random.default_rng(1).uniform(0.01, 2, graph.size)
    dense = multiple * graph.laplacian().toarray() + np.diag(diagonal)
    factor = ShiftedLaplacian(graph.laplacian()).factor(multiple, diagonal)

    assert factor.solve(diagonal**2) == pytest.approx(np.linalg.solve(dense, diagonal**2))
    assert factor.log_determinant == pytest.approx(np.linalg.slogdet(dense)[1])
    assert factor.inverse_diagonal() == pytest.approx(np.diag(np.linalg.inv(dense)))


def test_draws_have_the_matrix_as_their_precision(graph):
    pattern, count = ShiftedLaplacian(graph.laplacian()), 4000
    pattern.factor(1e-30, 1.0).draw(1, np.random.default_rng(0))  # leaves another pattern behind
    draws = pattern.factor(1.0, 0.05).draw(count, np.random.default_rng(1))

    root = np.linalg.cholesky(graph.laplacian().toarray() + 0.05 * np.eye(graph.size))
    whitened = root.T @ draws
    errors = (whitened @ whitened.T / count - np.eye(graph.size)) * np.sqrt(count)
    assert np.abs(errors).max() < 6  # in standard errors, over at most 180,000 entries


@pytest.mark.parametrize("widest", [2, 40])
def test_a_factor_of_dense_blocks_solves_and_inverts(widest):
    rng, links = np.random.default_rng(1), thinned(60, 1, 0).laplacian()
    sizes = rng.integers(1, widest + 1, 60)
    node, pattern = np.repeat(np.arange(60), sizes), Pattern(links, sizes)
    rows, columns = np.nonzero(np.tril(links.toarray()[np.ix_(node, node)]))
    dense = np.zeros((len(node),) * 2)
    dense[rows, columns] = dense[columns, rows] = rng.normal(size=len(rows))
    dense += np.diag(np.abs(dense).sum(axis=1) + 1)
    values, places = np.zeros(pattern.values), pattern.places(rows, columns).ravel()
    values[places] = dense[rows, columns]
    factor, right = pattern.factor(values), rng.normal(size=(len(node), 3))

    assert factor.solve(right) == pytest.approx(np.linalg.solve(dense, right))
    assert factor.log_determinant == pytest.approx(np.linalg.slogdet(dense)[1])
    assert np.allclose(factor.selected_inverse()[places], np.linalg.inv(dense)[rows, columns])


def test_standard_normals_are_normal_and_independent():
    drawn = standard_normals(1001, 999, np.random.default_rng(1))
    assert (drawn.shape, drawn.dtype) == ((1001, 999), np.float32)
    values = drawn.ravel().astype(float)
    assert stats.kstest(values, "norm").pvalue > 0.001
    far = int((np.abs(values) > 3.5).sum())
    assert stats.binomtest(far, values.size, 2 * stats.norm.sf(3.5)).pvalue > 0.001
    cosines, sines = values[:499_999], values[500_000:]  # each pair shares a radius
    assert stats.pearsonr(cosines**2, sines**2)[1] > 0.001


def test_variances_and_scaling_equal_the_pseudo_inverse(graph):
    laplacian, expected = graph.laplacian().toarray(), np.zeros(graph.size)
    factors = np.ones(len(graph.part_sizes))
    for part in np.flatnonzero(graph.part_sizes > 1):
        areas = np.flatnonzero(graph.parts == part)
        block = laplacian[np.ix_(areas, areas)] + 1 / len(areas)
        expected[areas] = np.diag(np.linalg.inv(block)) - 1 / len(areas)
        factors[part] = stats.gmean(expected[areas])

    assert marginal_variances(graph) == pytest.approx(expected, rel=1e-6)
    assert scaling_factors(graph) == pytest.approx(factors, rel=1e-6)


def test_the_spectrums_quadrature_gives_the_determinant_at_any_lambda(graph):
    spectrum, laplacian = laplacian_spectrum(graph), graph.laplacian().toarray()
    for mix in (0, 1e-6, 0.03, 0.5, 0.9, 0.999, 1 - 1e-7):
        exact = np.linalg.slogdet((1 - mix) * np.eye(graph.size) + mix * laplacian)[1]
        found = spectrum.shares @ np.log(1 - mix + mix * spectrum.values)
        assert found == pytest.approx(exact, abs=1e-5)


def test_a_real_graph_scales_as_its_pseudo_inverse_does(data):
    graph = scotland(data).graph
    variances = np.diag(np.linalg.pinv(graph.laplacian().toarray(), rcond=1e-10))
    assert scaling_factors(graph) == pytest.approx([stats.gmean(variances)])
