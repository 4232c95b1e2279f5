"""The rules, on tables that are written out by hand."""

import json

import numpy as np
import pandas as pd
import pytest

from smallarea.core.errors import InputError
from smallarea.core.publish.publication import publish
from smallarea.core.publish.results import read_results
from smallarea.core.publish.suppression import Policy, Rule
from smallarea.tests.support.feedback import RecordedFeedback

IDS = np.array(list("abcdefg"))
WIDTHS = np.array([0.5, 1.0, 1.01, 1.6, 0.9, 0.9, 1.61])


def result(counts, prefix="rr", widths=0.5, status=None):
    """As a model writes it. The exact estimates are 2, give or take 0.1, and the public ones 1."""
    counts, widths = np.array(counts, float), np.broadcast_to(widths, len(counts))
    stated = {"by": ["id"], "fewest": np.nanmin(counts), "cells": 1, "med": 1, "lo": 0}
    columns = {"raw": counts / 20, "med": 2.0, "range": 0.2, "pcheck": 0.4, "events": counts}
    columns["status"] = status or np.where(np.isnan(counts), "predicted", "observed")
    columns["public"] = [f"confidential {json.dumps({**stated, 'hi': x})}" for x in widths]
    return {f"{prefix}_{suffix}": values for suffix, values in columns.items()}


@pytest.fixture
def layer():
    status = ["observed"] * 4 + ["censored", "predicted", "observed"]
    own = {"id": IDS, "name": [f"Ward {x}" for x in IDS], "st": ["01"] * 3 + ["36"] * 4}
    own.update(deaths=["9", "10", "40", "0", "<5", None, "25"])
    own.update(people=[900, 500, 499, 80, 700, 800, 900], beds=[1, 2, 3, 4, 5, 6, 70])
    return pd.DataFrame({**own, **result([9, 10, 40, 0, 0, np.nan, 25], "rr", WIDTHS, status)})


def published(table, policy=None, log=None, aliases=None, **given):
    found = read_results(table, [], aliases or {}, RecordedFeedback())
    return publish(table, found, policy or Policy(), log or RecordedFeedback(), **given)


def as_layer(table, public):
    results = (each.result for each in public.results)
    values = {f"{x.mapped.prefix}_{end}": x.columns[end] for x in results for end in x.columns}
    return table[list(public.fields)].assign(**values)


@pytest.mark.parametrize(
    ("policy", "withheld"),
    [
        (Policy(Rule.RELATIVE_PRECISION), "cdg"),
        (Policy(Rule.INTERVAL_WIDTH), "adefg"),
        (Policy(Rule.SMALL_NUMBERS), "ade"),
        (Policy(Rule.SMALL_NUMBERS, count_field="DEATHS", min_count=11), "abde"),
        (Policy(Rule.SMALL_NUMBERS, "", "people", min_count=0, min_population=500), "cd"),
        (Policy(min_count=0), ""),
    ],
)
def test_each_rule_at_its_limit_by_the_estimates_that_are_published(layer, policy, withheld):
    assert "".join(IDS[published(layer, policy).withheld]) == withheld


def test_only_what_names_a_row_goes_in_unless_the_user_says_otherwise(layer, log):
    assert published(layer).fields == ("id", "name")
    unnamed = layer.rename(columns={"id": "FIPS", "beds": "cases_zip", "st": "code"})
    assert published(unnamed).fields == ("FIPS", "name")
    assert published(layer, log=log, keep=["PEOPLE"]).fields == ("id", "name", "people")
    assert not log.warnings
    published(layer, log=log, keep=["beds"])
    assert "whole numbers under 10 in 6" in log.warnings[0]
    for field in ("deaths", "rr_med", "rr_public"):
        with pytest.raises(InputError, match=f"cannot have '{field}'"):
            published(layer, keep=[field])
    assert "deaths" in published(layer, Policy(min_count=0), keep=["deaths"]).fields


@pytest.mark.parametrize("rule", Rule)
def test_a_small_count_is_lost_under_every_rule(rule):
    table = pd.DataFrame({"id": IDS, **result([3, 8, 10, 40, 25, 31, 50])})
    shown = as_layer(table, published(table, Policy(rule)))
    assert shown.loc[:1, ["rr_raw", "rr_events"]].isna().all(axis=None)
    assert shown.loc[:1, "rr_med"].notna().all() == (rule == Rule.RELATIVE_PRECISION)
    assert list(shown["rr_events"][2:]) == [10, 40, 25, 31, 50]
    assert set(shown["rr_med"].dropna()) == {1} and shown["rr_pcheck"].isna().all()


def test_with_nothing_to_protect_the_estimates_are_exact():
    table = pd.DataFrame({"id": IDS, **result([13, 18, 10, 40, 25, 31, 50])})
    shown = as_layer(table, published(table))
    pd.testing.assert_frame_equal(shown, table.assign(rr_public="exact"), check_like=True)


def test_a_selection_is_protected_for_the_small_counts_that_it_leaves_out():
    table = pd.DataFrame({"id": IDS, **result([3, 18, 10, 40, 25, 31, 50])})[1:].reset_index()
    assert set(as_layer(table, published(table))["rr_med"]) == {1}


def test_every_rule_and_order_of_rows_withholds_the_same_partner():
    table = pd.DataFrame({"id": IDS, **result([3, 40, 32, 25, np.nan, 31, 50])})
    hidden = set()
    for rule in Rule:
        for rows in (table, table[::-1].reset_index(drop=True)):
            shown = as_layer(rows, published(rows, Policy(rule)))
            hidden.add(frozenset(shown["id"][shown["rr_events"].isna()]))
    assert [len(ids) for ids in hidden] == [3]


def test_each_result_is_judged_alone_and_only_those_named_are_published():
    first, second = result([20, 21, 22, 23, 24, 2, 6]), result([3, 4, 30, 30, 30, 30, 30], "b")
    table = pd.DataFrame({"id": IDS, **first, **second})
    both = published(table, Policy(Rule.SMALL_NUMBERS))
    assert ["".join(IDS[x.withheld]) for x in both.results] == ["fg", "ab"]
    one = as_layer(table, published(table, prefixes=["B"]))
    assert not [name for name in one if name.startswith("rr_")]
    with pytest.raises(InputError, match="only one result"):
        published(table, Policy(count_field="rr_events"))


def test_a_second_rule_only_adds():
    table = pd.DataFrame({"id": IDS, **result([3, 40, 32, 25, 60, 31, 50], widths=WIDTHS)})
    first = as_layer(table, published(table))
    second = as_layer(first, published(first, Policy(Rule.SMALL_NUMBERS)))
    assert "".join(IDS[second["rr_status"] == "suppressed"]) == "acdg"
    assert second["rr_events"].isna().equals(first["rr_events"].isna())


def test_a_layer_of_an_older_release_is_refused_where_it_has_small_counts(layer):
    old = layer.drop(columns="rr_public")
    with pytest.raises(InputError, match="older release.*Fit the model again"):
        published(old)
    assert set(as_layer(old, published(old, Policy(min_count=0)))["rr_med"]) == {2}
    large = old[old["id"].isin(list("bcg"))].reset_index(drop=True)
    assert set(as_layer(large, published(large))["rr_med"]) == {2}
    once_suppressed = large.assign(rr_events=[np.nan, 40, 25])
    with pytest.raises(InputError, match="Fit the model again"):
        published(once_suppressed)


def test_an_older_outcome_is_refused_for_the_small_counts_of_those_fitted_with_it():
    table = pd.DataFrame({**result([20] * 7, "r1"), **result([3] * 7, "r2")})
    with pytest.raises(InputError, match="Fit the model again"):
        published(table.drop(columns=["r1_public", "r2_public"]), prefixes=["r1"])


def test_the_counts_of_a_layer_of_the_first_release_are_found():
    counts, due = np.array([30, 12, 4, 25]), np.array([21.0, 15, 7, 31])
    table = pd.DataFrame({"cases": counts, "due": due, "rr_raw": counts / due})
    table = table.assign(rr_med=1.0, rr_range=0.5, rr_status="observed")
    with pytest.raises(InputError, match="under 10"):
        published(table)
    assert not published(table, Policy(min_count=4)).withheld.any()
    with pytest.raises(InputError, match="OBSERVED"):
        published(table.drop(columns="due"))


def test_what_a_rule_cannot_judge_is_refused(layer, log):
    with pytest.raises(InputError, match="no result fields"):
        published(layer.drop(columns="rr_med"))
    with pytest.raises(InputError, match="OBSERVED"):
        published(layer.drop(columns="rr_events"), Policy(Rule.INTERVAL_WIDTH))
    with pytest.raises(InputError, match="MIN_POPULATION"):
        published(layer, Policy(Rule.SMALL_NUMBERS, population_field="people"))
    with pytest.raises(InputError, match="80% intervals"):
        published(layer, aliases={"rr_range": "Risk: width of 80% interval"})
    published(layer.assign(rr_sd=0.2 / 2.56), Policy(min_count=0), log)
    assert "may not hold 95%" in log.warnings[0]
