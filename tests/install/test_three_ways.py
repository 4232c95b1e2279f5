"""The zip, a clone and the library, each outside the checkout and each doing the main job."""

import configparser
import json
import os
import subprocess
import sys
import zipfile

import pytest

from smallarea.tests.support.headless import ROOT, Profile, package
from smallarea.tests.support.plugin import table_of

LIBRARY_JOB = """
import importlib.util, json, sys
import pandas as pd
from smallarea.core.graph.graph import Graph
from smallarea.core.models.area import smooth_risk
from smallarea.core.posterior.summary import summarize
from smallarea.core.report.page import write_report
from smallarea.core.tables.counts import Counts

assert importlib.util.find_spec("qgis") is None
table = pd.read_csv(sys.argv[1] + "/bugs_data.csv")
pairs = pd.read_csv(sys.argv[1] + "/adjacency_connected.csv").to_numpy() - 1
graph = Graph.from_pairs(table["id"].astype(str), pairs)
summary = summarize(smooth_risk(graph, Counts.exact(table["y"]), expected=table["E"]))
write_report("report.html", summary)
print(json.dumps(summary.values()))
"""


def call(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_the_zip_meets_the_plugin_repositorys_rules(tmp_path):
    path = package(tmp_path)
    with zipfile.ZipFile(path) as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    assert path.stat().st_size < 25e6
    assert {name.split("/")[0] for name in files} == {"smallarea"}
    assert b"GNU GENERAL PUBLIC LICENSE" in files["smallarea/LICENSE"]
    assert [name for name, held in files.items() if b"\0" in held and name[-4:] != ".png"] == []
    about = configparser.ConfigParser(interpolation=None)
    about.read_string(files["smallarea/metadata.txt"].decode())
    general = about["general"]
    assert (general["qgisMaximumVersion"], general["hasProcessingProvider"]) == ("4.99", "yes")
    assert all(general[key] for key in ("about", "author", "email", "repository", "tracker"))
    assert f"smallarea/{general['icon']}" in files
    for folder in ("algorithms", "core", "layers", "provider", "stan"):
        for source in (ROOT / folder).rglob("*.*"):
            assert source.suffix == ".pyc" or f"smallarea/{source.relative_to(ROOT)}" in files


def test_the_zip_takes_the_real_addresses(tmp_path):
    given = {"email": "maps@health.test", "tracker": "https://health.test/small%20area?x=1"}
    command = [ROOT / "scripts/package", tmp_path, *(f"--{k}={v}" for k, v in given.items())]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "also give --homepage, --repository." in done.stderr
    about = configparser.ConfigParser()  # as QGIS reads it
    with zipfile.ZipFile(done.stdout.strip()) as archive:
        about.read_string(archive.read("smallarea/metadata.txt").decode())
    general = dict(about["general"])
    assert {key: general[key] for key in given} == given
    assert general["changelog"].startswith(general["version"])
    assert f"version: {general['version']}\n" in (ROOT / "CITATION.cff").read_text()


@pytest.mark.parametrize("wrong", ["--email=nobody", "--homepage=https://a.test\nversion=9"])
def test_a_malformed_address_writes_no_zip(tmp_path, wrong):
    done = subprocess.run([ROOT / "scripts/package", tmp_path, wrong], capture_output=True)
    assert b"must have the form" in done.stderr
    assert (done.returncode, list(tmp_path.iterdir())) == (2, [])


@pytest.mark.long
@pytest.mark.parametrize("way", ["zip", "clone"])
def test_the_plugin_sets_itself_up_in_a_clean_profile(qgis_app, data, tmp_path, way):
    profile = Profile(tmp_path / "profile", packages=False)
    if way == "zip":
        with zipfile.ZipFile(package(tmp_path)) as archive:
            archive.extractall(profile.plugins)
    else:
        call("git", "clone", ROOT, profile.plugins / "smallarea")
    profile.enable().run("setup", ACTION=0)
    values = profile.run(
        "smooth_risk",
        INPUT=data / "scotland_lip/districts.gpkg",
        OBSERVED="observed",
        EXPECTED="expected",
        OUTPUT=tmp_path / "lip.gpkg",
    )
    assert values["CONVERGED"]
    assert (table_of(values["OUTPUT"])["rr_flag"] == "high").sum() == values["N_HIGH"] > 10


@pytest.mark.long
@pytest.mark.parametrize("way", ["wheel", "git"])
def test_the_library_needs_no_qgis(data, tmp_path, way):
    clean = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    place, python = {"env": clean, "cwd": tmp_path}, tmp_path / "venv" / "bin" / "python"
    call(sys.executable, "-m", "venv", tmp_path / "venv", **place)
    source = f"git+{ROOT.as_uri()}"
    if way == "wheel":
        call(python, "-m", "pip", "wheel", "--no-deps", ROOT, **place)
        (source,) = tmp_path.glob("smallarea-*.whl")
    call(python, "-m", "pip", "install", source, **place)
    values = json.loads(call(python, "-c", LIBRARY_JOB, data / "scotland_lip", **place))
    assert values["CONVERGED"]
    assert values["N_HIGH"] > 10
    assert (tmp_path / "report.html").is_file()

    call(python, "-c", "import importlib.util as u; assert not u.find_spec('geopandas')", **place)
    call(python, "-m", "pip", "install", "geopandas", **place)
    shown = (ROOT / "docs" / "library.md").read_text(encoding="utf-8")
    five_lines = shown.split("```python\n")[1].split("```")[0]
    (tmp_path / "counties.gpkg").write_bytes((data / "nc_sids" / "counties.gpkg").read_bytes())
    call(python, "-c", five_lines, **place)
    assert len(list(filter(None, five_lines.splitlines()))) == 5
    check = (
        "import geopandas; print(geopandas.read_file('smoothed.gpkg').rr_med.between(.3, 4).sum())"
    )
    assert call(python, "-c", check, **place).strip() == "100"
