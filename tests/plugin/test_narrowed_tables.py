"""A filter, a limit or a selection on a table, whether it is named as a layer or by its path."""

import pandas as pd
import pytest
from qgis.core import (
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProject,
    QgsVectorLayer,
)

from smallarea.tests.support.plugin import table_of

Definition = QgsProcessingFeatureSourceDefinition
ROWS = pd.DataFrame({"id": [f"a{number:02}" for number in range(12)], "n": range(12)})
with_filters = pytest.mark.skipif(
    not hasattr(Definition(), "filterExpression"), reason="a source has a filter from QGIS 3.32"
)


@pytest.fixture(params=["csv", "xlsx", "tsv", "txt", "csv.gz"])
def path(request, tmp_path, qgis_app):
    path = tmp_path / f"rows.{request.param}"
    if request.param == "xlsx":
        ROWS.to_excel(path, index=False)
    else:
        ROWS.to_csv(path, index=False, sep="," if "csv" in request.param else "\t")
    yield str(path)
    QgsProject.instance().removeAllMapLayers()


@pytest.fixture
def joined(run, grid):
    """The values of `n` that reach the areas."""

    def joined(table):
        given = {"ID_FIELD": "id", "TABLE_ID": "id", "OUTPUT": "TEMPORARY_OUTPUT"}
        result = run("join_table", INPUT=grid, TABLE=table, **given)
        return [int(value) for value in result.table()["n"].dropna()]

    return joined


def filtered(source, expression, limit=-1):
    definition = Definition(source, False, limit)
    definition.filterExpression = expression
    return definition


def test_a_limit(joined, path):
    assert joined(Definition(path)) == list(range(12))
    assert joined(Definition(path, False, 5)) == list(range(5))


@with_filters
def test_a_filter_and_then_a_limit(joined, path):
    assert joined(filtered(path, "n >= 4")) == list(range(4, 12))
    assert joined(filtered(path, "n >= 4", 3)) == [4, 5, 6]


@with_filters
@pytest.mark.parametrize(("expression", "message"), [("n >", "cannot be read"), ("m > 4", "'m'")])
def test_a_filter_that_cannot_work_is_an_error(joined, path, expression, message):
    with pytest.raises(QgsProcessingException, match=message):
        joined(filtered(path, expression))


@pytest.mark.parametrize("path", ["csv"], indirect=True)
def test_the_selection_and_the_edits_of_the_layer_that_a_path_names(joined, path):
    layer = QgsProject.instance().addMapLayer(QgsVectorLayer(path, "rows"))
    layer.selectByExpression("n < 7")
    assert joined(Definition(path, True)) == joined(Definition(layer.id(), True)) == list(range(7))
    layer.startEditing()
    layer.deleteSelectedFeatures()
    assert len(table_of(layer)) == 5
    assert joined(path) == list(range(7, 12))
    layer.rollBack()
