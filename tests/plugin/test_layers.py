"""Layers as people bring them: odd geometry, selections, tables, and neighbours from elsewhere."""

import pytest
from qgis.core import (
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProject,
    QgsVectorLayer,
)

from smallarea.tests.support.plugin import make_layer, save_layer, squares, table_of

COUNTS = {"id": list("abcd"), "cases": [2, 9, 4, 12], "expected": [6.0, 7, 7, 7]}
BOX = "{0} 0{2},{1} 0{2},{1} 1{2},{0} 1{2},{0} 0{2}"
ARCS = (
    "CURVEPOLYGON(COMPOUNDCURVE(({0} 0,{1} 0),CIRCULARSTRING({1} 0,{1}.2 0.5,{1} 1),"
    "({1} 1,{0} 1),CIRCULARSTRING({0} 1,{0}.2 0.5,{0} 0)))"
)
STRIPS = {
    "PolygonZ": [f"POLYGON Z(({BOX.format(x, x + 1, f' {x}')}))" for x in range(4)],
    "PolygonM": [f"POLYGON M(({BOX.format(x, x + 1, ' 7')}))" for x in range(4)],
    "PolygonZM": [f"POLYGON ZM(({BOX.format(x, x + 1, ' 7 8')}))" for x in range(4)],
    "CurvePolygon": [ARCS.format(x, x + 1) for x in range(4)],
    "Polygon": [squares(1)[0], "POLYGON((1 0,2 1,2 1,2 0,1 1,1 0))", *squares(4)[2:]],  # a bow-tie
}


def medians(result):
    return result.table().set_index("id")["rr_med"].to_dict()


@pytest.mark.parametrize("kind", STRIPS)
def test_odd_geometry_is_fitted_and_comes_back_unchanged(smooth, tmp_path, kind):
    layer = make_layer(COUNTS, STRIPS[kind], kind)
    result = smooth(layer, OUTPUT=tmp_path / "out.gpkg")
    assert medians(result) == medians(smooth(make_layer(COUNTS, squares(4))))
    shapes = [
        [f.geometry().asWkt() for f in each.getFeatures()] for each in (layer, result.layer())
    ]
    assert shapes[0] == shapes[1]


@pytest.mark.parametrize("missing", [None, "POLYGON EMPTY"])
def test_an_area_with_no_geometry_is_an_island(smooth, tmp_path, missing):
    layer = make_layer(COUNTS, [*squares(3), missing])
    result = smooth(layer, OUTPUT=tmp_path / "out.gpkg", OUTPUT_REPORT=tmp_path / "report.html")
    assert medians(result)["d"] > 0
    assert any("'d'" in warning for warning in result.log.warnings)


@pytest.mark.parametrize("by", ["selection", "filter"])
def test_only_chosen_features_are_in_the_graph(smooth, run, grid, tmp_path, by):
    files = {"OUTPUT": tmp_path / "links.gpkg", "OUTPUT_FILE": tmp_path / "links.gal"}
    run("neighbors", INPUT=grid, ID_FIELD="id", **files)
    alone = make_layer(table_of(grid)[:8], squares(4, 2))
    part, source = "\"id\" < 'a08'", grid
    if by == "filter":
        grid.setSubsetString(part)
    else:
        QgsProject.instance().addMapLayer(grid)
        grid.selectByExpression(part)
        source = QgsProcessingFeatureSourceDefinition(grid.id(), True)
    wanted = medians(smooth(alone))
    assert medians(smooth(source)) == wanted
    assert medians(smooth(source, NEIGHBORS=files["OUTPUT"])) == wanted
    assert medians(smooth(source, NEIGHBORS_FILE=files["OUTPUT_FILE"])) == wanted
    QgsProject.instance().removeAllMapLayers()


def test_a_table_needs_neighbours(smooth, tmp_path):
    wanted = medians(smooth(make_layer(COUNTS, squares(4))))
    links = make_layer({"from_id": list("abc"), "to_id": list("bcd")})
    file = tmp_path / "areas.csv"
    file.write_text("A title\n\nid;cases;expected\na;2;6,0\nb;9;7,0\nc;4;7,0\nd;12;7,0\n", "utf-16")
    for table in (make_layer(COUNTS), file):
        with pytest.raises(QgsProcessingException, match="no geometry.*NEIGHBORS"):
            smooth(table)
        outputs = {"OUTPUT": tmp_path / "out.gpkg", "OUTPUT_REPORT": tmp_path / "report.html"}
        assert medians(smooth(table, NEIGHBORS=links, **outputs)) == wanted


def test_a_link_drawn_by_hand_in_another_crs_joins_the_areas_under_it(smooth):
    degree = 111_319.49
    apart = [f"POLYGON(({BOX.format(2 * x, 2 * x + 1, '')}))" for x in range(4)]
    lines = [
        f"LINESTRING({(2 * x + 0.5) * degree} 50000,{(2 * x + 2.5) * degree} 50000)"
        for x in range(3)
    ]
    links = make_layer({"from_id": [None] * 3, "to_id": [None] * 3}, lines, "LineString")
    result = smooth(make_layer(COUNTS, apart, crs="EPSG:4326"), NEIGHBORS=links)
    assert medians(result) == medians(smooth(make_layer(COUNTS, squares(4))))


def test_link_weights_count_but_their_unit_does_not(smooth):
    def weighted(weights):
        links = make_layer({"from_id": list("abc"), "to_id": list("bcd"), "weight": weights})
        return medians(smooth(make_layer(COUNTS), NEIGHBORS=links, MODEL=2))

    assert weighted([1000.0, 50, 4000]) == pytest.approx(weighted([1.0, 0.05, 4]), rel=1e-5)
    assert weighted([1.0, 0.05, 4]) != pytest.approx(weighted([1.0, 1, 1]), rel=1e-3)


def test_linking_parts_joins_an_island(smooth):
    layer = make_layer(COUNTS, [*squares(3), squares(6)[5]])
    assert medians(smooth(layer, PARTS=2)) == medians(smooth(make_layer(COUNTS, squares(4))))


def test_a_loaded_csv_is_read_from_its_file(run, tmp_path):
    file = tmp_path / "table.csv"
    file.write_text("code,cases\n007,3\n010,<5\n")
    guessed = QgsVectorLayer(f"{file.as_uri()}?type=csv&geomType=none", "table", "delimitedtext")
    areas = make_layer({"id": ["007", "010"]}, squares(2))
    joined = run(
        "join_table", INPUT=areas, ID_FIELD="id", TABLE=guessed, TABLE_ID="code", OUTPUT="memory:"
    )
    assert "from 'table.csv'" in joined.log.text
    assert list(joined.table()["cases"]) == ["3", "<5"]


def test_dates_and_nulls_of_the_input_are_kept(smooth, tmp_path):
    source = save_layer(
        make_layer({**COUNTS, "day": ["2020-01-31", None] * 2}, squares(4)), tmp_path / "in.geojson"
    )
    assert QgsVectorLayer(source).fields().field("day").typeName() == "Date"
    table = smooth(source, OUTPUT=tmp_path / "out.gpkg").table()
    assert list(table["day"].fillna("")) == ["2020-01-31", ""] * 2


@pytest.mark.parametrize(
    ("layer", "message"),
    [
        (lambda: make_layer(COUNTS, ["LINESTRING(0 0,1 1)"] * 4, "LineString"), "holds lines"),
        (lambda: make_layer(COUNTS, ["LINESTRING(0 0,1 1)"] * 4, "LineString"), "holds lines"),
        (lambda: make_layer({**COUNTS, "id": list("abca")}, squares(4)), "'a'.*Dissolve"),
        (lambda: make_layer({name: [] for name in COUNTS}, []), "has no features"),
        (lambda: "no/such/file.gpkg", "INPUT.*no such layer or file"),
    ],
)
def test_a_layer_that_cannot_be_areas_is_refused(smooth, layer, message):
    with pytest.raises(QgsProcessingException, match=message):
        smooth(layer())
