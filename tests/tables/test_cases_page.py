"""What docs/cases.md promises, in the page's order, on made-up tables."""

import itertools

import numpy as np
import pandas as pd
import pytest
from qgis.core import QgsProcessingException

from smallarea.tests.support.case_tables import IDS, NEW, adjusted, expected, given
from smallarea.tests.support.plugin import make_layer, squares

BANDS = ["0-14", "15-64", "65+"]


def long_table(ids=IDS, **kinds):
    rng = np.random.default_rng(2)
    table = pd.DataFrame(itertools.product(ids, *kinds.values()), columns=["id", *kinds])
    table["people"] = rng.integers(1500, 9000, len(table))
    return table.assign(n=rng.poisson(table["people"] / 100))


def summed(table, **labels):
    kept = [name for name in table if name not in ("n", "people", *labels)]
    return table.groupby(kept, as_index=False)[["n", "people"]].sum().assign(**labels)


def one_by_one(table):
    return table.loc[table.index.repeat(table["n"])].drop(columns=["n", "people"])


def by_hand(table, stratum="age"):
    sums = table.groupby(stratum)[["n", "people"]].transform("sum")
    return (table["people"] * sums["n"] / sums["people"]).groupby(table["id"]).sum().tolist()


def observed(found):
    return found.table()["observed"].tolist()


def bands(found):
    """{band: its cases}"""
    rates = found.table("OUTPUT_RATES")
    return dict(zip(rates["age"], (rates["rate"] * rates["population"]).round(6)))


TABLE = long_table(age=BANDS)
CASES, PEOPLE = TABLE.drop(columns="people"), TABLE.drop(columns="n")
BY_AREA = TABLE.groupby("id")["n"].sum().tolist()


def in_form(form):
    if form == "one table":
        return given(TABLE)
    if form == "apart":
        people = PEOPLE.rename(columns={"id": "code", "age": "band"})
        return {**given(CASES, people), "POPULATION_ID": "code", "POPULATION_FIELDS": "age=band"}
    listed = one_by_one(TABLE)
    parameters = given(listed, PEOPLE)
    if form == "list":
        return parameters
    y, x = np.array(np.divmod(listed["id"].map(IDS.index).to_numpy(), 4)) + 0.5
    parameters.update(TABLE_ID=None, POPULATION_ID="id")
    ages = {"age": listed["age"].tolist()}
    if form == "points":
        points = [f"POINT({east} {north})" for east, north in zip(x, y)]
        return {**parameters, "TABLE": make_layer(ages, points, "Point")}
    if form == "degrees":
        x, y, parameters["POINTS_CRS"] = x / 111_319.5, y / 111_319.5, "EPSG:4326"
    table = make_layer({**ages, "x": x, "y": y})
    return {**parameters, "TABLE": table, "X_FIELD": "x", "Y_FIELD": "y"}


@pytest.mark.parametrize("form", ["one table", "apart", "list", "points", "xy", "degrees"])
def test_both_algorithms_take_every_form(run, form):
    found = run("expected_counts", **in_form(form), STRATA="age")
    assert observed(found) == BY_AREA
    assert found.table()["expected"].tolist() == pytest.approx(by_hand(TABLE))
    rate = run("smooth_adjusted_rate", **in_form(form), AGE_FIELD="age", STANDARD=1, METHOD=1)
    sums = TABLE.groupby("age")[["n", "people"]].sum()
    assert rate.table()["rt_events"].tolist() == BY_AREA
    assert rate["DIRECT_RATE"] == pytest.approx(sums["n"] / sums["people"] @ [16e3, 64.5e3, 19.5e3])


def test_the_account_has_no_withheld_count_and_no_total_from_a_files_end(run, tmp_path):
    table = TABLE.astype({"n": object})
    table.loc[0, ["n", "people"]], shown = ("Suppressed", 400), TABLE["n"][1:].sum()
    end = f"Z99,65+,900,7\nTotal,,{table['people'].sum() + 900},{shown + 7}\n"
    (tmp_path / "t.csv").write_text(table.to_csv(index=False) + end)
    found = expected(run, TABLE, TABLE=tmp_path / "t.csv", STRATA="age")
    assert (found["CASES_IN_FILE"], found["CASES_ON_MAP"]) == (shown + 7, shown)
    assert f"{shown:,} on the map. Left out: 7 match no area." in found.log.text


def test_coordinates_that_are_empty_outside_or_in_two_areas(run):
    areas = make_layer({"id": ["b", "a", "c"], "people": 99}, [squares(2)[0], *squares(2)])
    found = run(
        "expected_counts",
        INPUT=areas,
        ID_FIELD="id",
        TABLE=make_layer({"x": [0.5, 1.5, 7.5, np.nan], "y": [0.5] * 4}),
        X_FIELD="x",
        Y_FIELD="y",
        POPULATION_TABLE=areas,
        POPULATION_COUNT="people",
        OUTPUT=NEW,
    )
    assert observed(found) == [0, 1, 1]
    assert "1 have no coordinates; 1 lie outside every area" in found.log.text


def listed(ages):
    return pd.DataFrame({"id": np.resize(IDS, len(ages)), "age": ages})


def test_cases_younger_or_older_than_every_band_are_left_out(run):
    people = long_table(age=["20-44", "45-64"]).drop(columns="n")
    found = expected(run, listed([19, 20, 44, 64, 65]), people, STRATA="age")
    assert bands(found) == {"20-44": 2, "45-64": 1}
    assert "2 are outside the age bands" in found.log.text


def test_cases_of_an_unknown_stratum_stay_in_their_area_and_are_shared(run):
    table = long_table(sex=["f", "m"])
    cases = pd.concat([table, pd.DataFrame({"id": ["A00"], "sex": "Unknown", "n": 30})])
    found = expected(run, cases.drop(columns="people"), table.drop(columns="n"), STRATA="sex")
    assert observed(found) == cases.groupby("id")["n"].sum().tolist()
    more = cases["n"].sum() / table["n"].sum()
    assert found.table()["expected"].tolist() == pytest.approx(
        [more * x for x in by_hand(table, "sex")]
    )


@pytest.mark.parametrize("share", [0.015, 0.025])
def test_an_adjusted_rate_allows_for_unknown_ages_with_a_caution_above_2_percent(run, share):
    lost = round(share * TABLE["n"].sum())
    cases = pd.concat([CASES, pd.DataFrame({"id": ["A00"], "age": "Unknown", "n": lost})])
    found = adjusted(run, cases, PEOPLE)
    assert found["CASES_IN_FILE"] - found["CASES_ON_MAP"] == lost
    assert f"{lost} are of unknown age" in found.log.text
    assert ("empty or unknown 'age'" in found["CAUTIONS"]) == (share > 0.02)
    own = TABLE["n"][TABLE["id"] == "A00"].sum()
    without = adjusted(run, CASES, PEOPLE).table()["rt_raw"]
    assert (found.table()["rt_raw"] / without).tolist() == pytest.approx(
        [1 + lost / own, *[1] * 11]
    )


def test_a_filter_narrows_the_people_if_they_have_its_columns(run):
    table = long_table(sex=["f", "m"])
    cases, people = table.drop(columns="people"), table.drop(columns="n")
    women = pytest.approx(by_hand(table.query("sex == 'f'"), "sex"))
    assert expected(run, cases, people, FILTER="sex = 'f'").table()["expected"].tolist() == women
    people = people.rename(columns={"sex": "gender"})
    found = expected(run, cases, people, FILTER="sex = 'f'", POPULATION_FILTER="gender = 'f'")
    assert found.table()["expected"].tolist() == women
    everyone = expected(run, cases, people, FILTER="sex = 'f'").table("OUTPUT_RATES")
    assert everyone["population"].tolist() == [table["people"].sum()]


def test_a_filter_sees_the_values_as_given_and_rules_serve_both_tables(run):
    table = long_table(age=[1, 2, 3, 4])
    options = {"STRATA": "age", "FILTER": "age < 4", "RECODE": "age: 1,2=0-44; 3=45+"}
    found = expected(run, table.drop(columns="people"), table.drop(columns="n"), **options)
    sums = table.groupby("age")["n"].sum()
    assert bands(found) == {"0-44": sums[1] + sums[2], "45+": sums[3]}


@pytest.mark.parametrize(("becomes", "kept"), [("missing", 0), ("unknown", 5)])
def test_a_category_that_becomes_missing_or_unknown(run, becomes, kept):
    cases = pd.concat([CASES, pd.DataFrame({"id": ["A00"], "age": "9", "n": 5})])
    cases["age"] = cases["age"].replace(dict(zip(BANDS, "123")))
    rules = f"age: 1=0-14; 2=15-64; 3=65+; 9={becomes}"
    assert (
        observed(expected(run, cases, PEOPLE, STRATA="age", RECODE=rules))[0] == BY_AREA[0] + kept
    )


def test_a_code_for_unknown_among_spelled_bands(run):
    cases = pd.concat([CASES, pd.DataFrame({"id": ["A00"], "age": "99", "n": 5})])
    found = expected(run, cases, PEOPLE, STRATA="age", RECODE="age: 99=unknown")
    assert observed(found)[0] == BY_AREA[0] + 5


def test_missing_in_a_count_empties_the_cell(run):
    table = long_table()
    table.loc[0, "n"] = 999
    found = expected(run, table, RECODE="n: 999=missing").table()
    assert np.isnan(found["observed"][0]) and found["expected"][0] > 0


def test_a_join_takes_the_same_steps(run):
    table = long_table(year=[2020, 2021], sex=["f", "m"])
    odd = pd.DataFrame({"id": ["A00"], "year": 2021, "sex": "9", "people": 0, "n": 5})
    found = run(
        "join_table",
        **{name: given(TABLE)[name] for name in ("INPUT", "ID_FIELD", "TABLE_ID", "OUTPUT")},
        TABLE=make_layer(pd.concat([table, summed(table, sex="T"), odd], ignore_index=True)),
        SUM_FIELDS="n",
        FILTER="year = 2021",
        RECODE="sex: 9=missing",
    )
    assert found.table()["n"].tolist() == summed(table.query("year == 2021"), sex="")["n"].tolist()


@pytest.mark.parametrize("label", ["Jumlah", "9", None])
@pytest.mark.parametrize("strata", ["sex", None])
def test_a_total_under_any_label_apart_from_rounding(run, label, strata):
    table = long_table(sex=["f", "m"])
    both = pd.concat([table, summed(table, sex=label)])
    found = expected(run, both.assign(people=both["people"].round(-1)), STRATA=strata)
    assert found["CASES_ON_MAP"] == table["n"].sum() and "rows hold the same" in found.log.text


FEW = pd.DataFrame({"id": np.repeat(IDS[:2], 2), "kind": ["a", "b"] * 2, "n": [1, 2, 3, 1]})
CROWD = pd.DataFrame({"id": IDS, "people": 1000})


def few_with_total(label, table=FEW):
    return pd.concat([table, table.groupby("id", as_index=False)["n"].sum().assign(kind=label)])


@pytest.mark.parametrize("label", ["Total", "All", "Both"])
def test_few_numbers_suffice_if_the_label_says_total(run, label):
    assert expected(run, few_with_total(label), CROWD)["CASES_ON_MAP"] == 7


def test_too_few_numbers_to_be_sure_are_an_error_that_three_parameters_settle(run):
    table = few_with_total("c")
    with pytest.raises(QgsProcessingException, match="too few numbers show it to be sure"):
        expected(run, table, CROWD)
    assert expected(run, table, CROWD, FILTER="kind != 'c'")["CASES_ON_MAP"] == 7
    assert expected(run, table, CROWD, RECODE="kind: c=missing")["CASES_ON_MAP"] == 7
    assert expected(run, table, CROWD, FIND_TOTALS=False)["CASES_ON_MAP"] == 14


def test_a_handful_of_cases_with_no_people_draws_a_warning(run):
    found = expected(run, few_with_total("c", FEW[:2]), CROWD)
    assert (
        found["CASES_ON_MAP"] == 6 and "'c' is the sum of 'a', 'b'. It is counted" in found.log.text
    )


def test_a_band_beside_those_that_divide_it(run):
    table = pd.concat([TABLE, summed(TABLE.query("age != '65+'"), age="0-64")])
    assert bands(expected(run, table, STRATA="age")) == TABLE.groupby("age")["n"].sum().to_dict()


def test_a_band_that_is_a_piece_of_another(run):
    infants = TABLE.query("age == '0-14'").assign(age="<1", n=1, people=90)
    assert observed(expected(run, pd.concat([TABLE, infants]), STRATA="age")) == BY_AREA


@pytest.mark.parametrize(
    ("levels", "strata", "is_error"),
    [(["f", "m"], None, False), ([1, 2], None, False), ("xy", "kind", False), ("xy", None, True)],
)
def test_two_levels_that_are_equal_throughout(run, levels, strata, is_error):
    table = pd.concat([long_table().assign(kind=level) for level in levels])
    if is_error:
        with pytest.raises(QgsProcessingException, match="has the same numbers as"):
            expected(run, table, STRATA=strata)
        return
    found = expected(run, table, STRATA=strata)
    assert found["CASES_ON_MAP"] == table["n"].sum()
    assert "has the same numbers as" in found.log.warnings[0]


def test_a_total_among_400_levels(run):
    table = long_table(cause=[f"c{n}" for n in range(399)])
    found = expected(run, pd.concat([table, summed(table, cause="z")]))
    assert found["CASES_ON_MAP"] == table["n"].sum()


def test_a_subtotal_among_60_levels(run):
    table = long_table(year=range(2011, 2021), cause=[f"c{n}" for n in range(59)])
    subtotal = summed(table.query("cause in ('c1', 'c2', 'c3')"), cause="z")
    assert expected(run, pd.concat([table, subtotal]))["CASES_ON_MAP"] == table["n"].sum()


def test_a_total_of_all_areas_matches_none(run):
    found = expected(run, pd.concat([summed(TABLE, id="State"), TABLE]), STRATA="age")
    assert observed(found) == BY_AREA and "are in totals of all areas" in found.log.text


@pytest.mark.parametrize(("means", "status"), [(0, "observed"), (1, "censored"), (2, "censored")])
def test_an_adjusted_rate_that_lacks_a_count_is_censored_and_not_reliable(run, means, status):
    found = adjusted(run, CASES[1:], PEOPLE, OMITTED_MEANS=means).table()
    assert found["rt_status"].tolist() == [status, *["observed"] * 11]
    assert found["rt_ok_nchs"].tolist() == [means != 2, *[True] * 11]  # a range is still a count


def test_one_table_with_gaps_and_no_zero_draws_a_caution(run):
    table = TABLE[1:].assign(n=TABLE["n"] // 4)
    assert "No count is zero, and rows are omitted for 'A00'" in expected(run, table).log.text
    found = adjusted(run, table)
    assert "No count is zero, and rows are omitted for 'A00'" in found["CAUTIONS"]
    assert found.table()["rt_status"][0] == "censored"


@pytest.mark.parametrize(
    ("labels", "cases"),
    [
        (["<5", "De 5 a 9 años", "10-64", "65 Jahre und mehr"], [1, 2, 1, 2]),
        (["0-5", "5-10", "10-65", "65+"], [1, 2, 1, 2]),
        (["0～4歳", "5～9歳", "10～64歳", "65歳以上"], [1, 2, 1, 2]),
        (list(range(0, 70, 5)), [1, 2, 1, *[0] * 10, 2]),
        (list(range(66)), np.bincount([4, 5, 9, 10, 65, 65]).tolist()),
    ],
)
def test_years_of_cases_fall_into_the_peoples_ages(run, labels, cases):
    people = long_table(age=labels).drop(columns="n")
    found = expected(run, listed([4, 5, 9, 10, 65, 90]), people, STRATA="age")
    assert list(bands(found).values()) == cases


def test_codes_are_matched_and_never_cut_and_an_adjusted_rate_needs_their_years(run):
    table = long_table(age=range(1, 19))
    tables = table.drop(columns="people"), table.drop(columns="n")
    found = expected(run, *tables, STRATA="age").table()
    assert found["expected"].tolist() == pytest.approx(by_hand(table))
    with pytest.raises(QgsProcessingException, match="If they are codes"):
        expected(run, *tables, STRATA="age", AGE_FIELD="age", AGE_BREAKS="0;10")
    with pytest.raises(QgsProcessingException, match="needs bands in years.*RECODE"):
        adjusted(run, *tables)
    rules = "age: " + "; ".join(f"{n + 1}={5 * n}-{5 * n + 4}" for n in range(17)) + "; 18=85+"
    assert adjusted(run, *tables, RECODE=rules)["CASES_ON_MAP"] == table["n"].sum()


@pytest.mark.parametrize("age", [None, "121", "Unknown"])
def test_ages_that_are_unknown(run, age):
    cases = pd.concat([one_by_one(TABLE), listed([age] * 3)])
    cases["age"] = cases["age"].replace(dict(zip(BANDS, ["7", "41", "120"])))
    assert "Left out: 3 are of unknown age" in adjusted(run, cases, PEOPLE).log.text


def test_two_tables_are_merged_to_the_bands_that_they_share_and_then_to_the_breaks(run):
    people = long_table(age=["0-4", "5-14", "15-44", "45-64", "65+"]).drop(columns="n")
    cases = listed(["0-14", "15-44", "45-64", "65-74", "75+"])
    found = expected(run, cases, people, STRATA="age")
    assert bands(found) == {"0-14": 1, "15-44": 1, "45-64": 1, "65+": 2}
    assert bands(expected(run, cases, people, STRATA="age", AGE_BREAKS="0;45")) == {
        "0-44": 2,
        "45+": 3,
    }


def test_people_at_a_few_censuses_serve_for_cases_of_many_years(run):
    cases = pd.concat([CASES.assign(year=year, n=CASES["n"] + year) for year in (1, 2, 3)])
    people = pd.concat([PEOPLE.assign(census=x, people=PEOPLE["people"] + x) for x in (1990, 2000)])
    pooled = summed(pd.concat([cases, people]).drop(columns=["year", "census"]))
    found = expected(run, cases, people, STRATA="age").table()
    assert found["expected"].tolist() == pytest.approx(by_hand(pooled))


def test_outside_rates_with_cases_by_area_alone(run):
    reference = make_layer({"age": BANDS, "per_1000": [5, 10, 20]})
    options = {"REFERENCE": reference, "REFERENCE_RATE": "per_1000", "REFERENCE_PER": 1000}
    found = expected(run, pd.DataFrame({"id": IDS, "n": BY_AREA}), PEOPLE, STRATA="age", **options)
    due = PEOPLE["people"].to_numpy().reshape(-1, 3) @ [0.005, 0.01, 0.02]
    assert found.table()["expected"].tolist() == pytest.approx(due.tolist())
    assert found.table()["sir"].tolist() == pytest.approx((BY_AREA / due).tolist())


def test_empty_counts_can_be_censored_and_their_range_is_smoothed(run):
    table = TABLE.astype({"n": float})
    table.loc[0, ["n", "people"]] = np.nan, 400
    counts, least = expected(run, table, STRATA="age", EMPTY_CASES=2), TABLE["n"][1:3].sum()
    assert observed(counts)[0] == f"{least}-{least + 9}"
    fields = {"ID_FIELD": "id", "OBSERVED": "observed", "EXPECTED": "expected", "METHOD": 1}
    fit = run("smooth_risk", INPUT=counts.layer(), **fields, OUTPUT=NEW).table()
    assert fit["rr_status"].tolist() == ["censored", *["observed"] * 11]


@pytest.mark.parametrize("form", ["one table", "list"])
def test_the_chain_takes_counts_or_a_line_list(run, form):
    parameters = {name: x for name, x in in_form(form).items() if name != "OUTPUT"}
    found = run("cases_to_map", **parameters, STRATA="age", METHOD=1, **{"publish:OUTPUT": NEW})
    published = found.table("publish:OUTPUT")
    assert published["rr_events"].tolist() == BY_AREA and published["rr_med"].notna().all()
