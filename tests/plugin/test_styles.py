import numpy as np
import pytest
from qgis.core import (
    QgsProcessingOutputLayerDefinition,
    QgsProject,
    QgsRenderContext,
    QgsVectorLayer,
)

from smallarea.core.publish.styles import result_styles
from smallarea.core.report.mapped import Mapped
from smallarea.tests.support.plugin import make_layer, squares, table_of

TITLES = (
    "smoothed",
    "estimate and certainty",
    "high and low",
    "uncertainty",
    "unsmoothed",
    "own data against the map",
)
NAMES = {f"Relative risk: {title}" for title in TITLES}


def legend_by_id(layer):
    """The legend entries that QGIS draws for each area."""
    renderer, context = layer.renderer().clone(), QgsRenderContext()
    labels = {item.ruleKey(): item.label() for item in renderer.legendSymbolItems()}
    context.expressionContext().setFields(layer.fields())
    renderer.startRender(context, layer.fields())
    found = {}
    for feature in layer.getFeatures():
        context.expressionContext().setFeature(feature)
        keys = renderer.legendKeysForFeature(feature, context)
        found[feature["id"]] = [label for key, label in labels.items() if key in keys]
    renderer.stopRender(context)
    return found


@pytest.fixture
def gappy(grid):
    table = table_of(grid).astype({"cases": object})
    table.loc[[1, 2], "cases"] = None, "<5"
    return make_layer(table, squares(4, 3))


@pytest.mark.parametrize("name", ["out.gpkg", "out.shp", "out.geojson", "out.json"])
def test_a_file_opens_styled(smooth, gappy, tmp_path, name):
    layer = QgsVectorLayer(smooth(gappy, OUTPUT=tmp_path / name)["OUTPUT"])
    legend = legend_by_id(layer)
    assert "above expected" in legend["a07"][0]
    assert "below expected" in legend["a08"][0]
    assert "predicted" in legend.pop("a01")[1]
    assert "within a range" in legend.pop("a02")[1]
    assert all(len(entries) == 1 for entries in legend.values())


def test_a_geopackage_holds_each_style_once(smooth, grid, tmp_path):
    smooth(grid, OUTPUT=tmp_path / "out.gpkg", PREFIX="first")
    layer = QgsVectorLayer(smooth(grid, OUTPUT=tmp_path / "out.gpkg")["OUTPUT"])
    assert sorted(layer.listStylesInDatabase()[2]) == sorted(NAMES)
    assert all(legend_by_id(layer).values())


@pytest.mark.parametrize("name", [None, "out.gpkg"])
def test_the_desktop_gets_named_styles(smooth, gappy, tmp_path, name):
    sink = str(tmp_path / name) if name else "TEMPORARY_OUTPUT"
    result = smooth(gappy, OUTPUT=QgsProcessingOutputLayerDefinition(sink, QgsProject.instance()))
    layer = result.layer()
    details = result.context.layerToLoadOnCompletionDetails(result["OUTPUT"])
    details.postProcessor().postProcessLayer(layer, result.context, result.log)
    manager = layer.styleManager()
    assert set(manager.styles()) == NAMES
    assert manager.currentStyle() == "Relative risk: smoothed"
    assert "above expected" in legend_by_id(layer)["a07"][0]
    manager.setCurrentStyle("Relative risk: high and low")
    assert legend_by_id(layer)["a07"] == ["High: at least 95% likely to be above 1"]
    assert layer.attributeAliases()["rr_med"] == "Relative risk: median"
    manager.setCurrentStyle("Relative risk: unsmoothed")
    assert legend_by_id(layer)["a01"] == ["No data, or not shown"]


def test_withheld_areas_have_their_own_look(smooth, run, grid, tmp_path):
    fitted = smooth(grid, OUTPUT=tmp_path / "fit.gpkg")["OUTPUT"]
    rule = {"RULE": 2, "OBSERVED": "cases", "MIN_COUNT": 6}
    safe = run("suppress", INPUT=fitted, PREFIX="rr", OUTPUT=tmp_path / "safe.gpkg", **rule)
    assert legend_by_id(QgsVectorLayer(safe["OUTPUT"]))["a00"] == ["Withheld"]


@pytest.mark.parametrize(("kind", "threshold"), [("ratio", 1), ("rate", 80), ("prevalence", 0.1)])
def test_classes_mirror_each_other_about_the_threshold_on_a_log_scale(kind, threshold):
    medians = threshold * np.exp(np.linspace(-0.6, 0.4, 50))
    mapped = Mapped("x", "X", kind, threshold).fitted_to(medians, medians)
    shades = result_styles(mapped, {"med": medians})[0].shades
    logs = np.log([shade.lower / threshold for shade in shades[:-1]])
    assert logs == pytest.approx(-logs[::-1], abs=0.01)
    assert [shade.upper for shade in shades[1:]] == [shade.lower for shade in shades[:-1]]
    assert ("%" in shades[0].label) == (kind == "prevalence")


@pytest.mark.parametrize(("first", "hatched"), [("observed", True), ("predicted", False)])
def test_predicted_areas_are_hatched_only_beside_others(first, hatched):
    columns = {"med": np.array([0.1, 0.2]), "status": np.array([first, "predicted"])}
    mapped = Mapped("pv", "Prevalence", "prevalence", 0.15).fitted_to(columns["med"], np.ones(2))
    (style,) = result_styles(mapped, columns)
    assert ("predicted" in style.statuses) == hatched
