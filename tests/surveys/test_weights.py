"""The weights that reach a likelihood: groups, scaling, design effects and unnamed clusters."""

import numpy as np
import pandas as pd
import pytest

from smallarea.core.surveys.clustering import likely_clusters, pooled_clustering
from smallarea.core.surveys.fields import SurveyFields, WeightScaling
from smallarea.core.surveys.respondents import read_survey
from smallarea.core.surveys.weights import person_groups, weigh


def weighed(table, log, scaling=WeightScaling.KISH_BY_AREA, **fields):
    survey = read_survey(table, SurveyFields(("y",), weight="w", area="area", **fields))
    area, group = table["area"].to_numpy(), table.get("group", 0 * table["area"]).to_numpy()
    return weigh(survey, area, group, survey.case[None], scaling, log)


@pytest.mark.parametrize(
    ("scaling", "totals"),
    [
        # Over the groups' means of 1.5 and 10/3, the weights are 2/3, 0.9; 4/3, 0.6 and 1.5.
        (
            WeightScaling.KISH_BY_AREA,
            [(47 / 30) ** 2 / (4 / 9 + 0.81), (103 / 30) ** 2 / (16 / 9 + 2.61)],
        ),
        (WeightScaling.MEAN_ONE, [20 / 13, 45 / 13]),
        (WeightScaling.KISH_UNDIVIDED, [16 / 10, 81 / 33]),
    ],
)
def test_each_scaling_by_hand_and_in_any_unit(scaling, totals, log):
    table = pd.DataFrame(
        {
            "w": [1.0, 3, 2, 2, 5],
            "area": [0, 0, 4, 4, 4],
            "group": [0, 1, 0, 1, 1],
            "y": [0, 1, 1, 0, 1],
        }
    )
    scaled = weighed(table, log, scaling).weight
    np.testing.assert_allclose([scaled[:2].sum(), scaled[2:].sum()], totals)
    np.testing.assert_allclose(
        weighed(table.assign(w=1000 * table["w"]), log, scaling).weight, scaled
    )
    np.testing.assert_allclose(weighed(table.assign(w=7.0), log, scaling).weight, 1)


def test_informative_weights_count_for_the_precision_that_they_have(log):
    """The likelihood's variance of an area's share must be the one seen over many areas."""
    rng, area = np.random.default_rng(1), np.arange(200_000) // 200
    y = rng.binomial(1, 0.25, len(area))
    table = pd.DataFrame({"area": area, "y": y, "w": np.where(y, 1, 3)})
    found = weighed(table, log)
    size = np.bincount(area, found.weight)
    shares = np.bincount(area, found.weight * y) / size
    assert shares.var() == pytest.approx(0.1 * 0.9 / size.mean(), rel=0.1)
    assert not found.findings.cautions
    (caution,) = weighed(table, log, WeightScaling.KISH_UNDIVIDED).findings.cautions
    assert "0.43 times the variance" in caution


def clustered(areas=200, clusters=4, size=25, correlation=0.1, seed=1):
    rng, cluster = np.random.default_rng(seed), np.arange(areas * clusters * size) // size
    total = 1 / correlation - 1  # of a beta distribution with that correlation
    y = rng.binomial(1, rng.beta(0.3 * total, 0.7 * total, cluster.max() + 1)[cluster])
    return pd.DataFrame({"area": cluster // clusters, "v": cluster, "y": y, "w": 1.0})


def test_the_correlation_is_that_of_the_analysis_of_variance():
    table = clustered()
    means = table.groupby("v")[["area", "y"]].mean()
    between = 25 * means.groupby("area")["y"].var().mean()
    within = table.groupby("v")["y"].var().mean()
    columns = (table[name].to_numpy() for name in ("y", "w", "area", "v"))
    found = pooled_clustering(*columns, np.zeros(len(table), int))
    assert found.correlation == pytest.approx((between - within) / (between + 24 * within))
    assert found.correlation == pytest.approx(0.1, abs=0.015)
    np.testing.assert_allclose(found.inflation, 1 + 24 * found.correlation)


def test_differences_between_strata_are_not_put_down_to_clusters(log):
    table = clustered(correlation=0.001).assign(stratum=lambda x: x["v"] % 2)
    table["y"] *= table["stratum"]
    sizes = [weighed(table, log, psu="v", stratum=x).weight.mean() for x in ("", "stratum")]
    assert sizes[0] < 0.25 and sizes[1] > 0.85


def test_one_cluster_in_each_area_is_a_caution(log):
    (caution,) = weighed(clustered(clusters=1), log, psu="v").findings.cautions
    assert "cannot be told from those between clusters" in caution


def test_a_fit_without_a_psu_says_what_it_assumed(log):
    table = clustered()
    with pytest.raises(ValueError, match="'v' looks like a cluster"):
        weighed(table, log)
    findings = weighed(table.drop(columns="v"), log).findings
    assert not findings.cautions and "drawn one by one" in findings.assumptions[0]
    assert weighed(table, log, psu="v").findings == type(findings)()


def test_which_columns_look_like_clusters():
    rng, table = np.random.default_rng(1), clustered(areas=20)
    columns = {
        "SDMVPSU": table["v"] % 4,  # restarts in each area
        "dnum": table["v"],
        "_PSU": np.arange(len(table)),  # BRFSS has one for each respondent
        "county": table["v"],
        "_STSTR": table["v"],
        "income": rng.integers(8, size=len(table)),
        "score": table["v"] + 0.5,
        "name": table["area"].astype(str),
    }
    assert likely_clusters(pd.DataFrame(columns), table["area"], []) == ["SDMVPSU", "dnum"]
    assert likely_clusters(pd.DataFrame(columns), table["area"], ["DNUM"]) == ["SDMVPSU"]


def test_a_trait_with_a_level_for_each_respondent_does_not_undo_the_weights():
    sex, unique, age = np.arange(600) % 2, np.arange(600), np.arange(600) % 3
    assert len(set(person_groups([sex, unique, age], 600))) == 6
