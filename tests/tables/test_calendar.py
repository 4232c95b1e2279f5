"""What the manual says of the forms of periods, and their calendars."""

import pandas as pd
import pytest

from smallarea.core.choices import Weeks
from smallarea.core.errors import InputError
from smallarea.core.tables.periods.reading import read_periods
from smallarea.tests.support.dated_cases import (
    census,
    counts,
    daily,
    listed,
    read,
)
from smallarea.tests.support.timed_tables import (
    LIST,
    MONTH,
    MONTHLY,
    WEEK,
    YEARLY,
    cases_of,
    first_days,
    observed,
    totals,
    years,
)


@pytest.mark.parametrize(
    ("text", "first_day"),
    [
        ("2020M01|2020M02", "2020-01-01"),
        ("Dec-19|Jan-20|Feb-20", "2019-12-01"),
        ("1Q2020|2Q2020", "2020-01-01"),
        ("2021|2022\u2020", "2021-01-01"),
        ("2020/03/14 00:00:00+00|2020/03/15 00:00:00+00", "2020-03-14"),
        ("Monday, March 16, 2020|Tue, 17 Mar 2020", "2020-03-16"),
        ("2011-15|2016-20", "2011-01-01"),
        ("week 5 2020|week 6 2020", "2020-01-27"),
        ("202005|202030", "2020-01-27"),
        ("31 Jan 2020|07 Feb 2020", "2020-01-31"),
        ("31JAN20|07FEB20", "2020-01-31"),
        ("31/01/20|07/02/20", "2020-01-31"),
        ("Week ending 2020-02-01|Week ending 2020-02-08", "2020-01-26"),
        ("2022|2023*", "2022-01-01"),
        ("2022|2023p", "2022-01-01"),
        ("Jan., 2023 (provisional)|Feb., 2023 (provisional)", "2023-01-01"),
        ("2020-W52|2020-W53", "2020-12-21"),
        ("2025-W52|2025-W53", "2025-12-21"),
        ("2026-W52|2027-W01", "2026-12-27"),
    ],
)
def test_forms(text, first_day):
    assert first_days(read_periods(text.split("|"), "when")[0])[0] == first_day


def test_a_fields_name_tells_months_from_weeks():
    labels = ["2020/01", "2020/02", "2020/03"]
    assert first_days(read_periods(labels, "Month Code")[0])[1] == "2020-02-01"
    assert first_days(read_periods(labels, "yearweek")[0])[1] == "2020-01-06"
    for unclear in (labels, ["Mar-20", "Mar-21"]):
        with pytest.raises(InputError):
            read_periods(unclear, "when")


def test_weeks_names_the_calendar():
    weeks = ["202301", "202302"]
    assert first_days(read_periods(weeks, "when", weeks=Weeks.ISO)[0])[0] == "2023-01-02"
    assert first_days(read_periods(weeks, "when", weeks=Weeks.CDC)[0])[0] == "2023-01-01"
    with pytest.raises(InputError, match="'2025-W53', and ISO's calendar has no such week"):
        read_periods(["2025-W52", "2025-W53"], "when", weeks=Weeks.ISO)
    found = read(LIST[LIST["when"] < "2018-03"], census(), period_length=WEEK, weeks=Weeks.CDC)[0]
    assert (found.periods.labels[1], first_days(found.periods)[1]) == ("2018-W02", "2018-01-07")


def test_a_date_under_a_name_that_says_so_ends_its_week():
    periods = read_periods(["2020-10-01", "2020-10-08"], "week_ending")[0]
    assert first_days(periods) == ["2020-09-25", "2020-10-02"]
    assert periods.continued(1).labels[-1] == "2020-10-15"


@pytest.mark.parametrize(
    ("first", "last", "step", "weeks"),
    [("2026-11-08", "2027-01-30", "cdc", 12), ("2025-11-03", "2026-01-25", "iso", 12)],
)
def test_no_week_53_is_invented(first, last, step, weeks):
    found = read(listed(counts(daily(first, last), step)), census())[0]
    assert len(found.periods) == weeks and first_days(found.periods)[0] == first


def test_nor_where_every_year_has_52():
    table = counts(daily("2020-11-02", "2021-01-31"), "iso")
    found = read(listed(table[table["when"] != "2020-W53"]), census())[0]
    assert len(found.periods) == 12 and min(observed(found)) > 0


def test_more_than_2000_periods_are_refused():
    with pytest.raises(InputError, match="2,001 periods, and the limit is 2,000"):
        read(counts(daily("2015-01-01", "2020-06-23"), "day"))


def test_the_days_of_a_long_list_are_added_up():
    assert observed(read(LIST, census())[0]) == totals(YEARLY)
    assert observed(read(LIST[LIST["when"] < "2020"], census())[0]) == totals(MONTHLY)[:24]


def test_gaps_count_as_time_and_get_no_zeros():
    found = read(cases_of(YEARLY[YEARLY["when"] != "2020"]), census())[0]
    assert found.periods.steps().tolist() == [0, 1, 3]


def test_a_period_of_a_list_with_no_case_has_zeros(log):
    rare = LIST[LIST["when"].astype(str).str[:7] != "2019-05"][::40]
    found = read(rare, census(), log, period_length=MONTH)[0]
    assert len(found.periods) == 48 and observed(found)[16] == 0 and "'2019-05'" in log.text


@pytest.mark.parametrize("period", ["week", "year;week", "week;year"])
def test_a_year_and_a_week_apart(period):
    table = counts(daily("2022-12-05", "2023-01-29"), "iso")
    table[["year", "week"]] = table.pop("when").str.split("-W", expand=True).astype(int)
    found = read(table.drop(columns="person_years"), period=period)[0]
    assert [int(label[-2:]) for label in found.periods.labels] == [49, 50, 51, 52, 1, 2, 3, 4]
    assert observed(found) == totals(table, ["year", "week"])


def test_a_season_and_its_weeks():
    table = counts(daily("2022-12-05", "2023-01-29"), "iso").drop(columns="person_years")
    apart = table.assign(season="2022/23", week=table["when"].str[-2:].astype(int))
    assert observed(read(apart.drop(columns="when"), period="week")[0]) == totals(table)


def test_rows_by_year_that_are_months_bring_their_people_once():
    names = pd.to_datetime(MONTHLY["when"]).dt.month_name()
    table = MONTHLY.assign(when=None, year=MONTHLY["when"].str[:4], month=names)
    found = read(table.drop(columns="when"), period="year")[0]
    assert years(found) == pytest.approx([1] * 4) and observed(found) == totals(YEARLY)


def test_numbers_that_start_again_each_year_are_refused():
    table = MONTHLY.assign(year=MONTHLY["when"].str[:4], when=MONTHLY["when"].str[5:].astype(int))
    with pytest.raises(InputError, match="start again with each 'year"):
        read(table.rename(columns={"when": "p"}), period="p")


def test_a_provisional_period_is_marked_and_an_unfinished_one_needs_its_dates(log):
    marked = YEARLY.replace({"when": {"2021": "2021 (provisional)"}})
    found = read(marked, log=log)[0]
    assert found.periods.labels[-1] == "2021 (provisional)" and "may still rise" in log.text
    partial = YEARLY.replace({"when": {"2021": "2021 (provisional and partial)"}})
    with pytest.raises(InputError, match="not over.*COVERAGE"):
        read(partial)
    found = read(partial, coverage="2018 to 2021-03-31")[0]
    assert years(found) == pytest.approx([1, 1, 1, 90 / 365])
