"""From example data to a map of small areas, run as QGIS runs it."""

import numpy as np
import pytest
from qgis.core import QgsProcessingException

from smallarea.tests.support.plugin import run_algorithm, table_of

BRIEF = {"CHAINS": 2, "DRAWS": 150}
ROLES = {
    "OUTCOME": "heart;stroke",
    "SURVEY_AREA": "state",
    "WEIGHT": "weight",
    "AGE_FIELD": "age",
    "GROUP_FIELD": "race",
    "FACTORS": "education",
    "SPLIT_FIELD": "sex",
}
NEW = "TEMPORARY_OUTPUT"


@pytest.fixture(scope="module")
def made(provider, tmp_path_factory):
    folder = tmp_path_factory.mktemp("survey")
    names = ("OUTPUT", "OUTPUT_REGIONS", "OUTPUT_SURVEY", "OUTPUT_TABLE", "OUTPUT_POPULATION")
    paths = {name: folder / f"{name}.gpkg" for name in names}
    return run_algorithm("example_data", KIND=1, AREAS=40, **paths)


def census(made):
    return {
        "INPUT": made["OUTPUT"],
        "ID_FIELD": "id",
        "POPULATION": made["OUTPUT_POPULATION"],
        "POPULATION_ID": "id",
        "MIX": made["OUTPUT_TABLE"],
    }


def check_against_the_truth(table):
    assert np.corrcoef(table["pv_med"], table["true_pv"])[0, 1] > 0.8
    assert table["pv_cases"].sum() == pytest.approx(table["true_cases"].sum(), rel=0.1)


def test_the_two_steps_give_back_the_truth(run, made, tmp_path):
    fitted = run(
        "survey_prevalence",
        INPUT=made["OUTPUT_REGIONS"],
        ID_FIELD="id",
        SURVEY=made["OUTPUT_SURVEY"],
        SUBAREAS=made["OUTPUT"],
        SURVEY_SUBAREA="county",
        COVARIATES="poverty",
        AREA_FACTORS="urbanity",
        OUTPUT=NEW,
        OUTPUT_COEFFICIENTS=NEW,
        OUTPUT_FIT=tmp_path / "fit.sabfit",
        OUTPUT_REPORT=tmp_path / "fit.html",
        **ROLES,
        **BRIEF,
    )
    layer = fitted.layer()
    assert "sex male, race 4 other" in layer.fields().field("r8_med").alias()
    college = fitted.table("OUTPUT_COEFFICIENTS").set_index("term")["ratio"]
    assert college["beta_education_4 college[female]"] == pytest.approx(np.exp(-0.92), rel=0.25)

    outputs = dict.fromkeys(("OUTPUT", "OUTPUT_TABLE", "OUTPUT_SPREAD"), NEW)
    carried = run("poststratify", FIT=tmp_path / "fit.sabfit", BY="sex", **census(made), **outputs)
    table = carried.table().set_index("id")
    check_against_the_truth(table)
    by_sex = carried.table("OUTPUT_TABLE").query("sex != 'all'").groupby("id")["pv_cases"].sum()
    assert by_sex[table.index].to_numpy() == pytest.approx(table["pv_cases"].to_numpy(), rel=1e-4)

    without_mix = {**census(made), "MIX": None}
    with pytest.raises(QgsProcessingException, match="'education', which no population table has"):
        run("poststratify", FIT=tmp_path / "fit.sabfit", OUTPUT=NEW, **without_mix)


def test_a_survey_with_only_an_outcome_and_a_region_is_ordinary(run, made):
    fitted = run(
        "survey_prevalence",
        INPUT=made["OUTPUT_REGIONS"],
        ID_FIELD="id",
        SURVEY=made["OUTPUT_SURVEY"],
        OUTCOME="heart",
        SURVEY_AREA="state",
        OUTPUT=NEW,
    )
    table = fitted.table()
    assert fitted["CONVERGED"]
    assert table["rr_med"].corr(table["rr_raw"]) > 0.8


def test_the_chain_goes_from_survey_to_map(provider, run, made, tmp_path):
    assert provider.algorithm("survey_to_map").validate() == (True, [])
    outputs = {"carry:OUTPUT": tmp_path / "map.gpkg", "fit:OUTPUT_REPORT": tmp_path / "fit.html"}
    result = run(
        "survey_to_map",
        REGIONS=made["OUTPUT_REGIONS"],
        REGION_ID="id",
        SURVEY=made["OUTPUT_SURVEY"],
        PLACE_FIELD="state",
        **census(made),
        **ROLES,
        **BRIEF,
        **outputs,
    )
    check_against_the_truth(table_of(tmp_path / "map.gpkg"))
    trust = set(table_of(tmp_path / "map.gpkg")["pv_trust"])
    assert result["TRUSTED"] == result["CONVERGED"] == (trust != {"failed"})
    assert "Congdon" in (tmp_path / "fit.html").read_text()
