"""With no smoothing, the measures equal published and independently computed values."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import smallarea
from smallarea.core.choices import Scale, Standard
from smallarea.core.measures.inequality import line_ends
from smallarea.core.measures.life_tables import LifeExpectancy, normal_interval, years_lost
from smallarea.core.measures.standardising import WeightedRate, gamma_interval
from smallarea.core.tables.ages.standard import standard_weights
from smallarea.tests.rates.conftest import QUICK

ONE_AREA = pd.DataFrame({"id": ["a"]})
BAVARIA = {"cases": "deaths", "population": "person_years", "age_field": "age", **QUICK}
BAVARIA.update(group_field="sex", standard="european 2013")


def test_englands_life_table(data):
    table = pd.read_csv(data / "phe_indicators/life_table.csv")
    for row in table.itertuples():
        measure = LifeExpectancy("", "", tuple(table["age"]), row.age)
        years, spread = measure.unsmoothed(*table[["deaths", "population"]].to_numpy().T[..., None])
        assert years == pytest.approx(row.expectancy, abs=1e-7)
        ends = np.ravel(normal_interval(years, spread, 0.95))
        assert ends == pytest.approx([row.lower, row.upper], abs=2e-5)
    given = {"cases": "deaths", "population": "population", "age_field": "age", "years": 1}
    table = table[["age", "deaths", "population"]].assign(id="a")
    found = smallarea.life_expectancy(ONE_AREA, table, **given, **QUICK).to_frame().iloc[0]
    assert found["le_raw"] == pytest.approx(80.16960813, abs=1e-7)
    assert found["le_med"] == pytest.approx(found["le_raw"], abs=0.05)
    assert found["le_range"] == pytest.approx(found["le_rawhi"] - found["le_rawlo"], rel=0.15)


@pytest.mark.parametrize(("area", "rate"), [("big", 10_430.248), ("small", 1_103.212)])
def test_englands_standardised_rates(data, area, rate):
    table = pd.read_csv(data / "phe_indicators/rates_inputs.csv").query(
        f"area == 'testdata_{area}'"
    )
    bands = [*(f"{x}-{x + 4}" for x in range(0, 90, 5)), "90+"]
    measure = WeightedRate(
        "", "", tuple(1e5 * standard_weights(Standard.EUROPEAN_2013, bands)), 1e5
    )
    assert measure.unsmoothed(*table[["count", "pop"]].to_numpy().T)[0] == pytest.approx(
        rate, abs=5e-4
    )


def test_englands_indices(data):
    inputs, results = (
        pd.read_csv(data / f"phe_indicators/sii_{x}.csv") for x in ("inputs", "results")
    )
    scales = {"linear": Scale.AS_GIVEN, "log": Scale.LOG, "logit": Scale.LOGIT}
    assert len(results) == 12
    for row in results.itertuples():
        own = inputs[inputs["case"] == row.case]
        start, end = line_ends(
            own["value"].to_numpy(), own["population"].to_numpy(), scales[row.scale]
        )
        assert (end - start, end / start) == pytest.approx((row.sii, row.rii), rel=1e-7)


@pytest.mark.parametrize("cases", [0, 1, 17])
def test_with_equal_weights_the_gamma_interval_is_garwoods(cases):
    measure = WeightedRate("", "", (0.25, 0.75), 1)
    found = measure.unsmoothed(np.array([[cases], [0.0]]), np.array([[100.0], [300]]))
    exact = np.nan_to_num([stats.chi2.ppf(0.05, 2 * cases), stats.chi2.ppf(0.95, 2 * cases + 2)])
    assert np.ravel(gamma_interval(*found, 0.9)) == pytest.approx(exact / 800)


def test_segis_standard():
    shares = standard_weights(Standard.SEGI, ["0-14", "15-44", "45-64", "65+"])
    assert shares == pytest.approx([0.31, 0.43, 0.19, 0.07])


def test_bands_of_ten_years_give_nearly_the_same_life_expectancy(bavaria):
    breaks = [0, *range(5, 95, 10)]
    by_age = bavaria[1].query("year == 2010").groupby("age")[["deaths", "person_years"]].sum()
    wider = by_age.groupby(np.searchsorted(breaks, by_age.index, side="right")).sum()
    fine, coarse = (
        LifeExpectancy("", "", tuple(starts), 0).unsmoothed(*x.to_numpy().T)[0]
        for starts, x in ((by_age.index, by_age), (breaks, wider))
    )
    assert coarse == pytest.approx(fine, abs=0.25)


@pytest.fixture(scope="module")
def pooled(bavaria):
    areas, table = bavaria
    given = {**BAVARIA, "period": "year", "pool": 3, "filter": table["year"] >= 2015}
    given["age_breaks"] = [0, 1, *range(5, 95, 5)]
    lives, at_65 = (smallarea.life_expectancy(areas, table, at_age=x, **given) for x in (0, 65))
    return lives, at_65, smallarea.smooth_adjusted_rate(areas, table, **given)


def test_bavarias_districts(data, bavaria, pooled):
    reference = pd.read_csv(data / "bavaria_mortality/reference_2015_2017.csv", dtype={"id": str})
    lives, at_65, rates = (each.to_frame().set_index("id") for each in pooled)
    for sex, own in reference.set_index("id").groupby("sex"):
        error = (lives[f"{sex}_le_rawhi"] - lives[f"{sex}_le_raw"]) / stats.norm.ppf(0.975)
        found = {"e0": lives[f"{sex}_le_raw"], "e0_se": error, "e65": at_65[f"{sex}_le_raw"]}
        assert (pd.DataFrame(found) - own[list(found)]).abs().max().max() < 6e-5
        assert (rates[f"{sex}_rt_raw"] - own["dsr"]).abs().max() < 6e-4
    deaths = (
        bavaria[1].query("year >= 2015").groupby(["id", "sex", "age"])["deaths"].sum().unstack()
    )
    lost = deaths @ years_lost(tuple(deaths.columns), 75)
    assert (lost - reference.set_index(["id", "sex"])["yll75"]).abs().max() < 0.051


def test_bavarias_inequality(data, bavaria, pooled):
    given = {"rank_field": "gisd_score", "descending": True}
    lives, rates = (smallarea.inequality(bavaria[0], x, **given) for x in pooled[::2])
    quintiles = pd.read_csv(data / "bavaria_mortality/quintiles_2016.csv", dtype={"id": str})
    assert dict(lives.to_frame()[["id", "quantile"]].to_numpy()) == dict(quintiles.to_numpy())
    men = lives.tables["table"].query("group == 'male'")
    assert list(men["le_raw"]) == pytest.approx([78.01, 78.29, 79.41, 79.65, 80.59], abs=0.005)
    of_lives, of_rates = (x.tables["indices"].set_index("group")[1:] for x in (lives, rates))
    assert list(of_lives["sii_raw"]) == pytest.approx([1.7865, 3.2759], abs=5e-5)
    assert list(of_rates["sii_raw"]) == pytest.approx([-141.13, -304.00], abs=0.005)
    assert list(of_rates["rii_raw"]) == pytest.approx([0.8430, 0.7752], abs=5e-5)
    assert list(of_lives["excess_raw"]) == pytest.approx([20_465, 24_661], abs=0.5)
    for found in (of_lives, of_rates):
        assert found["sii_raw"].between(found["sii_lo"], found["sii_hi"]).all()


def test_bavarias_smoothed_years_are_like_the_published_ones(data, bavaria):
    found = smallarea.life_expectancy(*bavaria, period="year", **BAVARIA)
    published = pd.read_csv(
        data / "bavaria_mortality/published_e0.csv", dtype={"id": str, "year": str}
    )
    both = found.tables["periods"].merge(
        published, left_on=["id", "period", "group"], right_on=["id", "year", "sex"]
    )
    smoothed, raw = (np.nanmean((both[x] - both["e0"]) ** 2) ** 0.5 for x in ("le_med", "le_raw"))
    assert len(both) == 3264 and smoothed < 0.35 and raw == pytest.approx(0.6, abs=0.03)
    assert both["le_raw"].isna().sum() == 6 and both["le_med"].notna().all()


def test_texas_with_no_map_and_no_ages(data):
    table = pd.read_csv(data / "texas_colorectal/cases.csv")
    metros = table[["metro"]].drop_duplicates()
    given = {"cases": "cases", "population": "population", "period": "year", "group_field": "race"}
    fit = smallarea.smooth_adjusted_rate(metros, table, id_field="metro", method="fast", **given)
    found = smallarea.inequality(metros, fit, compare_groups="Black or African American;White")
    indices = found.tables["indices"].set_index("period")
    assert found.values["EXCESS"] == pytest.approx(3207, abs=30)
    total = indices.loc["All periods"]
    assert total["excess_raw"] == pytest.approx(3206.5, abs=0.05)
    assert list(total[["excess_lo", "excess_hi"]]) == pytest.approx([2982, 3436], abs=40)
    assert list(indices["difference"][["1999", "2008", "2017"]]) == pytest.approx(
        [35, 46, 30], abs=8
    )
