"""Ordinary files that release 1.0.0 refused, through the algorithms, with their right values."""

import numpy as np
import pandas as pd
import pytest
from qgis.core import QgsProcessingException, QgsVectorLayer

from smallarea.tests.support.plugin import make_layer, squares

NEW = "TEMPORARY_OUTPUT"
FAST = {"METHOD": 1, "OUTPUT": NEW}
BRIEF = {"CHAINS": 2, "DRAWS": 150, "WARMUP": 150, "OUTPUT": NEW}
IDS = {"ID_FIELD": "code", "TABLE_ID": "code"}
STARTS = [0, 5, 10, 15, 45, 65]


def apart(folder, file):
    tables = {"TABLE": folder / file, "POPULATION_TABLE": folder / "pop.csv"}
    return {"INPUT": folder / "areas.geojson", **IDS, **tables, "POPULATION_COUNT": "pop"}


def expected_by_hand(cases, people):
    """Both are by code and age."""
    rates = cases.groupby("age").sum() / people.groupby("age").sum()
    return (people.unstack() @ rates.fillna(0)).to_numpy()


@pytest.mark.parametrize("strata", ["age", ""])
def test_cases_by_area_alone_with_outside_rates(run, cases, strata):
    folder = cases / "totals-with-reference"
    given = {**apart(folder, "totals.csv"), "CASES": "cases", "STRATA": strata, "OUTPUT": NEW}
    first = run("expected_counts", **given, REFERENCE=folder / "ref.csv").table().iloc[0]
    assert first["observed"] == 203 and first["expected"] == pytest.approx(192.9388, abs=5e-5)
    if strata:
        with pytest.raises(QgsProcessingException, match="have no 'age'.*REFERENCE"):
            run("expected_counts", **given)


def test_years_are_cut_into_the_peoples_bands(run, cases):
    folder = cases / "line-list-ages"
    found = run("expected_counts", **apart(folder, "linelist_years.csv"), STRATA="age", OUTPUT=NEW)
    people, listed = (pd.read_csv(folder / f"{x}.csv") for x in ("pop", "linelist_years"))
    listed["age"] = people["age"].unique()[np.digitize(listed["age"], STARTS) - 1]
    expected = expected_by_hand(listed.value_counts(), people.set_index(["code", "age"])["pop"])
    assert found.table()["expected"].tolist() == pytest.approx(expected)
    assert found["CASES_ON_MAP"] == found["CASES_IN_FILE"] == len(listed)


def test_cases_of_unknown_age(run, cases):
    given = apart(cases / "line-list-ages", "linelist_blank.csv")
    ratios = run("expected_counts", **given, STRATA="age", OUTPUT=NEW)
    assert ratios.table()[["observed", "expected"]].sum().tolist() == pytest.approx([523, 523])
    assert "523 in the file, 523 on the map. Kept: 3 are of unknown 'age'" in ratios.log.text
    rates = run("smooth_adjusted_rate", **given, AGE_FIELD="age", **BRIEF)
    assert rates.table()["rt_events"].sum() == 520
    assert "523 in the file, 520 on the map. Left out: 3 are of unknown age" in rates.log.text


def test_bands_that_nest_are_merged(run, cases):
    folder = cases / "line-list-ages"
    found = run(
        "expected_counts", **apart(folder, "coarse.csv"), CASES="cases", STRATA="age", OUTPUT=NEW
    )
    people = pd.read_csv(folder / "pop.csv")
    people["age"] = np.tile(["0-14"] * 3 + ["15-64"] * 2 + ["65+"], 12)
    coarse = pd.read_csv(folder / "coarse.csv").set_index(["code", "age"])["cases"]
    expected = expected_by_hand(coarse, people.groupby(["code", "age"])["pop"].sum())
    assert found.table()["expected"].tolist() == pytest.approx(expected)


@pytest.mark.parametrize(("file", "key"), [("tabnet.csv", "Município"), ("sus.csv", "mun")])
def test_brazils_codes(run, cases, file, key):
    folder = cases / "tabnet-ids"
    given = {"INPUT": folder / "ibge.geojson", "ID_FIELD": "code", "TABLE": folder / file}
    found = run("join_table", **given, TABLE_ID=key, OUTPUT=NEW)
    assert (found["N_MATCHED"], found["N_UNMATCHED_ROWS"]) == (12, 0)
    assert found.table().iloc[:, -1].tolist() == list(range(1, 13))


def test_a_dash_can_be_made_zero(run, cases):
    path = cases / "tabnet-ids/tabnet.csv"
    imported = run("import_table", FILE=path, RECODE="Jan: -=0", OUTPUT=NEW)
    assert imported["N_ROWS"] == 12 and imported.table()["Jan"].tolist() == [0, 1, 2] * 4
    given = {"INPUT": cases / "tabnet-ids/ibge.geojson", "ID_FIELD": "code", "TABLE": path}
    given.update(TABLE_ID="Município", OUTPUT=NEW)
    assert run("join_table", **given, RECODE="Jan: -=0").table()["Jan"].tolist() == [0, 1, 2] * 4
    given.update(CASES="Jan", POPULATION="Total")
    for told in ({"EMPTY_CASES": 1}, {"RECODE": "Jan: -=0"}):
        assert run("expected_counts", **given, **told).table()["observed"].tolist() == [0, 1, 2] * 4
    assert "a dash is read as no data" in run("expected_counts", **given).log.text


@pytest.mark.parametrize("file", ["spanish.csv", "startage.csv"])
def test_ages_in_spanish_or_as_first_years(run, cases, file):
    folder = cases / "other-refusals"
    given = {"INPUT": folder / "areas.geojson", "TABLE": folder / file, **IDS, "AGE_FIELD": "age"}
    found = run(
        "smooth_adjusted_rate", **given, CASES="cases", POPULATION="pop", STANDARD=1, **BRIEF
    )
    assert found["DIRECT_RATE"] == pytest.approx(1001.268, abs=5e-4)


def test_flags_beside_values(run, cases, tmp_path):
    folder = cases / "other-refusals"
    text = (folder / "flags.csv").read_text().replace("A03,14", "A03,[c]")
    (tmp_path / "flags.csv").write_text(text)
    for table, third in ((folder, "observed"), (tmp_path, "censored")):
        joined = run(
            "join_table",
            INPUT=folder / "areas.geojson",
            TABLE=table / "flags.csv",
            **IDS,
            OUTPUT=NEW,
        )
        fit = run(
            "smooth_rate", INPUT=joined.layer(), OBSERVED="deaths", POPULATION="pop", **FAST
        ).table()
        assert fit["rt_events"][0] == 12
        assert fit["rt_status"][:3].tolist() == ["observed", "predicted", third]


def test_names_without_their_accents(run, cases):
    folder = cases / "other-refusals"
    given = {"INPUT": folder / "accents.geojson", "TABLE": folder / "accents.csv"}
    found = run("join_table", **given, ID_FIELD="code", TABLE_ID="name", OUTPUT=NEW)
    assert found["N_MATCHED"] == 6 and found.table()["cases"].tolist() == [1, 2, 3, 4, 5, 6]


def test_points_are_fitted(run, cases, tmp_path):
    points = {"INPUT": cases / "other-refusals/points.geojson", "ID_FIELD": "code"}
    fields = {**points, "OBSERVED": "cases", "POPULATION": "pop", **FAST}
    alone = run("smooth_rate", **fields, OUTPUT_REPORT=tmp_path / "report.html")
    links = run("neighbors", **points, RULE=2, OUTPUT=NEW)
    linked = run("smooth_rate", **fields, NEIGHBORS=links.layer())
    assert alone.table()["rt_med"].tolist() == pytest.approx(linked.table()["rt_med"].tolist())
    assert "4 nearest" in alone.log.text and alone.table()["rt_med"].nunique() == 64
    assert (
        "Relative risk" not in alone.log.text
        and "data:image/png" in (tmp_path / "report.html").read_text()
    )


@pytest.mark.parametrize("ids", [list("wxyz"), ["2", "4", "1", "3"]])
def test_spdeps_file_is_read_by_row(run, cases, ids):
    areas = make_layer({"code": ids, "n": [3, 9, 14, 30], "e": [14.0] * 4}, squares(4))
    fields = {"INPUT": areas, "ID_FIELD": "code", "OBSERVED": "n", "EXPECTED": "e", **FAST}
    found = run("smooth_risk", **fields, NEIGHBORS_FILE=cases / "spdep-gwt/strip.gwt")
    assert found.table()["rr_med"].tolist() == pytest.approx(
        run("smooth_risk", **fields).table()["rr_med"].tolist()
    )
    assert "row order is assumed" in found.log.text


@pytest.mark.parametrize(("yes", "no"), [("3", "1;2"), ("Other", "white;Black")])
def test_statas_published_totals(run, data, yes, no):
    design = {"WEIGHT": "finalwgt", "STRATUM": "strata", "PSU": "psu"}
    answers = {"OUTCOME": "race", "CASE_VALUES": yes, "NONCASE_VALUES": no}
    survey = data / "stata_spss/nhanes2.dta"
    row = run("direct_estimates", SURVEY=survey, **design, **answers, OUTPUT=NEW).table().iloc[0]
    published = [117_157_513, 2_968_728, 1_252_160]
    assert row[["people", "total", "total_se"]].tolist() == pytest.approx(published, abs=0.5)


def test_spss_labels_and_missing_values(run, data):
    def read(file, **options):
        return run("import_table", FILE=data / "stata_spss" / file, OUTPUT=NEW, **options).table()

    survey = read("ESS4_belgium.sav", LABELS=True)
    assert survey.shape == (1760, 21)
    assert survey["gndr"].value_counts().to_dict() == {"Male": 864, "Female": 896}
    assert read("ESS4_belgium.sav", FILTER="gndr = 'Male'")["gndr"].tolist() == [1] * 864
    cohort = read("electric.sav", RECODE="FAMHXCVR: YES=1; NO=0")
    assert cohort.shape == (240, 13) and cohort["DAYOFWK"].isna().sum() == 130
    assert set(cohort["FAMHXCVR"]) == {0, 1}
    assert read("nhanes2.dta")["diabetes"].fillna(-1).value_counts()[[1, -1]].tolist() == [499, 2]


def test_a_dialog_that_offers_the_wrong_columns_leads_to_import(run, tmp_path):
    path = tmp_path / "titled.csv"
    path.write_text("Deaths in 2020,,\n,,\ncode,deaths,pop\na,1,10\nb,2,20\n")
    given = {
        "INPUT": make_layer({"code": list("ab")}, squares(2)),
        "ID_FIELD": "code",
        "OUTPUT": NEW,
    }
    loaded = QgsVectorLayer(str(path))
    with pytest.raises(QgsProcessingException, match="'code', 'deaths', 'pop': run Import table"):
        run("join_table", **given, TABLE=loaded, TABLE_ID=loaded.fields().names()[0])
    assert run("join_table", **given, TABLE=loaded, TABLE_ID="code")["N_MATCHED"] == 2
