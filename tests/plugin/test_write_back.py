import pytest
from qgis.core import (
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProject,
    QgsVectorLayer,
)

from smallarea.layers import write_back
from smallarea.tests.support.plugin import (
    ProcessingLog,
    make_layer,
    run_in_background,
    save_layer,
    squares,
    table_of,
)

FILES = ["gpkg", "shp", "geojson", "sqlite"]


@pytest.fixture(params=["memory", *FILES])
def layer(request, grid, tmp_path):
    if request.param != "memory":
        grid = QgsVectorLayer(save_layer(grid, tmp_path / f"areas.{request.param}"), "areas")
    QgsProject.instance().addMapLayer(grid)
    yield grid
    QgsProject.instance().removeAllMapLayers()


def test_the_input_is_unchanged_without_it(smooth, layer):
    before = table_of(layer)
    smooth(layer)
    assert table_of(layer).equals(before)


def test_the_fields_equal_the_outputs_and_a_second_run_replaces_them(smooth, layer):
    own = layer.fields().count()
    for threshold in (1, 1.4):
        wanted = smooth(layer, WRITE_BACK=True, THRESHOLD=threshold).table()
        table = table_of(layer)
        assert table.shape == (12, own + 19)
        assert list(table["rr_pabove"]) == pytest.approx(list(wanted["rr_pabove"]))
        assert list(table["rr_flag"]) == list(wanted["rr_flag"])
        assert table["rr_rhat"].isna().all()
    assert layer.styleManager().currentStyle() == "Relative risk: smoothed"
    assert "default" in layer.styleManager().styles()


@pytest.mark.parametrize("by", ["selection", "filter"])
def test_features_outside_the_run_keep_no_stale_result(smooth, layer, by):
    smooth(layer, WRITE_BACK=True)
    part, source = "\"id\" >= 'a04'", layer
    if by == "filter":
        layer.setSubsetString(part)
    else:
        layer.selectByExpression(part)
        source = QgsProcessingFeatureSourceDefinition(layer.id(), True)
    wanted = smooth(source, WRITE_BACK=True).table()
    layer.setSubsetString("")
    table = table_of(layer)
    assert table["rr_med"][:4].isna().all()
    assert list(table["rr_med"][4:]) == pytest.approx(list(wanted["rr_med"]))


def test_it_works_from_a_background_task(provider, layer):
    fields = {"ID_FIELD": "id", "OBSERVED": "cases", "EXPECTED": "expected"}
    run_in_background("smooth_risk", INPUT=layer.id(), METHOD=1, WRITE_BACK=True, **fields)
    assert (table_of(layer)["rr_med"] > 0).all()


@pytest.mark.parametrize("state", ["read-only", "unsaved edits"])
def test_a_layer_that_cannot_take_it_is_refused_before_the_fit(smooth, layer, state):
    if state == "read-only":
        layer.setReadOnly(True)
    else:
        layer.startEditing()
        layer.deleteFeature(next(layer.getFeatures()).id())
    log = ProcessingLog()
    with pytest.raises(QgsProcessingException, match=state):
        smooth(layer, WRITE_BACK=True, log=log)
    assert "Neighbours" not in log.text
    assert layer.isModified() == (state == "unsaved edits")
    layer.rollBack()


@pytest.mark.parametrize("extension", FILES)
def test_a_failure_half_way_writes_no_field(smooth, grid, tmp_path, monkeypatch, extension):
    source = save_layer(grid, tmp_path / f"areas.{extension}")
    before, calls = table_of(source), []

    def fail_later(status):
        calls.append(status)
        if len(calls) == 20:  # all 14 fields are there, and half of the features
            raise RuntimeError("the disk failed")

    monkeypatch.setattr(write_back, "succeed", fail_later)
    with pytest.raises(QgsProcessingException, match="the disk failed"):
        smooth(source, WRITE_BACK=True, OUTPUT=tmp_path / "out.gpkg")
    assert table_of(source).equals(before)
    assert not (tmp_path / "out.gpkg").exists()


def test_only_the_chosen_layer_of_a_geopackage_changes(smooth, grid, tmp_path):
    first, second = (save_layer(grid, tmp_path / "two.gpkg", name) for name in ("one", "two"))
    smooth(second, WRITE_BACK=True)
    assert "rr_med" not in table_of(first)
    assert "rr_med" in table_of(second)


def test_a_text_field_is_not_filled_with_numbers(smooth):
    columns = {"id": list("abc"), "cases": [1, 4, 2], "expected": [2.0] * 3, "rr_med": list("xyz")}
    layer = make_layer(columns, squares(3))
    with pytest.raises(QgsProcessingException, match="'rr_med' of another type"):
        smooth(layer, WRITE_BACK=True)
    assert list(table_of(layer).columns) == list(columns)
