"""Registers the checkout as `smallarea`, whatever its folder is called, and shares fixtures."""

import importlib.util
import os
import re
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
SHARED_DATA = ROOT.parent / "shared" / "data"
NEEDS_QGIS = re.compile(
    r"^from (qgis|smallarea\.(layers(?!\.staging )|algorithms|provider|"
    r"tests\.(released|pinned|support\.(plugin|headless))))",
    re.MULTILINE,
)

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
os.environ.setdefault("SMALLAREA_HOME", str(ROOT / ".local" / "home"))

if "smallarea" not in sys.modules:
    _spec = importlib.util.spec_from_file_location(
        "smallarea", ROOT / "__init__.py", submodule_search_locations=[str(ROOT)]
    )
    sys.modules["smallarea"] = importlib.util.module_from_spec(_spec)
    _spec.loader.exec_module(sys.modules["smallarea"])


def fix_key(home):
    """So that what is published is the same in every run of the tests."""
    from smallarea.core.files import replacing

    home.mkdir(parents=True, exist_ok=True)
    if not (home / "publishing.key").exists():
        with replacing(home / "publishing.key") as stream:
            stream.write(b"The key of the tests, which is no secret at all.")


def pytest_sessionstart():
    fix_key(Path(os.environ["SMALLAREA_HOME"]))


def pytest_addoption(parser):
    parser.addoption("--long", action="store_true", help="also run the tests marked `long`")
    parser.addoption("--core", action="store_true", help="run only the tests that need no QGIS")


def pytest_ignore_collect(collection_path, config):
    if not config.getoption("--core"):
        return None
    file = collection_path / "conftest.py" if collection_path.is_dir() else collection_path
    if file.suffix == ".py" and file.exists() and NEEDS_QGIS.search(file.read_text("utf-8")):
        return True
    return None


def pytest_collection_modifyitems(config, items):
    runs_long = config.getoption("--long") or "long" in config.getoption("markexpr")

    def is_wanted(item):
        if config.getoption("--core") and "provider" in item.fixturenames:
            return False
        return runs_long or not item.get_closest_marker("long")

    config.hook.pytest_deselected(items=[item for item in items if not is_wanted(item)])
    items[:] = filter(is_wanted, items)


@pytest.fixture(scope="session")
def data():
    """The folder of real data beside the checkout."""
    if not SHARED_DATA.is_dir():
        if os.environ.get("CI"):
            pytest.fail("CI needs the real data in ../shared/data")
        pytest.skip("the real data in ../shared/data is absent")
    return SHARED_DATA


@pytest.fixture(scope="session")
def cases(data):
    """The folder of inputs on which release 1.0.0 went wrong."""
    return data.with_name("cases")


@pytest.fixture
def real_cmdstan():
    """The folder of a working CmdStan. Under scripts/conda-qgis there must be one."""
    from smallarea.core.engines.stan.cmdstan import fault_of, find_cmdstan

    found = find_cmdstan()
    if found is None or fault_of(found):
        give_up = pytest.fail if os.environ.get("SMALLAREA_CONDA") else pytest.skip
        give_up("no working CmdStan was found: scripts/conda-qgis has one")
    return found


@pytest.fixture
def log():
    """Feedback that keeps what it is told."""
    from smallarea.tests.support.feedback import RecordedFeedback

    return RecordedFeedback()


@pytest.fixture(scope="session")
def provider(qgis_app):
    """The plugin's provider, loaded as QGIS loads it."""
    from qgis.core import QgsApplication

    from smallarea.tests.support.compiled import share_compiled_programs

    share_compiled_programs(Path(QgsApplication.qgisSettingsDirPath()))
    fix_key(Path(QgsApplication.qgisSettingsDirPath()) / "smallarea")
    plugin = sys.modules["smallarea"].classFactory(None)
    plugin.initProcessing()
    yield QgsApplication.processingRegistry().providerById("smallarea")
    plugin.unload()


@pytest.fixture
def run(provider):
    """run("smooth_risk", INPUT=...) gives the returned values, with .table(), .layer() and .log."""
    from smallarea.tests.support.plugin import run_algorithm

    return run_algorithm
