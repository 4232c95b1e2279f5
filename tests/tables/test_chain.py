"""The shipped chain, from a table of cases to a layer that is fit to publish."""

import json
import subprocess
from pathlib import Path

import pandas as pd
import pytest
from qgis.core import QgsProcessingOutputLayerDefinition, QgsProject

from smallarea.tests.support.plugin import table_of

RUN = Path(__file__).resolve().parents[2] / "scripts" / "run"
NEW = "TEMPORARY_OUTPUT"


@pytest.fixture
def pennsylvania(data):
    return {
        "INPUT": data / "pennsylvania_lung/counties.gpkg",
        "ID_FIELD": "county",
        "TABLE": data / "pennsylvania_lung/strata.csv",
        "TABLE_ID": "county",
        "CASES": "cases",
        "POPULATION": "population",
        "STRATA": "race;gender;age",
        "METHOD": 1,
        "RULE": 2,
    }


def check(table):
    table = table.set_index("county")
    withheld = table[table["rr_status"] == "suppressed"]
    assert set(withheld.index) == {"cameron", "forest", "juniata", "montour", "sullivan"}
    assert withheld[["rr_events", "rr_raw", "rr_med"]].isna().all(axis=None)
    adams = table.loc["adams"]
    assert adams["rr_events"] / adams["rr_raw"] == pytest.approx(69.6273, abs=5e-5)
    assert adams["rr_raw"] < adams["rr_med"] < 1


def test_the_chain_is_a_valid_model_and_runs(provider, run, pennsylvania):
    assert provider.algorithm("cases_to_map").validate() == (True, [])
    result = run("cases_to_map", **pennsylvania, **{"publish:OUTPUT": "TEMPORARY_OUTPUT"})
    check(result.table("publish:OUTPUT"))


def test_the_defaults_publish_no_count_under_ten(run, pennsylvania):
    result = run("cases_to_map", **{**pennsylvania, "RULE": None, "publish:OUTPUT": NEW})
    table = result.table("publish:OUTPUT")
    assert table["rr_events"].min() >= 10 and table["rr_events"].isna().sum() == 5
    assert table.loc[table["rr_events"].isna(), ["rr_raw", "rr_pcheck"]].isna().all(axis=None)
    assert table["rr_med"].notna().all()


def test_a_lone_small_count_takes_a_second_with_it(run, pennsylvania):
    result = run("cases_to_map", **pennsylvania, MIN_COUNT=4, **{"publish:OUTPUT": NEW})
    table = result.table("publish:OUTPUT")
    assert (table["rr_status"] == "suppressed").sum() == 1
    assert table["rr_events"].isna().sum() == 2


def test_the_chain_returns_the_verdict_and_marks_a_failed_layer(
    provider, run, pennsylvania, tmp_path
):
    returned = {each.name() for each in provider.algorithm("cases_to_map").outputDefinitions()}
    assert {"CONVERGED", "TRUSTED", "CAUTIONS"} <= returned
    table, silent = pd.read_csv(pennsylvania["TABLE"]), ["berks", "erie", "york", "centre"]
    table.loc[table["county"].isin(silent), "cases"] = 0
    table.to_csv(tmp_path / "cases.csv", index=False)
    loaded = QgsProcessingOutputLayerDefinition(NEW, QgsProject.instance())

    result = run(
        "cases_to_map",
        **{**pennsylvania, "TABLE": tmp_path / "cases.csv", "publish:OUTPUT": loaded},
    )

    assert (result["CONVERGED"], result["TRUSTED"]) == (True, False)
    assert all(f"'{county}'" in result["CAUTIONS"] for county in silent)
    (details,) = result.context.layersToLoadOnCompletion().values()
    assert details.name.startswith("FAILED FIT")


def test_the_chain_runs_under_qgis_process(qgis_app, pennsylvania, tmp_path):
    """Only there does shapely meet QGIS's own GEOS library."""
    values = {**pennsylvania, "publish:OUTPUT": tmp_path / "published.gpkg"}
    options = [f"--{name}={value}" for name, value in values.items()]
    done = subprocess.run([RUN, "cases_to_map", "--json", *options], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    results = json.loads(done.stdout)["results"]
    check(table_of(results["publish:OUTPUT"]))
    assert results["CONVERGED"] is results["TRUSTED"] is True and "CAUTIONS" in results
