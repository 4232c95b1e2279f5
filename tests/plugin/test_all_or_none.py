"""The last output cannot be moved into place, and every kind of earlier one is taken back."""

import os
import sqlite3
from pathlib import Path

import pytest
from qgis.core import (
    QgsProcessingException,
    QgsProcessingOutputLayerDefinition,
    QgsProperty,
    QgsRemappingSinkDefinition,
    QgsVectorLayer,
)

from smallarea.layers.ogr_files import Transaction, WriteError
from smallarea.tests.support.plugin import save_layer, table_of


@pytest.fixture
def fails_late(smooth, tmp_path, monkeypatch):
    """Runs with a saved fit whose move is refused."""
    replace = os.replace

    def refuse(origin, target):
        if Path(target) == tmp_path / "fit.sabfit":
            raise OSError("the share went away")
        replace(origin, target)

    def attempt(layer, **outputs):
        monkeypatch.setattr(os, "replace", refuse)
        with pytest.raises(QgsProcessingException, match="the share went away"):
            smooth(layer, OUTPUT_FIT=tmp_path / "fit.sabfit", **outputs)
        assert not list(tmp_path.glob(".*"))

    return attempt


def files(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if ".gpkg" not in path.name}


@pytest.mark.parametrize("extension", ["gpkg", "shp", "geojson", "csv"])
def test_new_files_are_removed(fails_late, grid, tmp_path, extension):
    fails_late(grid, OUTPUT=tmp_path / f"out.{extension}", OUTPUT_REPORT=tmp_path / "report.html")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("extension", ["gpkg", "shp", "geojson", "csv"])
def test_older_outputs_come_back(smooth, fails_late, grid, tmp_path, extension):
    outputs = {"OUTPUT": tmp_path / f"out.{extension}", "OUTPUT_REPORT": tmp_path / "report.html"}
    smooth(grid, **outputs)
    before, table = files(tmp_path), table_of(outputs["OUTPUT"])
    fails_late(grid, PREFIX="new", THRESHOLD=2, **outputs)
    assert files(tmp_path) == before
    assert table_of(outputs["OUTPUT"]).equals(table)


@pytest.mark.parametrize("extension", ["memory", "gpkg", "shp", "geojson", "sqlite"])
def test_write_back_is_taken_back(smooth, fails_late, grid, tmp_path, extension):
    if extension != "memory":
        grid = QgsVectorLayer(save_layer(grid, tmp_path / f"areas.{extension}"))
    smooth(grid, WRITE_BACK=True)
    before = table_of(grid)
    for prefix in ("rr", "new"):
        fails_late(grid, WRITE_BACK=True, PREFIX=prefix, THRESHOLD=2)
        assert table_of(grid if extension == "memory" else grid.source()).equals(before)


def appended_to(source):
    layer, mapping = QgsVectorLayer(source), QgsRemappingSinkDefinition()
    mapping.setDestinationFields(layer.fields())
    mapping.setDestinationWkbType(layer.wkbType())
    mapping.addMappedField("id", QgsProperty.fromField("id"))
    definition = QgsProcessingOutputLayerDefinition(source)
    definition.setRemappingDefinition(mapping)
    return definition


@pytest.mark.parametrize("extension", ["gpkg", "shp"])
def test_appended_features_are_removed(smooth, fails_late, grid, tmp_path, extension):
    source = save_layer(grid, tmp_path / f"all years.{extension}")
    smooth(grid, OUTPUT=appended_to(source))
    before = table_of(source)
    assert len(before) == 24
    fails_late(grid, OUTPUT=appended_to(source))
    assert table_of(source).equals(before)


def test_a_geopackage_that_is_being_read_holds_back_the_other(smooth, grid, tmp_path, monkeypatch):
    outputs = {"OUTPUT": tmp_path / "first.gpkg", "OUTPUT_PARAMETERS": tmp_path / "second.gpkg"}
    smooth(grid, **outputs)
    monkeypatch.setenv("SQLITE_BUSY_TIMEOUT", "50")
    reader = sqlite3.connect(outputs["OUTPUT_PARAMETERS"])
    reader.execute("BEGIN").execute("SELECT * FROM second").fetchone()
    with pytest.raises(QgsProcessingException, match="'second.gpkg' could not be written"):
        smooth(grid, PREFIX="new", **outputs)
    reader.close()
    assert "rr_med" in table_of(outputs["OUTPUT"])


def test_what_could_not_be_taken_back_is_named(smooth, grid, tmp_path, monkeypatch):
    outputs = {"OUTPUT": tmp_path / "first.gpkg", "OUTPUT_PARAMETERS": tmp_path / "second.gpkg"}
    smooth(grid, **outputs)
    commit = Transaction.commit

    def fail_second(self):
        if self._path == outputs["OUTPUT_PARAMETERS"]:
            raise WriteError(self._path, "the disk failed")
        commit(self)

    monkeypatch.setattr(Transaction, "commit", fail_second)
    with pytest.raises(QgsProcessingException, match=r"\(OUTPUT\) was written before the failure"):
        smooth(grid, PREFIX="new", **outputs)


@pytest.mark.parametrize("name", ["out.gpkg", "résumé.gpkg", "out.shp", "out.geojson"])
def test_a_replaced_layer_loses_its_styles(run, smooth, grid, tmp_path, name):
    path = tmp_path / name
    smooth(grid, OUTPUT=path)
    assert QgsVectorLayer(str(path)).renderer().type() == "RuleRenderer"
    run("neighbors", INPUT=grid, ID_FIELD="id", OUTPUT="TEMPORARY_OUTPUT", OUTPUT_AREAS=path)
    replaced = QgsVectorLayer(str(path))
    assert "rr_med" not in replaced.fields().names()
    assert replaced.renderer().type() == "singleSymbol"
    assert replaced.listStylesInDatabase()[0] <= 0


def test_other_layers_keep_their_styles(run, smooth, grid, tmp_path):
    kept, replaced = (f"{tmp_path / 'out.gpkg'}|layername={name}" for name in ("kept", "replaced"))
    for source in (kept, replaced):
        smooth(grid, OUTPUT=source)
    run("neighbors", INPUT=grid, ID_FIELD="id", OUTPUT="TEMPORARY_OUTPUT", OUTPUT_AREAS=replaced)
    assert QgsVectorLayer(kept).renderer().type() == "RuleRenderer"
