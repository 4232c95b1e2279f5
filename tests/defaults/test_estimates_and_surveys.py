"""The scale of published estimates, finite populations, and clusters that were not named."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import logit

import smallarea
from smallarea.core.feedback import LOGGED
from smallarea.core.posterior.summary import Reading, summarize_quantities
from smallarea.tests.stress import surveys
from smallarea.tests.stress.scoring import grid
from smallarea.tests.support.posteriors import gamma_posterior, with_quantity

NEW = "TEMPORARY_OUTPUT"


@pytest.mark.parametrize(
    ("name", "times", "shift", "given", "scale"),
    [
        ("x", 1, 0, {}, "LOGIT"),
        ("pct_poor", 100, 0, {}, "LOGIT"),
        ("S1701_C03_001PE", 100, 0, {}, "LOGIT"),
        ("rate", 100, 0, {}, "LOG"),
        ("change", 1, -0.3, {}, "AS_GIVEN"),
        ("income", 1e5, 0, {"prior_sd": "exponential(0.0001)"}, "AS_GIVEN"),
    ],
)
def test_the_scale_suits_the_data(name, times, shift, given, scale):
    values = np.random.default_rng(1).uniform(0.1, 0.5, 16)
    frame = pd.DataFrame({name: times * values + shift, "se": times * 0.05}, grid(4).ids)
    found = smallarea.smooth_estimates(frame, name, "se", neighbors=grid(4), method="fast", **given)
    assert found.posterior.settings["scale"] == scale


def test_shares_give_what_their_counts_would():
    cases = np.random.default_rng(2).binomial(100, np.linspace(0.005, 0.2, 49))
    frame = pd.DataFrame({"cases": cases, "n": 100, "share": cases / 100}, grid(7).ids)
    frame["se"] = np.sqrt(frame["share"] * (1 - frame["share"]) / 100)
    given = {"neighbors": grid(7), "method": "fast"}
    shares = smallarea.smooth_estimates(frame, "share", "se", **given).columns
    given["prior_sd"] = f"exponential({1 / logit(frame['share'].clip(0.005)).std()})"
    counts = smallarea.smooth_rate(
        frame, "cases", "n", likelihood="binomial", per=1, **given
    ).columns
    assert (cases == 0).any() and shares["es_med"] == pytest.approx(counts["rt_med"], rel=0.02)
    assert ((shares["es_lo"] == 0) == (cases == 0)).all()


def test_crude_rates_give_what_their_counts_would_though_their_errors_were_rounded():
    cases = np.random.default_rng(2).poisson(np.linspace(1, 7, 49))
    frame = pd.DataFrame({"cases": cases, "n": 7000}, grid(7).ids)
    frame["rate"], frame["se"] = ((1e5 * x / 7000).round(1) for x in (cases, np.sqrt(cases)))
    given = {"neighbors": grid(7), "method": "fast"}
    rates = smallarea.smooth_estimates(frame, "rate", "se", **given)
    others = smallarea.smooth_estimates(frame.assign(se=1.2 * frame["se"]), "rate", "se", **given)
    given["prior_sd"] = f"exponential({1 / np.log(cases.clip(0.5)).std()})"
    counts = smallarea.smooth_rate(frame, "cases", "n", **given).columns
    assert (cases == 0).any()
    assert rates.columns["es_med"] == pytest.approx(counts["rt_med"], rel=0.02)
    assert "Poisson" in rates.posterior.methods and "Poisson" not in others.posterior.methods


def test_incomes_stay_above_zero_and_can_pass_their_open_end(run, data):
    download = data / "acs_margins" / "ACSDT5Y2020.B19013-Data.csv"
    zips = {"INPUT": data / "ny_zcta" / "zcta_2010.gpkg", "ID_FIELD": "ZCTA5CE10"}
    joined = run("join_table", **zips, TABLE=download, TABLE_ID="GEO_ID", OUTPUT=NEW)
    given = {"ESTIMATE": "B19013_001E", "ERROR": "B19013_001M", "ERROR_KIND": 1, "METHOD": 1}
    found = run("smooth_estimates", INPUT=joined.layer(), **given, DRAWS=250, OUTPUT=NEW).table()
    richest = found[found["B19013_001E"] == "250,000+"]
    assert len(richest) == 7 and (richest["es_hi"] > 250_000).all() and (found["es_lo"] > 0).all()


def test_a_small_population_has_a_binomial_count_and_keeps_its_mean():
    chance = np.random.default_rng(3).normal(0.3, 0.01, (4, 5000, 12)).astype(np.float32)
    given = {"kind": "prevalence", "draws": chance, "exposure": np.r_[20.0, np.full(11, 1e6)]}
    plain, finite = (
        summarize_quantities(
            with_quantity(gamma_posterior(), **given, is_finite=x).quantities,
            Reading(0.42),
            False,
            LOGGED,
        )[0].columns
        for x in (False, True)
    )
    assert [finite["lo"][0], finite["hi"][0]] == pytest.approx(
        stats.binom.interval(0.95, 20, 0.3) / np.array(20)
    )
    assert finite["pabove"][0] == pytest.approx(stats.binom.sf(8, 20, 0.3), abs=0.01)
    assert (finite["mean"] == plain["mean"]).all() and (finite["hi"] == plain["hi"])[1:].all()


def test_a_column_of_clusters_stops_the_run_only_where_it_matters():
    def smooth(cluster_sd, **given):
        plan = surveys.Plan(side=4, respondents=200, clusters=8, cluster_sd=cluster_sd)
        sample = surveys.draw(plan, np.random.default_rng(4))
        given.update(outcome="ill", survey_area="area", neighbors=sample.graph, method="fast")
        table = sample.table.assign(person=sample.table.index)
        return smallarea.group_prevalence(pd.DataFrame(index=sample.graph.ids), table, **given)

    with pytest.raises(smallarea.InputError, match="give 'village' as PSU"):
        smooth(0.8)
    assert smooth(0.8, psu="village").verdict.trusted and smooth(0.8, psu="person").verdict.trusted
    assert smooth(0).verdict.cautions == ()
