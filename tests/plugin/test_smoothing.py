"""The two dialogs for area counts: each parameter reaches the model, and bad input is refused."""

import numpy as np
import pytest
from qgis.core import QgsProcessingException

from smallarea.tests.support.plugin import ProcessingLog, make_layer, squares, table_of


def changed(grid, field, **by_row):
    table = table_of(grid).astype({field: object})
    for row, value in by_row.items():
        table.loc[table["id"] == row, field] = value
    return make_layer(table, squares(4, 3))


@pytest.mark.parametrize(
    ("model", "reported"),
    [
        (0, {"alpha", "sigma", "rho"}),
        (1, {"alpha", "sigma", "sigma_unstructured"}),
        (2, {"alpha", "sigma"}),
        (3, {"alpha", "sigma", "rho"}),
        (4, {"alpha", "sigma"}),
    ],
)
def test_each_model_reports_its_parameters(smooth, grid, model, reported):
    result = smooth(grid, MODEL=model, COVARIATES="people", OUTPUT_PARAMETERS="TEMPORARY_OUTPUT")
    table = result.table("OUTPUT_PARAMETERS")
    assert list(table.columns) == ["name", "mean", "sd", "lo", "med", "hi", "rhat", "ess"]
    assert set(table["name"]) == {*reported, "beta_people"}


def test_the_fields_agree_with_each_other_and_one_seed_repeats(smooth, grid):
    result = smooth(grid, METHOD=0, DRAWS=1000, CONFIDENCE=0.9)
    table = result.table()
    assert list(table["rr_raw"]) == pytest.approx(list(table["cases"] / table["expected"]))
    assert list(table["rr_range"]) == pytest.approx(list(table["rr_hi"] - table["rr_lo"]))
    assert list(table["rr_flag"] == "high") == list(table["rr_pabove"] >= 0.9)
    assert result["N_LOW"] == (table["rr_pbelow"] >= 0.9).sum() > 0
    assert result["MAX_RHAT"] >= table["rr_rhat"].max()
    assert table.equals(smooth(grid, METHOD=0, DRAWS=1000, CONFIDENCE=0.9).table())


def test_too_short_a_run_is_not_passed_off_as_good(smooth, grid):
    result = smooth(grid, METHOD=0, DRAWS=20)
    assert result["CONVERGED"] is False
    assert any("DRAWS" in warning for warning in result.log.warnings)


def test_a_tight_prior_smooths_more(smooth, grid):
    spread = [smooth(grid, PRIOR_SD=p).table()["rr_med"].std() for p in ("", "normal(0,0.01)")]
    assert spread[1] < spread[0] / 10


def test_zero_no_data_and_censored_stay_apart(smooth, grid):
    layer = changed(grid, "cases", a01=None, a02="Suppressed", a03="<5")
    table = smooth(layer).table().set_index("id")
    statuses = table["rr_status"][["a08", "a01", "a02", "a03"]]
    assert list(statuses) == ["observed", "predicted", "censored", "censored"]
    low, high = (
        smooth(layer, EMPTY_MEANS=1, CENSOR_MIN=least, CENSOR_MAX=most).table().set_index("id")
        for least, most in ((0, 2), (25, 30))
    )
    assert low["rr_status"]["a01"] == "censored"
    assert low["rr_med"]["a01"] < table["rr_med"]["a01"] < high["rr_med"]["a01"]


@pytest.mark.parametrize("likelihood", [0, 1])
def test_rates_are_in_the_unit_asked_for(run, grid, likelihood):
    given = {"INPUT": grid, "OBSERVED": "cases", "POPULATION": "people", "METHOD": 1}
    given.update(LIKELIHOOD=likelihood, OUTPUT="TEMPORARY_OUTPUT")
    usual, percent = (
        run("smooth_rate", **given).table(),
        run("smooth_rate", PER=100, **given).table(),
    )
    assert list(percent["rt_raw"]) == pytest.approx(list(100 * usual["cases"] / usual["people"]))
    assert list(usual["rt_med"]) == pytest.approx(list(1000 * percent["rt_med"]), rel=1e-5)
    assert list(usual["rt_flag"]) == list(percent["rt_flag"])
    fitted = np.dot(percent["rt_mean"], percent["people"]) / 100
    assert fitted == pytest.approx(percent["cases"].sum(), rel=0.03)


@pytest.mark.parametrize(
    ("field", "value", "message"),
    [
        ("cases", "many", "areas.*'cases'.*'many'.*'a05'"),
        ("cases", -999, "areas.*'cases'.*-999.*'a05'"),
        ("expected", 0, "'expected'.*'a05'"),
        ("expected", None, "'expected'.*'a05'"),
        ("people", None, "'people'.*'a05'"),
    ],
)
def test_bad_values_are_named(smooth, grid, tmp_path, field, value, message):
    log = ProcessingLog()
    with pytest.raises(QgsProcessingException, match=message):
        layer = changed(grid, field, a05=value)
        smooth(layer, METHOD=0, COVARIATES="people", OUTPUT=tmp_path / "out.gpkg", log=log)
    assert "Sampling" not in log.text
    assert "Traceback" not in log.text
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"OBSERVED": "deaths"}, "no field 'deaths'.*'cases'"),
        ({"OBSERVED": ""}, "OBSERVED. is needed"),
        ({"OBSERVED": "expected"}, "given both as"),
        ({"EXPECTED": None}, "EXPECTED.*or for .*POPULATION"),
        ({"PRIOR_SD": "cauchy(0,1)"}, "cauchy"),
        ({"PRIOR_MIX": "beta(0,1)"}, "beta"),
        ({"MODEL": "7"}, "0 BYM2.*4 Exchangeable"),
        ({"MODEL": "leroux"}, "number of a choice"),
        ({"CHAINS": "0"}, "CHAINS.*at least 1"),
        ({"DRAWS": "100.5"}, "DRAWS.*whole number"),
        ({"THRESHOLD": "nan"}, "THRESHOLD"),
        ({"THRESHOLD": -1}, "THRESHOLD. must be above 0"),
        ({"CONFIDENCE": 95}, "such as 0.95"),
        ({"PREFIX": 'a"b'}, "PREFIX"),
        ({"WRITE_BACK": "perhaps"}, "WRITE_BACK.*true or false"),
        ({"CENSOR_MIN": 10}, "CENSOR_MIN"),
        ({"NEIGHBORS_FILE": "absent.gal"}, "absent.gal"),
    ],
)
def test_bad_settings_are_refused_before_sampling(smooth, grid, settings, message):
    log = ProcessingLog()
    with pytest.raises(QgsProcessingException, match=message):
        smooth(grid, METHOD=0, log=log, **settings)
    assert "Sampling" not in log.text
    assert "Traceback" not in log.text


def test_a_misspelt_parameter_is_pointed_out(smooth, grid):
    assert any("COVARIATE:" in line for line in smooth(grid, COVARIATE="people").log.warnings)


def test_example_counts_are_recovered(run, tmp_path):
    areas = run("example_data", AREAS=150, OUTPUT=tmp_path / "example.gpkg")["OUTPUT"]
    fields = {"ID_FIELD": "id", "OBSERVED": "observed", "EXPECTED": "expected"}
    table = run("smooth_risk", INPUT=areas, METHOD=1, OUTPUT="memory:", **fields).table()
    errors = {name: ((table[name] - table["true_rr"]) ** 2).mean() for name in ("rr_raw", "rr_med")}
    assert errors["rr_med"] < errors["rr_raw"] / 2
    assert table["true_rr"].between(table["rr_lo"], table["rr_hi"]).mean() > 0.88


def test_example_data_takes_the_users_polygons(run, grid):
    table = run("example_data", INPUT=grid, ID_FIELD="id", OUTPUT="memory:").table()
    assert list(table["id"]) == list(table_of(grid)["id"])
    assert (table["true_rr"] > 0).all()
