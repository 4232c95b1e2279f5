import pandas as pd
import pytest

from smallarea.tests.support.plugin import make_layer, squares

MEMORY = "TEMPORARY_OUTPUT"


def test_points_with_no_crs_give_satscans_first_cluster(run, data, tmp_path):
    tracts = pd.read_csv(data / "ny_leukemia/satscan_input.csv")
    points = [f"POINT({x} {y})" for x, y in zip(tracts["longitude"], tracts["latitude"])]
    layer = make_layer(tracts, points, "Point")
    layer.setCrs(type(layer.crs())())
    fields = {"ID_FIELD": "satscan_id", "OBSERVED": "cases", "POPULATION": "population"}
    result = run(
        "scan_clusters", INPUT=layer, OUTPUT=tmp_path / "c.gpkg", OUTPUT_AREAS=MEMORY, **fields
    )
    first = result.table().iloc[0]
    assert (first["rank"], first["n_areas"], first["observed"]) == (1, 28, 100)
    assert first["llr"] == pytest.approx(14.083511, abs=1e-6) and "plane" in result.log.text
    assert (result.table("OUTPUT_AREAS")["cluster"] == 1).sum() == 28
    assert (result.table()["p_classic"] <= 0.05).sum() == 2
    assert result["N_SIGNIFICANT"] == (result.table()["p_value"] <= 0.05).sum()
    assert result["DISPERSION"] > 1 and first["p_value"] > first["p_classic"]


def test_smoothed_flags_are_found_and_counted(run):
    columns = {"n": [40, 35, *[10] * 7], "e": [10] * 9, "rr_flag": ["high", *["none"] * 8]}
    layer = make_layer(columns, squares(9))
    first = (
        run("scan_clusters", INPUT=layer, OBSERVED="n", EXPECTED="e", OUTPUT=MEMORY).table().iloc[0]
    )
    assert (first["n_areas"], first["n_high"], first["n_low"]) == (2, 1, 0)


def test_a_flat_map_gives_an_empty_layer(run):
    layer = make_layer({"n": [10] * 9, "e": [10] * 9}, squares(9))
    result = run("scan_clusters", INPUT=layer, OBSERVED="n", EXPECTED="e", OUTPUT=MEMORY)
    assert result["N_CLUSTERS"] == 0 and "p_value" in result.layer().fields().names()
