import dataclasses
import html
import io
import os
import re
import subprocess
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
import shapely
from PIL import Image

from smallarea.core.engines.job import Run
from smallarea.core.errors import CancelledError
from smallarea.core.posterior.posterior import Exhibit
from smallarea.core.posterior.predictive import predictive_checks
from smallarea.core.posterior.summary import summarize
from smallarea.core.report.choropleth import Choropleth
from smallarea.core.report.page import write_report
from smallarea.tests.support.chromium import FLAGS, chromium
from smallarea.tests.support.posteriors import gamma_posterior, squares, with_quantity

MARKUP = '<b id="planted">Bold</b><script>document.title="ran"</script> "$\\oops{$" &amp;'


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(source)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, text):
        self.texts.append(text)


def report(tmp_path, posterior, **options):
    path = tmp_path / "report.html"
    write_report(path, summarize(posterior), **options)
    return html.unescape(path.read_text(encoding="utf-8"))


def test_a_browser_shows_markup_in_an_areas_name_as_text(tmp_path):
    browser = chromium()
    if not browser:
        if os.environ.get("CI"):
            pytest.fail("CI needs chromium")
        pytest.skip("chromium is absent")
    table = pd.DataFrame({MARKUP: [MARKUP], "med": [1.0], "lo": [0.0], "hi": [2.0]})
    exhibits = tuple(
        Exhibit("x", MARKUP, MARKUP, table, plot, MARKUP, "med", MARKUP)
        for plot in ("lines", "scatter", "intervals")
    )
    posterior = gamma_posterior(ids=[f"{MARKUP} {n}" for n in range(12)], exhibits=exhibits)
    posterior.quantities[0].draws[:, :, 0] += 5
    report(tmp_path, with_quantity(posterior, label=MARKUP), shapes=squares(12))
    flags = [*FLAGS, "--dump-dom", f"--user-data-dir={tmp_path / 'profile'}"]

    shown = subprocess.run(
        [browser, *flags, (tmp_path / "report.html").as_uri()], capture_output=True, timeout=120
    )

    page = Page(shown.stdout.decode())
    assert f"{MARKUP} 0" in page.texts
    assert not {"script", "b", "link"} & {tag for tag, _ in page.tags}
    sources = [given["src"] for _, given in page.tags if "src" in given]
    assert len(sources) > 10
    assert all(source.startswith("data:image/png") for source in sources)


def test_the_verdict_comes_first_and_every_section_follows(tmp_path):
    posterior = gamma_posterior(run=Run("cmdstan", 2.0, divergences=3, warmup=700))

    text = report(tmp_path, posterior, shapes=squares(12))

    assert text.index("did not converge") < text.index("TARGET_ACCEPT") < text.index("<h2>")
    assert re.findall("<h2>(.*)</h2>", text) == [
        *("Maps", "High and low areas", "What smoothing did", "The model"),
        *("Does it fit the data?", "Convergence", "Neighbours", "Methods"),
    ]
    assert "4 chains of 1,000 draws after 700 of warm-up" in text
    assert posterior.fingerprint in text


def test_the_fast_method_with_no_polygons_and_no_raw_values(tmp_path):
    posterior = gamma_posterior(run=Run("laplace", 1.0), cautions=("Counts are tiny.",))
    posterior = with_quantity(
        posterior, raw=np.full(12, np.nan), exposure=None, kind="prevalence", threshold=0.875
    )

    text = report(tmp_path, posterior, shapes=[None] * 12)

    assert "no polygons" in text
    assert 'class="verdict caution"' in text
    assert "Counts are tiny." in text
    assert "above 87.5%" in text
    assert "Traces" not in text


def test_the_predictive_check_passes_the_right_model_and_fails_a_wrong_one(tmp_path):
    posterior = gamma_posterior(200, 100)
    (check,) = predictive_checks(posterior)
    assert check.outside.mean() < 0.05
    assert check.features()["agrees"].all()

    flat = with_quantity(posterior, draws=np.ones_like(posterior.quantities[0].draws))
    assert predictive_checks(flat)[0].outside.mean() > 0.3
    assert "further from the fit than the model expects" in report(tmp_path, flat)
    own = {"check_observed": np.array([5.0, np.nan]), "check_replicated": np.zeros((20, 2))}
    assert list(predictive_checks(dataclasses.replace(flat, arrays=own))[0].outside) == [True]


def test_cancel_leaves_no_file(tmp_path, log):
    log.cancel = True
    with pytest.raises(CancelledError):
        report(tmp_path, gamma_posterior(), feedback=log)
    assert not list(tmp_path.iterdir())


def painted_row(shapes, geographic=False):
    """The colours met across the middle of the map, from west to east."""
    colours = ["#ff0000", "#00ff00", "#0000ff"]
    png = Choropleth(shapes, geographic).paint(np.arange(len(shapes)), colours)
    pixels = np.array(Image.open(io.BytesIO(png)))
    names = {(255, 0, 0): "r", (0, 255, 0): "g", (0, 0, 255): "b", (255, 255, 255): "_"}
    row = "".join(names.get(tuple(pixel), "") for pixel in pixels[len(pixels) // 2])
    return re.sub(r"(.)\1+", r"\1", row).strip("_")


def test_maps_show_enclaves_and_lakes_and_cross_the_180th_meridian():
    enclave, lake = shapely.box(1, 1, 2, 2), shapely.box(3, 1, 4, 2)
    land = shapely.box(0, 0, 5, 3) - enclave - lake
    assert painted_row([enclave, None, land]) == "brb_b"
    assert painted_row([shapely.box(-180, 0, -178, 1), shapely.box(178, 0, 180, 1)], True) == "gr"
