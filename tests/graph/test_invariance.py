"""Who neighbours whom does not depend on row order, names, the projection or a file."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from smallarea.core.graph.neighbors import find_neighbors
from smallarea.core.graph.rules import Neighbourhood, NeighbourRule, Weighting
from smallarea.core.graph.weights_files import read_weights, write_weights
from smallarea.tests.support.maps import mosaic, pairs, reprojected, weights

SIZE = 24
IDS = [f"{number:05}" for number in range(SIZE)]
seeded = settings(max_examples=8, derandomize=True, deadline=None, database=None)
seeds = st.integers(0, 10_000)
names = st.lists(
    st.from_regex(r"[0-9A-Za-zéñ<=\"',;#-]{1,6}( [a-z]{1,4})?", fullmatch=True).filter(
        lambda name: name[0] not in "='"
    ),
    min_size=SIZE,
    max_size=SIZE,
    unique=True,
)
every_rule = pytest.mark.parametrize(
    "rule",
    [
        Neighbourhood(),
        Neighbourhood(NeighbourRule.ROOK, link_parts=True),
        Neighbourhood(tolerance=500),
        Neighbourhood(NeighbourRule.NEAREST, k=3),
        Neighbourhood(NeighbourRule.BAND, distance=30_000, weighting=Weighting.DISTANCE_DECAY),
    ],
    ids=["queen", "rook", "tolerance", "nearest", "band"],
)


def build(ids, shapes, rule, crs="EPSG:4326"):
    return find_neighbors(ids, shapes, rule, crs=crs)


@every_rule
@seeded
@given(seeds, st.permutations(range(SIZE)))
def test_shuffling_rows(rule, seed, order):
    shapes = mosaic(seed, SIZE)
    plain, shuffled = build(IDS, shapes, rule), build(np.take(IDS, order), shapes[order], rule)
    assert weights(shuffled) == pytest.approx(weights(plain), rel=1e-9, abs=0)
    assert shuffled.parts.tolist() == plain.parts[order].tolist()


@every_rule
@seeded
@given(seeds, names)
def test_renaming_ids(rule, seed, ids):
    shapes = mosaic(seed, SIZE)
    assert build(ids, shapes, rule).edges.tolist() == build(IDS, shapes, rule).edges.tolist()


@every_rule
@seeded
@given(seeds, st.sampled_from(["EPSG:3857", "EPSG:32618", "EPSG:2263", "EPSG:5070"]))
def test_reprojecting(rule, seed, crs):
    shapes = mosaic(seed, SIZE)
    moved = build(IDS, reprojected(shapes, "EPSG:4326", crs), rule, crs)
    assert weights(moved) == pytest.approx(weights(build(IDS, shapes, rule)), rel=1e-5, abs=0)


@pytest.mark.parametrize("suffix", [".gal", ".gwt", ".graph", ".txt"])
@seeded
@given(seeds, names, st.permutations(range(SIZE)))
def test_writing_and_rereading(tmp_path_factory, suffix, seed, ids, order):
    graph = build(ids, mosaic(seed, SIZE), Neighbourhood(weighting=Weighting.BORDER_LENGTH))
    path = tmp_path_factory.mktemp("weights") / f"map{suffix}"
    write_weights(path, graph, layer="my map")
    reread = read_weights(path, [ids[i] for i in order] if suffix in (".gal", ".gwt") else ids)
    assert pairs(reread) == pairs(graph)
    if suffix in (".gwt", ".txt"):
        assert weights(reread) == weights(graph)
