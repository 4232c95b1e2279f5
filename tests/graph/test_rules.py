"""Distance rules, weights and the linking of parts, against pyproj and brute force."""

from itertools import combinations

import numpy as np
import pyproj
import pytest
import shapely
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial.distance import cdist
from shapely import MultiPolygon, box

from smallarea.core.errors import InputError
from smallarea.core.graph.graph import Graph
from smallarea.core.graph.lines import link_lines
from smallarea.core.graph.neighbors import find_neighbors
from smallarea.core.graph.parts import link_parts
from smallarea.core.graph.ruler import Ruler
from smallarea.core.graph.rules import Neighbourhood, NeighbourRule, Weighting
from smallarea.core.graph.shapes import centres
from smallarea.tests.support.maps import links, mosaic, pairs, reprojected, weights

GEOD = pyproj.Geod(ellps="WGS84")
# A is 2 by 2; B shares all of its east side, C half of its north side, and D only a corner.
BLOCKS = [box(0, 0, 2, 2), box(2, 0, 6, 2), box(0, 2, 1, 4), box(-2, -2, 0, 0)]


def build(shapes, ids=None, *, crs=None, population=None, log=None, **settings):
    ids = ids or "ABCDEFGH"[: len(shapes)]
    options = {"feedback": log} if log else {}
    return find_neighbors(
        ids, shapes, Neighbourhood(**settings), crs=crs, population=population, **options
    )


@pytest.fixture(scope="module")
def towns():
    """Points on both sides of the 180th meridian, and the geodesic distances between them."""
    rng = np.random.default_rng(1)
    east, north = (rng.uniform(177, 183, 60) + 180) % 360 - 180, rng.uniform(64, 67, 60)
    apart = GEOD.inv(*np.broadcast_arrays(east[:, None], north[:, None], east, north))[2]
    return [str(i) for i in range(60)], shapely.points(east, north), apart


def test_centroids_are_shapelys_in_the_plane():
    holed = box(0, 0, 9, 5).difference(box(1, 1, 3, 3))
    others = [
        holed,
        MultiPolygon([box(0, 0, 1, 1), box(4, 4, 7, 9).reverse()]),
        shapely.Point(2, 3),
    ]
    shapes = np.array([*mosaic(1), *others])
    expected = shapely.get_coordinates(shapely.centroid(shapes))
    assert centres(shapes, Ruler())[:, :2] == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("k", [1, 3, 59])
def test_the_k_nearest_are_nearest_on_the_ellipsoid(towns, k):
    ids, points, apart = towns
    nearest = np.argsort(apart, axis=1)[:, 1 : k + 1]
    expected = {frozenset((str(i), str(j))) for i, row in enumerate(nearest) for j in row}
    assert pairs(build(points, ids, crs="EPSG:4326", rule=NeighbourRule.NEAREST, k=k)) == expected


def test_a_band_and_its_decay_use_geodesic_metres(towns):
    ids, points, apart = towns
    settings = {"rule": NeighbourRule.BAND, "distance": 50e3, "weighting": Weighting.DISTANCE_DECAY}
    near = [(i, j) for i, j in combinations(range(60), 2) if apart[i, j] <= 50e3]
    expected = {frozenset((str(i), str(j))): apart[i, j] ** -2 for i, j in near}
    found = weights(build(points, ids, crs="EPSG:4326", power=2, **settings))
    assert found == pytest.approx(expected, rel=1e-7, abs=0)


def test_the_default_band_is_the_least_that_leaves_no_island(towns):
    ids, points, apart = towns
    graph = build(points, ids, crs="EPSG:4326", rule=NeighbourRule.BAND)
    assert apart[tuple(graph.edges.T)].max() == np.sort(apart, axis=1)[:, 1].max()
    assert not graph.islands.any()


def test_a_county_across_the_meridian_has_its_centroid_there():
    split = MultiPolygon([box(179, 51, 180, 52), box(-180, 51, -179, 52)])
    shapes = [split, box(-178, 51, -177, 52), box(0, 51, 1, 52), box(2, 51, 3, 52)]
    graph = build(shapes, crs="EPSG:4326", rule=NeighbourRule.NEAREST, k=1, weighting=2)
    assert pairs(graph) == links("AB CD")
    assert 1 / graph.weights[0] == pytest.approx(GEOD.inv(180, 51.5, -177.5, 51.5)[2], rel=1e-3)
    assert shapely.length(link_lines(graph, np.array(shapes), 360)).max() < 4


@pytest.mark.parametrize("order", ["ABCDE", "EDCBA", "CEADB"])
def test_areas_with_one_centroid_never_link_to_themselves_and_ties_go_by_id(order):
    shapes = [box(-n, -n, n, n) for n in range(1, 6)]
    assert pairs(build(shapes, order, rule=NeighbourRule.NEAREST, k=1)) == links("AB AC AD AE")


def test_coinciding_centroids_get_a_finite_weight(log):
    shapes = [box(0, 0, 3, 3).difference(box(1, 1, 2, 2)), box(1, 1, 2, 2), box(3, 0, 6, 3)]
    graph = build(shapes, weighting=Weighting.DISTANCE_DECAY, log=log)
    assert graph.weights == pytest.approx([100 / 3, 1 / 3])
    assert "'A' with 'B'" in log.warnings[0]


@pytest.mark.parametrize("size", [300, 20_000])
def test_a_band_widened_for_one_remote_area_warns_or_refuses(size, log):
    points = shapely.points([*np.random.default_rng(1).random((size, 2)), (50, 50)])
    ids = [str(i) for i in range(size + 1)]
    if size > 2000:
        with pytest.raises(InputError, match="2,000,000 links.*LINK_PARTS"):
            build(points, ids, rule=NeighbourRule.BAND)
    else:
        build(points, ids, rule=NeighbourRule.BAND, log=log)
        assert "99% of all pairs" in log.warnings[0]


def test_border_lengths_drop_a_shared_corner_before_parts_are_found(log):
    graph = build(BLOCKS, weighting=Weighting.BORDER_LENGTH, log=log)
    assert weights(graph) == pytest.approx({frozenset("AB"): 2, frozenset("AC"): 1})
    assert "weight zero are dropped: 'A' with 'D'" in log.text and graph.islands[3]


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3857", "EPSG:2263"])
def test_border_lengths_are_metres_in_any_crs(crs):
    shapes = [box(-74, 41, -73.9, 41.1), box(-73.9, 41, -73.8, 41.1), box(-74, 41.1, -73.9, 41.2)]
    graph = build(reprojected(shapes, "EPSG:4326", crs), crs=crs, weighting=1)
    lengths = [GEOD.inv(-73.9, 41, -73.9, 41.1)[2], GEOD.inv(-74, 41.1, -73.9, 41.1)[2]]
    assert graph.weights == pytest.approx(lengths, rel=1e-5)


@pytest.mark.parametrize(("start", "tolerance"), [(1.001, 0.01), (0.999, 0)])
def test_a_border_is_measured_across_a_gap_or_an_overlap(start, tolerance):
    graph = build([box(0, 0, 1, 2), box(start, 1, 2, 4)], weighting=1, tolerance=tolerance)
    assert graph.weights == pytest.approx([1], abs=0.002)


def test_gravity_is_the_populations_over_the_distance():
    graph = build(BLOCKS, weighting=Weighting.GRAVITY, population=np.array([10.0, 30, 0, 5]))
    expected = {frozenset("AB"): 300 / 3, frozenset("AD"): 50 / np.sqrt(8)}
    assert weights(graph) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"weighting": 3}, "need a POPULATION"),
        ({"weighting": 3, "population": np.array([1, np.nan, 1, 1])}, "negative for 'B'"),
        ({"weighting": 1, "rule": NeighbourRule.NEAREST}, "queen or the rook"),
        ({"rule": NeighbourRule.NEAREST, "k": 4}, "from 1 to 3"),
        ({"rule": NeighbourRule.BAND, "distance": 0}, "above 0"),
        ({"tolerance": -1}, "0 or more"),
    ],
)
def test_impossible_settings_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        build(BLOCKS, **settings)


@pytest.mark.parametrize("seed", range(5))
def test_linking_parts_adds_the_shortest_links_that_join_them(seed):
    rng = np.random.default_rng(seed)
    xy, given = rng.random((80, 2)), rng.permutation(80)[:60].reshape(30, 2)
    graph = Graph.from_pairs([str(i) for i in range(80)], given, np.full(30, 7.0))
    joined = link_parts(graph, shapely.points(xy))

    costs = cdist(xy, xy)
    costs[tuple(given.T)] = costs[tuple(given.T[::-1])] = 1e-6
    tree = {frozenset(map(str, pair)) for pair in zip(*minimum_spanning_tree(costs).nonzero())}
    assert pairs(joined) == tree and set(joined.weights) == {7}


def test_an_area_with_no_geometry_stays_apart_when_parts_are_linked(log):
    graph = build([box(0, 0, 1, 1), None, box(5, 0, 6, 1)], link_parts=True, log=log)
    assert pairs(graph) == links("AC") and "stay apart: 'B'" in log.warnings[-1]


def test_link_lines_end_inside_their_areas():
    horseshoe = box(0, 0, 9, 9).difference(box(1, 1, 10, 8))
    shapes = np.array([horseshoe, box(1, 1, 9, 8)])
    (line,) = link_lines(build(shapes), shapes)
    assert shapely.contains(shapes, shapely.points(line.coords)).all()
