"""summarize_fit, suppress and compare_models, run as the toolbox runs them."""

import numpy as np
import pandas as pd
import pytest
from qgis.core import QgsProcessingException, QgsVectorLayer

from smallarea.core.posterior.saved import load_fit, save_fit
from smallarea.tests.support.plugin import make_layer, squares
from smallarea.tests.support.posteriors import gamma_posterior

MEMORY = "TEMPORARY_OUTPUT"


@pytest.fixture
def lip(data):
    districts = data / "scotland_lip" / "districts.gpkg"
    return {"INPUT": districts, "OBSERVED": "observed", "EXPECTED": "expected"}


@pytest.fixture
def saved(tmp_path):
    save_fit(gamma_posterior(), tmp_path / "fit.sabfit")
    return tmp_path / "fit.sabfit"


@pytest.mark.parametrize(
    "settings",
    [
        {"METHOD": 0, "DRAWS": 200, "CHAINS": 2},
        {"METHOD": 1, "ID_FIELD": "name", "THRESHOLD": 1.3, "LEVEL": 0.8, "PREFIX": "lip"},
    ],
)
def test_unchanged_settings_give_the_original_fields_exactly(run, lip, tmp_path, settings):
    fit = tmp_path / "lip.sabfit"
    first = run("smooth_risk", **lip, **settings, OUTPUT=MEMORY, OUTPUT_FIT=fit)

    again = run("summarize_fit", FIT=fit, INPUT=lip["INPUT"], OUTPUT=MEMORY)

    pd.testing.assert_frame_equal(again.table(), first.table(), check_exact=True)
    assert all(again[name] == first[name] for name in first if not name.startswith("OUTPUT"))


def test_a_new_threshold_on_some_of_the_areas_in_another_order(run, saved, tmp_path):
    layer = make_layer({"code": ["A07", "zz", "a02"]}, squares(3))
    draws = load_fit(saved).quantities[0].draws
    given = {"FIT": saved, "INPUT": layer, "OUTPUT": MEMORY}

    result = run(
        "summarize_fit", **given, ID_FIELD="code", THRESHOLD=0.75, OUTPUT_REPORT=tmp_path / "r.html"
    )

    expected = [(draws[:, :, 7] > 0.75).mean(), np.nan, (draws[:, :, 2] > 0.75).mean()]
    assert list(result.table()["rr_pabove"]) == pytest.approx(expected, nan_ok=True)
    assert "'zz'" in result.log.text
    with pytest.raises(QgsProcessingException, match="no id field"):
        run("summarize_fit", **given)


def test_totals_are_dissolved_districts_and_a_table(run, saved):
    fit = load_fit(saved)
    layer = make_layer(
        {"id": fit.graph.ids[::-1], "zone": [10] * 3 + [9] * 8 + [None]}, squares(12)
    )
    outputs = {"OUTPUT": MEMORY, "OUTPUT_TOTALS": MEMORY}

    result = run(
        "summarize_fit", FIT=saved, INPUT=layer, ID_FIELD="id", GROUP_FIELD="zone", **outputs
    )

    cases = (fit.quantities[0].draws * fit.quantities[0].exposure).reshape(-1, 12)
    sums = np.column_stack([cases[:, 1:9].sum(1), cases[:, 9:].sum(1), cases.sum(1)])
    table = result.table("OUTPUT_TOTALS")
    assert list(table["zone"]) == ["9", "10", "All areas"]
    assert list(table["rr_caselo"]) == pytest.approx(np.quantile(sums, 0.025, axis=0))
    assert list(result.table()["rr_med"]) == list(table["rr_med"][:2])
    assert [each.geometry().area() for each in result.layer().getFeatures()] == [8, 3]
    assert "'a00'" in result.log.text


@pytest.mark.parametrize("extension", ["gpkg", "shp"])
def test_a_withheld_area_keeps_only_its_name(run, lip, tmp_path, extension):
    fitted = run("smooth_risk", **lip, METHOD=1, OUTPUT=tmp_path / f"fitted.{extension}")

    result = run("suppress", INPUT=fitted["OUTPUT"], RULE=2, OUTPUT=tmp_path / f"out.{extension}")

    before, after = fitted.table(), result.table()
    small = before["observed"] < 10
    assert result["N_SUPPRESSED"] == small.sum() > 0
    assert set(after["rr_status"][small]) == {"suppressed"}
    kept = set(after[small].dropna(axis=1, how="all")) - {"fid"}
    assert kept == {"id", "name", "rr_status", "rr_trust", "rr_public", "rr_about"}
    own = ["name", "rr_raw", "rr_events", "rr_status"]
    pd.testing.assert_frame_equal(after[~small][own], before[~small][own], check_dtype=False)
    styled = QgsVectorLayer(result["OUTPUT"])
    legend = [item.label() for item in styled.renderer().legendSymbolItems()]
    assert any("withheld" in label.lower() for label in legend)


def test_a_comparison_repeats_the_single_fits_and_prefers_a_spatial_model(run, lip, tmp_path):
    report = tmp_path / "compare.html"
    given = {**lip, "METHOD": 1}
    other = "gamma_precision(1,1)"

    result = run(
        "compare_models",
        **given,
        MODELS=[1, 4],
        PRIOR_SD_ALTERNATIVE=other,
        OUTPUT_TABLE=MEMORY,
        OUTPUT_REPORT=report,
    )

    table = result.table("OUTPUT_TABLE")
    single = run(
        "smooth_risk", **given, MODEL=1, PRIOR_SD=other, PRIOR_SD_UNSTRUCTURED=other, OUTPUT=MEMORY
    )
    assert list(table["model"]) == ["BYM", "Exchangeable", "BYM"]
    assert table["waic"][2] == single["WAIC"]
    assert table["mean_deviance"][2] == single["MEAN_DEVIANCE"]
    assert result["BEST_MODEL"] == 1
    assert "BYM under two priors" in report.read_text(encoding="utf-8")
    with pytest.raises(QgsProcessingException, match="PRIOR_SD_ALTERNATIVE"):
        run("compare_models", **given, PRIOR_SD_ALTERNATIVE="cauchy(0,1)", OUTPUT_TABLE=MEMORY)
