"""Seasons, late reports, forecasts and flags over time, with no option set."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from smallarea.core.models.overall_level import _STEP_SDS, LevelSeries, _Series
from smallarea.core.tables.periods.reading import read_periods
from smallarea.tests.support.feedback import RecordedFeedback

NEW = "TEMPORARY_OUTPUT"
OUTPUTS = dict.fromkeys(["OUTPUT", "OUTPUT_PERIODS", "OUTPUT_TREND"], NEW)


@pytest.fixture
def seasonal(run, cases, tmp_path):
    def seasonal(change=lambda table: table, **given):
        change(pd.read_csv(cases / "seasons/months.csv")).to_csv(tmp_path / "t.csv", index=False)
        given.update(INPUT=cases / "seasons/areas.geojson", ID_FIELD="id", TABLE=tmp_path / "t.csv")
        given.update(PERIOD="period", OBSERVED="cases", POPULATION="pop", METHOD=1, DRAWS=250)
        return run("smooth_over_time", **given, **OUTPUTS)

    return seasonal


def series(labels, ahead=0):
    periods = read_periods(list(map(str, labels)), "period", feedback=RecordedFeedback())[0]
    return LevelSeries(periods.continued(ahead), np.arange(len(labels)), True)


def test_a_season_is_no_trend_and_forecasts_follow_it(seasonal):
    found = seasonal(FORECAST=12)
    assert set(found.table()["ch_flag"]) == {"none"} and found["CAUTIONS"] == ""
    assert "It passed its checks" in found.log.text
    rates = found.table("OUTPUT_TREND")["rt_med"].to_numpy().reshape(4, 12)
    assert (
        rates[3] == pytest.approx(rates[:3].mean(axis=0), rel=0.15)
        and np.ptp(np.log(rates[3])) > 0.8
    )
    assert set(seasonal(SEASON=1).table()["ch_flag"]) == {"high"}


def test_under_two_years_there_is_no_yearly_trend(run, seasonal, tmp_path):
    report = tmp_path / "report.html"
    found = seasonal(
        lambda x: x[x["period"] < "2022-07"], OUTPUT_REPORT=report, OUTPUT_FIT=tmp_path / "a.sabfit"
    )
    table = found.table()
    assert table["ch_med"].isna().all() and table["dt_med"].notna().all() and found["TRUSTED"]
    assert "cannot be told from the season" in report.read_text("utf-8")
    again = run("summarize_fit", FIT=found["OUTPUT_FIT"], INPUT=found.layer(), OUTPUT=NEW)
    public = run("suppress", INPUT=again.layer(), OUTPUT=NEW)
    run("atlas", INPUT=public.layer(), OUTPUT=tmp_path / "atlas.html")


@pytest.mark.parametrize(
    "labels",
    [
        pd.period_range("2020-03", periods=29, freq="M"),
        pd.period_range("2020Q2", periods=9, freq="Q"),
        pd.date_range("2020-01-06", periods=120, freq="7D").date,
    ],
)
def test_a_slope_is_net_of_a_season_of_any_phase(labels):
    level = series(labels)
    times = level.periods.times
    for phase in np.linspace(0, 1, 7):
        season = np.exp(np.cos(2 * np.pi * (times - phase)))
        assert level.slope_weights() @ (0.03 * times + season) == pytest.approx(0.03, abs=1e-4)


def test_a_late_period_is_left_out_of_the_trends(seasonal):
    def late(table):
        return table.assign(
            cases=table["cases"].mask(table["period"] == "2023-12", table["cases"] // 3)
        )

    found = seasonal(late)
    assert "left out of trends" in found["CAUTIONS"]
    assert found.table()["ch_med"].mean() == pytest.approx(
        seasonal().table()["ch_med"].mean(), abs=0.01
    )


def test_a_steady_rise_goes_on_and_a_level_series_stays_level():
    level, rng = series(range(2001, 2016), ahead=3), np.random.default_rng(1)
    noise = rng.normal(0, 0.01, (15, 1)) + np.zeros(2000)
    for rise in (0.04, 0):
        ahead = level.continued(rise * np.arange(15)[:, None] + noise, np.arange(15, 18), rng)
        assert np.median(ahead, axis=1) == pytest.approx(rise * np.arange(15, 18), abs=0.02)


@pytest.mark.parametrize("persistence", [0, 0.8, 1])
def test_the_evidence_for_a_series_is_a_normal_density(persistence):
    steps, rng = np.array([0.0, 1, 2, 4, 5, 8]), np.random.default_rng(2)
    design, levels, sds = rng.normal(size=(6, 2)), rng.normal(size=6), np.array([0.7, 0.2])
    later, lags = steps[1:], np.abs(steps[1:, None] - steps[1:])
    walk = np.minimum.outer(later, later)
    if persistence < 1:
        walk = persistence**lags * (1 - persistence ** (2 * walk)) / (1 - persistence**2)
    loading, values = (
        x[1:] - np.multiply.outer(persistence**later, x[0]) for x in (design, levels)
    )
    dense = stats.multivariate_normal(cov=_STEP_SDS[20] ** 2 * walk + loading * sds**2 @ loading.T)
    found = _Series(persistence, steps, design, levels[:, None]).log_evidence(sds[None])[0, 20]
    assert found - 2.5 * np.log(2 * np.pi) == pytest.approx(dense.logpdf(values))


def test_flags_compare_an_area_with_the_whole_map_in_its_period(run, data, tmp_path):
    folder = data / "ohio_lung"
    table = pd.read_csv(folder / "county_year.csv")
    table[table["year"] % 4 == 0].to_csv(tmp_path / "t.csv", index=False)
    given = {"INPUT": folder / "counties.gpkg", "ID_FIELD": "fips", "TABLE": tmp_path / "t.csv"}
    given.update(PERIOD="year", OBSERVED="observed", POPULATION="population", METHOD=1, DRAWS=250)
    found = run("smooth_over_time", **given, **OUTPUTS)
    periods = found.table("OUTPUT_PERIODS")
    for prefix in ("rr", "rt"):
        assert pd.crosstab(periods["period"], periods[f"{prefix}_flag"]).to_numpy().min() > 3
    assert (periods["rr_flag"] == periods["rt_flag"]).mean() > 0.93
    assert (
        found["N_HIGH"] < 30 < run("smooth_over_time", **given, RELATIVE_TO=0, OUTPUT=NEW)["N_HIGH"]
    )
    run("atlas", INPUT=found.layer("OUTPUT_PERIODS"), OUTPUT=tmp_path / "atlas.html")
    page = (tmp_path / "atlas.html").read_text("utf-8")
    assert "s average" in page and "above expected" not in page
