"""The atlas's size, and its times in a real browser, for New York and for 33,000 areas.

Usage: scripts/benchmark atlas
"""

from __future__ import annotations

import tempfile
import time
from pathlib import Path

import geopandas
import numpy as np
import shapely

import smallarea
from smallarea.benchmarks.harness import DATA
from smallarea.core.examples import counts
from smallarea.core.examples.example import INVENTED_CRS, invented_names, invented_places
from smallarea.core.feedback import LOGGED
from smallarea.core.publish.atlas import write_atlas
from smallarea.core.publish.edition import Edition, names_of, rows_of
from smallarea.core.publish.panels import panels_of
from smallarea.core.publish.results import read_results
from smallarea.core.report.mapped import describe_results
from smallarea.tests.support.browser import Browser

# Reading a pixel back makes the browser finish its drawing.
_TIMED = """
const started = performance.now();
{};
map.canvas.getContext("2d").getImageData(0, 0, 1, 1);
return performance.now() - started;
"""
_ACTIONS = {
    "a step of a pan": "map.move(3, 1); clearTimeout(map.resting)",
    "drawing it all anew": "map.draw()",
    "a click": "choose(map.areaAt(map.centre[0] + 99 * Math.random(), map.centre[1]))",
}


def new_york() -> geopandas.GeoDataFrame:
    frame = geopandas.read_file(DATA / "ny_cancer_tracts" / "regions.gpkg")
    names = {"region": "name", "prostate_obs": "observed", "prostate_exp": "expected"}
    return frame.rename(columns=names)


def many_areas() -> geopandas.GeoDataFrame:
    """With winding borders of about 100 points each."""
    rng = np.random.default_rng(1)
    places = invented_places(33_000, rng)
    shapes = shapely.segmentize(places.geometries, 200)
    shapes = shapely.transform(shapes, lambda xy: xy + 200 * np.sin(xy[:, ::-1].round(2) / 400))
    table = counts.simulate(places, 0, rng).areas.assign(name=invented_names(places.size))
    return geopandas.GeoDataFrame(table, geometry=shapes, crs=INVENTED_CRS)


def measure(title: str, frame: geopandas.GeoDataFrame, folder: Path, browser: Browser) -> float:
    fit = smallarea.smooth_risk(frame, "observed", "expected", method="fast", draws=250)
    table, path, started = fit.to_frame(), folder / "atlas.html", time.perf_counter()
    results, rows = (
        read_results(table, describe_results(fit.summary), {}, LOGGED),
        rows_of(table, ""),
    )
    edition = Edition(title, "", results, rows, names_of(table, rows, "name"), {})
    write_atlas(path, edition, panels_of(np.array(frame.geometry), frame.crs.to_wkt()))
    print(f"{title}: {path.stat().st_size / 1e6:.1f} MB in {time.perf_counter() - started:.1f} s")
    opening = [browser.open(path).execute_script("return performance.now()") for _ in range(3)]
    print(f"  opening: {np.median(opening):.0f} ms")
    for name, action in _ACTIONS.items():
        times = [browser.execute_script(_TIMED.format(action)) for _ in range(9)]
        print(f"  {name}: {np.median(times):.0f} ms")
    return float(np.median(opening))


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch, Browser(Path(scratch)) as browser:
        small = measure("New York", new_york(), Path(scratch), browser)
        large = measure("33,000 areas", many_areas(), Path(scratch), browser)
    print(f"Seven times the areas take {large / small:.1f} times as long to open.")
