"""PostGIS as input, output and WRITE_BACK, on a real server."""

import os

import pytest
from qgis.core import (
    QgsDataSourceUri,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProject,
    QgsVectorLayer,
)

from smallarea.tests.support import postgis
from smallarea.tests.support.plugin import ProcessingLog, run_in_background, table_of

SCHEMA = "l'État $$"
AREAS = f'"{SCHEMA}".areas'


@pytest.fixture(scope="module")
def running():
    if postgis.PROGRAMS is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("PostgreSQL is not installed")
    with postgis.running_server() as server:
        server.sql("CREATE ROLE reader LOGIN")
        yield server


@pytest.fixture
def server(running, grid):
    """With the grid as a table, whose key is text, in a schema with an awkward name."""
    schema = AREAS.rpartition(".")[0]
    rows = ", ".join(
        repr((*each.attributes()[:3], f"SRID=3857;{each.geometry().asWkt()}"))
        for each in grid.getFeatures()
    )
    running.sql(
        f"CREATE SCHEMA {schema}; CREATE SCHEMA results; CREATE TABLE {AREAS} (id text PRIMARY "
        "KEY, cases int, expected float8, geom geometry(Polygon, 3857)); "
        f"INSERT INTO {AREAS} VALUES {rows}; GRANT USAGE ON SCHEMA {schema} TO reader; "
        f"GRANT SELECT, UPDATE ON {AREAS} TO reader"
    )
    yield running
    QgsProject.instance().removeAllMapLayers()
    running.sql(f"DROP SCHEMA {schema}, results CASCADE")


def source(server, table="areas", schema=None, user="owner", key="", geometry="geom"):
    uri = QgsDataSourceUri(server.login(user))
    uri.setDataSource(SCHEMA if schema is None else schema, table, geometry, "", key)
    return uri.uri()


def load(server, **place):
    layer = QgsVectorLayer(source(server, **place), "areas", "postgres")
    assert layer.isValid()
    return QgsProject.instance().addMapLayer(layer)


def destination(server, table="smoothed", schema="results", **place):
    return f"postgres://{source(server, table, schema, **place)}"


def tables(server):
    return server.sql("SELECT tablename FROM pg_tables WHERE schemaname = 'results' ORDER BY 1")


def column(server, name, table=AREAS):
    values = server.sql(f"SELECT coalesce({name}::text, 'nan') FROM {table} ORDER BY id")
    return [float(value) for value in values]


def test_from_a_table_to_tables_twice(smooth, server, grid):
    outputs = {
        "OUTPUT": destination(server),
        "OUTPUT_PARAMETERS": destination(server, "Model parameters", geometry=""),
    }
    shown = None
    for prefix in ("rr", "again"):
        result = smooth(f"postgres://{source(server)}", PREFIX=prefix, **outputs)
        wanted = pytest.approx(list(smooth(grid).table()["rr_med"]), rel=1e-12)
        assert column(server, f"{prefix}_med", "results.smoothed") == wanted
        assert list(result.table().sort_values("id")[f"{prefix}_med"]) == wanted
        assert result.layer().crs() == grid.crs()
        assert "sigma" in list(result.table("OUTPUT_PARAMETERS")["name"])
        assert tables(server) == ["Model parameters", "smoothed"]
        assert not result.log.warnings
        shown = shown or load(server, table="smoothed", schema="results")
        assert f"{prefix}_med" in table_of(shown)


def test_write_back_twice_and_for_a_selection(smooth, server):
    layer = load(server)
    wanted = smooth(layer, WRITE_BACK=True).table().sort_values("id")
    assert column(server, "rr_med") == list(wanted["rr_med"])
    assert list(table_of(layer).sort_values("id")["rr_flag"]) == list(wanted["rr_flag"])
    assert layer.styleManager().currentStyle() == "Relative risk: smoothed"

    layer.selectByExpression("\"id\" >= 'a04'")
    part = QgsProcessingFeatureSourceDefinition(layer.id(), True)
    wanted = smooth(part, WRITE_BACK=True).table().sort_values("id")
    assert column(server, "rr_med")[4:] == list(wanted["rr_med"])
    assert server.sql(f"SELECT count(rr_med) FROM {AREAS}") == ["8"]


def test_write_back_and_output_from_a_background_task(provider, server):
    layer = load(server)
    fields = {"ID_FIELD": "id", "OBSERVED": "cases", "EXPECTED": "expected", "METHOD": 1}
    run_in_background(
        "smooth_risk", INPUT=layer.id(), WRITE_BACK=True, OUTPUT=destination(server), **fields
    )
    assert column(server, "rr_med") == pytest.approx(column(server, "rr_med", "results.smoothed"))
    assert (table_of(layer)["rr_med"] > 0).all()


@pytest.mark.parametrize("through", ["table", "selection", "view", "query", "gdal"])
def test_the_input_table_is_never_replaced(smooth, server, through):
    server.sql(f"CREATE VIEW results.some AS SELECT * FROM {AREAS}")
    query = f"(SELECT * FROM {AREAS} WHERE cases > 3)"
    layer = {
        "view": lambda: load(server, table="some", schema="results", key="id"),
        "query": lambda: load(server, table=query, schema="", key="id"),
        "gdal": lambda: QgsVectorLayer(f"PG:{server.login()}|layername=results.some"),
    }.get(through, lambda: load(server))()
    if through == "selection":
        layer.selectByExpression("cases > 3")
        layer = QgsProcessingFeatureSourceDefinition(layer.id(), True)
    same = destination(server, "areas", SCHEMA).replace(f"{server.folder}'", f"{server.folder}/.'")
    with pytest.raises(QgsProcessingException, match=r"would overwrite .*\(INPUT\)"):
        smooth(layer, OUTPUT=same)
    assert server.sql(f"SELECT count(*) FROM {AREAS}") == ["12"]


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("schema", 'schema "nowhere" does not exist'),
        ("rights", "permission denied"),
        ("database", "cannot be reached"),
        ("view", "other objects depend on it"),
        ("name", "name the table"),
        ("twice", "would overwrite"),
        ("gdal", "Save to Database Table"),
        ("write back", "must be owner|read-only"),
    ],
)
def test_a_bad_destination_is_refused_before_the_fit(smooth, server, grid, fault, message):
    server.sql("CREATE TABLE results.used (a int); CREATE VIEW results.v AS TABLE results.used")
    changes = {
        "schema": {"OUTPUT": destination(server, schema="nowhere")},
        "rights": {"OUTPUT": destination(server, user="reader")},
        "database": {"OUTPUT": destination(server).replace("='postgres'", "='x' password=secret")},
        "view": {"OUTPUT": destination(server, "used")},
        "name": {"OUTPUT": destination(server, "long" * 16)},
        "twice": dict.fromkeys(["OUTPUT", "OUTPUT_PARAMETERS"], destination(server)),
        "gdal": {"OUTPUT": f"ogr:PG:{server.login()}"},
        "write back": {"WRITE_BACK": True},
    }[fault]
    log = ProcessingLog()
    with pytest.raises(QgsProcessingException, match=message):
        smooth(load(server, user="reader") if fault == "write back" else grid, log=log, **changes)
    assert not log.notes
    assert "secret" not in log.text
    assert tables(server) == ["used"]


@pytest.mark.parametrize("fault", ["a row goes", "a move fails"])
def test_a_late_failure_changes_no_table_and_no_file(smooth, server, tmp_path, fault):
    layer, report = load(server), tmp_path / "report.html"
    outputs = {"OUTPUT": destination(server), "OUTPUT_REPORT": report}
    smooth(layer, **outputs)
    before, log = report.read_bytes(), ProcessingLog()

    def interfere(percent):
        if percent > 90 and fault == "a row goes":
            server.sql(f"DELETE FROM {AREAS} WHERE id = 'a03'")
        elif percent > 90:
            (tmp_path / "fit.sabfit").mkdir(exist_ok=True)

    log.progressChanged.connect(interfere)
    outputs.update(OUTPUT_FIT=tmp_path / "fit.sabfit", WRITE_BACK=True)
    with pytest.raises(QgsProcessingException, match="gone since|could not be read or written"):
        smooth(layer, log=log, PREFIX="new", THRESHOLD=2, **outputs)
    assert tables(server) == ["smoothed"]
    assert not server.sql("SELECT 1 FROM information_schema.columns WHERE column_name = 'new_med'")
    assert report.read_bytes() == before
