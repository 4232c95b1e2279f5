import os

import pytest

from smallarea.tests.support.plugin import make_layer, run_algorithm, squares

MARKUP = '<img src=x onerror="document.title=1"></script><b>[% 6*7 %] $CURRENT_DATE'
NAMES = ["Añasco", MARKUP, "=1+1", 'O"Brien, East', *(f"Place {x}" for x in "EFGHIJKL")]
QUICK = {"ID_FIELD": "id", "OBSERVED": "cases", "EXPECTED": "expected", "METHOD": 1, "DRAWS": 250}


@pytest.fixture(scope="session")
def names():
    return NAMES


@pytest.fixture
def towns(qgis_app):
    """Four across and three up. The eighth is high and the ninth low; the tenth has no data."""
    columns = {
        "id": [f"a{number:02}" for number in range(12)],
        "name": NAMES,
        "cases": [43, 48, 54, 61, 45, 49, 52, 130, 3, None, 51, 59],
        "expected": [50.0] * 12,
        "people": [777_001 + number for number in range(12)],
        "remark": ["confidential remark"] * 12,
    }
    return make_layer(columns, squares(4, 3), name="towns")


@pytest.fixture
def fit(provider, towns, tmp_path):
    def fit(layer=towns, **changes):
        given = {**QUICK, "OUTPUT": tmp_path / "fit.gpkg", **changes}
        return run_algorithm("smooth_risk", INPUT=layer, **given)

    return fit


@pytest.fixture
def by_year(run, towns, tmp_path):
    """The layer by period, of three years in which the first area's cases double twice."""
    rows = [(f"a{k:02}", 2020 + t, 50 * 2 ** (t * (k == 0))) for t in range(3) for k in range(12)]
    table = make_layer({**dict(zip(("id", "year", "cases"), zip(*rows))), "people": [5000] * 36})
    given = {**QUICK, "EXPECTED": None, "POPULATION": "people", "PERIOD": "year", "FORECAST": 1}
    path = tmp_path / "years.gpkg"
    return run("smooth_over_time", INPUT=towns, TABLE=table, OUTPUT_PERIODS=path, **given)[
        "OUTPUT_PERIODS"
    ]


@pytest.fixture(scope="session")
def browser(tmp_path_factory):
    from smallarea.tests.support.browser import Browser, can_drive

    if not can_drive():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("chromium or its driver is absent")
    with Browser(tmp_path_factory.mktemp("browser")) as opened:
        yield opened
