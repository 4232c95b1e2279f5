"""Files as agencies keep them, through the toolbox, each with its right value."""

import numpy as np
import pandas as pd
import pytest
from qgis.core import QgsProcessingException

from smallarea.tests.support.plugin import make_layer

NEW = "TEMPORARY_OUTPUT"
MAPS = {"METHOD": 1, "OUTPUT": NEW, "OUTPUT_PERIODS": NEW, "OUTPUT_TREND": NEW}


@pytest.fixture
def given(cases):
    def parameters(name, table="table.csv", people="", **more):
        folder = cases / name
        key = "code" if '"code"' in (folder / "areas.geojson").read_text() else "id"
        found = {"INPUT": folder / "areas.geojson", "ID_FIELD": key, "TABLE": folder / table}
        if people:
            found.update(POPULATION_TABLE=folder / "people.csv", POPULATION_COUNT=people)
        return {**found, **more}

    return parameters


def by_period(run, parameters):
    result = run("expected_counts", **parameters, OUTPUT=NEW, OUTPUT_PERIODS=NEW)
    return result, result.table("OUTPUT_PERIODS")


def smoothed(run, counts, parameters):
    areas = {name: parameters[name] for name in ("INPUT", "ID_FIELD")}
    roles = {"PERIOD": "period", "OBSERVED": "observed", "POPULATION": "population"}
    return run("smooth_over_time", **areas, TABLE=counts.layer("OUTPUT_PERIODS"), **roles, **MAPS)


def flags(table, *prefixes):
    return sum(table[f"{prefix}_flag"].isin(["high", "low"]).sum() for prefix in prefixes)


def test_period_with_one_census(run, given):
    roles = {"CASES": "cases", "STRATA": "sex", "PERIOD": "year"}
    table = by_period(run, given("period-with-one-census", people="population", **roles))[1]
    assert len(table) == 48
    assert [table["observed"].sum(), table["expected"].sum()] == pytest.approx([1582, 1582])


def test_weeks_across_new_year(run, given):
    roles = {"CASES": "cases", "PERIOD": "week"}
    table = by_period(run, given("weeks-across-new-year", people="population", **roles))[1]
    own = table[table["code"] == "A01"]
    assert (own["population"] / own["years"]).tolist() == pytest.approx([21000] * 3 + [21420] * 4)


def test_cdc_weeks(run, given):
    parameters = given("outside-standards", "cdc-weeks.csv", PERIOD="week", POPULATION="population")
    result, table = by_period(run, parameters)
    assert table["period"].nunique() == 12 and table.groupby("period")["observed"].sum().min() > 0
    trend = smoothed(run, result, parameters).table("OUTPUT_TREND")
    assert len(trend) == 12 and str(trend["t_start"][0]) == "2026-11-08"


@pytest.mark.parametrize("period", ["week", "year;week", ["week", "year"]])
def test_year_and_week_apart(run, given, period):
    roles = {"PERIOD": period, "OBSERVED": "cases", "POPULATION": "population"}
    result = run("smooth_over_time", **given("year-and-week-apart", **roles), SEASON=1, **MAPS)
    weeks = [label[-2:] for label in result.table("OUTPUT_TREND")["period"]]
    assert weeks == ["49", "50", "51", "52", "01", "02", "03", "04"]
    assert set(result.table()["ch_flag"]) == {"high"}


def test_cumulative_counts(run, given):
    parameters = given("cumulative-counts", PERIOD="date", POPULATION="population")
    with pytest.raises(QgsProcessingException, match="CUMULATIVE"):
        run("smooth_over_time", **parameters, OBSERVED="cases", **MAPS)
    with pytest.raises(QgsProcessingException, match="CUMULATIVE"):
        by_period(run, {**parameters, "CASES": "cases", "PERIOD": None})
    result = run("smooth_over_time", **parameters, OBSERVED="cases", CUMULATIVE=True, **MAPS)
    assert result["CASES_ON_MAP"] == result.table("OUTPUT_TREND")["rr_events"].sum() == 1965
    assert flags(result.table(), "rr", "ch", "dt") == 0


def test_negative_corrections(run, given):
    roles = {"PERIOD": "date", "PERIOD_LENGTH": 4, "CASES": "new_cases", "POPULATION": "population"}
    result, table = by_period(run, given("negative-corrections", **roles))
    assert result["CASES_IN_FILE"] == result["CASES_ON_MAP"] == table["observed"].sum() == 2124
    assert table.set_index(["code", "period"])["observed"]["A08", "2021-W10"] == 9


def test_partial_year(run, given):
    parameters = given("partial-year", "lines.csv", "pop", PERIOD="onset", PERIOD_LENGTH=1)
    result, table = by_period(run, parameters)
    assert table["years"].unique().tolist() == pytest.approx([92 / 365, 1])
    areas = smoothed(run, result, parameters).table()
    assert areas["ch_med"].median() == pytest.approx(1, abs=0.025) and flags(areas, "ch") == 0


def test_months_to_years(run, given):
    roles = {"PERIOD": "month", "PERIOD_LENGTH": 1, "OBSERVED": "cases", "POPULATION": "pop"}
    result = run("smooth_over_time", **given("months-to-years", "months.csv", **roles), **MAPS)
    assert result.table()["rt_med"].median() == pytest.approx(120, rel=0.05)
    assert "per 100,000 a year" in result.layer().fields().field("rt_med").alias()


def test_blank_onset(run, given):
    parameters = given("blank-onset", people="population", PERIOD="onset", PERIOD_LENGTH=2)
    result, _ = by_period(run, parameters)
    assert "'A04' has lost 54" in result.log.text
    areas, listed = result.table(), pd.read_csv(parameters["TABLE"])["code"].value_counts()
    with_all = listed.sort_index().to_numpy() / areas["people"]
    assert (areas["sir"] / areas["sir"][0]).tolist() == pytest.approx(with_all / with_all[0])
    periods = smoothed(run, result, parameters).table("OUTPUT_PERIODS")
    assert "low" not in set(periods["rr_flag"][periods["code"] == "A04"])


def test_a_filter_on_dates_drops_no_undated_case_in_silence(run, given):
    parameters = given("blank-onset", people="population", TABLE_ID="code", OUTPUT=NEW)
    dates = pd.read_csv(parameters["TABLE"])["onset"].dropna()
    later = f"onset >= '{dates.sort_values().iloc[len(dates) // 2]}'"
    with pytest.raises(QgsProcessingException, match=r"'onset' is empty in .*COVERAGE"):
        run("expected_counts", **parameters, FILTER=later)
    result = run("expected_counts", **parameters, FILTER=f"onset IS NOT NULL AND {later}")
    assert result["CASES_ON_MAP"] == (dates >= later.split("'")[1]).sum()


def test_times_of_day_change_no_period_and_a_filter_still_sees_them(run, given, tmp_path):
    parameters = given("partial-year", "lines.csv", "pop", PERIOD="onset", PERIOD_LENGTH=1)
    listed = pd.read_csv(parameters["TABLE"])
    plain = by_period(run, parameters)[1]
    times = np.resize([" 00:00:00", " 23:59:59"], len(listed))
    listed.assign(onset=listed["onset"] + times).to_csv(tmp_path / "timed.csv", index=False)
    parameters["TABLE"] = tmp_path / "timed.csv"
    pd.testing.assert_frame_equal(by_period(run, parameters)[1], plain)
    late = by_period(run, {**parameters, "FILTER": "onset LIKE '%23:59:59'"})[0]
    assert late["CASES_ON_MAP"] == len(listed) // 2


def test_codes_change(run, given, cases):
    parameters = given("codes-change", people="population", CASES="deaths", PERIOD="year")
    with pytest.raises(QgsProcessingException) as error:
        by_period(run, parameters)
    for words in ("'A01' stops and 'B01' starts in '2022'", "'A02' stops and 'B02'", "CROSSWALK"):
        assert words in str(error.value)
    result, table = by_period(
        run, {**parameters, "CROSSWALK": cases / "codes-change/crosswalk.csv"}
    )
    assert result["CASES_ON_MAP"] == table["observed"].sum() == 2425 and table["observed"].min() > 0


def test_provisional_labels(run, given):
    roles = {"PERIOD": "Year", "OBSERVED": "Deaths", "POPULATION": "Population"}
    result = run("smooth_over_time", **given("provisional-labels", **roles), **MAPS)
    labels = result.table("OUTPUT_TREND")["period"].tolist()
    assert labels == ["2020", "2021", "2022", "2023 (provisional)"]


@pytest.mark.parametrize("algorithm", ["smooth_over_time", "expected_counts"])
def test_wide_by_date(run, given, algorithm):
    parameters = given("wide-by-date", POPULATION="population")
    if algorithm == "expected_counts":
        table = by_period(run, parameters)[1]
        assert len(table) == 72 and table["observed"].sum() == 1283
        assert (table["population"] / table["years"]).sum() == pytest.approx(6 * 393_000)
        return
    trend = run(algorithm, **parameters, **MAPS).table("OUTPUT_TREND")
    assert len(trend) == 6 and trend["rt_events"].sum() == 1283
    assert trend["rt_raw"].mean() == pytest.approx(1e5 * 1283 / 393_000 * 366 / 42)


@pytest.mark.parametrize("period", ["week_ending", None])
def test_areas_as_columns(run, given, cases, period):
    parameters = given("areas-as-columns", PERIOD=period, POPULATION="people")
    result = run("smooth_over_time", **parameters, **MAPS)
    city = pd.read_csv(cases / "areas-as-columns/table.csv")["CASES_CITY"]
    trend = result.table("OUTPUT_TREND")
    assert trend["rr_events"].tolist() == city.tolist() and str(trend["t_end"][0]) == "2020-10-02"
    assert len(result.table("OUTPUT_PERIODS")) == 72


def test_id_in_two_columns(run, given):
    parameters = given("id-in-two-columns", TABLE_ID="STATE;COUNTY", OUTPUT=NEW)
    result = run("join_table", **parameters)
    assert result["N_MATCHED"] == 12 and result.table()["POPESTIMATE2020"][0] == 21100


def test_all_ages_and_one_band(run, given):
    roles = {"PERIOD": "year", "OBSERVED": "Count", "POPULATION": "Denominator"}
    result = run("smooth_over_time", **given("all-ages-and-one-band", **roles), **MAPS)
    assert result.table()["rt_med"].median() == pytest.approx(100, rel=0.1)


def test_withheld_under_16(run, given):
    parameters = given("outside-standards", "withheld-under-16.csv", TABLE_ID="id", OUTPUT=NEW)
    joined = run("join_table", **parameters)
    roles = {"ID_FIELD": "id", "OBSERVED": "Count", "POPULATION": "Population", "METHOD": 1}
    table = run("smooth_rate", INPUT=joined.layer(), **roles, OUTPUT=NEW).table()
    withheld = table[table["rt_status"] == "censored"]
    assert len(withheld) == 24 and withheld["rt_med"].mean() == pytest.approx(48, abs=2)
    assert flags(table, "rt") == 0


def test_michigan_allows_for_its_ages(run, data):
    folder = data / "michigan_heart"
    table = {"INPUT": folder / "counties.gpkg", "ID_FIELD": "GEOID", "TABLE": folder / "deaths.csv"}
    table.update(PERIOD="year", POPULATION="population")
    direct = run("smooth_over_time", **table, OBSERVED="deaths", **MAPS)
    counts, cells = by_period(run, {**table, "CASES": "deaths", "STRATA": "age"})
    table.update(TABLE=counts.layer("OUTPUT_PERIODS"), PERIOD="period", POPULATION=None)
    chained = run("smooth_over_time", **table, OBSERVED="observed", EXPECTED="expected", **MAPS)
    assert direct.table()["rr_med"].tolist() == pytest.approx(chained.table()["rr_med"], rel=1e-3)
    crude = 1e5 * cells["observed"] / cells["population"]
    assert direct.table("OUTPUT_PERIODS")["rt_raw"].tolist() == pytest.approx(crude)
    assert "a year (crude)" in direct.layer().fields().field("rt_med").alias()


@pytest.fixture
def germany(data):
    folder = data / "germany_meningococcal"
    dated = {
        "TABLE": folder / "cases.csv",
        "TABLE_ID": "tile",
        "PERIOD": "date",
        "PERIOD_LENGTH": 1,
    }
    return {"INPUT": folder / "districts.gpkg", "ID_FIELD": "KEY", **dated}


def test_germanys_dated_cases_go_to_a_map_for_each_year(run, germany):
    del germany["PERIOD_LENGTH"]
    result = run("smooth_over_time", **germany, LAYER_POPULATION="POPULATION", **MAPS)
    trend = result.table("OUTPUT_TREND")
    assert trend["period"].tolist() == [str(year) for year in range(2002, 2009)]
    assert result["CASES_ON_MAP"] == trend["rr_events"].sum() == 636
    assert trend["rt_raw"].mean() == pytest.approx(1e5 * 636 / 7 / 82_217_837)
    assert len(result.table("OUTPUT_PERIODS")) == 7 * 413


def test_germanys_cases_and_people_go_to_the_districts_of_2020(run, germany, data):
    path = data / "germany_crosswalk/districts_to_2020.csv"
    today = make_layer({"id": np.unique(pd.read_csv(path, dtype=str)["id"])})
    people = {"POPULATION_TABLE": germany["INPUT"], "POPULATION_ID": "KEY"}
    people.update(POPULATION_COUNT="POPULATION", CROSSWALK=path)
    result, table = by_period(run, {**germany, **people, "INPUT": today, "ID_FIELD": "id"})
    by_area = table.groupby("id")[["observed", "population"]].sum()
    assert len(by_area) == 401 and result["CASES_ON_MAP"] == pytest.approx(636)
    assert by_area.sum().tolist() == pytest.approx([636, 7 * 82_217_837])
    assert by_area["observed"]["05334"] == 45
    assert by_area["population"]["13071"] / 7 == pytest.approx(283_003.5, abs=0.05)
