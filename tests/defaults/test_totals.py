"""Totals of districts are not shrunk as one, and have their own data beside them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from smallarea.core.choices import Likelihood, Method
from smallarea.core.models.area.model import smooth_rate, smooth_risk
from smallarea.core.posterior.summary import Reading
from smallarea.core.posterior.totals import add_up
from smallarea.core.tables.counts import Counts
from smallarea.core.tables.design import Design
from smallarea.tests.privacy.maps import simulated
from smallarea.tests.support import cell_sets, count_sets
from smallarea.tests.support.plugin import make_layer

NEW = "TEMPORARY_OUTPUT"


def totals(fit, group, **given):
    names = list(map(str, range(group.max() + 1)))
    return pd.DataFrame(add_up(fit, group, names, Reading(), **given).quantities[0].columns)[:-1]


def test_they_are_close_to_those_of_a_second_fit_with_a_term_for_each_district(data):
    real = cell_sets.glasgow(data)
    counts = Counts.exact(np.random.default_rng(1).binomial(real.observed[-1].astype(int), 0.04))
    fifth = pd.qcut(real.covariates["jsa"][-1], 5, labels=False)
    given = {"expected": 0.04 * real.expected[-1], "method": Method.FAST}
    plain = smooth_risk(real.graph, counts, **given)
    terms = Design(tuple("bcde"), np.eye(5)[fifth, 1:])
    refit = smooth_risk(real.graph, counts, covariates=terms, **given)
    found, (shrunk, wanted) = (
        totals(plain, fifth),
        (
            totals(replace(x, quantities=(replace(x.quantities[0], evidence=None),)), fifth)
            for x in (plain, refit)
        ),
    )
    assert (np.abs(found["med"] - wanted["med"]) / wanted["sd"]).max() < 0.5
    assert (np.abs(shrunk["med"] - wanted["med"]) / wanted["sd"]).max() > 2
    assert found["sd"].to_numpy() == pytest.approx(wanted["sd"], rel=0.15)


@pytest.mark.parametrize("kind", ["periods", "ages", "outcomes"])
def test_every_model_of_counts_keeps_a_scattered_districts_excess(kind):
    rng = np.random.default_rng(2)
    case, group = simulated(kind, rng, typical=1, spread=0, side=12), np.arange(144) % 7 // 6
    case = replace(case, counts=rng.poisson(case.expected * (1 + group)) * 1.0)
    fit = case.fit()
    for each in (fit, fit.public(cell_sets.RecordedFeedback())):
        found, areas = totals(each, group), each.quantities[0].draws.mean(axis=(0, 1))
        assert (
            found["med"][1] / found["med"][0] > areas[group == 1].mean() / areas[group == 0].mean()
        )


def test_los_alamos_and_santa_fe_have_their_own_data_beside_their_total(data):
    table, graph = count_sets.layer_and_graph(data / "new_mexico_brain/counties.gpkg", "fips")
    years = pd.read_csv(data / "new_mexico_brain/county_year.csv", dtype={"fips": str})
    own = years[years["year"].between(1986, 1989)].groupby("fips").sum().loc[list(graph.ids)]
    fit = smooth_risk(graph, Counts.exact(own["observed"]), expected=own["expected"], method=1)
    place = table["county"].str.replace(" ", "").str.lower().isin(["losalamos", "santafe"])
    found = totals(fit, place.to_numpy(int)).iloc[1]
    assert list(found[["events", "raw", "rawlo", "rawhi"]]) == pytest.approx(
        [43, 1.99, 1.44, 2.68], abs=0.005
    )
    assert found["lo"] < 1.99 < found["hi"] and found["med"] > 1.44


def test_a_share_has_clopper_and_pearsons_interval():
    case, people = simulated("areas", np.random.default_rng(3), side=4), np.full(16, 20.0)
    counts = np.r_[0, 0, 20, 20, np.arange(12)].astype(float)
    given = {"likelihood": Likelihood.BINOMIAL, "per": 100, "method": Method.FAST}
    found = totals(
        smooth_rate(case.graph, Counts.exact(counts), people, **given), np.arange(16) // 2
    )
    for row in found.itertuples():
        exact = stats.binomtest(int(row.events), 40).proportion_ci()
        assert (row.rawlo, row.rawhi) == pytest.approx((100 * exact.low, 100 * exact.high))
    assert found["hi"].max().round(4) <= 100


def test_the_totals_of_a_selection_are_of_the_selection(run, cases, tmp_path):
    areas = {"ID_FIELD": "id", "INPUT": cases / "refit/areas.geojson"}
    given = {"OBSERVED": "cases", "POPULATION": "pop", "METHOD": 1, "DRAWS": 100}
    fit = run("smooth_risk", **areas, **given, OUTPUT=NEW, OUTPUT_FIT=tmp_path / "a.sabfit")
    five = fit.table().iloc[3:8]
    found = run(
        "summarize_fit",
        FIT=fit["OUTPUT_FIT"],
        INPUT=make_layer({"id": five["id"]}),
        OUTPUT_TOTALS=NEW,
    )
    (row,) = found.table("OUTPUT_TOTALS").itertuples()
    assert (row.n_areas, row.rr_events) == (5, five["cases"].sum())
