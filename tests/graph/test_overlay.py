"""A crosswalk from two maps, with no QGIS."""

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from shapely import box

import smallarea
from smallarea import InputError


def frame(shapes, crs=None):
    return geopandas.GeoDataFrame(geometry=list(shapes.values()), index=list(shapes), crs=crs)


def weights(new, old, **options):
    table = smallarea.overlay_crosswalk(new, old, **options)
    assert table.groupby("old_id")["weight"].sum().to_numpy() == pytest.approx(1)
    return table.set_index(["old_id", "id"])["weight"].to_dict()


def reform():
    """Of 36 squares, two merge, one is split 70 to 30, and a town is cut out of one."""
    old = {f"{x}{y}": box(x, y, x + 1, y + 1) for x in range(6) for y in range(6)}
    new = {name: shape for name, shape in old.items() if name not in ("00", "10", "22")}
    new.update(merged=box(0, 0, 2, 1), west=box(2, 2, 2.7, 3), east=box(2.7, 2, 3, 3))
    new["town"] = box(4.4, 4.4, 4.6, 4.6)
    new["44"] -= new["town"]
    right = {(name, name): 1 for name in old if name in new}
    right.update({("00", "merged"): 1, ("10", "merged"): 1, ("22", "west"): 0.7})
    right.update({("22", "east"): 0.3, ("44", "town"): 0.04, ("44", "44"): 0.96})
    return frame(new), frame(old), right


def redrawn(areas, by):
    """With wavy borders, which neighbours still share."""
    dense = shapely.segmentize(areas.geometry.to_numpy(), 0.05)
    waves = shapely.transform(dense, lambda xy: xy + by * np.sin(9 * xy[:, ::-1] + xy))
    return areas.set_geometry(waves)


def test_mergers_splits_and_a_town_on_maps_that_agree(log):
    new, old, right = reform()
    assert weights(new, old, feedback=log) == pytest.approx(right)
    assert "No overlap is a sliver" in log.text and not log.warnings
    assert "34 old areas go whole to one new area, and 2 are divided by area" in log.text


@pytest.mark.parametrize("by", [0.001, 0.02, 0.06])
def test_borders_that_are_drawn_apart_add_no_pair(log, by):
    new, old, right = reform()
    assert weights(redrawn(new, by), old, feedback=log) == pytest.approx(right, abs=by)
    assert "overlaps as slivers" in log.text and "The largest: " in log.text
    assert len(weights(redrawn(new, by), old, sliver_width=0)) > 3 * len(right)


def test_a_small_transfer_between_maps_that_agree_is_real_unless_a_width_is_given():
    new, old, right = reform()
    new.loc["05", "geometry"], new.loc["15", "geometry"] = box(0, 5, 1.03, 6), box(1.03, 5, 2, 6)
    assert weights(new, old)["15", "05"] == pytest.approx(0.03)
    assert weights(new, old, sliver_width=0.05) == pytest.approx(right)


def test_unrelated_maps_keep_their_overlaps():
    old = reform()[1]
    found = weights(old.set_geometry(old.translate(0.3, 0.2)), old)
    shares = [found["33", name] for name in ("33", "23", "32", "22")]
    assert shares == pytest.approx([0.56, 0.24, 0.14, 0.06])


def test_old_areas_off_the_new_map_are_named(log):
    new = frame({"a": box(0, 0, 1, 1), "b": box(1, 0, 2, 1), "built": box(5, 5, 6, 6)})
    old = {"in": box(0, 0, 1, 1), "coast": box(1, 0, 2, 3), "far": box(8, 8, 9, 9)}
    old.update(abroad=box(-1, 0, 0.1, 1), empty=None)
    assert weights(new, frame(old), feedback=log) == {("in", "a"): 1, ("coast", "b"): 1}
    assert "no row in the crosswalk (3): 'far', 'abroad', 'empty'" in log.text
    assert "all their cases into it (1): 'coast'" in log.text
    assert "receive nothing from an old one (1): 'built'" in log.text


HALVES = {"west": box(0, 0, 1, 1), "east": box(1, 0, 2, 1)}
WHOLE = {"old": box(0, 0, 2, 1)}


@pytest.mark.parametrize(
    ("shapes", "people", "west"),
    [
        (shapely.points([[0.5, 0.5], [1.5, 0.5], [9, 9]]), [90, 10, 500], 0.9),
        (shapely.points([[0.5, 0.5], [0.6, 0.5], [1, 0.5], [1.5, 0.5]]), None, 0.625),
        ([box(0, 0, 0.5, 1), box(0.5, 0, 2, 1)], [70, 30], 0.8),
    ],
)
def test_weights_by_people(shapes, people, west):
    small = geopandas.GeoDataFrame({"n": people or 1}, range(len(shapes)), geometry=list(shapes))
    found = weights(
        frame(HALVES), frame(WHOLE), population=small, population_count="n" * bool(people)
    )
    assert found == pytest.approx({("old", "west"): west, ("old", "east"): 1 - west})


def test_an_old_area_with_nobody_is_divided_by_area(log):
    new, old, right = reform()
    found = weights(new, old, population=frame({"x": shapely.Point(4.5, 4.5)}), feedback=log)
    assert found["44", "town"] == 1 and ("44", "44") not in found
    assert found["22", "west"] == pytest.approx(right["22", "west"])
    assert "divided by area (1): '22'" in log.text


def test_a_tiny_overlap_with_many_people_is_no_sliver():
    estate = box(0.95, 0.5, 1, 0.55)
    new = frame({"west": HALVES["west"] - estate, "east": HALVES["east"] | estate})
    people = frame({"x": shapely.Point(0.5, 0.5), "y": estate.centroid})
    assert ("west", "east") not in weights(new, frame(HALVES))
    assert weights(new, frame(HALVES), population=people)["west", "east"] == 0.5


@pytest.mark.parametrize("crs", [4326, 3857])
def test_areas_are_true_in_any_projection(crs):
    new = frame({"south": box(0, 40, 1, 60), "north": box(0, 60, 1, 80)}, 4326)
    new = new.set_geometry(shapely.segmentize(new.geometry.to_numpy(), 0.5), crs=4326).to_crs(crs)
    low, middle, high = np.sin(np.radians([40, 60, 80]))
    found = weights(new, frame({"old": box(0, 40, 1, 80)}, 4326))
    assert found["old", "south"] == pytest.approx((middle - low) / (high - low), abs=0.002)


@pytest.mark.parametrize(
    "old",
    [
        frame({"old": box(179, -17, 183, -16)}, 4326),
        frame({"old": box(179, -17, 180, -16) | box(-180, -17, -177, -16)}, 4326),
        frame({"old": box(179, -17, 183, -16)}, 4326).to_crs(3832),
    ],
)
def test_across_the_180th_meridian(old):
    jumping = shapely.Polygon([(179, -17), (-179, -17), (-179, -16), (179, -16)])
    new = frame({"west": jumping, "east": box(-179, -17, -177, -16)}, 4326)
    assert weights(new, old) == pytest.approx({("old", "west"): 0.5, ("old", "east"): 0.5}, 1e-4)
    people = frame({"x": shapely.Point(180.5, -16.5), "y": shapely.Point(-178, -16.5)}, 4326)
    assert weights(new, old, population=people)["old", "west"] == 0.5


def test_an_outline_that_crosses_itself():
    bow_tie = frame({"old": shapely.Polygon([(0, 0), (2, 1), (2, 0), (0, 1)])})
    assert list(weights(frame(HALVES), bow_tie).values()) == pytest.approx([0.5, 0.5])


@pytest.mark.parametrize(
    ("old", "options", "message"),
    [
        ({"far": box(7, 7, 8, 8)}, {}, "maps of the same place"),
        ({"edge": box(1.999, 0, 3, 1)}, {}, "maps of the same place"),
        ({"dot": shapely.Point(0.5, 0.5)}, {}, "OLD_AREAS has no polygons"),
        (WHOLE, {"sliver_width": -1}, "at least 0"),
        (WHOLE, {"population": frame({"x": shapely.Point(9, 9)})}, "No people of POPULATION"),
        (WHOLE, {"population": pd.DataFrame({"n": [1]})}, "has no geometry"),
        (WHOLE, {"population": frame(WHOLE).assign(n=np.nan), "population_count": "n"}, "empty"),
    ],
)
def test_faulty_inputs(old, options, message):
    with pytest.raises(InputError, match=message):
        weights(frame(HALVES), frame(old), **options)


def test_norways_reform(data):
    folder = data / "norway_boundaries"
    new, old = (geopandas.read_file(folder / f"municipalities_{x}.gpkg") for x in (2020, 2019))
    official = pd.read_csv(folder / "crosswalk.csv", dtype=str).query("year == '2019'")
    official = official.set_index(["old_id", "id"])["weight"].astype(float).to_dict()
    found = weights(new, old.to_crs(25833), id_field="id", old_id="id")
    assert len(official) == 425 and official.keys() <= found.keys()
    # Compact pieces, which the official table does not have.
    extra = {"1439 4649": 0.36, "1418 4638": 0.23, "0822 3808": 0.22, "1520 1577": 0.17}
    extra.update({"5039 5054": 0.08, "1129 1130": 0.045, "5051 5007": 0.036})
    extra.update({"1231 4621": 0.015, "1133 1103": 0.014})
    beyond = {" ".join(pair): found[pair] for pair in found.keys() - official.keys()}
    assert beyond == pytest.approx(extra, abs=0.005)
    unlike = {old for (old, new), x in official.items() if abs(found[old, new] - x) > 1e-9}
    assert unlike == {pair.split()[0] for pair in extra} | {"1850", "5012"}
    divided = [found[pair] for pair in sorted(official) if pair[0] in ("1850", "5012")]
    assert divided == pytest.approx([0.33, 0.67, 0.11, 0.12, 0.78], abs=0.005)


def test_germanys_districts_in_regions_that_are_simplified_and_shifted(data):
    old = geopandas.read_file(data / "germany_meningococcal/districts.gpkg")
    new = old.assign(geometry=old.make_valid()).dissolve(old["KEY"].str[:3])
    new = new.set_geometry(new.simplify(2000).translate(500, 300))
    assert weights(new, old, old_id="KEY") == {(key, key[:3]): 1 for key in old["KEY"]}


def test_north_carolinas_counties_from_two_sources(data):
    old = geopandas.read_file(data / "us_counties/counties.gpkg")
    new = geopandas.read_file(data / "nc_sids/counties.gpkg")
    found = weights(new, old, id_field="FIPS", old_id="fips")
    assert found == {(str(code), str(code)): 1 for code in new["FIPS"]}
