import dataclasses

import numpy as np
import pandas as pd
import pytest

from smallarea.core.engines.job import Sampling
from smallarea.core.errors import InputError
from smallarea.core.graph.graph import Graph
from smallarea.core.models.groups.model import group_prevalence, place_respondents
from smallarea.core.models.predictors import predictor
from smallarea.core.posterior.axes import Axis, CellDraws, stored_whole
from smallarea.core.posterior.saved import load_fit, save_fit
from smallarea.core.posterior.summary import Reading
from smallarea.core.posterior.totals import add_up
from smallarea.core.surveys.fields import SurveyFields
from smallarea.core.surveys.geography import build_geography
from smallarea.core.surveys.respondents import read_survey
from smallarea.tests.calibration.areas import grid_pairs
from smallarea.tests.support.posteriors import gamma_posterior, with_quantity

DISTRICT = np.array([1, 0, 0, 1, -1, 0, 1, 1, 0, 0, 2, 2])
NAMES = ("north", "south", "coast")
MEMBERS = [*(number == DISTRICT for number in range(3)), np.ones(12, dtype=bool)]


def ends(draws):
    return pytest.approx(np.quantile(draws, [0.05, 0.5, 0.95]), rel=1e-6)


def test_totals_are_summed_draw_by_draw():
    posterior = gamma_posterior()
    risk = posterior.quantities[0]
    risk.draws[:, :, 1] = risk.draws[:, :, 2]  # correlated areas, which adding intervals would miss

    totals = add_up(posterior, DISTRICT, NAMES, Reading(level=0.9))

    found = totals.quantities[0].columns
    for row, member in enumerate(MEMBERS):
        cases, expected = risk.draws[:, :, member] @ risk.exposure[member], risk.exposure[member]
        assert [found[x][row] for x in ("lo", "med", "hi")] == ends(cases / expected.sum())
        assert found["cases"][row] == pytest.approx(cases.mean())
        assert found["casehi"][row] == pytest.approx(np.quantile(cases, 0.95))
        raw = np.average(risk.raw[member], weights=expected)
        assert found["raw"][row] == pytest.approx(raw, nan_ok=True)
    assert totals.rows("part").to_dict("list") == {
        "part": [*NAMES, "All areas"],
        "n_areas": [5, 4, 2, 12],
    }


def test_an_area_with_no_expected_count_is_left_out_with_a_warning(log):
    posterior = gamma_posterior()
    risk = posterior.quantities[0]
    risk.exposure[11] = np.nan

    found = add_up(posterior, DISTRICT, NAMES, Reading(), feedback=log).quantities[0].columns

    assert found["med"][2] == pytest.approx(np.median(risk.draws[:, :, 10]))
    assert found["raw"][2] == pytest.approx(risk.raw[10])
    assert "'a11'" in log.warnings[0]


def test_a_fit_with_no_population_needs_one_and_gives_no_cases():
    posterior = with_quantity(gamma_posterior(), exposure=None)
    with pytest.raises(InputError, match="POPULATION"):
        add_up(posterior, DISTRICT, NAMES, Reading())
    with pytest.raises(InputError, match="BY"):
        add_up(posterior, DISTRICT, NAMES, Reading(), by=["sex"])

    people = np.arange(1.0, 13)
    totals = add_up(posterior, DISTRICT, NAMES, Reading(), population=people)

    found = totals.quantities[0].columns
    assert found["mean"][3] == pytest.approx((posterior.quantities[0].draws @ people).mean() / 78)
    assert "cases" not in found


def test_age_adjusted_rates_are_pooled_by_age_before_they_are_standardised():
    rng = np.random.default_rng(1)
    rates, people = rng.gamma(9, 1, (4, 1000, 12, 3)) * [1, 5, 25], rng.uniform(1, 900, (12, 3))
    standard = np.array([0.5, 0.3, 0.2])
    by_area = rates.reshape(4000, 12, 3).swapaxes(0, 1).astype(np.float32)
    status = np.full(people.shape, "observed")
    cells = CellDraws(stored_whole(by_area), people, np.nan * people, status, standard=standard)
    axes = (Axis("age", "age", ("5-44", "45-64", "65+")),)
    posterior = with_quantity(gamma_posterior(), kind="rate", per=1000.0, draws=rates @ standard)
    posterior = dataclasses.replace(posterior, axes=axes, cells=cells)

    adjusted = add_up(posterior, DISTRICT, NAMES, Reading(level=0.9)).quantities[0].columns
    by_age = add_up(posterior, DISTRICT, NAMES, Reading(level=0.9), by=["AGE"])

    for row, member in enumerate(MEMBERS):
        cases = (rates[:, :, member] * people[member]).sum(axis=2)
        pooled = cases / people[member].sum(axis=0)
        assert [adjusted[x][row] for x in ("lo", "med", "hi")] == ends(pooled @ standard)
        assert adjusted["cases"][row] == pytest.approx(cases.sum(axis=2).mean() / 1000)
        oldest = [by_age.quantities[0].columns[x][3 * row + 2] for x in ("lo", "med", "hi")]
        assert oldest == ends(pooled[:, :, 2])
    assert list(by_age.rows("part")["age"][:3]) == ["5-44", "45-64", "65+"]
    with pytest.raises(InputError, match="only by 'age'"):
        add_up(posterior, DISTRICT, NAMES, Reading(), by=["sex"])


def test_a_saved_survey_fit_adds_up_to_regions_groups_and_the_whole(tmp_path):
    rng = np.random.default_rng(1)
    graph = Graph.from_pairs([f"a{n}" for n in range(6)], grid_pairs(2, 3))
    region, people = np.arange(6) // 2, rng.uniform(100, 9000, (6, 2, 2))
    survey = pd.DataFrame(
        {
            "area": rng.choice(graph.ids, 900),
            "sex": rng.choice(["f", "m"], 900),
            "race": rng.choice(["x", "y"], 900),
            "case": rng.binomial(1, 0.3, 900),
        }
    )
    fields = SurveyFields(("case",), area="area", categories=("sex", "race"))
    geography = build_geography(graph, pd.Series(region, name="region"))
    respondents = place_respondents(read_survey(survey, fields), geography)
    fit = group_prevalence(respondents, people, sampling=Sampling(chains=2, draws=50, warmup=100))
    save_fit(fit, tmp_path / "fit.sabfit")
    given = (load_fit(tmp_path / "fit.sabfit"), region, NAMES, Reading(level=0.9))

    whole, by_race = add_up(*given), add_up(*given, by=["race"])

    cases = fit.quantities[0].draws * fit.quantities[0].exposure
    found = whole.quantities[0].columns
    assert [found[x][1] for x in ("lo", "med", "hi")] == ends(
        cases[..., 2:4].sum(2) / people[2:4].sum()
    )
    assert found["cases"][3] == pytest.approx(cases.sum(axis=2).mean())
    model = predictor(fit)
    chances = model.probabilities(np.arange(6), model.all_cells())[0].reshape(-1, 6, 2, 2)
    second = (chances * people)[..., 1].sum(axis=(1, 2)) / people[..., 1].sum()
    assert list(by_race.rows("region").iloc[-1]) == ["All areas", "y", 6]
    assert [by_race.quantities[0].columns[x][-1] for x in ("lo", "med", "hi")] == ends(second)
