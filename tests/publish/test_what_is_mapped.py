"""Titles, names, map tips and classes, on the layers themselves."""

import html
import re
from pathlib import Path

import numpy as np
import pytest
from qgis.core import (
    QgsExpression,
    QgsProcessingException,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
    QgsRenderContext,
    QgsVectorLayer,
)

from smallarea.core.publish.styles import result_styles
from smallarea.core.report.classes import DIVERGING, NEUTRAL, given_classes
from smallarea.core.report.mapped import Mapped, opening_first
from smallarea.tests.support.plugin import make_layer, table_of


def tips_of(layer):
    context, tips = layer.createExpressionContext(), []
    for feature in layer.getFeatures():
        context.setFeature(feature)
        tips.append(QgsExpression.replaceExpressionText(layer.mapTipTemplate(), context))
    return tips


def colours_of(layer):
    renderer, context = layer.renderer().clone(), QgsRenderContext()
    context.setExpressionContext(layer.createExpressionContext())
    renderer.startRender(context, layer.fields())
    colours = []
    for feature in layer.getFeatures():
        context.expressionContext().setFeature(feature)
        fill = renderer.symbolsForFeature(feature, context)[0].symbolLayer(0)
        own = fill.dataDefinedProperties().property(fill.Property.PropertyFillColor)
        colours.append(own.valueAsColor(context.expressionContext(), fill.color())[0].name())
    renderer.stopRender(context)
    return colours


def legend_of(layer):
    return [item.label() for item in layer.renderer().legendSymbolItems()]


@pytest.fixture
def loaded(fit):
    """As the desktop loads it."""
    project = QgsProject.instance()

    def loaded(sink="TEMPORARY_OUTPUT", **given):
        result = fit(OUTPUT=QgsProcessingOutputLayerDefinition(str(sink), project), **given)
        details = result.context.layerToLoadOnCompletionDetails(result["OUTPUT"])
        layer = result.context.takeResultLayer(result.layer().id())
        details.setOutputLayerName(layer)
        project.addMapLayer(layer)
        details.postProcessor().postProcessLayer(layer, result.context, result.log)
        return layer

    yield loaded
    project.clear()


def test_layers_are_named_for_what_they_map_and_never_alike(loaded, tmp_path):
    usual = "cases in towns · Smoothed relative risk"
    assert [loaded().name(), loaded().name()] == [usual, f"{usual} (2)"]
    assert loaded(tmp_path / "mine.gpkg").name() in (
        "mine",
        "Smoothed relative risk",
    )  # as QGIS is set
    assert loaded(tmp_path / "other.gpkg", TITLE="Flu").name() == "Flu · Smoothed relative risk"


def test_each_legend_says_which_map_it_is(loaded):
    layer = loaded(TITLE="Flu")
    for style in layer.styleManager().styles():
        layer.styleManager().setCurrentStyle(style)
        assert legend_of(layer)[0] == f"{style} · Flu"
        assert "The best estimate" in tips_of(layer)[0]


def test_only_uncertain_areas_fade(loaded):
    layer = loaded(BREAKS="0.5;0.6;1.9")
    plain = np.array(colours_of(layer))
    layer.styleManager().setCurrentStyle("Relative risk: estimate and certainty")
    assert list(plain == colours_of(layer)) == list(table_of(layer).rr_flag != "none")


def test_the_report_and_the_log_use_the_title_and_the_names(fit, run, towns, tmp_path):
    files = {"OUTPUT_REPORT": tmp_path / "a.html", "OUTPUT_FIT": tmp_path / "a.sabfit"}
    first = fit(TITLE="Flu in 2020", BREAKS="0.77;1.33", **files)
    assert "'a08' (Place I)" in first.log.text
    again = {"OUTPUT_REPORT": tmp_path / "b.html", "OUTPUT": tmp_path / "b.gpkg"}
    for result in first, run("summarize_fit", FIT=first["OUTPUT_FIT"], INPUT=towns, **again):
        page = Path(result["OUTPUT_REPORT"]).read_text(encoding="utf-8")
        assert "<h1>Flu in 2020: Relative risk by area</h1>" in page
        for part in ("Place H (a07)", "estimates for “Flu in 2020”", "0.77 to 1.33"):
            assert part in page
        assert "0.77 to 1.33" in legend_of(QgsVectorLayer(result["OUTPUT"]))


@pytest.mark.parametrize("file", ["fit.gpkg", "fit.shp"])
def test_a_map_tip_is_the_areas_sentence_and_keeps_text_as_text(fit, names, tmp_path, file):
    layer = QgsVectorLayer(fit(TITLE=names[1], OUTPUT=tmp_path / file)["OUTPUT"])
    tips, low = tips_of(layer), table_of(layer).iloc[8]
    assert (
        f"The best estimate is {low.rr_med:.2f}, and the true value lies with 95% probability "
        f"between {low.rr_lo:.2f} and {low.rr_hi:.2f}. The estimate is "
        f"{100 * (1 - low.rr_med):.0f}% below expected. It is very likely that the true value is "
        "below expected."
    ) in tips[8]
    assert set(re.findall(r"</?(\w+)", tips[1])) == {"div", "b", "br", "i"}
    assert html.unescape(tips[1]).count(names[1]) == 2
    assert "<b>=1+1</b>" in tips[2]


def test_map_tips_over_time_name_the_period(by_year):
    assert "<b>Añasco, 2023 (forecast)</b>" in tips_of(QgsVectorLayer(by_year))[36]


@pytest.mark.parametrize("name", ["smooth_risk", "smooth_rate"])
def test_suppression_recolours_no_area_whose_estimate_stands(run, towns, tmp_path, name):
    given = {"OBSERVED": "cases", "POPULATION": "people", "METHOD": 1, "DRAWS": 250}
    before = run(name, INPUT=towns, OUTPUT=tmp_path / "fit.gpkg", **given)["OUTPUT"]
    rule = {"RULE": 2, "MIN_COUNT": 0, "POPULATION": "cases", "MIN_POPULATION": 50}
    after = run("suppress", INPUT=before, **rule, OUTPUT=tmp_path / "safe.gpkg")
    before, after = QgsVectorLayer(before), QgsVectorLayer(after["OUTPUT"])
    shown = table_of(after).filter(like="_med").iloc[:, 0].notna()
    assert 3 < shown.sum() < 9
    assert list(np.array(colours_of(after))[shown]) == list(np.array(colours_of(before))[shown])
    assert legend_of(after)[:8] == legend_of(before)[:8]
    assert "withheld" in tips_of(after)[8]


def test_a_joint_model_opens_on_every_condition_and_is_never_red():
    labels = {"p1": "not a, not b", "p2": "a, not b", "p3": "not a, b", "p4": "a, b", "c1": "All a"}
    values = np.linspace(0.1, 0.3, 9)
    results = [
        Mapped(prefix, f"Prevalence ({label})", "prevalence", 0.2).fitted_to(values, values)
        for prefix, label in labels.items()
    ]
    assert [each.prefix for each in opening_first(results)] == ["p4", "p1", "p2", "p3", "c1"]
    styles = result_styles(results[0], {"med": values, "flag": np.array(["high"] * 9)})
    used = {shade.colour for style in styles for shade in style.shades}
    assert NEUTRAL[-1] in used
    assert DIVERGING[-1] not in used


@pytest.mark.parametrize(("kind", "centre"), [("ratio", 1), ("rate", 80), ("trend", 1)])
def test_noise_far_within_the_intervals_gets_no_strong_colour(kind, centre):
    medians = centre * np.linspace(0.98, 1.02, 50)
    sure, unsure = (
        Mapped("x", "X", kind, centre).fitted_to(medians, np.full(50, centre * width)).breaks
        for width in (0.01, 0.4)
    )
    assert set(np.searchsorted(sure, medians)) >= {1, 2, 3, 4, 5}
    assert sure[2] < centre < sure[3]
    assert set(np.searchsorted(unsure, medians)) == {3}


@pytest.mark.parametrize(
    ("breaks", "colours"),
    [
        ((0.8, 0.9, 1.1, 1.25), (0, 2, 3, 4, 6)),
        ((0.5, 1, 2), (0, 2, 4, 6)),
        ((1.1, 1.5, 2), (3, 4, 5, 6)),
    ],
)
def test_given_breaks_are_coloured_about_one(breaks, colours):
    found = given_classes(breaks, "ratio", neutral=False).colours
    assert found == tuple(DIVERGING[at] for at in colours)


@pytest.mark.parametrize(
    ("breaks", "message"),
    [
        ("0,8;1,2", "decimal point"),
        ("1;1", "must rise"),
        ("0;1", "above 0"),
        ("1;inf", "cannot be"),
    ],
)
def test_bad_breaks_are_refused_before_the_fit(fit, breaks, message):
    with pytest.raises(QgsProcessingException, match=message):
        fit(BREAKS=breaks, METHOD=0, WARMUP=10**7)


def test_a_chain_takes_its_title_from_its_own_inputs(run, towns, tmp_path):
    table = make_layer(table_of(towns).dropna().rename(columns={"cases": "deaths"}))
    given = {"ID_FIELD": "id", "TABLE_ID": "id", "CASES": "deaths", "POPULATION": "people"}
    given["publish:OUTPUT"] = tmp_path / "out.gpkg"
    run("cases_to_map", INPUT=towns, TABLE=table, METHOD=1, BREAKS="0.77;1.33", **given)
    legend = legend_of(QgsVectorLayer(str(tmp_path / "out.gpkg")))
    assert legend[:2] == ["Relative risk: smoothed · deaths in towns", "1.33 or more"]
