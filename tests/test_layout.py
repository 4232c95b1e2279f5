"""Imports point one way, and only through the names that every QGIS version has."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
LAYERS = ("core", "layers", "algorithms", "provider")
# Each may import those before it.
CORE = (
    *(
        "tables",
        "sparse",
        "graph",
        "latent",
        "engines",
        "measures",
        "posterior",
        "surveys",
        "models",
    ),
    *("report", "publish", "scan", "surveillance", "examples", "install", "analyses", "library"),
)
FAMILY = {"settings", "data", "reparameterize", "effects", "model", "report"}


def imports(path):
    """Each import as a tuple of names, from a package or from the plugin's own folder."""
    folders = path.relative_to(ROOT).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (tuple(alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            start = folders[: len(folders) + 1 - node.level] if node.level else ()
            names = [node.module] if node.module else [alias.name for alias in node.names]
            yield from ((*start, *name.split(".")) for name in names)


@pytest.mark.parametrize("layer", LAYERS)
def test_no_import_points_back(layer):
    # An installed plugin's folder may have any name, so it cannot import itself by name.
    barred = {*LAYERS[LAYERS.index(layer) + 1 :], "tests", "benchmarks", "smallarea"}
    barred |= {"PyQt5", "PyQt6", "sip"}
    barred |= {"qgis", "osgeo", "processing"} if layer == "core" else set()
    found = {path: {names[0] for names in imports(path)} for path in (ROOT / layer).rglob("*.py")}
    assert set(LAYERS) & set.union(*found.values())
    assert {path: names & barred for path, names in found.items() if names & barred} == {}


def test_no_package_of_core_imports_a_later_one():
    core = ROOT / "core"
    assert {path.parent.name for path in core.glob("*/__init__.py")} == set(CORE)
    for path in core.rglob("*.py"):
        folder = path.relative_to(core).parts[0]
        later = CORE[CORE.index(folder) + 1 :] if folder in CORE else CORE
        assert [x for x in imports(path) if x[0] == "core" and x[1] in later] == [], path


@pytest.mark.parametrize("family", ["area", "cells", "groups", "regional", "joint", "rates"])
def test_the_families_have_the_same_files(family):
    found = {path.stem for path in (ROOT / "core" / "models" / family).glob("[a-z]*")}
    assert found - {"prediction", "forecast", "latent", "layout", "heavy_tails"} == FAMILY


def test_stan_includes_hold_whole_functions_or_data():
    for path in (ROOT / "stan").rglob("*.stan"):
        later = path.read_text(encoding="utf-8").partition("\ndata {")[2]
        assert later.count("#include") == later.count("_data.stan"), path
