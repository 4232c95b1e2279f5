"""Time in QGIS: the temporal controller, saved fits, suppression and the chain."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely
from qgis.core import (
    QgsDateTimeRange,
    QgsFeatureRequest,
    QgsProcessingException,
    QgsVectorLayer,
    QgsVectorLayerTemporalContext,
)
from qgis.PyQt.QtCore import QDate, QDateTime, QTime

from smallarea.core import library
from smallarea.layers.compat import make_field
from smallarea.tests.support import dated_cases as dated
from smallarea.tests.support.plugin import make_layer, run_algorithm, save_layer, squares, table_of

NEW = "TEMPORARY_OUTPUT"


@pytest.fixture(scope="module")
def made(provider, tmp_path_factory):
    folder = tmp_path_factory.mktemp("time")
    example = run_algorithm("example_data", KIND=6, AREAS=24, OUTPUT=NEW, OUTPUT_TABLE=NEW)
    half = "if(to_int(right(id, 2)) <= 12, 'first', 'second')"
    areas = example.layer()
    areas.addExpressionField(half, make_field("half", str))
    return {"INPUT": save_layer(areas, folder / "areas.gpkg"), "ID_FIELD": "id"}, example, folder


@pytest.fixture(scope="module")
def fitted(made):
    areas, example, folder = made
    files = {f"OUTPUT{x}": folder / f"out{x}.gpkg" for x in ("", "_PERIODS", "_TREND")}
    return run_algorithm(
        "smooth_over_time",
        **areas,
        **files,
        TABLE=example.layer("OUTPUT_TABLE"),
        PERIOD="year",
        OBSERVED="observed",
        POPULATION="population",
        FILTER='"year" >= 2019',
        FORECAST=1,
        METHOD=1,
        OUTPUT_FIT=folder / "fit.sabfit",
        OUTPUT_REPORT=folder / "report.html",
    )


def shown_in(source, year):
    """The periods that the temporal controller draws for a frame of one year."""
    layer, context = QgsVectorLayer(source), QgsVectorLayerTemporalContext()
    layer.loadDefaultStyle()  # as the desktop does; the constructor turns time off again
    context.setLayer(layer)
    ends = (QDateTime(QDate(each, 1, 1), QTime(0, 0)) for each in (year, year + 1))
    condition = layer.temporalProperties().createFilterString(
        context, QgsDateTimeRange(*ends, True, False)
    )
    return [
        x["period"] for x in layer.getFeatures(QgsFeatureRequest().setFilterExpression(condition))
    ]


def test_the_saved_layer_plays_one_period_at_a_time(fitted):
    assert shown_in(fitted["OUTPUT_PERIODS"], 2020) == ["2020"] * 24
    assert shown_in(fitted["OUTPUT_PERIODS"], 2024) == ["2024"] * 24
    layer = QgsVectorLayer(fitted["OUTPUT_PERIODS"])
    drawn = layer.getFeatures(QgsFeatureRequest().setOrderBy(layer.renderer().orderBy()))
    assert list(drawn)[-1]["period"] == "2023"
    assert list(fitted.table("OUTPUT_PERIODS").columns[1:5]) == ["id", "name", "half", "period"]
    assert max(map(len, fitted.table("OUTPUT_PERIODS"))) <= 10


def test_the_report_shows_time(fitted):
    page = Path(fitted["OUTPUT_REPORT"]).read_text(encoding="utf-8")
    for words in ("level by period", "The overall trend", "2024 (forecast)", "a year (95%"):
        assert words in page


def test_a_saved_fit_gives_the_same_layers(run, made, fitted):
    names = ("OUTPUT", "OUTPUT_PERIODS", "OUTPUT_TREND")
    again = run("summarize_fit", **made[0], FIT=fitted["OUTPUT_FIT"], **dict.fromkeys(names, NEW))
    for name in names:
        first, second = (
            x.table(name).drop(columns="fid", errors="ignore") for x in (fitted, again)
        )
        pd.testing.assert_frame_equal(first, second)


def test_districts_add_up_in_each_period(run, made, fitted):
    outputs = dict.fromkeys(("OUTPUT", "OUTPUT_PERIODS", "OUTPUT_TOTALS"), NEW)
    found = run(
        "summarize_fit",
        **made[0],
        FIT=fitted["OUTPUT_FIT"],
        GROUP_FIELD="half",
        BY="period",
        **outputs,
    )
    cases = made[1].table("OUTPUT_TABLE").astype({"year": str}).rename(columns={"year": "period"})
    cells = fitted.table("OUTPUT_PERIODS").merge(cases, on=["id", "period"])
    cells["fitted"] = cells["rt_mean"] * cells["population"] / 1e5
    sums = cells.groupby(["half", "period"])[["fitted", "observed", "population"]].sum()
    for name in ("OUTPUT_PERIODS", "OUTPUT_TOTALS"):
        table = found.table(name).set_index(["half", "period"]).loc[sums.index]
        # Each half's own effect draws it from its areas' sum towards its own count.
        drawn = (table["rt_cases"] - sums["fitted"]) / (sums["observed"] - sums["fitted"])
        assert 0.2 < drawn.median() < 1
        assert list(table["rr_events"]) == list(sums["observed"])
        crude = 1e5 * sums["observed"] / sums["population"]
        assert table["rt_raw"].to_numpy() == pytest.approx(crude)
    assert found.layer("OUTPUT_PERIODS").featureCount() == 12


@pytest.mark.parametrize("id_field", ["id", ""])
def test_no_total_by_area_or_period_gives_a_withheld_count_away(run, fitted, tmp_path, id_field):
    before = fitted.table("OUTPUT_PERIODS")
    limit = int(np.sort(before["rr_events"].dropna())[2]) + 1
    given = {"INPUT": fitted["OUTPUT_PERIODS"], "ID_FIELD": id_field, "RULE": 2, "MIN_COUNT": limit}
    result = run("suppress", **given, OUTPUT=tmp_path / "public.gpkg")
    after = result.table()
    hidden = after["rr_status"] == "suppressed"
    assert hidden.equals(before["rr_events"] < limit)
    assert after.loc[hidden, ["rr_med", "rt_med", "rt_events", "rr_pcheck"]].isna().all(axis=None)
    uncounted = after["rr_events"].isna() & before["rr_events"].notna()
    assert after["rt_events"].isna().equals(after["rr_events"].isna()) and uncounted.mean() < 0.3
    for margin in ("id", "period"):
        assert 1 not in set(uncounted.groupby(after[margin]).sum())
    latest = run("suppress", **{**given, "INPUT": fitted["OUTPUT"]}, OUTPUT=NEW).table()
    assert list(latest["rr_status"]) == list(after["rr_status"][after["period"] == "2023"])
    assert shown_in(result["OUTPUT"], 2020) == ["2020"] * 24
    assert after[["period", "t_end", "forecast"]].notna().all(axis=None)


def test_the_chain_goes_from_cases_by_year_to_maps(run, data, tmp_path):
    folder = data / "michigan_heart"
    result = run(
        "years_to_maps",
        INPUT=folder / "counties.gpkg",
        ID_FIELD="GEOID",
        TABLE=folder / "deaths.csv",
        TABLE_ID="GEOID",
        CASES="deaths",
        POPULATION="population",
        STRATA="age",
        PERIOD="year",
        METHOD=1,
        **{"publish:OUTPUT": NEW, "periods:OUTPUT": tmp_path / "periods.gpkg"},
        **{"smooth:OUTPUT_TREND": NEW},
    )
    assert result["CONVERGED"] and result["TRUSTED"]
    assert result.table("smooth:OUTPUT_TREND")["rr_events"].sum() == 114_287
    assert result.table("publish:OUTPUT")["ch_med"].median() < 0.98
    periods = table_of(result["periods:OUTPUT"])
    assert len(periods) == 830 and periods["rr_events"].min() >= 10
    assert shown_in(result["periods:OUTPUT"], 1980) == ["1980"] * 83


@pytest.fixture
def small(run):
    """Runs an algorithm on six areas with their people, and a table."""

    def on(algorithm, table, **parameters):
        areas = make_layer({"id": dated.IDS, "residents": dated.PEOPLE.to_numpy()}, squares(3, 2))
        given = {"INPUT": areas, "ID_FIELD": "id", "TABLE": make_layer(table), "METHOD": 1}
        return run(algorithm, **given, **parameters)

    return on


def alias(result):
    return result.layer().fields().field("rt_med").alias().removesuffix(": median")


def test_every_rate_says_what_it_is_for(run, small):
    table = dated.counts(dated.daily("2020-01-01", "2021-12-31"), "year")
    roles = {"PERIOD": "when", "OBSERVED": "cases", "POPULATION": "residents", "OUTPUT": NEW}
    yearly = alias(small("smooth_over_time", table, **roles))
    assert yearly == "Rate per 100,000 a year (crude) in 2021"
    numbered = table.assign(when=table["when"].str[-1])
    assert alias(small("smooth_over_time", numbered, **roles)).endswith(
        "for the period (crude) in 1"
    )

    sums = table.groupby("id").agg({"cases": "sum", "people": "first", "person_years": "sum"})
    roles = {"INPUT": make_layer(sums, squares(3, 2)), "OBSERVED": "cases", "METHOD": 1}
    whole, yearly, named, share = (
        run("smooth_rate", **roles, OUTPUT=NEW, **{"POPULATION": "people", **more})
        for more in ({}, {"YEARS": 2}, {"POPULATION": "person_years"}, {"LIKELIHOOD": 1})
    )
    assert alias(whole) == "Rate per 100,000 in the period covered (crude)"
    assert alias(yearly) == alias(named) == "Rate per 100,000 a year (crude)"
    assert alias(share) == "Rate per 100,000 (crude)"
    for each in (yearly, named):
        assert each.table()["rt_med"].tolist() == pytest.approx(
            whole.table()["rt_med"] / 2, rel=1e-3
        )
    with pytest.raises(QgsProcessingException, match="no time in it"):
        run("smooth_rate", **roles, POPULATION="people", LIKELIHOOD=1, YEARS=2)

    ages = table.merge(pd.DataFrame({"age": ["0-44", "45+"]}), how="cross")
    roles = {"CASES": "cases", "POPULATION": "people", "AGE_FIELD": "age", "OUTPUT": NEW}
    assert (
        alias(small("smooth_adjusted_rate", ages, **roles))
        == "Age-adjusted rate per 100,000 a year"
    )


def test_crude_rates_beside_risks_by_age_are_saved_and_add_up(run, small, tmp_path):
    table = dated.counts(dated.daily("2020-01-01", "2022-12-31"), "year")
    old = table.assign(age="65+", people=table["people"] * np.repeat([0.1, 0.4] * 3, 3))
    table = pd.concat([old.assign(cases=old["people"] // 10), table.assign(age="0-64")])
    roles = {"PERIOD": "when", "OBSERVED": "cases", "POPULATION": "people", "FORECAST": 1}
    outputs = dict.fromkeys(("OUTPUT", "OUTPUT_PERIODS", "OUTPUT_TREND"), NEW)
    fit = small("smooth_over_time", table, **roles, **outputs, OUTPUT_FIT=tmp_path / "fit.sabfit")
    sums = table.groupby(["when", "id"])[["cases", "people"]].sum()
    for name, by in (("OUTPUT_PERIODS", sums), ("OUTPUT_TREND", sums.groupby("when").sum())):
        rates = fit.table(name).query("forecast == 0")[["rt_raw", "rt_med"]].astype(float)
        crude = (1e5 * by["cases"] / by["people"]).to_numpy()
        assert rates["rt_raw"].to_numpy() == pytest.approx(crude)
        assert rates["rt_med"].to_numpy() == pytest.approx(crude, rel=0.1)
    assert np.ptp(fit.table()["rr_med"]) < 0.1 and np.ptp(np.log(fit.table()["rt_med"])) > 0.3
    areas = make_layer({"id": dated.IDS}, squares(3, 2))
    again = run("summarize_fit", INPUT=areas, ID_FIELD="id", FIT=fit["OUTPUT_FIT"], **outputs)
    pd.testing.assert_frame_equal(again.table("OUTPUT_TREND"), fit.table("OUTPUT_TREND"))


def test_the_chain_takes_running_totals_across_the_header(small):
    table = dated.counts(dated.daily("2021-01-01", "2021-12-31"), "month")
    wide = table.pivot(index="id", columns="when", values="cases").cumsum(axis=1).reset_index()
    outputs = dict.fromkeys(("publish:OUTPUT", "periods:OUTPUT", "smooth:OUTPUT_TREND"), NEW)
    found = small("years_to_maps", wide, LAYER_POPULATION="residents", CUMULATIVE=True, **outputs)
    cases = table.groupby("when")["cases"].sum().tolist()
    assert found.table("smooth:OUTPUT_TREND")["rr_events"].tolist() == cases


def test_the_library_reads_a_list_and_a_crosswalk_as_the_toolbox_does(small):
    days = dated.daily("2019-10-01", "2021-12-31", risk=0.005)
    table = dated.listed(days.assign(when=days["date"].astype(str))).replace({dated.IDS[0]: "B"})
    crosswalk = pd.DataFrame({"old": ["B"], "new": dated.IDS[:1]})
    roles = {"PERIOD": "when", "PERIOD_LENGTH": 1, "POPULATION": "residents"}
    theirs = small("smooth_over_time", table, **roles, CROSSWALK=make_layer(crosswalk), OUTPUT=NEW)
    frame = pd.DataFrame({"id": dated.IDS, "residents": dated.PEOPLE.to_numpy()})
    frame["geometry"] = shapely.from_wkt(squares(3, 2))
    arguments = {name.lower(): value for name, value in roles.items()}
    ours = library.smooth_over_time(
        frame, table, **arguments, crosswalk=crosswalk, id_field="id", method="fast"
    )
    assert ours.to_frame()["rt_med"].tolist() == pytest.approx(theirs.table()["rt_med"])
    assert theirs["CASES_ON_MAP"] == len(table)
