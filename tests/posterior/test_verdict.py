"""One verdict, alike in the log, the returned values, the layer, the saved fit and the report."""

import numpy as np
import pytest
from qgis.core import QgsProcessingException, QgsProcessingOutputLayerDefinition, QgsProject
from scipy import stats

from smallarea.core.posterior.saved import load_fit
from smallarea.tests.support.plugin import make_layer, squares

NEW = "TEMPORARY_OUTPUT"
MARK = "FAILED FIT"


def counts(**changes):
    rng = np.random.default_rng(1)
    columns = {"id": [f"a{k}" for k in range(36)], "cases": rng.poisson(40, 36), "expected": 40.0}
    return make_layer({**columns, **changes}, squares(6, 6))


def smooth(run, layer, **settings):
    given = {"ID_FIELD": "id", "OBSERVED": "cases", "EXPECTED": "expected", "METHOD": 1}
    return run("smooth_risk", INPUT=layer, **{**given, "OUTPUT": NEW, **settings})


def to_load():
    return QgsProcessingOutputLayerDefinition(NEW, QgsProject.instance())


def loaded_name(result):
    """As the desktop names a layer: it may drop the given name, and then post-processes."""
    layer, details = result.layer(), result.context.layerToLoadOnCompletionDetails(result["OUTPUT"])
    layer.setName("from the file")
    details.postProcessor().postProcessLayer(layer, result.context, result.log)
    assert layer.name().startswith(MARK) == details.name.startswith(MARK)
    return layer.name()


UNEVEN = np.resize([10, 40, 160], 36)
CASES = {
    "ok": ({}, {}, "ok", ""),
    "excess": (
        {"cases": np.r_[90, np.full(35, 40)]},
        {"PRIOR_SD": "normal(0,0.03)"},
        "caution",
        "far more cases in 'a0'",
    ),
    "zeros": ({"cases": np.r_[[0] * 4, np.full(32, 40)]}, {}, "failed", "did not report"),
    "misfit": (
        {"cases": UNEVEN},
        {"PRIOR_SD": "normal(0,0.001)"},
        "failed",
        "further from the fit",
    ),
    "unmixed": ({}, {"METHOD": 0, "DRAWS": 10, "WARMUP": 10}, "failed", "did not converge"),
}


@pytest.mark.parametrize("case", CASES)
def test_the_verdict_travels(run, tmp_path, case):
    changes, settings, trust, words = CASES[case]
    layer, fit, report = counts(**changes), tmp_path / "fit.sabfit", tmp_path / "report.html"

    first = smooth(run, layer, **settings, OUTPUT=to_load(), OUTPUT_FIT=fit, OUTPUT_REPORT=report)
    again = run("summarize_fit", FIT=fit, INPUT=layer, OUTPUT=to_load(), OUTPUT_TOTALS=NEW)
    published = run("suppress", INPUT=first.layer(), OUTPUT=to_load())

    for result in (first, again, published):
        assert result["TRUSTED"] is (trust != "failed")
        assert set(result.table()["rr_trust"]) == {trust}
        assert bool(result["CAUTIONS"]) == bool(result.log.warnings) == (trust != "ok")
        assert loaded_name(result).startswith(MARK) == (trust == "failed")
    assert words in first["CAUTIONS"] and again["CAUTIONS"] == first["CAUTIONS"]
    assert words in " ".join(first.log.warnings)
    assert set(again.table("OUTPUT_TOTALS")["rr_trust"]) == {trust}
    page = report.read_text(encoding="utf-8").replace("&#39;", "'")
    assert words in page and "What smoothing may hide" in page
    assert ("do not publish" in page) == (trust == "failed")


def test_an_older_layer_is_judged_by_its_rhat(run):
    fields = {"rr_med": 1.0, "rr_range": 0.5, "rr_status": "observed", "rr_ess": 900.0}
    poor = run("suppress", INPUT=counts(**fields, rr_rhat=1.34), OBSERVED="cases", OUTPUT=NEW)
    assert poor["TRUSTED"] is False and "not fit to publish" in poor.log.warnings[-1]
    assert set(poor.table()["rr_trust"]) == {"failed"}
    fair = run("suppress", INPUT=counts(**fields, rr_rhat=1.0), OBSERVED="cases", OUTPUT=NEW)
    assert fair["TRUSTED"] is True and "not known" in fair["CAUTIONS"]


def test_suppress_needs_no_guess_at_the_field_of_counts(run, tmp_path):
    cases = np.r_[2, 5, np.full(34, 12)]
    layer = counts(cases=cases, the_same_again=cases, expected=11.0)
    fitted = smooth(run, layer, OUTPUT=tmp_path / "fitted.shp")
    assert run("suppress", INPUT=fitted["OUTPUT"], RULE=2, OUTPUT=NEW)["N_SUPPRESSED"] == 2


@pytest.mark.parametrize("algorithm", ["smooth_rate", "smooth_risk"])
def test_censored_areas_count_in_the_overall_rate(run, data, tmp_path, algorithm):
    layer = data.parent / "cases/censored-threshold/censored.geojson"
    given = {"ID_FIELD": "code", "OBSERVED": "deaths", "POPULATION": "pop", "OUTPUT": NEW}
    fit = tmp_path / "fit.sabfit"
    result = run(algorithm, INPUT=layer, **given, OUTPUT_FIT=fit)
    assert result["N_HIGH"] + result["N_LOW"] <= 2
    table, rates = result.table(), np.linspace(60, 130, 701)
    means, withheld = np.outer(rates / 1e5, table["pop"]), table["deaths"] == "Suppressed"
    exact = stats.poisson.logpmf(table["true_deaths"], means)
    best = rates[np.where(withheld, stats.poisson.logcdf(9, means), exact).sum(axis=1).argmax()]
    overall = best if algorithm == "smooth_rate" else 1
    assert table.filter(like="_med").median().item() == pytest.approx(overall, rel=0.05)
    if algorithm == "smooth_rate":
        assert load_fit(fit).quantities[0].threshold == pytest.approx(best, abs=0.1)


def test_a_cluster_survey_stops_without_its_psu_and_is_flat_with_it(run, data, tmp_path):
    folder = data.parent / "cases/clustered-survey"
    given = {"INPUT": folder / "towns.geojson", "ID_FIELD": "code", "SURVEY": folder / "dhs.csv"}
    given.update(OUTCOME="y", SURVEY_AREA="district", WEIGHT="v005", OUTPUT=NEW, CHAINS=2)
    with pytest.raises(QgsProcessingException, match="'v001' looks like a cluster"):
        run("group_prevalence", **given)
    fit = tmp_path / "fit.sabfit"
    result = run("group_prevalence", **given, PSU="v001", OUTPUT_FIT=fit)
    assert result["N_HIGH"] + result["N_LOW"] <= 2 and "cluster" not in result["CAUTIONS"]

    checked = run(
        "validate",
        FIT=fit,
        SURVEY=given["SURVEY"],
        FOLDS=2,
        CHAINS=1,
        OUTPUT=NEW,
        OUTPUT_ERRORS=NEW,
    )
    errors = checked.table("OUTPUT_ERRORS")
    assert errors["n_eff"].max() < 0.5 * errors["n"].min() and errors["covered"].mean() > 0.85


def test_a_fit_without_regional_effects_gives_small_areas_no_flags(run, tmp_path):
    rng = np.random.default_rng(1)
    old = rng.integers(2, size=2000)
    survey = {"area": [f"a{k % 36}" for k in range(2000)], "old": old}
    survey = make_layer({**survey, "y": rng.binomial(1, 0.1 + 0.3 * old)})
    fit, layer = tmp_path / "fit.sabfit", counts()
    roles = {"OUTCOME": "y", "SURVEY_AREA": "area", "FACTORS": "old", "MODEL": 2, "CHAINS": 2}
    run("survey_prevalence", INPUT=layer, ID_FIELD="id", SURVEY=survey, **roles, OUTPUT_FIT=fit)
    people = {"id": [f"a{k // 2}" for k in range(72)], "old": [0, 1] * 36}
    census = make_layer({**people, "population": rng.integers(1000, 90_000, 72)})
    given = {
        "FIT": fit,
        "INPUT": layer,
        "ID_FIELD": "id",
        "POPULATION": census,
        "POPULATION_ID": "id",
    }

    result = run(
        "poststratify", **given, OUTPUT=NEW, OUTPUT_TABLE=NEW, OUTPUT_REPORT=tmp_path / "r.html"
    )

    assert result.table()["pv_flag"].isna().all() and result["N_HIGH"] == 0
    assert result.table("OUTPUT_TABLE")["pv_flag"].isna().all()
    assert "No flags are written" in result["CAUTIONS"]
    assert run("poststratify", **given, SMALL_AREA_SD=0.1, OUTPUT=NEW)["N_HIGH"] > 0
