"""`validate` takes the saved fit of any survey model."""

import pytest
from numpy.testing import assert_allclose
from qgis.core import QgsProcessingException

pytest.importorskip("stanli")

NEW = "TEMPORARY_OUTPUT"
BRIEF = {"CHAINS": 1, "DRAWS": 100, "WARMUP": 80}


def weighted_share(survey, cases):
    return survey["weight"][cases].sum() / survey["weight"].sum()


@pytest.mark.parametrize("method", [0, 1])
def test_a_joint_fit(run, tmp_path, method):
    made = run("example_data", KIND=4, AREAS=24, RESPONDENTS=4000, OUTPUT=NEW, OUTPUT_SURVEY=NEW)
    survey, path = made.layer("OUTPUT_SURVEY"), tmp_path / "fit.sabfit"
    run(
        "joint_prevalence",
        INPUT=made.layer(),
        ID_FIELD="id",
        SURVEY=survey,
        SURVEY_AREA="area",
        OUTCOMES="diabetes;body",
        AGE_FIELD="age",
        WEIGHT="weight",
        OUTPUT_FIT=path,
        **BRIEF,
    )
    given = {"FIT": path, "SURVEY": survey, "OUTPUT": NEW, "OUTPUT_OVERALL": NEW, **BRIEF}
    checked = run("validate", FOLDS=2, METHOD=method, **given)
    rows = made.table("OUTPUT_SURVEY")
    overall = checked.table("OUTPUT_OVERALL").iloc[0]
    assert overall["direct"] == pytest.approx(weighted_share(rows, rows["diabetes"] == 1))
    assert overall["position"] == "within" and abs(checked["MEAN_ERROR"]) < 0.03

    lean, *others = sorted(rows["body"].unique())
    codes = {"OUTCOME": "body", "CASE_VALUES": lean, "NONCASE_VALUES": ";".join(others)}
    with pytest.raises(QgsProcessingException, match="several results.*c2: All"):
        run("validate", FOLDS=0, **codes, **given)
    overall = (
        run("validate", FOLDS=0, RESULT="c2", **codes, **given).table("OUTPUT_OVERALL").iloc[0]
    )
    assert overall["direct"] == pytest.approx(weighted_share(rows, rows["body"] == lean))
    assert overall["position"] == "within"


@pytest.mark.parametrize("method", [0, 1])
def test_a_survey_prevalence_fit_with_subareas(run, tmp_path, method):
    outputs = dict.fromkeys(["OUTPUT", "OUTPUT_REGIONS", "OUTPUT_SURVEY"], NEW)
    made = run("example_data", KIND=1, AREAS=32, RESPONDENTS=5000, **outputs)
    survey, path = made.layer("OUTPUT_SURVEY"), tmp_path / "fit.sabfit"
    run(
        "survey_prevalence",
        INPUT=made.layer("OUTPUT_REGIONS"),
        ID_FIELD="id",
        SUBAREAS=made.layer(),
        SUBAREA_ID="id",
        COVARIATES="poverty",
        SURVEY=survey,
        SURVEY_AREA="state",
        SURVEY_SUBAREA="county",
        OUTCOME="heart;stroke",
        AGE_FIELD="age",
        WEIGHT="weight",
        MODEL=1,
        OUTPUT_FIT=path,
        **BRIEF,
    )
    given = {"FIT": path, "SURVEY": survey, "OUTPUT": NEW, "OUTPUT_ERRORS": NEW, **BRIEF}
    checked = run("validate", FOLDS=2, METHOD=method, **given)
    table = checked.table()
    assert table["region"].tolist() == made.table("OUTPUT_REGIONS")["id"].tolist()
    assert_allclose(table["model"], table["direct"], atol=3 * table["direct_se"].max())
    counties = set(checked.table("OUTPUT_ERRORS")["area"])
    assert counties == set(made.table("OUTPUT_SURVEY")["county"].dropna())
