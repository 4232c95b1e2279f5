"""smooth_estimates on published data, through the toolbox."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import logit

from smallarea.core.posterior.saved import load_fit
from smallarea.tests.support.plugin import make_layer

NEW = "TEMPORARY_OUTPUT"
INCOME = {"ID_FIELD": "ZCTA5CE10", "ESTIMATE": "B19013_001E", "ERROR": "B19013_001M"}
SUMMER = {
    **{"nairobi": -3.4130, "central": -3.1115, "coast": -2.6153, "eastern": -3.1844},
    **{"nyanza": -3.3972, "rift valley": -2.7833, "western": -3.2471, "northeastern": -3.2001},
}


@pytest.mark.parametrize("method", [0, 1])
def test_our_direct_estimates_give_summers_smoothed_logits(run, data, tmp_path, method):
    folder, prior = data / "dhs_model_survey", "gamma_precision(0.5,0.001488)"
    design = {"WEIGHT": "weights", "STRATUM": "strata", "PSU": "clustid", "DOMAINS": "region"}
    direct = run(
        "direct_estimates",
        SURVEY=folder / "respondents.csv",
        OUTCOME="tobacco.use",
        **design,
        OUTPUT=tmp_path / "direct.csv",
    )
    table = {"TABLE": direct["OUTPUT"], "TABLE_ID": "region"}
    joined = run(
        "join_table", INPUT=folder / "regions.gpkg", ID_FIELD="region", **table, OUTPUT=NEW
    )
    result = run(
        "smooth_estimates",
        INPUT=joined.layer(),
        ID_FIELD="region",
        ESTIMATE="estimate",
        ERROR="se",
        SCALE=2,
        MODEL=1,
        PRIOR_SD=prior,
        PRIOR_SD_UNSTRUCTURED=prior,
        METHOD=method,
        OUTPUT_FIT=tmp_path / "fit.sabfit",
    )
    fit = load_fit(result["OUTPUT_FIT"])
    assert result["TRUSTED"]
    means = logit(fit.quantities[0].draws.astype(float)).mean(axis=(0, 1))
    assert dict(zip(fit.graph.ids, means)) == pytest.approx(SUMMER, abs=0.03)


@pytest.mark.parametrize("method", [0, 1])
def test_milk_gives_the_published_eblups_with_no_map(run, data, method):
    table = pd.read_csv(data / "milk" / "areas.csv")
    layer = make_layer(table.assign(MajorArea=table["MajorArea"].map("area {}".format)))
    given = {"ESTIMATE": "yi", "ERROR": "SD", "COVARIATES": "MajorArea", "MODEL": 4, "SCALE": 0}
    found = run("smooth_estimates", INPUT=layer, **given, METHOD=method, OUTPUT=NEW).table()
    published = pd.read_csv(data / "milk" / "reference_eblup.csv")["eblup_reml"]
    assert np.sqrt(np.mean(((found["es_mean"] - published) / found["es_sd"]) ** 2)) < 0.2


def test_the_income_download_gives_a_map_that_can_be_published(run, data, tmp_path):
    download = data / "acs_margins" / "ACSDT5Y2020.B19013-Data.csv"
    zips = {"INPUT": data / "ny_zcta" / "zcta_2010.gpkg", "ID_FIELD": "ZCTA5CE10"}
    joined = run("join_table", **zips, TABLE=download, TABLE_ID="GEO_ID", OUTPUT=NEW)
    files = {"OUTPUT_FIT": tmp_path / "fit.sabfit", "OUTPUT_REPORT": tmp_path / "report.html"}
    result = run(
        "smooth_estimates",
        INPUT=joined.layer(),
        **INCOME,
        ERROR_KIND=1,
        SCALE=1,
        METHOD=1,
        OUTPUT=NEW,
        **files,
    )

    found = result.table().set_index("GEO_ID")
    printed = pd.read_csv(download, dtype=str).set_index("GEO_ID")["B19013_001E"][found.index]
    status = printed.map({"-": "predicted", "250,000+": "censored", "2,500-": "censored"})
    assert list(found["es_status"]) == list(status.fillna("observed"))
    assert (found["es_status"] == "observed").sum() == 1623
    assert found["es_lo"].gt(0).all()
    assert found["es_med"][printed == "250,000+"].median() > 200_000
    precise = pd.to_numeric(found["B19013_001M"], errors="coerce") < 0.03 * found["es_raw"]
    assert found["es_med"][precise].to_numpy() == pytest.approx(found["es_raw"][precise], rel=0.01)
    page = files["OUTPUT_REPORT"].read_text(encoding="utf-8")
    assert "open-ended" in page and "Real against fitted estimates" in page

    again = run("summarize_fit", FIT=files["OUTPUT_FIT"], **zips, OUTPUT=NEW).table()
    assert list(again["es_med"]) == list(found["es_med"])
    public = run("suppress", INPUT=result.layer(), ID_FIELD="ZCTA5CE10", OUTPUT=NEW).table()
    assert list(public["es_status"] == "suppressed") == list(found["es_relprec"] < 1)


def test_percentages_from_a_subject_table(run, data):
    (download,) = (data / "acs_margins").glob("ACSST5Y2019*")
    ids = pd.read_csv(download, skiprows=[1], dtype=str)["GEO_ID"].str[-5:]
    joined = run(
        "join_table",
        INPUT=make_layer({"id": ids}),
        ID_FIELD="id",
        TABLE=download,
        TABLE_ID="GEO_ID",
        OUTPUT=NEW,
    )
    given = {"ESTIMATE": "S1701_C03_001E", "ERROR": "S1701_C03_001M", "MODEL": 4, "METHOD": 1}
    result = run("smooth_estimates", INPUT=joined.layer(), **given, SCALE=2, OUTPUT=NEW)
    assert "read as a percentage" in result.log.text
    assert "named like a margin of error" in result["CAUTIONS"]
    found = result.table()
    assert found["es_med"].to_numpy() == pytest.approx(found["es_raw"], abs=0.6)


def test_pcheck_points_to_eisenstadt(run, data):
    folder = data / "austria_synthetic"
    table = {"TABLE": folder / "direct.csv", "TABLE_ID": "id"}
    joined = run("join_table", INPUT=folder / "districts.gpkg", ID_FIELD="id", **table, OUTPUT=NEW)
    given = {
        "ESTIMATE": "Mean",
        "ERROR": "Var_Mean",
        "ERROR_KIND": 3,
        "COVARIATES": "cash;self_empl",
    }
    found = run("smooth_estimates", INPUT=joined.layer(), **given, OUTPUT=NEW).table()
    first, second = found.nsmallest(2, "es_pcheck").itertuples()
    assert first.district == "Eisenstadt (Stadt)"
    assert first.es_pcheck < 0.001 < second.es_pcheck


def test_the_example_comes_nearer_its_truth(run):
    example = run("example_data", KIND=5, OUTPUT=NEW)
    given = {"ESTIMATE": "income", "ERROR": "margin", "ERROR_KIND": 1, "SCALE": 1}
    result = run("smooth_estimates", INPUT=example.layer(), **given, OUTPUT=NEW)
    found = result.table()
    assert result["TRUSTED"]
    raw, smooth = ((found[x] - found["true_es"]).abs().mean() for x in ("es_raw", "es_med"))
    assert smooth < 0.7 * raw
    assert found["true_es"].between(found["es_lo"], found["es_hi"]).mean() > 0.9
