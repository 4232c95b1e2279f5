"""REPEAT_FOR and several fields of counts: each result is that of its own separate run."""

import os

import numpy as np
import pandas as pd
import pytest
from qgis.core import QgsProcessingException

import smallarea
from smallarea.core.analyses.repeats import pool, running
from smallarea.core.posterior.saved import load_fit

NEW = "TEMPORARY_OUTPUT"
QUICK = {"id_field": "id", "method": "fast", "draws": 100}
BY_AGE = {"cases": "cases", "population": "people", "age_field": "age", **QUICK}


def same(together, alone, prefix, own):
    for name in (x for x in alone if x.startswith(f"{own}_") and not x.endswith("_about")):
        assert together[prefix + name[len(own) :]].equals(alone[name]), name


@pytest.fixture
def wide(areas, cases):
    counts = cases.pivot_table("cases", "id", "site", "sum").set_axis(["lung", "nhl"], axis=1)
    return areas.join(counts, on="id").join(cases.groupby("id")["people"].sum(), on="id")


def test_each_site_and_sex_has_the_adjusted_rate_of_its_own_run(areas, cases):
    every = smallarea.smooth_adjusted_rate(areas, cases, repeat_for="site;sex", **BY_AGE)
    is_own = (cases["site"] == "Non-Hodgkin") & (cases["sex"] == "M")
    alone = smallarea.smooth_adjusted_rate(areas, cases, filter=is_own, **BY_AGE)
    same(every.to_frame(), alone.to_frame(), "non_hodgkin_m", "rt")
    same(every.tables["cells"], alone.tables["cells"], "non_hodgkin_m", "rt")
    assert every.values["CASES_ON_MAP"] == cases["cases"].sum() and every.values["TRUSTED"]
    assert len(every.tables["parameters"].groupby(["site", "sex"])) == 4


def test_over_time_a_site_may_lack_a_period(areas, cases):
    cases = cases[(cases["site"] != "Lung") | (cases["year"] > 2020)]
    given = {"period": "year", "observed": "cases", "population": "people", **QUICK}
    every = smallarea.smooth_over_time(areas, cases, repeat_for="site", **given).tables["periods"]
    alone = smallarea.smooth_over_time(areas, cases[cases["site"] == "Lung"], **given)
    assert list(every["period"].unique()) == ["2020", "2021", "2022"]
    assert every["lung_rr_med"][:36].isna().all() and every["non_hodgkin_rr_med"].notna().all()
    same(every[36:].reset_index(drop=True), alone.tables["periods"], "lung_rr", "rr")
    assert list(every["id"][36:]) == list(alone.tables["periods"]["id"])


def test_expected_counts_divide_the_people_by_sex_and_not_by_site(areas, cases):
    people = cases[cases["site"] == "Lung"].drop(columns=["site", "cases"])
    people = people.assign(people=people["people"] * np.where(people["sex"] == "F", 1, 3))
    given = {"id_field": "id", "cases": "cases", "strata": "age", "repeat_for": ["site", "sex"]}
    given.update(population_count="people", period="year")
    table = cases.drop(columns="people")
    found = smallarea.expected_counts(areas, table, population_table=people, **given)
    lung = table[(table["site"] == "Lung") & (table["sex"] == "M")]
    assert list(found.to_frame()["lung_m_observed"]) == list(lung.groupby("id")["cases"].sum())
    assert found.to_frame()["lung_m_expected"].sum() == pytest.approx(lung["cases"].sum())
    totals = found.tables["periods"].groupby(["site", "sex"])["population"].sum()
    assert totals["Lung", "M"] == pytest.approx(3 * totals["Non-Hodgkin", "F"])
    everyone = people.groupby(["id", "age", "year"], as_index=False)["people"].sum()
    with pytest.raises(smallarea.InputError, match="set against everyone"):
        smallarea.expected_counts(areas, table, population_table=everyone, **given)
    renamed = people.replace({"sex": {"M": "Men"}})
    with pytest.raises(smallarea.InputError, match="Make them alike with RECODE"):
        smallarea.expected_counts(areas, table, population_table=renamed, **given)
    again = smallarea.expected_counts(
        areas, table, population_table=renamed, recode="sex: Men=M", **given
    )
    assert again.to_frame().equals(found.to_frame())


def test_one_that_fails_is_named_and_loses_no_other(wide, log, tmp_path):
    files = {"output_report": tmp_path / "report.html", "output_fit": tmp_path / "fit.sabfit"}
    given = {"population": "people", **QUICK}
    fields = ["lung", "none", "nhl"]
    every = smallarea.smooth_risk(wide.assign(none=0), fields, feedback=log, **given, **files)
    same(every.to_frame(), smallarea.smooth_risk(wide, "nhl", **given).to_frame(), "nhl", "rr")
    assert "none_med" not in every.to_frame() and "these failed: 'none'" in log.warnings[-1]
    assert not every.values["TRUSTED"] and "'none': 'none' has no count" in every.values["CAUTIONS"]
    index = (tmp_path / "report.html").read_text("utf-8")
    assert "and 1 failed" in index and 'href="./report_lung.html"' in index
    assert "nhl: Relative risk by area" in (tmp_path / "report_nhl.html").read_text("utf-8")
    assert load_fit(tmp_path / "fit_nhl.sabfit").settings["reading"]["prefix"] == "nhl"
    with pytest.raises(smallarea.InputError, match="No result could be made"):
        smallarea.smooth_risk(wide.assign(a=0, b=0), "a;b", **given)


def test_a_helper_process_gives_the_same_numbers(wide, monkeypatch):
    given = {"observed": "lung;nhl", "population": "people", **QUICK}
    monkeypatch.setattr(running, "usable_cores", lambda: 1)
    here = smallarea.smooth_rate(wide, **given).to_frame()
    monkeypatch.setattr(running, "usable_cores", lambda: 2)
    monkeypatch.setattr(pool, "_claimed", lambda *_: ())
    monkeypatch.setattr(pool, "do", lambda *_: pytest.fail(f"Process {os.getpid()} did the work."))
    pd.testing.assert_frame_equal(smallarea.smooth_rate(wide, **given).to_frame(), here)


def test_what_a_helper_leaves_undone_is_done_again(wide, monkeypatch, tmp_path):
    (tmp_path / "crash.py").write_text("raise SystemExit(1)")
    monkeypatch.setattr(running, "usable_cores", lambda: 2)
    monkeypatch.setattr(pool, "_HELPER", tmp_path / "crash.py")
    monkeypatch.setattr(pool, "_claimed", lambda *_: ())
    found = smallarea.smooth_risk(wide, "lung;nhl", population="people", **QUICK).to_frame()
    assert found[["lung_med", "nhl_med"]].notna().all(axis=None)


def test_a_prefix_never_claims_a_field_of_the_layer(wide):
    wide = wide.assign(nhl_cases=wide["nhl"])
    found = smallarea.smooth_risk(wide, "lung;nhl", population="people", **QUICK)
    assert (
        "nhl_2_med" in found.to_frame() and "nhl_cases" not in smallarea.suppress(found).to_frame()
    )
    named = smallarea.smooth_risk(wide, "nhl", population="people", prefix="nhl", **QUICK)
    assert "nhl_cases" not in smallarea.suppress(named, min_count=30).to_frame()


def test_a_total_and_its_parts_give_no_withheld_count_away(wide):
    wide = wide.assign(both=wide["lung"] + wide["nhl"])
    fits = smallarea.smooth_risk(wide, "lung;nhl;both", population="people", **QUICK)
    public = smallarea.suppress(fits, min_count=20).to_frame().filter(like="_events")
    small = wide["nhl"] < 20
    assert small.any() and public[small].isna().all(axis=None) and public.notna().any(axis=None)


def test_in_the_toolbox_each_has_its_own_styles_and_aliases(run, files):
    given = {**files, "AGE_FIELD": "age", "METHOD": 1, "DRAWS": 100, "OUTPUT": NEW}
    layer = run("smooth_adjusted_rate", **given, REPEAT_FOR="site", FILTER="\"sex\" = 'F'").layer()
    aliases = layer.attributeAliases()
    assert ", Lung: median" in aliases["lung_med"] and "Non-Hodgkin" in aliases["non_hodgkin_med"]
    with pytest.raises(QgsProcessingException, match="another role"):
        run("smooth_adjusted_rate", **given, REPEAT_FOR="age")


def test_too_many_are_refused_at_once(areas, cases):
    with pytest.raises(smallarea.InputError, match="864 results, and the limit is 100"):
        smallarea.smooth_adjusted_rate(
            areas, cases.assign(row=cases.index), repeat_for="row", **BY_AGE
        )


def test_rows_with_no_label_are_a_caution(areas, cases):
    cases.loc[:2, "site"] = None
    found = smallarea.smooth_adjusted_rate(areas, cases, repeat_for="site", **BY_AGE)
    assert "'site' is empty in 3 rows" in found.values["CAUTIONS"]
