"""Rates by period and group, life expectancy and inequality, as a user meets them."""

import numpy as np
import pandas as pd
import pytest

import smallarea
from smallarea.core.posterior.saved import load_fit
from smallarea.tests.rates.conftest import MORTALITY
from smallarea.tests.support.agreement import gaps

BY_YEAR = {**MORTALITY, "period": "year", "group_field": "sex"}
NEW = "TEMPORARY_OUTPUT"


@pytest.fixture(scope="module")
def rates(example):
    return smallarea.smooth_adjusted_rate(*example, **BY_YEAR)


def test_small_areas_get_an_honest_life_expectancy(lives):
    found = lives.to_frame()
    assert lives.verdict.trust == "ok"
    assert found["true_le"].between(found["le_lo"], found["le_hi"]).mean() > 0.85
    smoothed, raw = ((found[x] - found["true_le"]).abs().mean() for x in ("le_med", "le_raw"))
    assert smoothed < raw / 2
    assert (found["female_le_med"] > found["male_le_med"]).all()
    assert found["le_med"].corr(found["yl_med"]) < -0.9


def test_rows_by_period_and_group_have_their_own_data(example, rates):
    rows = rates.tables["periods"].set_index(["id", "period", "group"])
    deaths = example[1].astype({"year": str}).groupby(["id", "year", "sex"])["deaths"].sum()
    assert len(rows) == 30 * 6 * 3 and (rows["rt_events"][deaths.index] == deaths).all()
    assert rows["rt_raw"].between(rows["rt_rawlo"], rows["rt_rawhi"]).all()
    last = rows.xs(("2023", "male"), level=[1, 2])["rt_med"]
    assert list(last) == list(rates.columns["male_rt_med"])
    assert len(rates.tables["trend"]) == 18 and len(rates.tables["cells"]) == 30 * 2 * 19


def test_the_annual_change_is_the_slope_of_the_yearly_rates(rates):
    rows = rates.tables["periods"].query("group == 'All'")
    logs = np.log(rows["rt_mean"].to_numpy().reshape(6, 30))
    assert rates.columns["ch_mean"] == pytest.approx(
        np.exp(np.polyfit(range(6), logs, 1)[0]), abs=5e-4
    )


def test_pooled_periods_count_from_the_last(example):
    found = smallarea.smooth_adjusted_rate(*example, **BY_YEAR, pool=4).tables["trend"]
    assert list(found["period"][:2]) == ["2018-2019", "2020-2023"]
    assert found["rt_events"][1] == example[1].query("year >= 2020")["deaths"].sum()


def test_a_list_of_deaths_gives_what_their_counts_do(example, lives):
    areas, table = example
    deaths = table.loc[table.index.repeat(table["deaths"]), ["id", "year", "sex", "age"]]
    given = {**BY_YEAR, "cases": None, "population": None, "population_count": "population"}
    found = smallarea.life_expectancy(
        areas, deaths, population_table=table.drop(columns="deaths"), **given
    )
    assert found.columns["le_raw"] == pytest.approx(lives.columns["le_raw"], nan_ok=True)
    assert found.columns["le_med"] == pytest.approx(lives.columns["le_med"], abs=0.01)


def test_withheld_counts_and_an_area_with_no_rows(example, rates):
    areas, table = example
    shown = table["deaths"].astype(str).mask(table["deaths"].between(1, 4), "1-4")
    table = table.assign(deaths=shown)[table["id"] != areas["id"][0]]
    found = smallarea.smooth_adjusted_rate(areas, table, **BY_YEAR).columns
    assert found["rt_status"][0] == "predicted" and set(found["rt_status"][1:]) == {"censored"}
    assert np.isnan(found["rt_raw"]).all()
    assert found["rt_med"][1:] == pytest.approx(rates.columns["rt_med"][1:], rel=0.1)


def test_a_year_that_an_area_did_not_report_is_named(example):
    areas, table = example
    largest = table.groupby("id")["deaths"].sum().idxmax()
    silent = table.assign(
        deaths=table["deaths"].mask((table["id"] == largest) & (table["year"] == 2020), 0)
    )
    doubts = " ".join(smallarea.life_expectancy(areas, silent, **BY_YEAR).verdict.doubts)
    assert largest in doubts and "2020" in doubts


@pytest.mark.parametrize(
    ("rows", "given", "words"),
    [
        ("age != '20-24'", {}, "lacks '20-24'"),
        ("age != '0'", {}, "lacks '0'"),
        ("age != '85+'", {}, r"lacks '85\+'"),
        ("deaths >= 0", {"age_breaks": "0;40;65"}, "up to 80"),
        ("deaths >= 0", {"at_age": 62}, "AT_AGE is 62"),
        ("deaths >= 0", {"lost_before": 72}, "LOST_BEFORE is 72"),
        ("deaths >= 0", {"group_field": "age"}, "GROUP_FIELD"),
        ("year == 2020", {"pool": 2}, "POOL needs"),
    ],
)
def test_refusals(example, rows, given, words):
    with pytest.raises(smallarea.InputError, match=words):
        smallarea.life_expectancy(example[0], example[1].query(rows), **{**BY_YEAR, **given})


@pytest.mark.parametrize(
    ("field", "value", "words"), [("sex", "female.", "'female.' have no"), ("deaths", 2e9, "above")]
)
def test_a_slip_in_one_row_is_named(example, field, value, words):
    table = example[1].query("year == 2018").copy()
    table.loc[0, [field, "population"]] = value, 3_000_000_000
    with pytest.raises(smallarea.InputError, match=words):
        smallarea.life_expectancy(example[0], table, **BY_YEAR)


def test_undated_deaths_need_their_years(example):
    table = example[1].query("year == 2020").drop(columns="year")
    with pytest.raises(smallarea.InputError, match="YEARS"):
        smallarea.life_expectancy(example[0], table, **MORTALITY)


def test_ages_are_not_added_up_unasked(example):
    with pytest.raises(smallarea.InputError, match="AGE_FIELD"):
        smallarea.smooth_adjusted_rate(*example, **{**BY_YEAR, "age_field": None})


def test_an_area_with_a_thousand_times_the_rate_is_fitted():
    rng = np.random.default_rng(1)
    table = pd.MultiIndex.from_product([range(30), [2020, 2021]], names=["id", "year"]).to_frame(
        False
    )
    table["people"] = np.where(table["id"] == 0, 1e3, 1e7)
    table["cases"] = rng.poisson(table["people"] * np.where(table["id"] == 0, 0.1, 1e-4))
    given = {"id_field": "id", "cases": "cases", "population": "people", "period": "year"}
    areas = table[["id"]].drop_duplicates()
    found = smallarea.smooth_adjusted_rate(areas, table, method="fast", **given).to_frame()
    assert found["rt_med"].to_numpy() == pytest.approx([10_000] + [10] * 29, rel=0.25)


@pytest.mark.parametrize("withheld", [False, True])
def test_the_two_methods_agree(example, withheld):
    areas, table = example[0][:9], example[1].query("year >= 2021")
    given = {**BY_YEAR, "age_breaks": "0;55;75", "draws": 1000, "chains": 2}
    table = table[table["id"].isin(areas["id"])]
    if withheld:
        is_small = (table["deaths"] < 10) & (table["age"] == "70-74")
        table = table.assign(deaths=table["deaths"].astype(str).mask(is_small, "<10"))
    quick, exact = (
        smallarea.smooth_adjusted_rate(areas, table, **{**given, "method": x})
        for x in ("fast", "mcmc")
    )
    assert exact.verdict.converged
    for ours, theirs in zip(quick.posterior.quantities, exact.posterior.quantities):
        found = gaps(ours.draws, theirs.draws, theirs.threshold)
        if ours.kind == "trend":  # three years say little of the sds, as the manual states
            found = found._replace(lower=0, upper=0)
            assert np.mean(ours.draws.std(axis=(0, 1)) / theirs.draws.std(axis=(0, 1))) > 0.85
        assert found.are_small, ours.prefix


def test_a_saved_fit_gives_the_same_rows_and_totals(example, lives, tmp_path):
    lives.save(tmp_path / "fit.sabfit")
    areas = example[0].assign(half=np.arange(30) // 15)
    again = smallarea.summarize_fit(areas, tmp_path / "fit.sabfit", output_periods=True)
    assert list(again.tables["periods"]["yl_hi"]) == list(lives.tables["periods"]["yl_hi"])
    totals = smallarea.summarize_fit(
        areas, lives, group_field="half", output_periods=True, output_totals=True
    )
    whole = totals.tables["totals"].iloc[-1]
    assert whole["le_med"] == pytest.approx(lives.tables["trend"]["le_med"][5], abs=1e-3)
    assert totals.to_frame()["le_events"].sum() == whole["le_events"]
    assert len(totals.tables["periods"]) == 2 * 6 * 3
    assert load_fit(tmp_path / "fit.sabfit").public(None) is not None


def test_the_poor_live_less_long(example, lives, tmp_path):
    found = smallarea.inequality(
        example[0], lives, rank_field="poverty", output_report=tmp_path / "r.html"
    )
    row = found.tables["indices"].query("group == 'All' and period == '2023'").iloc[0]
    assert row["sii"] == found.values["SII"] and row["sii_hi"] < 0 and found.values["EXCESS"] > 0
    assert len(found.tables["table"]) == 5 * 6 * 3
    page = (tmp_path / "r.html").read_text("utf-8")
    assert "Quantile 1 has the lowest" in page and "rates of quantile 1" in page and "<img" in page
    turned = smallarea.inequality(example[0], lives, rank_field="poverty", descending=True)
    assert turned.values["SII"] == pytest.approx(-row["sii"], rel=0.15)


def test_two_groups_are_mapped(example, rates, tmp_path):
    given = {"compare_groups": "MALE;female", "output_report": tmp_path / "r.html"}
    found, own = smallarea.inequality(example[0], rates, **given).columns, rates.columns
    assert found["gd_mean"] == pytest.approx(own["male_rt_mean"] - own["female_rt_mean"], rel=1e-4)
    assert (found["gr_med"] > 1).all()
    with pytest.raises(smallarea.InputError, match="'female', 'male'"):
        smallarea.inequality(example[0], rates, compare_groups="Black;White")


@pytest.mark.parametrize("model", ["risk", "rate", "adjusted", "over time"])
def test_inequality_takes_any_fit_of_counts(example, model):
    areas, table = example
    quick = {"id_field": "id", "method": "fast", "draws": 100}
    areas = areas.join(table.groupby("id")[["deaths", "population"]].sum(), on="id")
    fit = {
        "risk": lambda: smallarea.smooth_risk(areas, "deaths", population="population", **quick),
        "rate": lambda: smallarea.smooth_rate(areas, "deaths", "population", **quick),
        "adjusted": lambda: smallarea.smooth_adjusted_rate(*example, **MORTALITY, model=2),
        "over time": lambda: smallarea.smooth_over_time(
            *example, observed="deaths", population="population", period="year", **quick
        ),
    }[model]()
    found = smallarea.inequality(areas, fit, rank_field="poverty", quantiles=3)
    sums = found.to_frame().groupby("quantile")[["deaths", "population"]].sum()
    crude = (
        sums["deaths"].sum() - sums["population"].sum() * sums["deaths"][1] / sums["population"][1]
    )
    last = found.tables["indices"].iloc[-1]
    assert last["excess_raw"] == pytest.approx(crude, rel=0.05)
    assert last["excess_lo"] < crude < last["excess_hi"] and found.values["RII"] > 1.1


def test_inequality_takes_a_fit_of_prevalence():
    made = smallarea.example_data("groups", areas=16, respondents=6000)
    areas, people = made.to_frame(), made.tables["population"]
    given = {"outcome": "diabetes", "survey_area": "area", "groups": "sex", "weight": "weight"}
    given.update(population=people, population_id="id", population_count="population")
    fit = smallarea.group_prevalence(
        areas, made.tables["survey"], id_field="id", method="fast", draws=100, **given
    )
    ranked = smallarea.inequality(areas.assign(rank=fit.columns["pv_med"]), fit, rank_field="rank")
    assert 0 < ranked.values["SII"] < 2 * np.ptp(fit.columns["pv_med"])
    sexes = fit.posterior.axes[0].levels
    by_sex = fit.tables["cells"].pivot(index="id", columns="sex", values="pv_mean")
    found = smallarea.inequality(areas, fit, compare_groups=sexes).columns
    assert found["gd_mean"] == pytest.approx(by_sex[sexes[0]] - by_sex[sexes[1]], abs=1e-5)


def test_what_is_published_has_no_count_and_no_exact_estimate(example, lives, rates):
    compared = smallarea.inequality(example[0], rates, compare_groups="male;female")
    for table in (
        lives.to_frame(),
        lives.tables["periods"],
        rates.tables["periods"],
        compared.to_frame(),
    ):
        public = smallarea.suppress(table).to_frame()
        assert public.filter(regex="_(events|raw|rawlo|rawhi)$").isna().all(axis=None)
        medians = public.filter(regex="_med$")
        assert medians.notna().any().all() and (medians != table[list(medians)]).all(axis=None)
        assert ("group" in public) == ("group" in table)


def test_the_atlas_has_a_slider_for_each_group_and_turns_its_colours(lives, tmp_path):
    from smallarea.tests.registry.test_table_to_atlas import content

    smallarea.atlas(lives.tables["periods"], title="Lives", output=tmp_path / "atlas.html")
    found = {x["label"]: x for x in content(tmp_path / "atlas.html")["results"]}
    assert len(found) == 6
    years, lost = found["Life expectancy at birth, male"], list(found.values())[-1]
    assert len(years["med"]) == 180 and "longer than" in years["sentences"]["flagged_above"]
    assert years["palettes"][-1][0] == lost["palettes"][-1][-1]


def test_in_the_toolbox_each_group_has_its_styles(run, tmp_path):
    from qgis.core import QgsVectorLayer

    made = run("example_data", KIND=8, AREAS=12, OUTPUT=NEW, OUTPUT_TABLE=NEW)
    given = {name.upper(): value for name, value in BY_YEAR.items()}
    given.update(INPUT=made.layer(), TABLE=made.layer("OUTPUT_TABLE"), METHOD=1)
    found = run("life_expectancy", **given, OUTPUT_PERIODS=tmp_path / "years.gpkg")
    layer = QgsVectorLayer(found["OUTPUT_PERIODS"])
    layer.loadDefaultStyle()
    assert layer.temporalProperties().isActive()
    assert "Life expectancy at birth: smoothed, male" in layer.listStylesInDatabase()[2]
    rules = layer.renderer().rootRule().children()
    assert all(rule.filterExpression().endswith("\"group\" = 'All'") for rule in rules)
    # The periods share no threshold, so the colours run one way: short lives are darkest.
    shades = {x.label(): x.symbol().color().lightness() for x in rules if x.symbol()}
    assert min(shades, key=shades.get).startswith("Under")
