import numpy as np
import pandas as pd
import pytest

from smallarea.core.errors import InputError
from smallarea.core.posterior.suppression import Policy, Rule, suppress

IDS = list("abcdefg")


@pytest.fixture
def layer():
    counts = np.array([9, 10, 40, 0, np.nan, np.nan, 25])
    expected = np.array([8.0, 11, 30, 2, 3, 9, 21])
    width = np.array([0.5, 1.0, 1.01, 1.6, 0.9, 0.9, 1.61])
    return pd.DataFrame(
        {
            "fid": range(1, 8),
            "name": ["Ward 1", "2nd Ward", "c", "d", "e", "f", "g"],
            "tract": [f"3600100{n}" for n in range(7)],
            "st": ["01"] * 3 + ["36"] * 4,
            "deaths": ["9", "10", "40", "0", "<5", None, "25"],
            "expected": expected,
            "people": [900, 500, 499, 80, 700, 800, 900],
            "crude": [f"{n:.1f} (Unreliable)" for n in range(7)],
            "sir": counts / expected,
            "old_flag": ["high"] * 3 + ["none"] * 4,
            "rr_raw": counts / expected,
            "rr_med": 1.0,
            "rr_range": width,
            "rr_flag": "none",
            "rr_status": ["observed"] * 4 + ["censored", "predicted", "observed"],
        }
    )


@pytest.mark.parametrize(
    ("policy", "withheld"),
    [
        (Policy(Rule.RELATIVE_PRECISION), "cdg"),
        (Policy(Rule.INTERVAL_WIDTH), "adefg"),
        (Policy(Rule.SMALL_NUMBERS), "ade"),
        (Policy(Rule.SMALL_NUMBERS, count_field="DEATHS", min_count=11), "abde"),
        (Policy(Rule.SMALL_NUMBERS, (), "", "people", min_count=0, min_population=500), "cd"),
    ],
)
def test_each_rule_at_its_limit(layer, policy, withheld):
    assert "".join(np.array(IDS)[suppress(layer, IDS, policy).withheld]) == withheld


def test_only_names_and_codes_are_kept_unless_the_user_says_otherwise(layer, log):
    def kept(**choices):
        found = suppress(layer, IDS, Policy(**choices), feedback=log)
        return [name for name in layer if name not in found.emptied]

    assert kept() == ["fid", "name", "tract", "st", "rr_status"]
    assert "'deaths', 'expected'" in log.text
    assert kept(keep=["people"], withhold=["name"]) == ["fid", "tract", "st", "people", "rr_status"]
    for field in ("deaths", "rr_med"):
        with pytest.raises(InputError, match=f"cannot keep '{field}'"):
            kept(keep=[field])


def test_other_results_are_withheld_too_and_a_second_rule_only_adds(layer):
    layer = layer.assign(rt_med=5.0, rt_range=1.0, rt_status="observed")
    with pytest.raises(InputError, match="'rr', 'rt'"):
        suppress(layer, IDS, Policy())
    layer.loc[0, "rr_status"] = "suppressed"

    found = suppress(layer, IDS, Policy(prefixes=["RT"]))

    assert list(np.flatnonzero(found.withheld)) == [0]
    assert {"rr_med", "rt_med"} <= set(found.emptied)
    assert found.status_fields == ("rr_status", "rt_status")


def test_what_a_rule_cannot_judge_is_refused(layer, log):
    with pytest.raises(InputError, match="no result fields"):
        suppress(layer.drop(columns="rr_med"), IDS, Policy())
    with pytest.raises(InputError, match="OBSERVED"):
        suppress(layer.drop(columns="expected"), IDS, Policy(Rule.INTERVAL_WIDTH))
    with pytest.raises(InputError, match="MIN_POPULATION"):
        suppress(layer, IDS, Policy(Rule.SMALL_NUMBERS, population_field="people"))
    with pytest.raises(InputError, match="80% intervals"):
        suppress(layer, IDS, Policy(), aliases={"rr_range": "Risk: width of 80% interval"})
    suppress(layer.assign(rr_sd=layer["rr_range"] / 2.56), IDS, Policy(), feedback=log)
    assert "may not hold 95%" in log.warnings[0]


def fitted(counts, **more):
    """As a model writes it: every estimate is precise."""
    counts = np.array(counts, dtype=float)
    columns = {"rr_raw": counts / 20, "rr_med": 1.0, "rr_range": 0.5, "rr_pcheck": 0.4}
    columns.update(rr_events=counts, rr_status=np.where(np.isnan(counts), "predicted", "observed"))
    return pd.DataFrame({"code": counts, "twice": 2 * counts, **columns, **more})


@pytest.mark.parametrize("rule", Rule)
def test_a_small_count_is_lost_under_every_rule(rule):
    table = fitted([3, 8, 10, 40, 25, 31, 50])
    shown = suppress(table, IDS, Policy(rule)).applied_to(table)
    giveaways = ["code", "twice", "rr_raw", "rr_pcheck", "rr_events"]
    assert shown.loc[:1, giveaways].isna().all(axis=None)
    assert shown.loc[:1, "rr_med"].notna().all() == (rule == Rule.RELATIVE_PRECISION)
    pd.testing.assert_frame_equal(shown[2:], table[2:])


@pytest.mark.parametrize("rule", Rule)
@pytest.mark.parametrize(
    ("counts", "hidden"),
    [
        ([3, 40, 12, 25, np.nan, 31, 50], "ac"),
        ([0, 40, 12, 0, 20, 31, 50], "acd"),
        ([9, 40, 12, 9, 20, 31, 50], "acd"),
        ([0, 40, 12, 9, 20, 31, 50], "ad"),
        ([13, 40, 12, 19, 20, 31, 50], ""),
    ],
)
def test_the_total_gives_no_withheld_count_away(rule, counts, hidden):
    table = fitted(counts)
    shown = suppress(table, IDS, Policy(rule)).applied_to(table)
    assert "".join(np.array(IDS)[shown["code"].isna() & table["code"].notna()]) == hidden


def test_small_counts_behind_results_that_are_not_judged_are_lost_too():
    other = fitted([3, 4, 30, 30, 30, 30, 30]).filter(like="rr_")
    table = fitted([20, 21, 22, 23, 24, 25, 26]).join(other.rename(columns=lambda x: f"b{x}"))
    shown = suppress(table, IDS, Policy(Rule.SMALL_NUMBERS, ["rr"])).applied_to(table)
    assert shown["brr_events"].isna().tolist() == [True] * 2 + [False] * 5
