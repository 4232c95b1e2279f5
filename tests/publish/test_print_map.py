import re
import subprocess

import pytest
from PIL import Image
from qgis.core import QgsLayoutItemMap, QgsProcessingException, QgsProject, QgsVectorLayer

from smallarea.layers import printing
from smallarea.tests.support.plugin import make_layer, squares, table_of


def words_of(path):
    text = subprocess.run(["pdftotext", path, "-"], capture_output=True, check=True).stdout
    return " ".join(text.decode().split())


@pytest.fixture
def layout_of(run, monkeypatch, tmp_path):
    """The layout that the desktop is left with."""
    monkeypatch.setattr(printing, "is_desktop", lambda: True)

    def layout_of(layer, **given):
        run("print_map", INPUT=layer, OUTPUT=tmp_path / "page.png", **given)
        return QgsProject.instance().layoutManager().layouts()[-1]

    yield layout_of
    QgsProject.instance().clear()


def test_the_page_has_its_parts_and_users_text_stays_text(fit, run, names, tmp_path):
    path, markup = tmp_path / "page.pdf", "<b>[% 6*7 %] $CURRENT_DATE =1+1"
    run("print_map", INPUT=fit(TITLE=markup)["OUTPUT"], SOURCE=markup, NOTES=markup, OUTPUT=path)
    words = words_of(path)
    assert words.count(markup) == 3
    for part in ("Relative risk", "(above expected)", "No data here", "(Bayesian) model"):
        assert part in words
    assert re.search(r"\b0 .*\d ?m\b", words)  # the scale bar


@pytest.mark.parametrize(
    ("across", "down", "page", "size"),
    [(12, 1, 0, (297, 210)), (1, 12, 0, (210, 297)), (12, 1, 5, (215.9, 279.4))],
)
def test_the_page_turns_to_suit_the_map(fit, run, towns, tmp_path, across, down, page, size):
    layer = fit(make_layer(table_of(towns), squares(across, down)))["OUTPUT"]
    run("print_map", INPUT=layer, PAGE=page, OUTPUT=tmp_path / "page.png")
    with Image.open(tmp_path / "page.png") as picture:
        assert picture.size == pytest.approx([200 * side / 25.4 for side in size], abs=1)
        assert (178, 24, 43) in {colour for _, colour in picture.convert("RGB").getcolors(2**24)}


def test_far_states_get_insets_and_nothing_overlaps(fit, layout_of, data):
    states = QgsVectorLayer(str(data / "us_counties/states.gpkg"))
    table = table_of(states).assign(
        id=lambda x: x.state_fips, cases=lambda x: x.fid + 30, expected=50
    )
    shapes = [each.geometry().asWkt() for each in states.getFeatures()]
    layer = make_layer(table.drop(columns="fid"), shapes, "MultiPolygon", states.crs().authid())
    layout = layout_of(fit(layer)["OUTPUT"], SOURCE="Made up")
    items = [each for each in layout.items() if getattr(each, "id", str)()]
    assert {"Alaska", "Hawaii"} <= {x.text() for x in items if x.id().startswith("caption")}
    assert 2.8e6 < layout.itemById("map").extent().height() < 4e6  # Texas to Maine is 2,900 km
    boxes = {x.id(): x.sceneBoundingRect().adjusted(0.3, 0.3, -0.3, -0.3) for x in items}
    overlaps = [(a, b) for a in boxes for b in boxes if a < b and boxes[a].intersects(boxes[b])]
    assert overlaps == []
    assert all(layout.pageCollection().page(0).rect().contains(box) for box in boxes.values())


def test_each_run_leaves_a_layout_of_one_period_on_the_file_itself(by_year, layout_of):
    for period, name in (("", "Deaths"), ("2020", "Deaths (2)")):
        layout = layout_of(by_year, TITLE="Deaths", PERIOD=period)
        (layer,) = next(x for x in layout.items() if isinstance(x, QgsLayoutItemMap)).layers()
        assert (layout.name(), layer.providerType()) == (name, "ogr")
        assert list(table_of(layer).period) == [period or "2022"] * 12
        assert (
            layout.itemById("subject").text()
            == f"Risk relative to the period's level, {period or 2022}"
        )


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"OUTPUT": "page.jpg"}, "ends in .pdf"),
        ({"PERIOD": "1999"}, "'2020', '2021'"),
        ({"PERIOD": "2023", "STYLE": 4}, "no values for 'Unsmoothed'"),
        ({"PREFIX": "rr;rt"}, "one result"),
        ({"NOTES": "line\n" * 60}, "no room"),
    ],
)
def test_bad_settings(by_year, run, tmp_path, given, message):
    path = tmp_path / given.get("OUTPUT", "page.pdf")
    with pytest.raises(QgsProcessingException, match=message):
        run("print_map", INPUT=by_year, **{**given, "OUTPUT": path})
    assert not path.exists()
