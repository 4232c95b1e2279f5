"""Ages, groups, periods and outcomes are summarised, added up, reported and saved alike."""

import dataclasses
from pathlib import Path

import numpy as np
import pytest
from scipy.special import expit

from smallarea.core.models.groups.report import age_table, group_table
from smallarea.core.posterior.axes import Axis, CellDraws, Term
from smallarea.core.posterior.by_cell import cell_labels, describe_cells, profile
from smallarea.core.posterior.saved import load_fit, save_fit
from smallarea.core.posterior.summary import Reading, summarize
from smallarea.core.posterior.totals import add_up
from smallarea.core.report.page import write_report
from smallarea.tests.support.posteriors import gamma_posterior

DISTRICT, NAMES = np.arange(12) // 6, ["west", "east"]
FORMAT_2 = Path(__file__).with_name("format_2")


def by_sex_and(role):
    """The fit, and its values written out as (areas, draws, sexes, levels)."""
    rng = np.random.default_rng(1)
    shared, own = rng.normal(size=(2, 400, 6)), rng.normal(size=(12, 400, 1))
    people, status = rng.uniform(1, 9, (12, 6)), np.full((12, 6), "predicted")
    terms = (Term(shared, DISTRICT), Term(own, np.arange(12)))
    cells = CellDraws(terms, people, np.nan * people, status, log_odds=True)
    axes = (Axis("sex", "group", ("f", "m")), Axis("when", role, ("1", "2", "3")))
    fit = gamma_posterior(draws=100, axes=axes, cells=cells)
    return fit, expit(shared[DISTRICT] + own).reshape(12, 400, 2, 3)


@pytest.mark.parametrize("role", ["age", "group", "period", "outcome"])
def test_every_kind_of_axis_is_saved_tabled_and_reported(role, tmp_path):
    fit, values = by_sex_and(role)
    exhibit = profile(fit.quantities[0], fit.axes, fit.cells)
    save_fit(dataclasses.replace(fit, exhibits=(exhibit,)), tmp_path / "fit.sabfit")
    loaded = load_fit(tmp_path / "fit.sabfit")

    assert loaded.axes == fit.axes
    table = cell_labels("id", fit.graph.ids, loaded.axes).join(describe_cells(loaded.cells, 0.9))
    row = table.set_index(["id", "sex", "when"]).loc["a07", "m", "2"]
    ends = np.quantile(values[7, :, 1, 1], [0.05, 0.5, 0.95])
    assert [row["lo"], row["med"], row["hi"]] == pytest.approx(ends)
    overall = np.average(values[:, :, 1, 2], axis=0, weights=fit.cells.people[:, 5])
    assert exhibit.table["ratio"][5] == pytest.approx(np.median(overall))
    write_report(tmp_path / "report.html", summarize(loaded))
    assert "m_3" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("role", ["age", "group", "period", "outcome"])
def test_people_add_up_over_ages_and_groups_but_never_over_periods_or_outcomes(role):
    fit, values = by_sex_and(role)
    people = fit.cells.people.reshape(12, 1, 2, 3)
    totals = add_up(fit, DISTRICT, NAMES, Reading(), by=["sex"])
    over = (0, 3) if role in ("age", "group") else 0
    west = (values * people)[:6].sum(axis=over) / people[:6].sum(axis=over)
    assert len(totals.subgroups) == west[0].size
    found = totals.quantities[0].columns["mean"][: west[0].size]
    assert found == pytest.approx(west.mean(axis=0).ravel())


def test_undivided_totals_of_a_fit_by_period_are_those_of_its_map():
    fit = by_sex_and("period")[0]
    plain = dataclasses.replace(fit, axes=(), cells=None)
    first, second = (add_up(x, DISTRICT, NAMES, Reading()).quantities[0] for x in (fit, plain))
    assert first.columns["mean"] == pytest.approx(second.columns["mean"])


def test_format_2_keeps_its_draws_by_age():
    fit = load_fit(FORMAT_2 / "smooth_adjusted_rate.sabfit")
    by_age = age_table(fit, "id", "age")["rt_mean"].to_numpy().reshape(fit.graph.size, -1)
    assert fit.axes[0].levels[-1] == "85+"
    assert by_age @ fit.cells.standard == pytest.approx(fit.quantities[0].draws.mean((0, 1)), 1e-5)


def test_format_2_keeps_its_draws_by_group():
    fit = load_fit(FORMAT_2 / "group_prevalence.sabfit")
    table = group_table(fit, "id")
    assert [axis.field for axis in fit.axes] == ["age", "sex"]
    assert table["n"].sum() == fit.settings["respondents"]
    assert list(table["pv_status"] == "observed") == list(table["n"] > 0)
    people = fit.cells.people
    by_group = table["pv_mean"].to_numpy().reshape(people.shape)
    then = fit.exhibits[0].table
    overall = np.average(by_group, axis=0, weights=people)
    assert ((then["lo"] < overall) & (overall < then["hi"])).all()
