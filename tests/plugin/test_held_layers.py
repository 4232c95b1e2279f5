"""Layers that QGIS has loaded, whose files Windows would not let anyone replace."""

import pytest
from qgis.core import QgsProcessingException, QgsProject, QgsVectorLayer

from smallarea.tests.support.plugin import ProcessingLog, save_layer, table_of
from smallarea.tests.support.windows import is_open, lock_open_files


@pytest.fixture
def load(monkeypatch):
    lock_open_files(monkeypatch)

    def load(path, provider="ogr"):
        source = path.as_uri() + "?geomType=none" if provider == "delimitedtext" else str(path)
        layer = QgsProject.instance().addMapLayer(QgsVectorLayer(source, "shown", provider))
        assert len(table_of(layer)) == 12
        assert is_open(path)
        return layer

    yield load
    QgsProject.instance().removeAllMapLayers()


@pytest.mark.parametrize(
    ("extension", "reader"),
    [*((each, "ogr") for each in ("shp", "csv", "geojson", "gpkg")), ("csv", "delimitedtext")],
)
def test_a_second_run_replaces_a_loaded_output(smooth, grid, load, tmp_path, extension, reader):
    path = tmp_path / f"out.{extension}"
    smooth(grid, OUTPUT=path)
    shown = load(path, reader)
    for prefix in ("second", "z"):
        wanted = smooth(grid, PREFIX=prefix, THRESHOLD=1.3).table()[f"{prefix}_med"]
        smooth(grid, PREFIX=prefix, THRESHOLD=1.3, OUTPUT=path)
        for table in (table_of(path), table_of(shown)):
            assert "rr_med" not in table
            assert list(table[f"{prefix}_med"].astype(float)) == pytest.approx(list(wanted))
    assert not list(tmp_path.glob(".*"))


@pytest.mark.parametrize("extension", ["shp", "geojson", "gpkg"])
def test_write_back_into_a_loaded_file(smooth, grid, load, tmp_path, extension):
    path = tmp_path / f"comtés.{extension}"
    save_layer(grid, path)
    shown = load(path)
    for threshold in (1, 1.3):
        wanted = smooth(shown, WRITE_BACK=True, THRESHOLD=threshold).table()["rr_pabove"]
        for table in (table_of(path), table_of(shown)):
            assert list(table["rr_pabove"]) == pytest.approx(list(wanted))


def test_write_back_into_a_csv_is_refused_before_the_fit(smooth, grid, load, tmp_path):
    save_layer(grid, tmp_path / "areas.csv")
    log = ProcessingLog()
    with pytest.raises(QgsProcessingException, match="WRITE_BACK. cannot"):
        smooth(load(tmp_path / "areas.csv"), WRITE_BACK=True, log=log)
    assert "Neighbours" not in log.text


def test_a_layer_that_is_being_edited_is_not_replaced(smooth, grid, load, tmp_path):
    smooth(grid, OUTPUT=tmp_path / "out.shp")
    shown, log = load(tmp_path / "out.shp"), ProcessingLog()
    shown.startEditing()
    with pytest.raises(QgsProcessingException, match="'shown' is being edited"):
        smooth(grid, OUTPUT=tmp_path / "out.shp", log=log)
    assert not log.notes
    shown.rollBack()
