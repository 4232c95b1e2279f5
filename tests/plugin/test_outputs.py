"""Output files: names, formats, what is already there, and failures part-way."""

import json
import sqlite3

import openpyxl
import pandas as pd
import pytest
from qgis.core import QgsProcessingException, QgsVectorLayer

from smallarea.core.errors import SmallAreaError
from smallarea.layers import geopackage
from smallarea.layers.field_names import fit_names
from smallarea.tests.support.plugin import ProcessingLog, make_layer, save_layer, squares, table_of

SUFFIXES = [
    "raw",
    "med",
    "mean",
    "sd",
    "lo",
    "hi",
    "range",
    "pabove",
    "pbelow",
    "flag",
    "relprec",
    "status",
    "rhat",
    "ess",
]


def names_in(folder):
    return sorted(path.name for path in folder.iterdir())


@pytest.mark.parametrize("extension", ["gpkg", "shp", "geojson", "csv", "xlsx"])
def test_every_format_holds_the_same_values(smooth, grid, tmp_path, extension):
    wanted = smooth(grid).table()
    written = smooth(grid, OUTPUT=tmp_path / f"my résultat.{extension}")["OUTPUT"]
    read = {"csv": pd.read_csv, "xlsx": pd.read_excel}.get(extension, table_of)(written)
    assert list(read["id"]) == list(wanted["id"])
    assert list(read["rr_flag"]) == list(wanted["rr_flag"])
    assert list(read["rr_med"]) == pytest.approx(list(wanted["rr_med"]), rel=1e-12)
    assert read["rr_rhat"].isna().all()
    assert not [name for name in names_in(tmp_path) if name.startswith(".")]


def test_returned_values_are_plain(smooth, grid):
    values = json.loads(json.dumps({name: v for name, v in smooth(grid).items() if v}))
    assert values["ENGINE_USED"] == "laplace"
    assert isinstance(values["DIC"], float)
    assert isinstance(values["N_HIGH"], int)


def test_a_second_run_replaces_the_result_fields(smooth, grid, tmp_path):
    first = smooth(grid, OUTPUT=tmp_path / "first.gpkg")
    second = smooth(first["OUTPUT"], THRESHOLD=1.5)
    assert list(second.table().columns) == list(first.table().columns)
    assert (second.table()["rr_pabove"] <= first.table()["rr_pabove"]).all()
    assert second["N_LOW"] > first["N_LOW"]
    assert "already has 'rr_raw'" in second.log.text


def test_a_long_prefix_fits_a_shapefile(smooth, grid, tmp_path):
    result = smooth(grid, PREFIX="prostate_cancer", OUTPUT=tmp_path / "out.shp")
    table, wanted = result.table(), smooth(grid).table()
    assert len(set(table.columns)) == len(wanted.columns)
    assert max(map(len, table.columns)) == 10
    assert list(table["prosta_med"]) == pytest.approx(list(wanted["rr_med"]))
    assert list(table["pro_pabove"]) == pytest.approx(list(wanted["rr_pabove"]))
    assert "prostate_cancer_med is prosta_med" in result.log.text
    assert "prosta_med" in (tmp_path / "out.qml").read_text()


def test_shortened_names_never_collide(log):
    names = ["population_a", "population_b", "populace_2020", "population_2020", "éééééé", "A", "a"]
    renamed = fit_names(names, log, limit=10, taken=["populati_a"])
    final = [renamed.get(name, name).lower() for name in names]
    assert len(set(final) | {"populati_a"}) == len(names) + 1
    assert all(len(name.encode()) <= 10 for name in final)


@pytest.mark.parametrize("fids", [[1, 1, 2, 2], ["a", "b", "c", "d"], [1.5, 2.5, 3.5, 4.5]])
def test_a_fid_that_cannot_be_the_key_is_kept(smooth, tmp_path, fids):
    columns = {"fid": fids, "geom": list("wxyz"), "id": list("abcd"), "cases": [1, 5, 3, 2]}
    layer = make_layer({**columns, "expected": [2.0, 3, 3, 3]}, squares(4))
    for _ in range(2):  # into a new file, and then into one that exists
        result = smooth(layer, OUTPUT=tmp_path / "out.gpkg")
        assert list(result.table()["fid"]) == fids
        assert list(result.table()["geom"]) == list("wxyz")
        assert "ordinary field" in result.log.text


def test_other_layers_of_a_geopackage_survive(smooth, grid, tmp_path):
    path = tmp_path / "work.gpkg"
    source = save_layer(grid, path, "counties")
    save_layer(make_layer({"note": ["keep"]}), path, "notes")
    in_use = QgsVectorLayer(source)
    for _ in range(2):
        result = smooth(in_use, OUTPUT=path, OUTPUT_PARAMETERS=f"{path}|layername=parameters")
    assert set(geopackage.layer_names(path)) == {"counties", "notes", "work", "parameters"}
    assert "rr_med" in result.table()
    assert "sigma" in list(result.table("OUTPUT_PARAMETERS")["name"])
    assert table_of(in_use).drop(columns="fid").equals(table_of(grid))
    assert list(table_of(f"{path}|layername=notes")["note"]) == ["keep"]


def test_two_outputs_share_a_new_geopackage(smooth, grid, tmp_path):
    path = tmp_path / "all.gpkg"
    layers = {"OUTPUT": "map", "OUTPUT_PARAMETERS": "model"}
    given = {
        name: f"ogr:dbname='{path}' table=\"{table}\" (geom)" for name, table in layers.items()
    }
    result = smooth(grid, **given)
    assert set(geopackage.layer_names(path)) == {"map", "model"}
    assert len(result.table()) == 12
    assert "alpha" in list(result.table("OUTPUT_PARAMETERS")["name"])


@pytest.mark.parametrize("name", ["areas.gpkg", "areas.shp", "areas.geojson"])
def test_the_input_is_never_overwritten(smooth, grid, tmp_path, name):
    source = save_layer(grid, tmp_path / name)
    with pytest.raises(QgsProcessingException, match=r"\(OUTPUT\) would overwrite .*\(INPUT\)"):
        smooth(source, OUTPUT=source)
    assert "rr_med" not in table_of(source)


@pytest.mark.parametrize(
    ("outputs", "message"),
    [
        ({"OUTPUT": "nowhere/out.gpkg"}, "does not exist"),
        ({"OUTPUT": "out.docx"}, "cannot write a layer as '.docx'"),
        ({"OUTPUT": "a.csv", "OUTPUT_PARAMETERS": "a.csv"}, r"would overwrite .*\(OUTPUT\)"),
        ({"OUTPUT_REPORT": "a.html", "OUTPUT_FIT": "a.html"}, "would overwrite .*OUTPUT_REPORT"),
    ],
)
def test_an_impossible_output_is_refused_before_the_work(smooth, grid, tmp_path, outputs, message):
    log = ProcessingLog()
    with pytest.raises(QgsProcessingException, match=message):
        smooth(grid, log=log, **{name: tmp_path / file for name, file in outputs.items()})
    assert not log.notes
    assert not names_in(tmp_path)


@pytest.mark.parametrize("name", ["out.gpkg", "out.shp", "out.csv"])
def test_a_late_failure_leaves_the_older_output(smooth, grid, tmp_path, monkeypatch, name):
    smooth(grid, OUTPUT=tmp_path / name)
    before = {path.name: path.read_bytes() for path in tmp_path.iterdir()}

    def fail(*arguments, **options):
        raise SmallAreaError("The last output failed.")

    monkeypatch.setattr("smallarea.core.posterior.saved.save_fit", fail)
    with pytest.raises(QgsProcessingException, match="last output failed"):
        smooth(grid, PREFIX="new", OUTPUT=tmp_path / name, OUTPUT_FIT=tmp_path / "fit.sabfit")
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_geopackage_that_another_program_is_writing_is_left_alone(
    smooth, grid, tmp_path, monkeypatch
):
    path = tmp_path / "out.gpkg"
    smooth(grid, OUTPUT=path)
    monkeypatch.setenv("SQLITE_BUSY_TIMEOUT", "50")
    other = sqlite3.connect(path)
    other.execute("BEGIN IMMEDIATE")
    with pytest.raises(QgsProcessingException, match="is as it was before"):
        smooth(grid, PREFIX="new", OUTPUT=path)
    other.close()
    assert "rr_med" in table_of(path)


def test_a_csv_does_not_disturb_a_shapefile_of_the_same_name(smooth, grid, tmp_path):
    smooth(grid, OUTPUT=tmp_path / "out.shp", OUTPUT_PARAMETERS=tmp_path / "out.csv")
    assert QgsVectorLayer(str(tmp_path / "out.shp")).crs() == grid.crs()


def test_text_stays_text_in_spreadsheets(smooth, tmp_path):
    ids = ["=1+1", "@SUM(A1)", "-2+3", "<script>'\"", "-5", "+1.5"]
    layer = make_layer({"id": ids, "cases": [1, 5, 3, 2, 4, 4], "expected": [3.0] * 6}, squares(6))
    result = smooth(layer, OUTPUT=tmp_path / "out.csv")
    assert list(pd.read_csv(result["OUTPUT"])["id"]) == [f"'{each}" for each in ids[:3]] + ids[3:]
    assert "formula" in result.log.text
    sheet = openpyxl.load_workbook(smooth(layer, OUTPUT=tmp_path / "out.xlsx")["OUTPUT"]).active
    assert [(cell.value, cell.data_type) for cell in sheet["A"][1:]] == [(i, "s") for i in ids]


def test_result_fields_have_aliases_in_the_file(smooth, grid, tmp_path):
    layer = QgsVectorLayer(smooth(grid, OUTPUT=tmp_path / "out.gpkg", LEVEL=0.9)["OUTPUT"])
    aliases = layer.attributeAliases()
    assert all(aliases[f"rr_{suffix}"].startswith("Relative risk: ") for suffix in SUFFIXES)
    assert "90%" in aliases["rr_lo"]
