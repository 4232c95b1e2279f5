"""Withheld and blank counts are judged by the counts that are shown."""

import numpy as np
import pandas as pd
import pytest

from smallarea.core.latent.likelihoods.counts import CountLikelihood
from smallarea.core.tables.case_fields import CaseFields
from smallarea.core.tables.cases.expected import expected_counts
from smallarea.core.tables.cases.tally import CaseTables
from smallarea.core.tables.counts import parse_counts

IDS = np.array([f"A{n:02}" for n in range(100)], dtype=object)


def made(limit, seed=1):
    """People, and counts at a rate of 50 in 100,000 of which about half are under the limit."""
    rng = np.random.default_rng(seed)
    people = rng.uniform(0.4, 1.6, len(IDS)) * limit / 50e-5
    return people, rng.poisson(50e-5 * people)


def shown(counts, hidden, mark):
    return np.where(hidden, mark, counts.astype(str).astype(object))


@pytest.mark.parametrize("mark", ["Suppressed", None])
@pytest.mark.parametrize("limit", [5, 10, 11, 16, 25])
def test_the_limit_is_found_and_the_rate_is_right(limit, mark):
    people, counts = made(limit)
    found = parse_counts(shown(counts, counts < limit, mark), "n", IDS, exposure=people)
    assert set(found.upper[counts < limit]) == {limit - 1}
    rate = CountLikelihood(found, people, binomial=False).overall_rate
    assert rate == pytest.approx(counts.sum() / people.sum(), rel=0.05)


def test_a_range_that_is_typed_stands():
    people, counts = made(16)
    found = parse_counts(shown(counts, counts < 16, "*"), "n", IDS, exposure=people, censor_max=12)
    assert set(found.upper[counts < 16]) == {12}


@pytest.mark.parametrize("limit", [1, 5, 16, 200])
def test_counts_that_are_missing_at_random_stay_no_data(limit):
    for seed in range(30):
        people, counts = made(limit, seed)
        found = parse_counts(
            shown(counts, np.arange(100) % 7 == 0, None), "n", IDS, exposure=people
        )
        assert not found.censored.any() and np.isnan(found.values).sum() == 15


def test_blanks_are_zero_where_no_zero_is_shown_and_they_are_due():
    people, counts = made(1)
    found = parse_counts(shown(counts, counts == 0, None), "n", IDS, exposure=people)
    assert found.values.tolist() == counts.tolist()


def test_where_zeros_are_shown_a_withheld_count_is_none():
    people, counts = made(3)
    hidden = (counts > 0) & (counts < 5)
    found = parse_counts(shown(counts, hidden, "<5"), "n", IDS, exposure=people)
    assert set(found.lower[hidden]) == {1}


def test_a_count_that_is_withheld_in_a_large_area_is_no_data(log):
    people, counts = made(10)
    people[0], counts[0] = 1e6, 500
    hidden = (counts < 10) | (counts == 500)
    found = parse_counts(shown(counts, hidden, "*"), "n", IDS, exposure=people, feedback=log)
    assert found.censored.tolist() == (counts < 10).tolist() and "far more than 9" in log.text


@pytest.mark.parametrize("omitted", [False, True])
def test_in_a_long_table_small_counts_that_are_blank_or_omitted_are_not_zero(omitted):
    people, counts = made(16)
    table = pd.DataFrame({"id": IDS, "n": np.where(counts < 16, np.nan, counts), "age": "45+"})
    table = pd.concat([table, table.assign(n=counts + 16, age="0-44")])
    everyone = table[["id", "age"]].assign(people=np.r_[people, 2 * people])
    tables = CaseTables(table.dropna() if omitted else table, everyone)
    found = expected_counts(IDS, tables, CaseFields("id", "n", "people", ("age",))).observed
    assert set((found.upper - found.lower)[counts < 16]) == {15}
