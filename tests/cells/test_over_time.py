"""smooth_over_time's definitions and refusals, through the library."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import smallarea
from smallarea.core.engines.job import Sampling
from smallarea.core.examples import over_time
from smallarea.core.examples.example import invented_places
from smallarea.core.models.cells import effects
from smallarea.core.pace import Paced
from smallarea.core.posterior.saved import load_fit, save_fit

PLACES = invented_places(30, np.random.default_rng(1))
EXAMPLE = over_time.simulate(PLACES, 0, np.random.default_rng(2))
TABLE = EXAMPLE.table[EXAMPLE.table["year"].isin([2014, 2015, 2016, 2019, 2020])]
FRAME = EXAMPLE.areas.assign(id=PLACES.ids, geometry=PLACES.geometries)
YEARS = np.unique(TABLE["year"])


def smooth(table=TABLE, **given):
    usual = {"period": "year", "observed": "observed", "method": "fast", "draws": 250}
    usual["relative_to"] = "expected"
    usual.update({} if "population" in given else {"expected": "expected"})
    return smallarea.smooth_over_time(FRAME, table, id_field="id", **{**usual, **given})


@pytest.fixture(scope="module")
def result():
    return smooth(population="population", per=1000, forecast=2, threshold=1.2)


def test_trends_are_least_squares_slopes_over_the_calendar(result):
    risks = result.posterior.cells.of(np.arange(30))[:, :, :5].astype(float)
    people = TABLE["population"].to_numpy()[:30]
    own = np.polyfit(YEARS, np.log(risks).reshape(-1, 5).T, 1)[0].reshape(30, -1)
    whole = np.polyfit(YEARS, np.log(np.average(risks, 0, people)).T, 1)[0]
    frame = result.to_frame()
    assert frame["ch_med"].to_numpy() == pytest.approx(np.median(np.exp(own), axis=1), rel=1e-5)
    assert frame["dt_pabove"].to_numpy() == pytest.approx((own > whole).mean(axis=1), abs=0.002)
    assert frame["rr_pabove"].to_numpy() == pytest.approx((risks[:, :, 4] > 1.2).mean(axis=1))
    assert result.summary.values()["N_HIGH"] == (frame["rr_flag"] == "high").sum()


def test_rates_forecasts_and_the_whole_map(result):
    periods, trend = result.tables["periods"], result.tables["trend"]
    assert list(trend["period"]) == [*map(str, YEARS), "2021", "2022"]
    assert list(trend["forecast"]) == [0] * 5 + [1] * 2
    totals = TABLE.groupby("year")[["observed", "population"]].sum()
    crude = (1000 * totals["observed"] / totals["population"]).to_numpy()
    assert trend["rt_raw"][:5].to_numpy() == pytest.approx(crude)
    assert ((trend["rt_lo"][:5] < crude) & (crude < trend["rt_hi"][:5])).all()
    raw = (1000 * TABLE["observed"] / TABLE["population"]).to_numpy()
    assert periods["rt_raw"][:150].to_numpy() == pytest.approx(raw)
    assert set(periods["rr_status"][150:]) == {"predicted"}
    assert (np.diff(periods.groupby("period")["rr_range"].mean()[-3:]) > 0).all()
    last = periods[periods["period"] == "2020"]
    assert list(last["rt_med"]) == list(result.to_frame()["rt_med"])


def test_relative_risks_average_one_in_each_period_and_leave_the_rates(result):
    relative = smooth(population="population", per=1000, forecast=2, relative_to="period")
    means = relative.tables["periods"]["rr_mean"].to_numpy().reshape(7, 30)
    assert np.average(means, 1, TABLE["population"][:30]) == pytest.approx(1, rel=1e-5)
    for name, column in (("periods", "rt_med"), ("trend", "rr_med")):
        same = result.tables[name][column].to_numpy()
        assert relative.tables[name][column].to_numpy() == pytest.approx(same, rel=1e-5)


@pytest.mark.parametrize("interaction", range(6))
def test_every_interaction_fits_missing_and_censored_cells(interaction):
    cases = TABLE["observed"].astype(str).mask(TABLE["observed"] < 8, "<8")
    table = TABLE.assign(observed=cases.mask(TABLE["id"] == "A07", "")).iloc[:-3]
    found = smooth(table, interaction=interaction, forecast=1)
    periods, frame = found.tables["periods"].head(150), found.to_frame().set_index("id")
    truth = TABLE["true_rr"].to_numpy()
    assert set(periods["rr_status"]) == {"observed", "censored", "predicted"}
    assert ((periods["rr_lo"] < truth) & (truth < periods["rr_hi"])).mean() > 0.8
    assert frame["ch_status"]["A07"] == "predicted"
    assert (frame["dt_range"] == 0).all() == (interaction == 5)


def test_an_empty_last_period_is_a_forecast(result):
    table = TABLE.assign(observed=TABLE["observed"].mask(TABLE["year"] == 2020))
    found = smooth(table)
    assert found.posterior.quantities[0].label == "Relative risk in 2019"
    assert list(found.tables["trend"]["forecast"]) == [0, 0, 0, 0, 1]
    assert "No area has a count in '2020'" in found.verdict.cautions[0]


def test_a_covariate_that_changes_with_time_is_found():
    rng = np.random.default_rng(3)
    smog = rng.normal(50, 10, len(TABLE))
    cases = rng.poisson(TABLE["expected"] * TABLE["true_rr"] * np.exp(0.02 * (smog - 50)))
    table = TABLE.assign(smog=smog, observed=cases).sample(frac=1, random_state=1)
    row = smooth(table, covariates="smog").parameters.set_index("name").loc["beta_smog"]
    assert abs(row["med"] - 0.02) < 3 * row["sd"] < 0.01


def test_longer_periods_bring_more_person_years():
    ranges = TABLE.assign(year=TABLE["year"].replace({2016: "2016-2018"}))
    ranges.loc[TABLE["year"] == 2016, "observed"] *= 3
    sums = TABLE.groupby("year")[["observed", "population"]].sum()
    rates = smooth(ranges, population="population", per=1).tables["trend"]["rt_med"]
    assert rates.tolist() == pytest.approx(sums["observed"] / sums["population"], rel=0.1)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"filter": TABLE["year"] == 2014}, "only one period"),
        ({"interaction": "type iv", "model": "leroux"}, "intrinsic CARs"),
        ({"forecast": -1}, "FORECAST cannot be -1"),
        ({"period": "id"}, "four different fields"),
        ({"table": TABLE.assign(expected=TABLE["expected"].mask(TABLE.index == 3))}, "'A04, 2014'"),
    ],
)
def test_refusals(given, words):
    with pytest.raises(smallarea.InputError, match=words):
        smooth(**given)


def test_a_table_too_large_is_refused_at_once_or_keeps_fewer_draws(monkeypatch, log):
    monkeypatch.setattr(effects, "usable_memory", lambda: 8e9)
    with pytest.raises(smallarea.InputError, match=r"Lower DRAWS to 317 .*METHOD=1.*PERIOD_LENGTH"):
        effects.affordable(7907, 25, 0, Sampling(), log)
    assert effects.affordable(7907, 25, 1, Sampling(), log).draws == 395
    assert "1,580 draws" in log.text
    assert effects.affordable(7907, 25, 1, Sampling(draws=999), log).draws == 999
    with pytest.raises(smallarea.InputError, match="33,000 areas by 100"):
        effects.affordable(33_000, 100, 1, Sampling(), log)


@pytest.mark.parametrize("key", ["period_overall", "period_days"])
def test_a_saved_fit_with_periods_missing_is_damaged(result, tmp_path, key):
    fit = result.posterior
    save_fit(replace(fit, arrays={**fit.arrays, key: fit.arrays[key][1:]}), tmp_path / "fit.sabfit")
    with pytest.raises(smallarea.InputError, match=f"damaged.*{key}"):
        load_fit(tmp_path / "fit.sabfit")


@pytest.mark.parametrize(
    ("seconds", "compiling", "said"), [(3000, 0, 1), (400, 0, 0), (300, 120, 0)]
)
def test_a_long_fit_says_so_within_a_minute(log, seconds, compiling, said):
    clock = pd.Series([0.0])
    paced = Paced(log, "Be quick.", lambda: clock[0])
    for clock[0] in range(compiling + 60):
        paced.span(0, 1).step(
            max(0, clock[0] - compiling) / seconds + 0.1 * (clock[0] >= compiling > 0)
        )
    assert len(log.warnings) == said
    assert ("about 50 more minutes" in log.text and "Be quick." in log.text) == bool(said)


def test_a_slow_compiler_is_no_long_fit(log):
    clock = pd.Series([0.0])
    compiling = Paced(log, "", lambda: clock[0]).span(0, 0.1)
    for clock[0] in range(300):
        compiling.idle()
        compiling.step(clock[0] / (clock[0] + 60))
    assert log.warnings == []


@pytest.mark.parametrize("odd", [[2015], [2012, 2015, 2018]])
def test_one_period_that_fits_badly_is_a_caution_and_many_are_a_failure(odd):
    rng, years = np.random.default_rng(3), np.repeat(np.arange(2010, 2022), 30)
    weight = np.where(np.isin(years, odd), 25, 1)  # one record in 25, scaled up
    table = pd.DataFrame({"id": np.tile(PLACES.ids, 12), "year": years, "expected": 100.0})
    table["observed"] = weight * rng.poisson(100 / weight)
    verdict = smooth(table, interaction="none").summary.verdict
    doubts = verdict.cautions if len(odd) == 1 else verdict.failures
    assert {f"Counts in {year}" for year in odd} <= {text[:14] for text in doubts}
    assert verdict.trusted == (len(odd) == 1)
