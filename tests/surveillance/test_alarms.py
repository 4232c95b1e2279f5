"""Alarms: real and invented outbreaks, and the awkward histories."""

import geopandas
import numpy as np
import pandas as pd
import pytest

import smallarea

WEEKLY = {"id_field": "id", "period": "week", "observed": "cases"}


@pytest.fixture(scope="module")
def outbreak():
    made = smallarea.example_data("outbreak", areas=60)
    return made.to_frame(), made.tables["table"]


def weeks_from_end(table):
    return table["week"].rank(method="dense", ascending=False)


def test_the_outbreak_ranks_first_and_the_winter_raises_no_alarm(outbreak, tmp_path):
    found = smallarea.alarms(*outbreak, **WEEKLY, output_report=tmp_path / "r.html")
    rows, struck = found.to_frame().sort_values("rank"), outbreak[0].query("true_outbreak == 1")
    assert set(rows["id"][: len(struck)]) == set(struck["id"])
    assert len(struck) <= found.values["N_ALARMS"] <= len(struck) + 3
    assert (rows["alarm"] == (rows["p_value"] <= 0.01)).all()
    assert (rows["alarm"] == (rows["observed"] > rows["limit"])).all()
    assert struck["name"].iloc[0] in (tmp_path / "r.html").read_text("utf-8")


def test_the_watched_counts_do_not_move_what_is_expected(outbreak):
    areas, table = outbreak
    tripled = table.assign(cases=table["cases"] * (1 + 2 * (weeks_from_end(table) <= 3)))
    one, other = (
        smallarea.alarms(areas, x, watch=3, **WEEKLY).to_frame() for x in (table, tripled)
    )
    assert one[["expected", "limit"]].equals(other[["expected", "limit"]])


def test_a_past_outbreak_does_not_raise_the_limits(outbreak):
    areas, table = outbreak
    last_year = weeks_from_end(table).between(52, 54)
    raised = table.assign(
        cases=table["cases"] * (1 + 9 * last_year)
        + 30 * (last_year & (table["id"] == areas["id"][3]))
    )
    one, other = (smallarea.alarms(areas, x, **WEEKLY).to_frame() for x in (table, raised))
    assert list(other["expected"]) == pytest.approx(list(one["expected"]), rel=0.12)
    assert (other["limit"] <= one["limit"] + 2).all()


def test_a_short_history_has_wider_limits_and_says_so(outbreak, log):
    areas, table = outbreak
    found = smallarea.alarms(
        areas, table[weeks_from_end(table).between(3, 12)], **WEEKLY, feedback=log
    )
    assert found.values["N_ALARMS"] <= 2 and "season is hardly known" in log.text
    with pytest.raises(smallarea.InputError, match="4 earlier periods"):
        smallarea.alarms(areas, table[weeks_from_end(table) <= 4], **WEEKLY)


def test_an_unfinished_week_of_counts_is_named_and_not_summed(outbreak):
    areas, table = outbreak
    table = table.assign(cases=table["cases"].mask(weeks_from_end(table) == 1, table["cases"] // 5))
    found = smallarea.alarms(areas, table, watch=2, **WEEKLY)
    assert "not over" in found.values["CAUTIONS"]
    assert found.values["EXCESS"] == pytest.approx(found.tables["totals"]["excess"][0])


def test_a_list_that_ends_in_midweek_expects_its_share(outbreak):
    areas, table = outbreak
    listed = table.loc[table.index.repeat(table["cases"]), ["id", "week"]]
    days = pd.to_timedelta(np.random.default_rng(1).integers(0, 7, len(listed)), "D")
    listed = listed.assign(week=pd.to_datetime(listed["week"]) + days)
    cut, given = (
        listed["week"].max() - pd.Timedelta(days=4),
        {"period": "week", "period_length": "week"},
    )
    whole, part = (
        smallarea.alarms(areas, x, id_field="id", **given).tables["totals"]["expected"][0]
        for x in (listed, listed[listed["week"] <= cut])
    )
    assert part == pytest.approx(3 / 7 * whole, rel=0.02)


def test_the_salmonella_outbreak_of_2011(data):
    states = geopandas.read_file(data / "germany_salmonella/states.gpkg")
    table = pd.read_csv(data / "germany_salmonella/weekly.csv", dtype={"id": str})
    given = {**WEEKLY, "false_alarms": 0.05, "layer_population": "population"}
    found = smallarea.alarms(states, table[table["week"] <= "2011-10-31"], **given)
    assert found.tables["totals"][["observed", "alarm"]].to_numpy().tolist() == [[9, 1]]


def test_excess_deaths_with_no_map(data):
    table = pd.read_csv(data / "denmark_weekly_deaths/weekly.csv").assign(id="DK")
    added = table["deaths"] * 0.2 * (weeks_from_end(table) <= 26)
    given = {**WEEKLY, "observed": "deaths", "population": "population", "watch": 26}
    found = smallarea.alarms(
        table[["id"]][:1], table.assign(deaths=table["deaths"] + added.round()), **given
    ).values
    assert found["EXCESS_LO"] < added.sum() < found["EXCESS_HI"] < 2 * found["EXCESS_LO"]
