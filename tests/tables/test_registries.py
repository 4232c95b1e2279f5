"""From cases as a registry holds them, and census files as they are published, to a map."""

import numpy as np
import pandas as pd
import pytest
from qgis.core import QgsProcessingException, QgsVectorLayer

from smallarea.tests.support.plugin import make_layer, squares

NEW = "TEMPORARY_OUTPUT"


def smoothed(run, counts, id_field):
    fields = {"ID_FIELD": id_field, "OBSERVED": "observed", "EXPECTED": "expected"}
    return run("smooth_risk", INPUT=counts.layer(), **fields, METHOD=1, OUTPUT=NEW)


@pytest.fixture
def new_mexico(data):
    folder = data / "new_mexico_brain"
    return {
        "INPUT": folder / "counties.gpkg",
        "ID_FIELD": "fips",
        "TABLE": folder / "cases.csv",
        "TABLE_ID": "fips",
        "POPULATION_TABLE": folder / "population.csv",
        "POPULATION_COUNT": "population",
        "STRATA": "agegroup;sex",
    }


@pytest.mark.parametrize("field", ["cases", None])
def test_new_mexicos_line_list(run, new_mexico, field):
    counts = run("expected_counts", **new_mexico, CASES=field, OUTPUT=NEW)
    listed, people = (pd.read_csv(new_mexico[x]) for x in ("TABLE", "POPULATION_TABLE"))
    cells = people.pivot_table("population", "fips", ["agegroup", "sex"], aggfunc="sum")
    rates = (listed.groupby(["agegroup", "sex"]).size() / cells.sum()).fillna(0)
    table = counts.table().sort_values("fips")
    assert table["expected"].tolist() == pytest.approx((cells @ rates).tolist())
    assert "Cases: 1,175 in the file, 1,175 on the map." in counts.log.text
    assert "mean of '1973', '1982', '1991'" in counts.log.text
    fit = smoothed(run, counts, "fips")
    assert fit["TRUSTED"] and "Cases: 1,175 in the layer, 1,175 on the map." in fit.log.text


def test_new_mexicos_codes_are_never_cut_as_years(run, new_mexico):
    with pytest.raises(QgsProcessingException, match="If they are codes"):
        run("expected_counts", **new_mexico, AGE_FIELD="agegroup", AGE_BREAKS="0;15", OUTPUT=NEW)


def test_one_filter_narrows_both_tables(run, new_mexico):
    found = run("expected_counts", **new_mexico, FILTER="sex = 1", OUTPUT=NEW, OUTPUT_RATES=NEW)
    men = (pd.read_csv(new_mexico["TABLE"])["sex"] == 1).sum()
    assert found["CASES_ON_MAP"] == men and set(found.table("OUTPUT_RATES")["sex"]) == {"1"}
    assert f"{1175 - men} do not pass the filter" in found.log.text
    with pytest.raises(QgsProcessingException, match="'cases' is not alike.*POPULATION_FILTER"):
        run("expected_counts", **new_mexico, FILTER="sex = 1 and cases > 0", OUTPUT=NEW)


def test_the_chain_takes_a_line_list(run, new_mexico):
    found = run(
        "cases_to_map",
        **new_mexico,
        FILTER="sex = 2",
        METHOD=1,
        MIN_COUNT=0,
        **{"publish:OUTPUT": NEW},
    )
    women = (pd.read_csv(new_mexico["TABLE"])["sex"] == 2).sum()
    assert found.table("publish:OUTPUT")["rr_events"].sum() == women


@pytest.mark.parametrize("as_layer", [False, True])
def test_germanys_case_points(run, data, as_layer):
    districts, path = (data / "germany_meningococcal" / x for x in ("districts.gpkg", "cases.csv"))
    points = {"TABLE": path, "X_FIELD": "x", "Y_FIELD": "y"}
    if as_layer:
        address = f"{path.as_uri()}?xField=x&yField=y&crs=EPSG:3035"
        points = {"TABLE": QgsVectorLayer(address, "cases", "delimitedtext")}
    people = {"POPULATION_TABLE": districts, "POPULATION_COUNT": "POPULATION"}
    counts = run("expected_counts", INPUT=districts, ID_FIELD="KEY", **points, **people, OUTPUT=NEW)
    table = counts.table().set_index("KEY")
    assert "Cases: 636 in the file, 636 on the map." in counts.log.text
    assert table["expected"].to_numpy() == pytest.approx(636 * table["POPULATION"] / 82_217_837)
    stated = pd.read_csv(path, dtype=str)["tile"].value_counts()
    assert 0 < table["observed"].sub(stated, fill_value=0).abs().sum() <= 2 * 9
    assert smoothed(run, counts, "KEY")["N_HIGH"] > 0


def test_points_outside_on_a_border_and_with_no_place(run):
    areas = make_layer({"id": ["b", "a", "c"], "n": [100, 200, 300]}, squares(3))
    degree = 1 / 111_319.49079327357
    places = [(0.5, 0.5), (2.5, 0.5), (9, 9)]
    wkts = [*(f"POINT({x * degree} {y * degree})" for x, y in places), None]
    given = {"INPUT": areas, "ID_FIELD": "id", "POPULATION_TABLE": areas, "POPULATION_COUNT": "n"}
    points = make_layer({"k": [1, 2, 3, 4]}, wkts, "Point", "EPSG:4326")
    found = run("expected_counts", **given, TABLE=points, OUTPUT=NEW)
    assert found.table()["observed"].tolist() == [1, 0, 1]
    assert (
        "2 on the map. Left out: 1 have no coordinates; 1 lie outside every area" in found.log.text
    )
    on_border = make_layer({"k": [1]}, ["POINT(1 0.5)"], "Point")
    found = run("expected_counts", **given, TABLE=on_border, OUTPUT=NEW)
    assert found.table()["observed"].tolist() == [0, 1, 0] and "1 lie on a border" in found.log.text
    with pytest.raises(QgsProcessingException, match="No case lies in any area"):
        run(
            "expected_counts",
            **given,
            TABLE=make_layer({"k": [1]}, ["POINT(7 7)"], "Point"),
            OUTPUT=NEW,
        )


def test_points_with_ages_give_the_adjusted_rate_of_their_counts(run):
    rng = np.random.default_rng(1)
    x, age = rng.uniform(0, 6, 900), rng.integers(0, 95, 900)
    areas = make_layer({"id": list("abcdef")}, squares(6))
    people = {"id": np.repeat(list("abcdef"), 2), "band": ["<65", "65+"] * 6, "n": [9000, 1000] * 6}
    found = run(
        "smooth_adjusted_rate",
        INPUT=areas,
        ID_FIELD="id",
        TABLE=make_layer({"age": age}, [f"POINT({at} 0.5)" for at in x], "Point"),
        AGE_FIELD="age",
        POPULATION_TABLE=make_layer(people),
        POPULATION_COUNT="n",
        POPULATION_FIELDS="age=band",
        STANDARD=1,
        CHAINS=2,
        DRAWS=150,
        WARMUP=150,
        OUTPUT=NEW,
    )
    assert found.table()["rt_events"].tolist() == np.bincount(x.astype(int)).tolist()
    by_hand = 0.805 * (age < 65).sum() / 54_000 + 0.195 * (age >= 65).sum() / 6000
    assert found["DIRECT_RATE"] == pytest.approx(1e5 * by_hand)


def test_a_census_download_needs_no_map_and_its_map_can_be_corrected(run, data):
    path = data / "virginia_zcta/ACS_16_5YR_S0101_with_ann.csv"
    given = {"INPUT": path, "ID_FIELD": "GEO.id2", "OUTPUT": NEW}
    found = run("reshape_population", **given, OUTPUT_MAP=NEW)
    published = pd.read_csv(path, skiprows=[1])
    assert found["TOTAL"] == pytest.approx(published["HC01_EST_VC01"].sum(), rel=1e-3)
    by_sex = found.table().groupby("sex")["population"].sum()
    assert by_sex["Female"] == pytest.approx(published["HC03_EST_VC01"].sum(), rel=1e-3)
    mapping = found.table("OUTPUT_MAP")
    assert len(mapping) == 36 and mapping.iloc[0, :4].tolist() == [
        "HC02_EST_VC03",
        "HC02_EST_VC01",
        "Male",
        "0-4",
    ]
    men = run("reshape_population", **given, MAP=make_layer(mapping.query("sex == 'Male'")))
    assert men["TOTAL"] == pytest.approx(by_sex["Male"])
