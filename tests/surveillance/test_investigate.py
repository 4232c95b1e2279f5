"""A place of concern, against computed references, and the reply that goes out."""

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import stats

import smallarea
from smallarea.core.surveillance.focused_tests import detectable_ratio, trend_score

COUNTS = {"observed": "cases", "population": "people"}


@pytest.fixture(scope="module")
def upstate(data):
    """The reference's kilometres are taken as metres, over which the Earth is flat."""
    tracts, sites = (
        geopandas.read_file(data / x)
        for x in ("ny_leukemia/tracts.gpkg", "ny_waste_sites/sites.gpkg")
    )
    tracts = tracts.assign(cases=np.floor(tracts["Cases"]), people=tracts["POP8"])
    plane = "+proj=aeqd +lat_0=42.5 +lon_0=-76 +ellps=WGS84"
    return [
        x.set_geometry(geopandas.points_from_xy(x["X"], x["Y"]), crs=plane) for x in (tracts, sites)
    ]


def test_the_rings_around_the_waste_sites(upstate):
    found = smallarea.investigate(*upstate, rings="0.002;0.005;0.01;0.02", **COUNTS)
    table = found.tables["table"]
    assert list(table["observed"]) == [70, 100, 64, 64, 254]
    assert list(table["expected"]) == pytest.approx(
        [45.246, 74.312, 54.364, 71.826, 306.252], abs=5e-4
    )
    assert list(table.loc[0, ["sir", "sir_lo", "sir_hi"]]) == pytest.approx(
        [1.547, 1.206, 1.955], abs=5e-4
    )
    assert table["observed"] @ np.log(table["sir"]) == pytest.approx(15.77974, abs=1e-5)
    assert found.values["TREND_P"] < 1e-6


def test_stones_test_at_each_site(data, upstate):
    tracts, sites = upstate
    for row in pd.read_csv(data / "ny_waste_sites/reference_tests.csv").itertuples():
        own = sites if row.site == "nearest site" else sites[sites["site"] == row.site]
        found = smallarea.investigate(tracts, own, rings=0.03, **COUNTS).values
        assert (found["STONE_MAX"], found["STONE_LLR"]) == pytest.approx(
            (row.stone_max, row.stone_llr), abs=1e-6
        )
        error = np.sqrt(2 * row.p_value * (1 - row.p_value) / 9999)
        assert found["STONE_P"] == pytest.approx(row.p_value, abs=4 * error)
        nearness = 1 / tracts.distance(own.unary_union).to_numpy()
        score = trend_score(*tracts[["cases", "people"]].to_numpy().T, nearness)[0]
        assert score == pytest.approx(row.score_z, abs=1e-4)


def test_los_alamos_and_santa_fe(data, tmp_path):
    counties = geopandas.read_file(data / "new_mexico_brain/counties.gpkg")
    table = pd.read_csv(data / "new_mexico_brain/county_year.csv").query("1986 <= year <= 1989")
    place = counties[counties["fips"].astype(int).isin([35028, 35049])]
    given = {"table": table, "period": "year", "observed": "observed", "expected": "expected"}
    found = smallarea.investigate(
        counties, place, id_field="fips", output_report=tmp_path / "r.html", **given
    )
    rows = found.tables["table"].query("zone == 'The place'")
    assert rows["observed"][0] == rows["observed"][1:].sum() == 43 and rows["sir_lo"][0] > 1.4
    assert (
        rows["expected"][0] == pytest.approx(21.6, abs=0.05) and found.values["SHARE_HIGHER"] == 0
    )
    page = (tmp_path / "r.html").read_text("utf-8")
    assert (
        "higher than expected" in page
        and "tend to look high" in page
        and "Confidential" not in page
    )


@pytest.mark.parametrize("expected", [0.3, 4, 250])
def test_the_detectable_ratio_has_its_power(expected):
    cases = np.random.default_rng(1).poisson(expected * detectable_ratio(expected), 20_000)
    assert np.mean(stats.poisson.sf(cases - 1, expected) <= 0.025) == pytest.approx(0.8, abs=0.01)


@pytest.fixture
def grid():
    """Squares of 1 km, with 20 cases each."""
    east, north = 1000 * np.indices((7, 7)).reshape(2, -1) + np.array([[500_000], [0]])
    squares = shapely.box(east, north, east + 1000, north + 1000)
    return geopandas.GeoDataFrame(
        {"cases": 20, "people": 1000 + east % 7}, geometry=squares, crs=32631
    )


def drawn(*shapes):
    return geopandas.GeoDataFrame(geometry=list(shapes), crs=32631)


def test_an_area_counts_whole_by_its_half_or_its_centre(grid):
    place = drawn(shapely.box(503_000, 3000, 504_600, 4400)).to_crs(4326)
    table = smallarea.investigate(grid, place, rings=1, **COUNTS).tables["table"]
    assert table[["zone", "observed"]].to_numpy().tolist()[:2] == [
        ["The place", 40],
        ["0 to 1 km", 180],
    ]


def test_a_place_that_is_smaller_than_its_area_says_so(grid, log):
    found = smallarea.investigate(
        grid, drawn(shapely.Point(503_100, 3100)), rings="0.2;1", **COUNTS, feedback=log
    )
    assert found.tables["table"][["zone", "observed"]].to_numpy().tolist()[0] == ["The place", 20]
    assert "dilutes" in " ".join(log.warnings)


def test_the_reply_is_the_same_whatever_the_small_count_is(grid, tmp_path):
    def reply(count):
        grid.loc[[24, 0], "cases"] = count, 30 - count
        smallarea.investigate(
            grid, grid[24:25], rings=1, **COUNTS, output_report=tmp_path / "r.html"
        )
        return (tmp_path / "r.html").read_text("utf-8")

    pages = reply(2), reply(9)
    assert pages[0].count("withheld</td>") == 2 and "Stone" not in pages[0]
    assert "The number of cases in the place is withheld" in pages[0]
    assert [x for x in pages[0].splitlines() if "withheld" in x or "<li>" in x] == [
        x for x in pages[1].splitlines() if "withheld" in x or "<li>" in x
    ]
    assert "withheld" not in reply(12)


@pytest.mark.parametrize(
    ("point", "given", "words"),
    [
        ((600_000, 0), {}, "No area lies in or near"),
        ((503_500, 3500), {"rings": "5;2"}, "rising"),
        ((503_500, 3500), {"observed": "marked"}, "exact counts"),
    ],
)
def test_refusals(grid, point, given, words):
    grid["marked"] = ["<5" if row == 24 else "20" for row in range(49)]
    with pytest.raises(smallarea.InputError, match=words):
        smallarea.investigate(grid, drawn(shapely.Point(point)), **{**COUNTS, **given})


def test_a_selection_of_the_areas_is_a_place(run):
    from qgis.core import QgsFeatureRequest, QgsProcessingFeatureSourceDefinition, QgsProject

    layer = run("example_data", AREAS=30, OUTPUT="memory:").layer().materialize(QgsFeatureRequest())
    QgsProject.instance().addMapLayer(layer)
    layer.selectByIds(layer.allFeatureIds()[:3])
    place = QgsProcessingFeatureSourceDefinition(layer.id(), True)
    found = run(
        "investigate",
        INPUT=layer,
        PLACE=place,
        OBSERVED="observed",
        EXPECTED="expected",
        OUTPUT="memory:",
    )
    assert list(found.table()["observed"]) == [sum(x["observed"] for x in layer.selectedFeatures())]
