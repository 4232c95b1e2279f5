"""The leaks of release 1.1.0, each through the toolbox."""

import json
import re
import sqlite3
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from qgis.core import QgsApplication, QgsProcessingException, QgsVectorLayer

from smallarea.core.choices import Method
from smallarea.core.graph.graph import Graph
from smallarea.core.models.area.model import smooth_risk
from smallarea.core.posterior.saved import save_fit
from smallarea.core.tables.counts import Counts
from smallarea.layers.descriptions import describe, described_in
from smallarea.tests.privacy.attack import refit
from smallarea.tests.privacy.bounds import ranges
from smallarea.tests.support.count_sets import layer_and_graph
from smallarea.tests.support.feedback import RecordedFeedback
from smallarea.tests.support.plugin import make_layer, run_algorithm, save_layer, table_of
from smallarea.tests.support.posteriors import gamma_posterior, with_quantity

NEW = "TEMPORARY_OUTPUT"
COUNTS = {"ID_FIELD": "id", "OBSERVED": "cases", "POPULATION": "pop", "METHOD": 1}


@pytest.fixture(scope="module")
def fitted(provider, cases, tmp_path_factory):
    folder = tmp_path_factory.mktemp("refit")
    files = {"OUTPUT": "fit.gpkg", "OUTPUT_FIT": "fit.sabfit", "OUTPUT_REPORT": "report.html"}
    files = {name: folder / file for name, file in files.items()}
    return run_algorithm("smooth_risk", INPUT=cases / "refit/areas.geojson", **COUNTS, **files)


def smoothed(run, cases, name, **given):
    return run("smooth_risk", INPUT=cases / name / "areas.geojson", **COUNTS, OUTPUT=NEW, **given)


def medians_in(atlas):
    text = re.search(r'type="application/json"[^>]*>(.*?)</script>', atlas.read_text("utf-8"), re.S)
    result = json.loads(text[1])["results"][0]
    return np.array(result["med"], float) / 10 ** result["decimals"]


def test_refitting_gets_the_counts_back_from_exact_estimates_alone(run, cases, fitted, tmp_path):
    table, graph = layer_and_graph(cases / "refit/areas.geojson", "id")
    counts, people = (table[name].to_numpy(float) for name in ("cases", "pop"))
    small = counts < 10

    def medians_of(guess):
        given = {"population": people, "method": Method.FAST, "feedback": RecordedFeedback()}
        draws = smooth_risk(graph, Counts.exact(guess), **given).quantities[0].draws
        return np.median(draws, axis=(0, 1))

    def recovered(medians):
        start = np.where(small, 5, counts)
        return (refit(medians_of, medians, start, small, counts.sum()) == counts)[small].mean()

    page = tmp_path / "atlas.html"
    run("atlas", INPUT=fitted["OUTPUT"], MIN_COUNT=0, OUTPUT=page)
    assert recovered(medians_in(page)) > 0.9
    run("atlas", INPUT=fitted["OUTPUT"], OUTPUT=page)
    # One map is too few for the bound of a third, which `test_attack.py` holds over many.
    assert recovered(medians_in(page)) < 0.6


def test_the_counts_of_other_diseases_stay_out_and_each_is_judged_alone(run, data):
    layer, runs = data / "ny_cancer_tracts/regions.gpkg", []
    for site in ("breast", "nhl"):
        given = {"OBSERVED": f"{site}_obs", "EXPECTED": f"{site}_exp", "PREFIX": site, "DRAWS": 100}
        runs.append(
            run("smooth_risk", INPUT=layer, ID_FIELD="region", **given, METHOD=1, OUTPUT=NEW)
        )
        layer = runs[-1].layer()
    own = runs[-1].table()
    breast = run("suppress", INPUT=layer, PREFIX="breast", OUTPUT=NEW).table()
    assert {name.rpartition("_")[0] for name in breast} == {"", "breast"}
    assert not {"breast_obs", "breast_exp"} & set(breast)
    both = run("suppress", INPUT=layer, RULE=1, OUTPUT=NEW).table()
    assert (both["breast_status"] == "suppressed").sum() == 1240
    assert (both["nhl_status"] == "suppressed").equals(own["nhl_obs"] < 10)


def test_no_text_or_code_like_field_is_kept(run, cases):
    fit = smoothed(run, cases, "text-fields")
    public = run("suppress", INPUT=fit.layer(), RULE=2, OUTPUT=NEW)
    assert [name for name in public.table() if not name.startswith("rr_")] == ["id"]
    assert public["N_SUPPRESSED"] and "'note', 'male_cases_zip'" in public.log.text
    given = {"KEEP_FIELDS": "pop", "WITHHOLD_FIELDS": "rr_raw"}
    chosen = run("suppress", INPUT=fit.layer(), RULE=2, **given, OUTPUT=NEW).table()
    assert chosen["pop"].notna().all() and "rr_raw" not in chosen


def test_an_adjusted_rate_and_its_table_by_age_do_not_give_each_other_away(run, cases, tmp_path):
    folder, saved = cases / "age-table", tmp_path / "fit.sabfit"
    given = {"INPUT": folder / "areas.geojson", "ID_FIELD": "id"}
    fields = {"TABLE_ID": "id", "CASES": "cases", "POPULATION": "population", "AGE_FIELD": "age"}
    outputs = {"OUTPUT": NEW, "OUTPUT_TABLE": tmp_path / "ages.csv", "OUTPUT_FIT": saved}
    fit = run(
        "smooth_adjusted_rate", **given, TABLE=folder / "cases.csv", **fields, METHOD=1, **outputs
    )
    totals = run("summarize_fit", FIT=saved, **given, GROUP_FIELD="district", OUTPUT=NEW)
    for exact in (fit, totals):
        public = run("suppress", INPUT=exact.layer(), RULE=2, OUTPUT=NEW).table()
        assert public[["rt_events", "rt_raw"]].isna().all(axis=None)
        assert (public["rt_med"] != exact.table()["rt_med"]).all()
        assert np.allclose(public["rt_med"], exact.table()["rt_med"], rtol=0.05)
    assert "district" in public

    by_age = run("suppress", INPUT=fit["OUTPUT_TABLE"], RULE=2, OUTPUT=NEW).table()
    rows = pd.read_csv(folder / "cases.csv").merge(by_age, on=["id", "age"])
    counts, shown = (
        rows.pivot(index="id", columns="age", values=x) for x in ("cases", "rt_events")
    )
    assert (counts < 10).sum().sum() == 23
    assert ranges(counts.to_numpy(), shown.isna().to_numpy()).min() >= 5


def test_the_partner_does_not_fix_a_lone_small_count(run, cases):
    fit = smoothed(run, cases, "next-smallest")
    public = run("suppress", INPUT=fit.layer(), RULE=2, OUTPUT=NEW)
    assert (public["N_SUPPRESSED"], public["N_COUNTS_HIDDEN"]) == (1, 1)
    hidden = public.table()["rr_events"].isna().to_numpy()
    assert ranges(fit.table()["cases"].to_numpy(), hidden).min() >= 5


@pytest.mark.parametrize("relative_to", [0, 1])
def test_totals_of_areas_and_of_years_together_fix_no_count(run, cases, relative_to):
    folder = cases / "period-totals"
    given = {"INPUT": folder / "areas.geojson", "ID_FIELD": "id", "TABLE": folder / "cases.csv"}
    given.update(TABLE_ID="id", PERIOD="year", OBSERVED="cases", EXPECTED="expected", METHOD=1)
    outputs = dict.fromkeys(["OUTPUT", "OUTPUT_PERIODS", "OUTPUT_TREND"], NEW)
    fit = run("smooth_over_time", **given, RELATIVE_TO=relative_to, **outputs)
    latest, periods, whole = (
        run("suppress", INPUT=fit.layer(name), RULE=2, OUTPUT=NEW).table() for name in outputs
    )
    exact = fit.table("OUTPUT_PERIODS")
    counts, shown = (
        x.pivot(index="id", columns="period", values="rr_events") for x in (exact, periods)
    )
    assert ranges(counts.to_numpy(), shown.isna().to_numpy()).min() >= 5
    assert list(periods["t_start"]) == list(exact["t_start"]) and len(whole["period"]) == 5
    # Set against the exact level, a raw value would tell of the exact fit.
    assert (periods["rr_raw"] == exact["rr_raw"]).any() == (not relative_to)

    assert latest["rr_events"].isna().all()
    withheld = latest["rr_status"] == "suppressed"
    assert withheld.sum() == 2 and latest["ch_med"].isna().equals(withheld)
    assert (latest["ch_med"] != fit.table()["ch_med"]).all()


def test_the_atlas_protects_a_layer_that_was_not_suppressed(run, fitted, tmp_path):
    page, public = tmp_path / "atlas.html", run("suppress", INPUT=fitted["OUTPUT"], OUTPUT=NEW)
    for layer in (fitted["OUTPUT"], public.layer()):
        run("atlas", INPUT=layer, OUTPUT=page)
        assert np.nanmax(np.abs(medians_in(page) - public.table()["rr_med"])) < 0.0051
        assert "random noise was added to the counts" in page.read_text("utf-8")
    run("atlas", INPUT=fitted["OUTPUT"], MIN_COUNT=0, OUTPUT=page)
    assert medians_in(page) == pytest.approx(fitted.table()["rr_med"], abs=0.0051)
    assert "random noise" not in page.read_text("utf-8")


@pytest.mark.parametrize("style", range(5))
def test_no_style_of_page_depends_on_an_exact_estimate_or_a_small_count(
    run, fitted, style, tmp_path
):
    table = fitted.table().drop(columns="fid")
    small, shapes = (
        table["cases"] < 10,
        [x.geometry().asWkt() for x in fitted.layer().getFeatures()],
    )
    other = table.assign(rr_flag="high", rr_raw=table["rr_raw"].mask(small, 9))
    other[["rr_med", "rr_range", "rr_lo", "rr_hi"]] *= np.linspace(1, 3, len(table))[:, None]

    def page(rows, **given):
        layer = make_layer(rows, shapes)
        describe(layer, described_in(QgsVectorLayer(fitted["OUTPUT"])))
        run("print_map", INPUT=layer, STYLE=style, **given, OUTPUT=tmp_path / "page.svg")
        return (tmp_path / "page.svg").read_text("utf-8")

    assert page(table) == page(other)
    assert page(table, MIN_COUNT=0) != page(other, MIN_COUNT=0)


@pytest.mark.parametrize(
    ("name", "kind"), [("suppress", "gpkg"), ("atlas", "html"), ("print_map", "pdf")]
)
def test_a_fit_of_an_older_release_cannot_be_published(run, request, name, kind, tmp_path):
    folder = request.config.rootpath / "tests/released/1.1.0"
    (tmp_path / "areas.gpkg").write_bytes((folder / "areas.gpkg").read_bytes())
    old = run(
        "summarize_fit",
        FIT=folder / "smooth_risk.sabfit",
        INPUT=tmp_path / "areas.gpkg",
        OUTPUT=NEW,
    )
    given = {"INPUT": old.layer(), "OUTPUT": tmp_path / f"public.{kind}"}
    given.update({"ALLOW_UNTRUSTED": True} if name != "suppress" else {})
    with pytest.raises(QgsProcessingException, match="Fit the model again"):
        run(name, **given)
    assert not given["OUTPUT"].exists()
    run(name, **given, MIN_COUNT=0)


def test_public_and_confidential_layers_never_share_a_file(run, cases, fitted, tmp_path):
    areas, source = cases / "refit/areas.geojson", tmp_path / "source.gpkg"
    save_layer(fitted.layer(), tmp_path / "copy.gpkg", "copy")
    run("join_table", INPUT=areas, ID_FIELD="id", TABLE=areas, TABLE_ID="id", OUTPUT=source)
    for file in (fitted["OUTPUT"], tmp_path / "copy.gpkg", source):
        with pytest.raises(QgsProcessingException, match="Choose another file"):
            run("suppress", INPUT=fitted["OUTPUT"], OUTPUT=f"{file}|layername=public")
    for name in ("one", "two"):
        run("suppress", INPUT=fitted["OUTPUT"], OUTPUT=f"{tmp_path}/public.gpkg|layername={name}")
    with pytest.raises(QgsProcessingException, match="is confidential"):
        run("smooth_risk", INPUT=areas, **COUNTS, OUTPUT=f"{tmp_path}/public.gpkg|layername=fit")


def test_a_file_keeps_no_trace_of_the_layer_that_it_held(run, fitted, tmp_path):
    path = tmp_path / "map.gpkg"
    save_layer(fitted.layer(), path)
    with sqlite3.connect(path) as file:
        file.executescript(
            "PRAGMA secure_delete=0; CREATE TABLE t AS SELECT a.* FROM map a, map; DROP TABLE t"
        )
    file.close()
    assert b'"fewest"' in path.read_bytes()
    run("suppress", INPUT=fitted["OUTPUT"], OUTPUT=path)
    assert b'"fewest"' not in path.read_bytes()


@pytest.mark.parametrize("kind", ["shp", "geojson", "csv"])
def test_a_copy_with_no_style_is_published_alike(run, fitted, kind, tmp_path):
    copy = save_layer(fitted.layer(), tmp_path / f"copy.{kind}")
    first, second = (run("suppress", INPUT=x, OUTPUT=NEW).table() for x in (fitted["OUTPUT"], copy))
    pd.testing.assert_frame_equal(first, second, check_dtype=False)


def test_the_same_key_gives_the_same_numbers_and_is_written_nowhere(run, cases, fitted, tmp_path):
    def public(fit):
        return run("suppress", INPUT=fit.layer(), OUTPUT=NEW).table()

    areas = cases / "refit/areas.geojson"
    again = run("summarize_fit", FIT=fitted["OUTPUT_FIT"], INPUT=areas, OUTPUT=NEW)
    for other in (again, smoothed(run, cases, "refit", SEED=7, DRAWS=200)):
        pd.testing.assert_frame_equal(public(other), public(fitted))

    key = Path(QgsApplication.qgisSettingsDirPath()) / "smallarea/publishing.key"
    old = key.read_bytes()
    try:
        key.unlink()
        files = {"OUTPUT_FIT": tmp_path / "a.sabfit", "OUTPUT_REPORT": tmp_path / "a.html"}
        fit = smoothed(run, cases, "refit", **files)
        safe = run("suppress", INPUT=fit.layer(), OUTPUT=tmp_path / "a.gpkg")
        run("atlas", INPUT=fit.layer(), OUTPUT=tmp_path / "atlas.html")
        assert (table_of(safe["OUTPUT"])["rr_med"] != public(fitted)["rr_med"]).all()
        assert fit.table()["rr_med"].equals(fitted.table()["rr_med"])
        written = [x.read_bytes() for x in tmp_path.iterdir()] + [
            (fit.log.text + safe.log.text).encode()
        ]
        assert len(key.read_bytes()) == 64 and not any(key.read_bytes() in x for x in written)
        key.write_text("secret")
        weak = smoothed(run, cases, "refit")
        assert "could be guessed" in weak.log.warnings[0]
        with pytest.raises(QgsProcessingException, match="Fit the model again"):
            public(weak)
    finally:
        key.write_bytes(old)


def test_the_report_and_the_saved_fit_say_that_they_are_confidential(fitted):
    for name in ("OUTPUT_REPORT", "OUTPUT_FIT"):
        assert b"Confidential" in Path(fitted[name]).read_bytes()


def test_a_cell_of_few_respondents_publishes_no_raw_value(run):
    made = run("example_data", KIND=2, AREAS=30, RESPONDENTS=500, OUTPUT=NEW, OUTPUT_SURVEY=NEW)
    given = {"INPUT": made.layer(), "ID_FIELD": "id", "SURVEY": made.layer("OUTPUT_SURVEY")}
    given.update(OUTCOME="diabetes", SURVEY_AREA="area", GROUPS="sex", METHOD=1, DRAWS=100)
    fit = run("group_prevalence", **given, OUTPUT=NEW, OUTPUT_TABLE=NEW)
    sizes = fit.table("OUTPUT_TABLE")
    by_area = sizes.groupby("id", sort=False)["n"].sum().to_numpy()
    for name, size in (("OUTPUT", by_area), ("OUTPUT_TABLE", sizes["n"].to_numpy())):
        public = run("suppress", INPUT=fit.layer(name), RULE=2, MIN_COUNT=1, OUTPUT=NEW).table()
        assert public["pv_raw"].notna()[(size > 0) & (size < 10)].any()
        public = run("suppress", INPUT=fit.layer(name), RULE=2, OUTPUT=NEW).table()
        shown = (public["pv_status"] != "suppressed").to_numpy()
        assert np.array_equal(~shown, (size > 0) & (size < 10))
        assert public["pv_raw"][size < 10].isna().all()
        assert public["pv_raw"][shown & (size >= 10)].notna().mean() > 0.5
        assert np.array_equal(public["pv_med"][shown], fit.table(name)["pv_med"][shown])
    by_precision = run("suppress", INPUT=fit.layer(), OUTPUT=NEW).table()
    assert by_precision["pv_raw"][by_area < 10].isna().all()
    lacking = (public["pv_raw"].isna() & (size > 0)).groupby(public["id"]).sum()
    assert 1 not in set(lacking[(sizes["n"] > 0).groupby(sizes["id"]).all()])
    assert list(public)[:2] == ["id", "sex"] and "n" not in public


def test_later_steps_publish_from_the_moved_counts_too(run, cases, fitted, tmp_path):
    areas, ids = cases / "refit/areas.geojson", tuple(fitted.table()["id"])
    known = {"BENCHMARK": make_layer({"value": [1.2]}), "BENCHMARK_VALUE": "value"}
    moved = run("summarize_fit", FIT=fitted["OUTPUT_FIT"], INPUT=areas, **known, OUTPUT=NEW)
    exact, public = (
        x.table() for x in (moved, run("suppress", INPUT=moved.layer(), RULE=2, OUTPUT=NEW))
    )
    before = run("suppress", INPUT=fitted["OUTPUT"], RULE=2, OUTPUT=NEW).table()
    assert (public["rr_mean"] / before["rr_mean"]).dropna().to_numpy() == pytest.approx(
        1.2, abs=0.03
    )
    assert (public["rr_mean"] / exact["rr_mean"]).std() > 0.02

    survey = gamma_posterior()
    shares = np.random.default_rng(1).beta(200, 800, (4, 1000, len(ids))).astype(np.float32)
    blank = {"raw": np.full(len(ids), np.nan), "status": np.full(len(ids), "observed")}
    survey = with_quantity(survey, kind="prevalence", draws=shares, exposure=None, **blank)
    save_fit(replace(survey, graph=Graph.from_pairs(ids, [(0, 1)])), tmp_path / "survey.sabfit")
    among = run(
        "smooth_rate", INPUT=areas, **COUNTS, POPULATION_FIT=tmp_path / "survey.sabfit", OUTPUT=NEW
    )
    ratios = (
        run("suppress", INPUT=among.layer(), RULE=2, OUTPUT=NEW).table()["rt_med"]
        / among.table()["rt_med"]
    )
    assert ratios.mean() == pytest.approx(1, abs=0.03) and ratios.std() > 0.02


def test_a_composite_does_not_add_up_the_withheld_counts(run):
    made = run("example_data", KIND=7, AREAS=24, OUTPUT=NEW)
    given = {"OBSERVED": "lung;oral", "EXPECTED": "lung_exp;oral_exp", "METHOD": 1, "DRAWS": 100}
    fit = run("smooth_outcomes", INPUT=made.layer(), **given, OUTPUT=NEW)
    exact, public = fit.table(), run("suppress", INPUT=fit.layer(), RULE=2, OUTPUT=NEW).table()
    assert (public["r2_status"] == "suppressed").equals(exact["oral"] < 10)
    assert (exact["oral"] < 10).any() and public["r1_events"].notna().any()
    assert public[["cx_events", "cx_raw"]].isna().all(axis=None)
    assert all((public[f"{x}_med"] != exact[f"{x}_med"]).all() for x in ("r1", "r2", "cx"))
