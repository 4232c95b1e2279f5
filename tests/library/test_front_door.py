"""smallarea.smooth_risk(frame, ...) and its fellows, with no QGIS."""

import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely

import smallarea
from smallarea.core import library
from smallarea.core.choices import Parts
from smallarea.core.errors import InputError
from smallarea.core.graph.contiguity import contiguity
from smallarea.core.graph.graph import Graph
from smallarea.core.graph.weights_files import read_weights, write_weights
from smallarea.core.models.area import AreaModel, smooth_rate, smooth_risk
from smallarea.core.posterior.saved import load_fit, save_fit
from smallarea.core.tables.counts import Counts
from smallarea.tests.support.posteriors import squares

COUNTS = {"observed": "y", "expected": "e", "method": "fast"}
FORMAT_1 = Path(__file__).parents[1] / "posterior" / "format_1"


@pytest.fixture
def frame():
    """Twelve squares, sorted so that the index is out of order."""
    rng = np.random.default_rng(1)
    table = pd.DataFrame({"id": np.arange(101, 113), "e": rng.uniform(20, 60, 12)})
    table = table.assign(
        y=rng.poisson(table["e"] * np.linspace(0.6, 1.5, 12)), geometry=squares(12)
    )
    return table.sort_values("e")


def test_importing_the_package_loads_nothing_heavy():
    script = "import sys, smallarea as s; print(set(sys.modules) & {'numpy', 'qgis'}, dir(s))"
    said = subprocess.run(
        [sys.executable, "-c", script],
        capture_output=True,
        text=True,
        cwd=Path(smallarea.__file__).parents[1],
    ).stdout
    assert said.startswith("set()") and "smooth_risk" in said
    assert sorted(smallarea.__all__) == sorted(library.__all__)


def test_a_geodataframe_comes_back_smoothed_and_in_its_own_order(frame, tmp_path):
    geopandas = pytest.importorskip("geopandas")
    areas = geopandas.GeoDataFrame(frame, crs="EPSG:3857").rename_geometry("outline")
    result = smallarea.smooth_risk(areas, **COUNTS, prefix="lip")
    smoothed = result.to_frame()
    assert (type(smoothed), smoothed.crs, smoothed.geometry.name) == (
        type(areas),
        areas.crs,
        "outline",
    )
    assert smoothed[list(areas)].equals(areas) and "lip_med" not in areas
    assert smoothed["lip_raw"].to_numpy() == pytest.approx(areas["y"] / areas["e"])
    assert list(result.parameters["name"]) == ["alpha", "sigma", "rho"]
    result.report(tmp_path / "report.html")
    assert "data:image/png" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_every_form_of_neighbours_gives_one_map(frame, tmp_path):
    graph = contiguity(frame["id"], frame["geometry"])
    ends = frame["id"].to_numpy()[graph.edges]
    lists = {one: [*ends[ends[:, 0] == one, 1], *ends[ends[:, 1] == one, 0]] for one in frame["id"]}
    write_weights(tmp_path / "links.gal", graph)
    forms = [
        {"neighbors": x} for x in (graph, lists, pd.DataFrame(ends, columns=["from_id", "to_id"]))
    ]
    forms.append({"neighbors_file": tmp_path / "links.gal"})
    if find_spec("libpysal"):
        from libpysal.weights import W

        forms.append({"neighbors": W(lists)})
    expected = smallarea.smooth_risk(frame, **COUNTS, id_field="id").to_frame()["rr_med"]
    for form in forms:
        plain = frame.drop(columns="geometry").set_index("id")
        found = smallarea.smooth_risk(plain, **COUNTS, **form).to_frame()["rr_med"]
        assert found.to_numpy() == pytest.approx(expected)


def test_a_doubt_about_the_data_reaches_the_verdict_and_the_saved_fit(frame, tmp_path):
    result = smallarea.smooth_risk(frame.assign(y=np.arange(1, 13)), **COUNTS, id_field="id")
    assert result.verdict.trust == "caution"
    assert set(result.to_frame()["rr_trust"]) == {"caution"}
    result.save(tmp_path / "fit.sabfit")
    assert load_fit(tmp_path / "fit.sabfit").cautions == result.verdict.cautions


@pytest.mark.parametrize(
    ("given", "error", "words"),
    [
        ({"model": "bym3"}, InputError, "'bym2', 'bym', 'icar', 'leroux', 'exchangeable'"),
        ({"method": 7}, InputError, "'mcmc', 'fast'"),
        ({"observed": "cases"}, InputError, "no column 'cases'"),
        ({"chain": 2}, TypeError, "'chain'"),
        ({"prefix": "1 x"}, InputError, "PREFIX"),
        ({"threshold": -1}, InputError, "THRESHOLD"),
        ({"neighbors": [(0, 1)]}, InputError, "from_id and to_id"),
    ],
)
def test_a_slip_is_refused_in_words(frame, given, error, words):
    with pytest.raises(error, match=words):
        smallarea.smooth_risk(frame, **{**COUNTS, **given})


def test_integer_ids_are_saved_and_open_also_from_release_1_0_0(tmp_path):
    graph = Graph.from_pairs(np.array([30, 4, 100, 7]), [(0, 1), (1, 2), (2, 3)])
    fit = smooth_risk(graph, Counts.exact([4, 9, 21, 30]), expected=[10, 12, 18, 20], method="fast")
    save_fit(fit, tmp_path / "fit.sabfit")
    for path in (tmp_path / "fit.sabfit", FORMAT_1 / "integer_ids.sabfit"):
        assert load_fit(path).graph.ids == ("30", "4", "100", "7")


def test_the_word_binomial_fits_the_binomial():
    graph, counts = Graph.from_pairs("abc", [(0, 1), (1, 2)]), Counts.exact([95, 99, 90])
    fit = smooth_rate(graph, counts, [100] * 3, likelihood="binomial", per=1, method="fast")
    assert fit.settings["likelihood"] == "binomial"
    assert fit.quantities[0].draws.max() < 1


def test_ids_in_a_series_name_the_right_area(frame, log, tmp_path):
    kept = frame[frame["id"] != 103].copy()
    kept.loc[kept["id"] == 110, "geometry"] = None
    graph = contiguity(kept["id"], kept["geometry"], feedback=log)
    assert "no geometry" in log.warnings[0] and log.warnings[0].endswith("'110'.")
    write_weights(tmp_path / "links.gal", graph)
    assert (read_weights(tmp_path / "links.gal", kept["id"]).edges == graph.edges).all()


def test_linking_to_the_nearest_is_done_or_refused(frame):
    apart = frame.assign(geometry=[shapely.box(9, 9, 10, 10), *frame["geometry"][1:]])
    linked = smallarea.smooth_risk(apart, **COUNTS, parts="link nearest").posterior.graph
    assert len(linked.part_sizes) == 1
    graph, model = contiguity(apart["id"], apart["geometry"]), AreaModel(parts=Parts.LINK_NEAREST)
    with pytest.raises(InputError, match="still in 2 parts"):
        smooth_risk(graph, Counts.exact(apart["y"]), expected=apart["e"], model=model)


@pytest.mark.parametrize(
    ("ids", "pairs", "weights", "words"),
    [
        ("abc", [(0, 3)], None, "hold '3'"),
        ("abc", [(-1, 1)], None, "hold '-1'"),
        ("abc", [(0, 1.5)], None, "hold '1.5'"),
        ("abc", [("a", "b")], None, "two numbers"),
        ("abc", [(0, 1, 2), (1, 2, 0)], None, "shape"),
        ("abc", [(1, 1)], None, "itself, as 'b'"),
        ("aba", [(0, 1)], None, "repeat 'a'"),
        ("abc", [(0, 1)], [-2], "not '-2'"),
        ("abc", [(0, 1)], [np.nan], "not 'nan'"),
        ("abc", [(0, 1)], [1, 2], "1 pairs, but 2 weights"),
    ],
)
def test_faulty_pairs_are_refused_in_words(ids, pairs, weights, words):
    with pytest.raises(InputError, match=words):
        Graph.from_pairs(ids, pairs, weights)
