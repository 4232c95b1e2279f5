"""Units, marks, and estimates that cannot be taken as they are."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import logit

import smallarea
from smallarea.core.choices import Scale
from smallarea.core.errors import InputError
from smallarea.core.models.estimate_scales import on_scale
from smallarea.core.tables.estimates import read_estimates

NAN = np.nan
RNG = np.random.default_rng(1)
PATH = {k: [k + 1] for k in range(29)}
INCOME = pd.DataFrame(
    {"y": RNG.lognormal(11, 0.3, 30).round(), "e": RNG.uniform(900, 9000, 30).round()}
)


def read(log, estimates, errors=None, **given):
    """The rows after four plain ones, whose estimates are 0.1 to 0.4 with an error of 0.05."""
    table = pd.DataFrame({"y": [0.1, 0.2, 0.3, 0.4, *estimates]})
    if errors is not None:
        table["e"], given["error"] = [0.05] * 4 + errors, "e"
    ids = tuple("abcdefghij"[: len(table)])
    return read_estimates(table, ids, "y", **given, feedback=log), ids


@pytest.mark.parametrize("method", ["mcmc", "fast"])
@pytest.mark.parametrize("scale", ["as given", "log"])
def test_dollars_and_thousands_of_dollars_give_the_same_map(scale, method):
    table = INCOME.assign(x=np.arange(30) % 7)
    table.loc[3, "y"], table.loc[5, ["y", "e"]] = NAN, [250_000, NAN]
    given = {"scale": scale, "method": method, "covariates": "x", "neighbors": PATH, "draws": 200}
    dollars, thousands = (
        smallarea.smooth_estimates(
            table.assign(y=table.y / unit, e=table.e / unit), "y", "e", **given
        ).to_frame()
        for unit in (1, 1000)
    )
    for name in ("es_lo", "es_med", "es_hi"):
        assert 1000 * thousands[name].to_numpy() == pytest.approx(dollars[name], rel=1e-6)
    assert list(thousands["es_flag"]) == list(dollars["es_flag"])
    assert thousands["es_pcheck"].to_numpy() == pytest.approx(dollars["es_pcheck"], nan_ok=True)


@pytest.mark.parametrize(
    ("kind", "error"), [("standard error", 2), ("margin 90", 3.29), ("margin 95", 3.92), (3, 4)]
)
def test_each_kind_of_error(log, kind, error):
    found = read(log, [10], [error], error_kind=kind)[0]
    assert (found.lower[-1], found.upper[-1]) == pytest.approx((8, 12))


def test_marks_as_the_census_bureau_prints_them(log):
    estimates = ["250,000+", "2,500-", "-", "1,200", "12.5%", "> 7"]
    found = read(log, estimates, ["***", "***", "**", "*****", "\u00b11.5", "+/-2"])[0]
    assert found.values[4:] == pytest.approx([250_000, 2500, NAN, 1200, 12.5, 7], nan_ok=True)
    assert list(found.side[4:]) == [1, -1, 0, 0, 0, 1]
    assert list(np.flatnonzero(found.controlled)) == [7]
    assert found.upper[-2:] == pytest.approx([14, 9])


def test_marks_as_its_api_gives_them(log):
    found = read(log, [250_001, -666666666, 1200], [-333333333, -222222222, -555555555])[0]
    assert found.values[4:] == pytest.approx([250_001, NAN, 1200], nan_ok=True)
    assert (list(found.side[4:]), list(found.controlled[4:])) == ([1, 0, 0], [False, False, True])
    assert "read as open-ended" in log.text


def test_no_estimate_is_taken_as_exact_unless_it_is_controlled(log):
    found, ids = read(log, [0.25, 0.26, 0.27, 0.28, "0.9+"], [0.2, 0, NAN, "*****", NAN])
    _, s, rules = on_scale(found, Scale.AS_GIVEN, 1, ids)
    assert s[4:] == pytest.approx([0.2, 0.2, 0.2, 0, 0.05])
    assert [rule.split(", for ")[-1] for rule in rules] == ["'f', 'g'.", "'h'.", "'i'."]


def test_the_delta_method_and_an_intervals_ends(log):
    found, ids = read(log, [], [])
    assert on_scale(found, Scale.LOG, 1, ids)[1] == pytest.approx(0.05 / found.values)
    assert on_scale(found, Scale.LOGIT, 1, ids)[1][1] == pytest.approx(0.05 / (0.2 * 0.8))
    table = pd.DataFrame({"y": [0.1, 0.2, 0.3], "lo": [0.05, 0, 0.2], "hi": [0.2, 0.5, 0.4]})
    found = read_estimates(table, "abc", "y", lower="lo", upper="hi", interval_level=0.9)
    widths = [(logit(0.2) - logit(0.05)) / 2, logit(0.5) - logit(0.2)]
    assert on_scale(found, Scale.LOGIT, 1, "abc")[1][:2] == pytest.approx(
        np.divide(widths, 1.6449), 1e-4
    )


def test_none_and_all_of_twenty_people_become_the_empirical_logit():
    end = 1 - 0.025 ** (1 / 20)  # Clopper and Pearson's
    columns = {"y": [0, 1, 0.2, 0.3, 0.4], "lo": [0, 1 - end, 0.1, 0.2, 0.3]}
    table = pd.DataFrame({**columns, "hi": [end, 1, 0.3, 0.4, 0.5]})
    found = read_estimates(table, "abcde", "y", lower="lo", upper="hi")
    z, s, _ = on_scale(found, Scale.LOGIT, 1, tuple("abcde"))
    assert z[:2] == pytest.approx(np.log(0.5 / 20.5) * np.array([1, -1]), rel=1e-4)
    assert s[:2] == pytest.approx(np.sqrt(1 / 0.5 + 1 / 20.5), rel=1e-4)


def test_a_zero_with_no_error_counts_as_the_smallest_sample(log):
    found, ids = read(log, [0], [0])
    people = 0.1 * 0.9 / 0.05**2
    assert on_scale(found, Scale.LOGIT, 1, ids)[0][-1] == pytest.approx(
        np.log(0.5 / (people + 0.5))
    )


@pytest.mark.parametrize(
    ("change", "given", "words"),
    [
        ({}, {"error": ""}, "ERROR, or else"),
        ({}, {"lower": "e"}, "ERROR, or else"),
        ({}, {"error": "y"}, "a field each"),
        ({"e": -5.0}, {}, "is negative for '0'"),
        ({"y": "high"}, {}, "'high' for '0'"),
        ({"y": -3.0}, {"scale": "log"}, "zero or more, and is not for '0'"),
        ({}, {"scale": "logit"}, "a proportion or a percentage"),
        ({}, {"scale": "square root"}, "'as_given', 'log', 'logit'"),
        ({"x": 1.0}, {"error": "", "lower": "e", "upper": "x"}, "does not lie between"),
    ],
)
def test_what_is_refused(change, given, words):
    table = INCOME.astype(object).assign(x=1e6)
    for name, value in change.items():
        table.loc[0, name] = value
    with pytest.raises(InputError, match=words):
        smallarea.smooth_estimates(table, "y", **{"error": "e", **given}, neighbors=PATH)


def test_too_few_usable_estimates_are_refused():
    with pytest.raises(InputError, match="at least 3 areas"):
        smallarea.smooth_estimates(INCOME.assign(e=0.0), "y", "e", neighbors=PATH)


def doubts(table, **given):
    result = smallarea.smooth_estimates(
        table, "y", "e", model="exchangeable", method="fast", **given
    )
    return " ".join(result.verdict.doubts)


def test_each_limit_reaches_the_verdict():
    assert doubts(INCOME.assign(y=np.geomspace(40_000, 90_000, 30)), scale="log") == ""
    assert "withheld for '0'" in doubts(INCOME.assign(y=["*", *INCOME.y[1:]]))
    assert "have no error" in doubts(INCOME.assign(e=INCOME.e.where(INCOME.index % 3 > 0, 0)))
    rng = np.random.default_rng(2)
    cases = rng.poisson(3 * rng.lognormal(0, 0.3, 300))
    rare = pd.DataFrame({"y": cases / 100, "e": np.sqrt(cases) / 100})
    assert "made from four cases" not in doubts(rare, scale="log")  # they are fitted as counts
    assert "made from four cases" in doubts(rare.assign(e=1.2 * rare.e), scale="log")
    assert "errors grow or shrink with the estimate" in doubts(rare[cases > 0], scale=0)
    assert "reaches below zero" in doubts(
        pd.DataFrame({"y": [1.0, 9, 30, 2], "e": [5, 5, 1, 3]}), scale=0
    )


def test_estimates_below_zero_are_mapped_and_judged_like_the_rest(tmp_path):
    change = INCOME.assign(y=INCOME.y - 70_000)
    result = smallarea.smooth_estimates(
        change, "y", "e", neighbors=PATH, method="fast", threshold=0
    )
    found = result.to_frame()
    assert set(found["es_flag"][found["es_hi"] < 0]) == {"low"}
    assert (found["es_relprec"] > 0).all()
    result.report(tmp_path / "report.html")
