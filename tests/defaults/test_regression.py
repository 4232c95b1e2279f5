"""Covariates' effects as people read them, and the field that a fit misses."""

import numpy as np
import pandas as pd
import pytest

import smallarea
from smallarea.core.models.covariate_effects import usual_step
from smallarea.tests.stress.held_out import seven_states
from smallarea.tests.stress.scoring import grid, hills
from smallarea.tests.support.plugin import make_layer, squares

NEW = "TEMPORARY_OUTPUT"
RNG = np.random.default_rng(1)
SMOKING, REST = RNG.normal(20, 5, 144), 0.15 * hills(12, RNG)
TABLE = pd.DataFrame({"id": range(144), "smoking": SMOKING, "expected": 400.0})
TABLE["cases"] = RNG.poisson(400 * np.exp(0.04 * (SMOKING - 20) + REST))
QUICK = {"ID_FIELD": "id", "OBSERVED": "cases", "EXPECTED": "expected", "METHOD": 1, "DRAWS": 250}


@pytest.mark.parametrize(("prefix", "names"), [("", ("rr", "rs")), ("lung", ("lung", "lung_rs"))])
def test_the_effect_the_share_and_the_map_of_what_is_left(run, prefix, names, tmp_path):
    outputs = {"OUTPUT": NEW, "OUTPUT_EFFECTS": NEW, "OUTPUT_REPORT": tmp_path / "report.html"}
    layer = make_layer(TABLE, squares(12, 12))
    fit = run("smooth_risk", INPUT=layer, **QUICK, COVARIATES="smoking", PREFIX=prefix, **outputs)
    (row,), found = fit.table("OUTPUT_EFFECTS").itertuples(), fit.table()
    assert (row.covariate, row.step) == ("smoking", 5) and row.lo < np.exp(0.2) < row.hi < 1.25
    share = np.var(0.04 * SMOKING) / (np.var(0.04 * SMOKING) + REST.var())
    said = int(outputs["OUTPUT_REPORT"].read_text("utf-8").partition("covariates explain ")[2][:2])
    assert said == pytest.approx(100 * share, abs=5)
    assert np.log(found[f"{names[1]}_med"]).to_numpy() == pytest.approx(REST, abs=0.1)
    assert fit["N_HIGH"] == (found[f"{names[0]}_flag"] == "high").sum() and fit["CAUTIONS"] == ""
    public = run(
        "suppress", INPUT=fit.layer(), OBSERVED="cases", RULE=2, MIN_COUNT=300, OUTPUT=NEW
    ).table()
    assert public[f"{names[1]}_med"].isna().equals(found["cases"] < 300)


def test_over_time_and_for_published_estimates():
    graph, table = grid(12), TABLE.assign(id=grid(12).ids)
    given = {"id_field": "id", "neighbors": graph, "covariates": "smoking", "method": "fast"}
    years = pd.concat(table.assign(year=year) for year in (2020, 2021))
    over_time = smallarea.smooth_over_time(
        table[["id"]], years, period="year", observed="cases", expected="expected", **given
    )
    rates = table.assign(rate=table["cases"] / 4, se=np.sqrt(table["cases"]) / 4)
    for found in (over_time, smallarea.smooth_estimates(rates, "rate", "se", **given)):
        assert found.tables["effects"]["effect"][0] == pytest.approx(np.exp(0.2), abs=0.02)
        assert np.log(found.columns["rs_med"]) == pytest.approx(REST, abs=0.12)


def test_a_step_is_round():
    assert [usual_step(np.array([0, x, 2 * x])) for x in (0.023, 7.5, 4800)] == [0.02, 10, 5000]
    assert usual_step(np.array([0.0, 1, 1, 1])) == 1


def notes(result):
    return [x for x in result.verdict.assumptions if "rise or fall with" in x]


def test_the_field_that_the_fit_misses_is_named_and_those_made_from_counts_are_not(data):
    (frame, links), rng = seven_states(), np.random.default_rng(2)
    frame = frame.assign(deaths=rng.binomial(frame["deaths"].astype(int), 0.2))
    frame = frame.assign(crude=frame["deaths"] / frame["people"], idle=rng.normal(size=len(frame)))
    given = {"neighbors": links, "method": "fast", "draws": 100}
    (note,) = notes(smallarea.smooth_risk(frame, "deaths", population="people", **given))
    assert "with 'ai' more" in note
    assert not notes(
        smallarea.smooth_risk(frame, "deaths", population="people", covariates="ai", **given)
    )


def test_idle_fields_are_not_named():
    rng = np.random.default_rng(3)
    idle = {f"x{k}": hills(12, rng) if k % 2 else rng.lognormal(0, 1.5, 144) for k in range(40)}
    frame = pd.DataFrame(
        {"cases": rng.poisson(8 * np.exp(2 * REST)), "due": 8.0, **idle}, grid(12).ids
    )
    assert not notes(
        smallarea.smooth_risk(frame, "cases", "due", neighbors=grid(12), method="fast")
    )
