import json
import re
from pathlib import Path

import pytest
from qgis.core import QgsProcessingException, QgsVectorLayer

from smallarea.tests.support.plugin import make_layer, squares, table_of


@pytest.fixture
def atlas(run, tmp_path):
    def atlas(layer, **given):
        result = run("atlas", INPUT=layer, OUTPUT=tmp_path / "atlas.html", **given)
        result.text = Path(result["OUTPUT"]).read_text(encoding="utf-8")
        result.content = json.loads(re.search('id="content">(.*?)</script>', result.text)[1])
        return result

    return atlas


def test_no_withheld_number_and_no_unshown_field_reaches_the_file(fit, atlas):
    """Whatever they are changed to, the bytes are the same. A status alone withholds."""
    path = fit(TITLE="Cases")["OUTPUT"]
    style = QgsVectorLayer(path).customProperty("smallarea/results")

    def written(table):
        layer = make_layer(table, squares(4, 3))
        layer.setCustomProperty("smallarea/results", style)
        return atlas(layer, MIN_COUNT=0).text

    table = table_of(path).drop(columns="fid")
    table.loc[[7, 8], "rr_status"] = "suppressed"
    changed, numbers = table.copy(), table.select_dtypes("number").columns
    changed.loc[[7, 8], numbers] += 3
    changed.loc[[7, 8], "rr_flag"] = "none"
    changed[numbers.drop(["rr_med", "rr_lo", "rr_hi", "rr_pabove", "rr_pbelow"])] += 5
    changed["remark"] = "another"
    text = written(table)
    assert written(changed) == text
    assert [word for word in ("remark", "777001", "rr_raw", "rr_events") if word in text] == []
    changed.loc[0, "rr_med"] += 0.02
    assert written(changed) != text


def test_vague_estimates_are_warned_of_until_they_are_suppressed(fit, atlas, run, tmp_path):
    path = fit()["OUTPUT"]
    assert re.search("wider than the estimate: .*'Place I'", atlas(path)["CAUTIONS"])
    safe = run("suppress", INPUT=path, OUTPUT=tmp_path / "safe.gpkg")
    assert "wider than" not in atlas(safe["OUTPUT"])["CAUTIONS"]


@pytest.mark.parametrize(("name", "kind"), [("atlas", "html"), ("print_map", "svg")])
def test_a_failed_fit_is_refused_unless_allowed_and_then_says_so(fit, run, tmp_path, name, kind):
    failed = fit(METHOD=0, CHAINS=1, DRAWS=20, WARMUP=20)["OUTPUT"]
    given = {"INPUT": failed, "OUTPUT": tmp_path / f"out.{kind}"}
    with pytest.raises(QgsProcessingException, match=r"not fit to publish.*ALLOW_UNTRUSTED"):
        run(name, **given)
    assert not given["OUTPUT"].exists()
    assert run(name, ALLOW_UNTRUSTED=True, **given)["TRUSTED"] is False
    assert "failed its checks" in given["OUTPUT"].read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"PREFIX": "zz"}, "rr is 'Relative risk'"),
        ({"BREAKS": "1.1;0.9"}, "must rise"),
        ({"ID_FIELD": "remark"}, "repeats"),
        ({"NAME_FIELD": "absent"}, "absent"),
    ],
)
def test_bad_settings(fit, atlas, given, message):
    with pytest.raises(QgsProcessingException, match=message):
        atlas(fit()["OUTPUT"], **given)


def test_a_withheld_area_keeps_the_id_that_was_fitted(fit, atlas, run, tmp_path):
    path = fit(ID_FIELD="people")["OUTPUT"]
    safe = run("suppress", INPUT=path, RULE=2, OUTPUT=tmp_path / "safe.gpkg")
    assert "'777009' (Place I)" in safe.log.text
    assert atlas(safe["OUTPUT"]).content["ids"][8] == "777009"


def test_a_layer_with_no_results_is_refused(atlas, towns):
    with pytest.raises(QgsProcessingException, match="has no results"):
        atlas(towns)


@pytest.mark.parametrize(("threshold", "reference"), [(None, "expected"), (1.5, "the threshold")])
def test_a_layer_that_lost_its_style_claims_no_threshold_that_it_cannot_show(
    fit, atlas, threshold, reference
):
    table = table_of(fit(THRESHOLD=threshold)["OUTPUT"]).drop(columns="rr_about")
    bare = make_layer(table, squares(4, 3))
    result = atlas(bare, MIN_COUNT=0)
    assert "has lost its style" in result.log.text
    assert result.content["results"][0]["reference"] == reference
    assert result.content["results"][0]["interval"] == "Interval"


def test_two_runs_in_one_layer_keep_their_own_thresholds(fit, atlas, tmp_path):
    first = fit(PREFIX="one", THRESHOLD=1.5)["OUTPUT"]
    both = fit(first, PREFIX="two", OUTPUT=tmp_path / "both.gpkg")["OUTPUT"]
    results = atlas(both, PREFIX="two;one").content["results"]
    assert [each["reference"] for each in results] == ["expected", "the threshold of 1.50"]
    assert len({each["label"] for each in results}) == 2


def test_a_row_that_was_filtered_out_is_a_gap_in_its_own_period(by_year, atlas):
    layer = QgsVectorLayer(by_year)
    layer.setSubsetString("NOT (id = 'a00' AND period = '2021')")
    medians = atlas(layer).content["results"][0]["med"]
    assert [at for at, value in enumerate(medians) if value is None] == [12]


def test_new_york_is_under_five_megabytes(fit, atlas, data):
    counts = {"ID_FIELD": "region", "OBSERVED": "nhl_obs", "EXPECTED": "nhl_exp", "DRAWS": 50}
    result = atlas(fit(data / "ny_cancer_tracts/regions.gpkg", **counts)["OUTPUT"])
    assert len(result.text.encode()) < 5e6
    assert sum(map(bool, result.content["map"]["areas"])) == 4775
