"""Regions that reach a minimum."""

import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

import smallarea
from smallarea.tests.support.maps import read_map
from smallarea.tests.support.plugin import squares

NEW = "TEMPORARY_OUTPUT"


def merged(frame, fields, minimums, **given):
    found = smallarea.merge_areas(frame, fields, minimums, id_field="id", **given)
    return found.to_frame().set_index("region"), found.tables["crosswalk"].set_index("id")["region"]


@pytest.mark.parametrize(
    ("path", "key", "field", "minimum", "by_spopt"),
    [
        ("nc_sids/counties", "FIPS", "SID74", 20, 24),
        ("ny_leukemia/tracts", "AREAKEY", "POP8", 20_000, 43),
    ],
)
def test_nearly_as_many_regions_as_spopt_finds(data, path, key, field, minimum, by_spopt):
    layer = read_map(data / f"{path}.gpkg")
    frame = pd.DataFrame(
        {"id": layer.table[key], "size": layer.table[field], "geometry": layer.shapes}
    )
    regions, _ = merged(frame, "size", minimum)
    assert len(regions) >= 0.95 * by_spopt and regions["size"].min() >= minimum
    assert regions["one_piece"].all() and regions["size"].sum() == frame["size"].sum()


@settings(max_examples=8, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.floats(2, 12))
def test_regions_are_whole_reach_both_minimums_and_cross_no_border(seed, minimum):
    rng, shapes = np.random.default_rng(seed), shapely.from_wkt(squares(8, 8))
    frame = pd.DataFrame({"id": range(64), "a": rng.exponential(1, 64), "b": rng.poisson(5, 64)})
    frame = frame.assign(side=frame["id"] % 8 // 4, geometry=shapes)
    regions, of_area = merged(frame, "a;b", [minimum, 12], within="side")
    by_region = frame.groupby(of_area.to_numpy())
    assert (by_region["side"].nunique() == 1).all() and regions["meets"].all()
    assert (by_region[["a", "b"]].sum() >= [minimum, 12]).all(axis=None)
    assert list(shapely.area(regions["geometry"])) == list(regions["n_areas"])
    assert (shapely.get_num_geometries(shapely.buffer(regions["geometry"], 0.01)) == 1).all()
    shuffled = merged(frame.sample(frac=1, random_state=rng), "a;b", [minimum, 12], within="side")[
        1
    ]
    assert shuffled.sort_index().equals(of_area.sort_index())


def test_equal_squares_make_compact_regions():
    frame = pd.DataFrame(
        {"id": range(144), "people": 1, "geometry": shapely.from_wkt(squares(12, 12))}
    )
    regions, _ = merged(frame, "people", 9)
    assert len(regions) >= 15 and shapely.length(regions["geometry"]).mean() < 16  # a strip has 20


def test_islands_and_small_counties_follow_the_rule(log):
    shapes = [*shapely.from_wkt(squares(5)), shapely.box(3, 5, 4, 6), shapely.box(0, 9, 1, 10)]
    frame = pd.DataFrame(
        {"id": list("abcdefg"), "deaths": [5, 5, 5, 5, 2, 1, 10], "geometry": shapes}
    )
    regions, region = merged(
        frame.assign(county=list("XXXXYXX")), "deaths", 10, within="county", feedback=log
    )
    assert region["f"] == region["d"] == region["c"] and list(regions["n_areas"]) == [2, 3, 1, 1]
    assert (list(regions["one_piece"]), list(regions["meets"])) == ([1, 0, 1, 1], [1, 1, 0, 1])
    assert "biased rates" in log.warnings[0]


@pytest.mark.parametrize(
    ("size", "minimums", "words"),
    [
        ([1, 2], "1;2", "a number above 0 for each"),
        ([1, None], "1", "empty or negative"),
        ([1, 2], 0, "above 0"),
    ],
)
def test_a_slip_is_refused(size, minimums, words):
    frame = pd.DataFrame({"id": [1, 2], "size": size, "geometry": shapely.from_wkt(squares(2))})
    with pytest.raises(smallarea.InputError, match=words):
        merged(frame, "size", minimums)


def test_the_crosswalk_feeds_the_other_algorithms_as_it_is(run, files, cases, tmp_path):
    counts = run("expected_counts", **files, OUTPUT=NEW).layer()
    sizes = {"SUM_FIELDS": "expected", "MINIMUMS": "600", "ADD_FIELDS": "observed"}
    outputs = {"OUTPUT": tmp_path / "regions.gpkg", "OUTPUT_CROSSWALK": tmp_path / "walk.csv"}
    regions = run("merge_areas", INPUT=counts, ID_FIELD="id", **sizes, **outputs)
    given = {**files, "INPUT": outputs["OUTPUT"], "ID_FIELD": "region", "TABLE_ID": "id"}
    again = run(
        "expected_counts", **given, CROSSWALK=outputs["OUTPUT_CROSSWALK"], OUTPUT=NEW
    ).table()
    assert list(again["observed"]) == list(regions.table()["observed"])
    assert list(again["expected"]) == pytest.approx(list(regions.table()["expected"]))
    assert (
        regions["N_REGIONS"] == len(again) > 5 and again["observed"].sum() == cases["cases"].sum()
    )
