"""Several outcomes, and effects that change smoothly with age."""

import numpy as np
import pandas as pd
import pytest

import smallarea
from smallarea.core.examples import adjusted, outcomes
from smallarea.core.examples.example import invented_places
from smallarea.tests.support.agreement import gaps

PLACES = invented_places(60, np.random.default_rng(1))
SHAPES = {"id": PLACES.ids, "geometry": PLACES.geometries}
FRAME = outcomes.simulate(PLACES, 0, np.random.default_rng(2)).areas.assign(**SHAPES)
NAMES, DUE = ["lung", "oral", "skin"], ["lung_exp", "oral_exp", "skin_exp"]
BRIEF = {"chains": 1, "draws": 200, "warmup": 150}


def test_the_composite_and_the_correlations():
    result = smallarea.smooth_outcomes(FRAME, NAMES, DUE, **BRIEF)
    *risks, composite = (each.draws[0] for each in result.posterior.quantities)
    cases = sum(risk * FRAME[due].to_numpy() for risk, due in zip(risks, DUE))
    assert composite == pytest.approx(cases / FRAME[DUE].sum(axis=1).to_numpy(), rel=1e-5)
    raw = (FRAME[NAMES].sum(axis=1) / FRAME[DUE].sum(axis=1)).to_numpy()
    assert result.to_frame()["cx_raw"].to_numpy() == pytest.approx(raw)
    table = result.tables["correlations"].set_index(["first", "second"])
    assert table["lo"]["lung", "oral"] > 0 and table["med"]["lung", "skin"] < 0.5


def test_given_weights_a_missing_count_and_a_part_beside_its_total():
    frame = FRAME.assign(
        all=FRAME["lung"] + FRAME["oral"], skin=FRAME["skin"].mask(FRAME.index == 4)
    )
    result = smallarea.smooth_outcomes(
        frame, "all;lung;skin", population="population", composite_weights="1;1;2", **BRIEF
    )
    first, second, third, composite = (each.draws for each in result.posterior.quantities)
    assert composite == pytest.approx((first + second + 2 * third) / 4, rel=1e-5)
    assert list(result.to_frame().loc[4, ["r3_status", "cx_status"]]) == ["predicted", "censored"]
    assert "In 'lung' and 'all', the first count never" in " ".join(result.verdict.cautions)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"observed": "lung", "expected": "lung_exp"}, "2 to 8 different"),
        ({"observed": "lung;lung", "expected": DUE[:2]}, "2 to 8 different"),
        ({"expected": DUE[:2]}, "3 fields and EXPECTED 2"),
        ({"composite_weights": "1;2"}, "each of the 3"),
        ({"composite_weights": "1;-1;1"}, "negative"),
        ({"composite_weights": "0,5;1;1"}, "decimal point"),
        ({"model": "bym"}, "Choose BYM2"),
        ({"prior_sd": "normal(0,1)"}, "exponential"),
    ],
)
def test_refusals(given, words):
    with pytest.raises(smallarea.InputError, match=words):
        smallarea.smooth_outcomes(FRAME, **{"observed": NAMES, "expected": DUE, **given})


def test_expected_fields_in_another_order_are_doubted(log):
    with pytest.raises(smallarea.InputError):  # before the fit
        smallarea.smooth_outcomes(FRAME, NAMES, DUE[::-1], model="bym", feedback=log)
    assert "in the same order" in log.text


def test_both_methods_agree_on_age_adjusted_rates_with_withheld_counts(log):
    places = invented_places(25, np.random.default_rng(3))
    example = adjusted.simulate(places, 0, np.random.default_rng(4))
    frame = pd.DataFrame({"geometry": places.geometries}, places.ids)
    given = {"table_id": "id", "age_field": "age", "cases": "cases", "population": "population"}
    given.update(chains=2, draws=2000, model="age smooth")
    exact = smallarea.smooth_adjusted_rate(frame, example.table, **given)
    quick = smallarea.smooth_adjusted_rate(frame, example.table, **given, method=1, feedback=log)
    assert exact.verdict.converged
    ours, theirs = (x.posterior.quantities[0] for x in (quick, exact))
    assert gaps(ours.draws, theirs.draws, theirs.threshold).are_small
    found, truth = quick.to_frame(), example.areas["true_rt"].to_numpy()
    assert ((found["rt_lo"] < truth) & (truth < found["rt_hi"])).mean() > 0.85
    assert "censored" in set(quick.tables["cells"]["rt_status"])
