"""From one long table to a protected atlas, and the same again next year."""

import hashlib
import json
import re
import subprocess

import pandas as pd
import pytest
from qgis.core import Qgis, QgsProcessingException, QgsVectorLayer

import smallarea
from smallarea.layers.descriptions import described_in
from smallarea.tests.support.headless import ROOT
from smallarea.tests.support.plugin import make_layer, save_layer, squares, table_of

NEW = "TEMPORARY_OUTPUT"
QUICK = {"STRATA": "age", "METHOD": 1, "DRAWS": 100}


def content(path):
    text = path.read_text("utf-8")
    return json.loads(re.search(r"<script[^>]*application/json[^>]*>(.*?)</script>", text, re.S)[1])


@pytest.fixture
def job(files, tmp_path):
    outputs = {"OUTPUT": tmp_path / "public.gpkg", "OUTPUT_ATLAS": tmp_path / "atlas.html"}
    return {**files, **QUICK, "REPEAT_FOR": "site;sex", "TITLE": "Cancer", **outputs}


def test_each_result_is_that_of_the_chain_run_alone(run, job, files):
    public = run("table_to_atlas", **job).table()
    alone = {"FILTER": "\"site\" = 'Non-Hodgkin' AND \"sex\" = 'F'", "publish:OUTPUT": NEW}
    chain = run("cases_to_map", **files, STRATA="age", METHOD=1, **alone).table("publish:OUTPUT")
    for suffix in ("med", "lo", "flag", "events", "status"):
        assert public[f"non_hodgkin_f_{suffix}"].equals(chain[f"rr_{suffix}"]), suffix
    assert (
        public["non_hodgkin_f_events"].min() >= 10 and public["non_hodgkin_f_events"].isna().any()
    )
    assert [x for x in public if "_" not in x] == ["fid", "id", "name"]
    shown = content(job["OUTPUT_ATLAS"])
    assert (shown["title"], shown["names"][0]) == ("Cancer", "Town A00")
    assert [x["label"] for x in shown["results"]][1:3] == [
        "Relative risk, Lung, M",
        "Relative risk, Non-Hodgkin, F",
    ]


def test_the_saved_parameters_run_again_with_the_same_numbers(run, job, tmp_path):
    first, page = run("table_to_atlas", **job).table(), content(job["OUTPUT_ATLAS"])
    saved = (tmp_path / "atlas.json").read_text("utf-8")
    assert (
        json.loads(saved)["sha256"]["TABLE"]
        == hashlib.sha256(job["TABLE"].read_bytes()).hexdigest()
    )
    job["OUTPUT_ATLAS"].unlink()
    saved = saved.replace("public.gpkg", "again.gpkg")
    if Qgis.QGIS_VERSION_INT < 32400:  # its qgis_process reads no JSON
        run("table_to_atlas", **json.loads(saved)["inputs"])
    else:
        command = [ROOT / "scripts/run", "table_to_atlas", "-"]
        done = subprocess.run(command, input=saved, text=True, capture_output=True)
        assert done.returncode == 0, done.stderr
    again = table_of(tmp_path / "again.gpkg")
    # That run may have another profile, and so another key, which only the protected results need.
    pd.testing.assert_frame_equal(again.filter(like="lung_"), first.filter(like="lung_"))
    assert content(job["OUTPUT_ATLAS"])["results"][0] == page["results"][0]


def test_a_temporary_layer_cannot_be_saved_and_the_log_says_so(run, job, areas):
    layer = make_layer(areas.drop(columns="geometry"), squares(6, 6))
    found = run("table_to_atlas", **{**job, "INPUT": layer, "REPEAT_FOR": "site"})
    assert any("saved parameters lack 'INPUT'" in x for x in found.log.warnings)


def test_the_previous_classes_are_kept_and_changed_flags_listed(run, job, cases, tmp_path):
    before = run("table_to_atlas", **job).table().set_index("id")
    cases.loc[(cases["id"] == "A00") & (cases["site"] == "Lung"), "cases"] *= 4
    cases.to_csv(job["TABLE"], index=False)
    later = {"PREVIOUS": job["OUTPUT"], "OUTPUT": tmp_path / "next.gpkg", "OUTPUT_CHANGES": NEW}
    found = run("table_to_atlas", **{**job, **later})
    classes = [
        [x.breaks for x in described_in(QgsVectorLayer(str(y)))]
        for y in (job["OUTPUT"], later["OUTPUT"])
    ]
    assert len(classes[0]) == 4 and classes[0] == classes[1]
    now, changes = found.table().set_index("id"), found.table("OUTPUT_CHANGES")
    lung = changes[changes["result"] == "Relative risk, Lung, F"].set_index("id")
    assert set(lung.index) == set(now.index[now["lung_f_flag"] != before["lung_f_flag"]])
    assert list(lung.loc["A00", ["name", "before", "now"]]) == ["Town A00", "low", "high"]
    with pytest.raises(QgsProcessingException, match="must be a layer that was published"):
        run("table_to_atlas", **{**job, "PREVIOUS": job["INPUT"]})


def test_a_failed_fit_is_left_out_and_named(areas, cases, log, tmp_path):
    cases.loc[
        (cases["site"] == "Lung") & cases["id"].isin(["A08", "A16", "A22", "A27"]), "cases"
    ] = 0
    given = {"id_field": "id", "cases": "cases", "population": "people", "method": "fast"}
    found = smallarea.table_to_atlas(
        areas, cases, repeat_for="site", output_atlas=tmp_path / "a.html", feedback=log, **given
    )
    assert [x["label"] for x in content(tmp_path / "a.html")["results"]] == [
        "Relative risk, Non-Hodgkin"
    ]
    assert not found.values["TRUSTED"] and "lung_med" not in found.to_frame()
    assert any("Left out of the atlas: 'Relative risk, Lung'" in x for x in log.warnings)


def test_expected_cases_by_period_make_a_slider(run, job, cases):
    cases.assign(due=cases["people"] / 400).to_csv(job["TABLE"], index=False)
    given = {**job, "POPULATION": None, "STRATA": None, "EXPECTED": "due", "REPEAT_FOR": "site"}
    public = run("table_to_atlas", **given, PERIOD="year").table()
    assert content(job["OUTPUT_ATLAS"])["periods"] == ["2020", "2021", "2022"]
    lung = cases[cases["site"] == "Lung"].groupby(["year", "id"])["cases"].sum().to_numpy()
    shown = public["lung_rr_events"].notna()
    assert shown.mean() > 0.9 and list(public["lung_rr_events"][shown]) == list(lung[shown])


def test_expected_cases_are_taken_as_they_are(areas, cases, tmp_path):
    cases = cases[cases["site"] == "Lung"].assign(due=lambda x: x["people"] / 200)
    given = {"id_field": "id", "cases": "cases", "expected": "due", "method": "fast"}
    found = smallarea.table_to_atlas(areas, cases, output_atlas=tmp_path / "a.html", **given)
    sums = cases.groupby("id")[["cases", "due"]].sum()
    assert list(found.to_frame()["rr_raw"]) == pytest.approx(list(sums["cases"] / sums["due"]))


@pytest.mark.parametrize("kind", ["gpkg", "shp", "geojson"])
def test_a_copy_that_has_no_style_still_says_what_it_is(run, files, tmp_path, kind):
    counts = run("expected_counts", **files, OUTPUT=NEW).layer()
    fitted = {
        "OBSERVED": "observed",
        "EXPECTED": "expected",
        "METHOD": 1,
        "TITLE": 'Naïve, "all" sites',
    }
    layer = run("smooth_risk", INPUT=counts, ID_FIELD="id", **fitted, BREAKS="0.8;1.25", OUTPUT=NEW)
    copy = save_layer(
        make_layer(layer.table().drop(columns="fid"), squares(6, 6)), tmp_path / f"copy.{kind}"
    )
    pages = [tmp_path / "own.html", tmp_path / "copy.html"]
    for source, page in zip((layer.layer(), copy), pages):
        assert not run("atlas", INPUT=source, OUTPUT=page).log.warnings
    own, copied = ({**content(page), "map": None} for page in pages)
    assert own == copied and copied["title"] == fitted["TITLE"]


def test_a_join_with_a_prefix_keeps_the_title_names_and_colours(run, files, areas, tmp_path):
    from smallarea.layers.restyling import restyle

    counts = run("expected_counts", **files, OUTPUT=NEW).layer()
    fitted = {"OBSERVED": "observed", "EXPECTED": "expected", "METHOD": 1, "TITLE": "All sites"}
    own = run("smooth_risk", INPUT=counts, ID_FIELD="id", **fitted, OUTPUT=NEW)
    joined = make_layer(own.table().add_prefix("fit_"), squares(6, 6))
    run("atlas", INPUT=joined, OUTPUT=tmp_path / "joined.html")
    shown = content(tmp_path / "joined.html")
    assert (shown["title"], shown["names"][0], shown["ids"][0]) == ("All sites", "Town A00", "A00")
    restyle(joined)
    assert described_in(joined)[0].breaks == described_in(own.layer())[0].breaks
    assert "Relative risk: high and low" in joined.styleManager().styles()


@pytest.mark.parametrize("suppressed", [False, True])
def test_a_table_by_age_goes_into_an_atlas_as_it_is(run, files, tmp_path, suppressed):
    table = run(
        "smooth_adjusted_rate",
        **files,
        AGE_FIELD="age",
        METHOD=1,
        TITLE="Cancer",
        OUTPUT_TABLE=tmp_path / "ages.csv",
    )["OUTPUT_TABLE"]
    medians = pd.read_csv(table).query("age == '65+'")["rt_med"]
    if suppressed:
        table = run("suppress", INPUT=table, OUTPUT=tmp_path / "public.csv")["OUTPUT"]
    with pytest.raises(QgsProcessingException, match="AREAS"):
        run("atlas", INPUT=table, OUTPUT=tmp_path / "atlas.html")
    run("atlas", INPUT=table, AREAS=files["INPUT"], OUTPUT=tmp_path / "atlas.html")
    shown = content(tmp_path / "atlas.html")
    young, old = shown["results"]
    assert young["label"].endswith(", 0-64") and old["label"].startswith("Rate per 100,000")
    assert old["med"] == pytest.approx(list(medians * 10 ** old["decimals"]), abs=1)
    assert (shown["title"], shown["names"][0]) == ("Cancer", "Town A00")
