"""The space-time scan, against SaTScan's output and a search that takes every cylinder."""

import geopandas
import numpy as np
import pandas as pd
import pytest
from scipy.special import xlogy

import smallarea
from smallarea.core.scan import null_models
from smallarea.core.scan.circles import Windows
from smallarea.core.scan.search import Search
from smallarea.core.scan.settings import Direction, Scan

CLASSIC = {"overdispersion": False, "max_p": 1, "output_areas": True}


def as_points(table):
    points = geopandas.points_from_xy(table["longitude"], table["latitude"], crs=4326)
    return geopandas.GeoDataFrame(table, geometry=points)


def members(found, key):
    return found.tables["areas"].groupby("cluster")[key].agg(frozenset)


@pytest.mark.parametrize("kind", ["retrospective", "prospective"])
def test_new_york_citys_fevers(data, kind):
    zips, cases, clusters = (
        pd.read_csv(data / f"nyc_syndromes/{x}.csv", dtype={"zip": str, "zips": str})
        for x in ("fever_zips", "fever_cases", "satscan_clusters")
    )
    given = {"id_field": "zip", "period": "date", "observed": "cases", **CLASSIC}
    found = smallarea.scan_over_time(
        as_points(zips), cases, prospective=kind == "prospective", **given
    )
    ours = found.to_frame().set_index(members(found, "zip"))
    theirs = clusters[clusters["run"] == f"fever_{kind}"]
    assert list(ours["llr"][: len(theirs)]) == pytest.approx(list(theirs["statistic"]), abs=1e-6)
    for row in theirs.itertuples():
        own = ours[ours.index == frozenset(row.zips.split())].iloc[0]
        assert (own["start"], own["end"], own["observed"]) == (row.start, row.end, row.cases)
        error = np.sqrt(
            row.p_value
            * (1 - row.p_value)
            * (1 / 999 + 1 / (141 if own["recurrence"] > 0 else 999))
        )
        assert own["p_value"] == pytest.approx(row.p_value, abs=3 * error + 0.003)
    if kind == "prospective":
        assert list(ours["recurrence"] * ours["p_value"]) == pytest.approx([1] * len(ours))


def test_new_mexicos_brain_cancers(data):
    seats, table = (
        pd.read_csv(data / f"new_mexico_brain/{x}.csv") for x in ("coordinates", "county_year")
    )
    given = {"id_field": "fips", "period": "year", "observed": "observed", "expected": "expected"}
    found = smallarea.scan_over_time(as_points(seats), table, **given, **CLASSIC)
    rows, counties = found.to_frame()[:2], members(found, "county")
    assert list(rows["llr"]) == pytest.approx([10.979758, 5.684828], abs=0.01)
    assert rows[["start", "end", "observed"]].to_numpy().tolist() == [
        ["1985", "1989", 236],
        ["1988", "1989", 16],
    ]
    assert (
        len(counties[1]) == 9
        and {"LosAlamos", "SantaFe"} < counties[1]
        and counties[2] == {"Chaves"}
    )
    for ours, theirs in zip(rows["p_value"], (0.014, 0.69)):
        assert ours == pytest.approx(theirs, abs=3 * np.sqrt(2 * theirs * (1 - theirs) / 999))


def full_search(counts, places, expected, total, windows, scan):
    best = np.zeros(len(counts))
    for here in places:
        order = np.argsort(np.linalg.norm(places - here, axis=1))
        order = order[np.cumsum(expected.sum(axis=1)[order]) <= scan.max_share * total]
        for length in windows.lengths:
            for start in windows.starts(length):
                seen, due = (
                    x[..., order, start : start + length].sum(-1).cumsum(-1)
                    for x in (counts, expected)
                )
                ratios = xlogy(seen, seen / due) + xlogy(
                    total - seen, (total - seen) / (total - due)
                )
                sought = np.where(seen > due, scan.seeks_high & (seen >= 2), scan.seeks_low)
                best = np.maximum(best, (ratios * sought).max(axis=1, initial=0))
    return best


@pytest.mark.parametrize("direction", Direction)
@pytest.mark.parametrize("rate", [0.05, 0.6, 40, 3e5])
@pytest.mark.parametrize("windows", [Windows(), Windows(6, 3), Windows(6, 4, True)], ids=str)
def test_the_maxima_are_those_of_a_full_search(log, windows, rate, direction):
    rng, scan = np.random.default_rng(1), Scan(0.4, 40, direction)
    places, exposure = rng.random((70, 3)), rng.lognormal(0, 0.8, (70, windows.periods))
    cases = rng.poisson(rate * exposure + 0.03).astype(float)
    null = null_models.poisson(cases, exposure)
    search = Search(places, cases, null, windows, np.ones(6), scan, log)
    every = full_search(
        search.replicates.counts(), places, null.expected, cases.sum(), windows, scan
    )
    assert search.replicates.maxima == pytest.approx(every, abs=1e-5)


@pytest.mark.parametrize("rate", [1, 100])
def test_the_permutations_keep_both_margins(rate):
    rng = np.random.default_rng(1)
    cases = rng.poisson(rate * rng.lognormal(0, 1, (8, 5))).astype(float)
    null = null_models.permutation(cases)
    drawn = np.array([null.simulate(rng) for _ in range(400)])
    assert all((drawn.sum(axis=1 + axis) == cases.sum(axis=axis)).all() for axis in (0, 1))
    assert (
        np.abs(drawn.mean(axis=0) - null.expected) < 4 * np.sqrt(null.expected / 400) + 0.01
    ).all()


@pytest.fixture(scope="module")
def outbreak():
    made = smallarea.example_data("outbreak", areas=60)
    return made.to_frame(), made.tables["table"]


ALIVE = {
    "id_field": "id",
    "period": "week",
    "prospective": True,
    "max_periods": 4,
    "replicates": 99,
}


@pytest.mark.parametrize("people", [None, "population"])
def test_an_outbreak_is_found_in_its_season_from_counts_or_a_list(outbreak, people):
    areas, table = outbreak
    given = {**ALIVE, "layer_population": people, "output_areas": True}
    found = smallarea.scan_over_time(areas, table, observed="cases", **given)
    assert members(found, "id")[1] == set(areas.query("true_outbreak == 1")["id"])
    assert (
        found.values["N_SIGNIFICANT"] == 1
        and found.to_frame()["start"][0] == table["week"].unique()[-2]
    )
    listed = table.loc[table.index.repeat(table["cases"]), ["id", "week"]]
    again = smallarea.scan_over_time(areas, listed, **given, period_length="week")
    assert again.to_frame()["observed"][0] == found.to_frame()["observed"][0]


def test_the_largest_radius_holds(outbreak):
    found = smallarea.scan_over_time(*outbreak, observed="cases", max_radius=0.01, **ALIVE)
    assert set(found.to_frame()["n_areas"]) == {1}


def test_a_search_that_is_too_large_says_what_to_lower(outbreak):
    with pytest.raises(smallarea.InputError, match="Lower REPLICATES, MAX_PERIODS"):
        smallarea.scan_over_time(
            *outbreak, id_field="id", period="week", observed="cases", replicates=99_999
        )


def test_its_clusters_play_in_the_temporal_controller(run, tmp_path):
    from qgis.core import QgsVectorLayer

    made = run(
        "example_data", KIND=9, AREAS=12, OUTPUT="memory:", OUTPUT_TABLE=tmp_path / "weeks.csv"
    )
    given = {name.upper(): value for name, value in ALIVE.items()}
    given.update(INPUT=made.layer(), TABLE=made["OUTPUT_TABLE"], OBSERVED="cases")
    layer = QgsVectorLayer(run("scan_over_time", **given, OUTPUT=tmp_path / "found.gpkg")["OUTPUT"])
    layer.loadDefaultStyle()
    assert layer.temporalProperties().isActive() and layer.featureCount()
