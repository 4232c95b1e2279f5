"""Known totals, an estimated population, centres, bands and powers, through their algorithms."""

import numpy as np
import pytest
from qgis.core import QgsProcessingException

from smallarea.core.posterior.saved import save_fit
from smallarea.tests.support.plugin import make_layer, squares
from smallarea.tests.support.posteriors import gamma_posterior, with_quantity

NEW = "TEMPORARY_OUTPUT"
COUNTS = {"ID_FIELD": "id", "OBSERVED": "cases", "POPULATION": "people"}
QUICK = {"METHOD": 1, "DRAWS": 100}


@pytest.fixture
def areas(qgis_app):
    columns = {
        "id": [f"a{k:02}" for k in range(12)],
        "cases": [30, 35, 60, 140, 25, 33, 41, 70, 28, 31, 37, 36],
        "people": [4000 + 100 * k for k in range(12)],
        "county": ["north"] * 6 + ["south"] * 6,
    }
    return make_layer(columns, squares(4, 3))


def test_benchmarked_areas_are_written_and_their_totals_are_the_known_ones(run, areas, tmp_path):
    fit = run("smooth_rate", INPUT=areas, OUTPUT_FIT=tmp_path / "a.sabfit", **COUNTS, **QUICK)
    known = make_layer({"name": ["south", "north"], "rate": [2000, 1250]})
    given = {
        "FIT": fit["OUTPUT_FIT"],
        "INPUT": areas,
        "BENCHMARK": known,
        "BENCHMARK_VALUE": "rate",
    }
    outputs = dict.fromkeys(("OUTPUT", "OUTPUT_TOTALS", "OUTPUT_BENCHMARK"), NEW)
    with pytest.raises(QgsProcessingException, match="has 2 rows"):
        run("summarize_fit", **given, **outputs)
    moved = run("summarize_fit", GROUP_FIELD="county", BENCHMARK_ID="name", **given, **outputs)
    south = moved.table().query("county == 'south'")
    assert np.average(south.rt_mean, weights=south.people) == pytest.approx(2000)
    assert list(moved.table("OUTPUT_TOTALS").rt_mean[:2]) == pytest.approx([1250, 2000])
    assert list(moved.table("OUTPUT_BENCHMARK").moved_sds > 3) == [True, False]
    assert moved["TRUSTED"]  # the fit itself agreed with its counts
    assert "'south' lie over 3" in moved["CAUTIONS"]


def test_the_last_period_is_benchmarked_in_both_layers(run, areas, tmp_path):
    rows = [(f"a{k:02}", year, 40 + k, 5000) for year in (1, 2, 3) for k in range(12)]
    table = make_layer(dict(zip(("id", "year", "cases", "people"), zip(*rows))))
    given = {"TABLE": table, "PERIOD": "year", "OUTPUT_FIT": tmp_path / "a.sabfit"}
    fit = run("smooth_over_time", INPUT=areas, **given, **COUNTS, **QUICK)["OUTPUT_FIT"]
    known = {
        "BENCHMARK": make_layer({"v": [950]}),
        "BENCHMARK_VALUE": "v",
        "BENCHMARK_RESULT": "rt",
    }
    moved = run("summarize_fit", FIT=fit, INPUT=areas, OUTPUT=NEW, OUTPUT_PERIODS=NEW, **known)
    assert moved.table().rt_mean.mean() == pytest.approx(950)
    means = moved.table("OUTPUT_PERIODS").groupby("period").rt_mean.mean()
    assert [means["1"], means["3"]] == [pytest.approx(910, rel=0.02), pytest.approx(950)]
    assert "Other periods" in moved["CAUTIONS"]


def test_a_rate_over_a_saved_fits_cases(run, areas, tmp_path):
    share = {"kind": "prevalence", "draws": np.full((4, 1, 12), 0.1, np.float32)}
    fit = with_quantity(gamma_posterior(draws=1), **share, raw=np.full(12, np.nan))
    save_fit(fit, tmp_path / "a.sabfit")
    given = {"INPUT": areas, "OUTPUT": NEW, **COUNTS, **QUICK}
    among = run("smooth_rate", POPULATION_FIT=tmp_path / "a.sabfit", **given).table()
    assert list(among.rt_raw) == pytest.approx(1e6 * among.cases / among.people)
    assert list(among.rt_med) == pytest.approx(
        10 * run("smooth_rate", **given).table().rt_med, rel=0.05
    )
    with pytest.raises(QgsProcessingException, match="is needed"):
        run("smooth_rate", **{**given, "POPULATION": None})


def test_centres_bands_and_powers(run, areas, tmp_path):
    homes = [f"POINT({k % 4 + 0.9} {k // 4 + 0.5})" for k in range(12)]
    people = {"CENTRES": make_layer({"n": [5] * 12}, homes, "Point"), "CENTRES_WEIGHT": "n"}
    given = {"INPUT": areas, **COUNTS, **people}
    scan = run("scan_clusters", RATIO_BANDS="1.1;2", REPLICATES=19, OUTPUT=NEW, **given)
    assert set(scan.table().band) == {1.1, 2}
    sharp = next(
        x for x in scan.layer().getFeatures() if x["band"] == 2 and x["center_id"] == "a03"
    )
    assert sharp.geometry().centroid().asPoint().x() == pytest.approx(3.9, abs=0.01)
    outputs = {"OUTPUT_TABLE": NEW, "OUTPUT_POWERS": NEW, "OUTPUT_REPORT": tmp_path / "a.html"}
    compared = run("compare_models", MODELS=[2], POWERS="2;0", **QUICK, **given, **outputs)
    table = compared.table("OUTPUT_POWERS")
    assert compared["BEST_POWER"] == table.power[table.probability.idxmax()]
    assert "cannot tell powers of distance of 0 and 2" in (tmp_path / "a.html").read_text("utf-8")
