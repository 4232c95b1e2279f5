"""Look-alikes of QGIS's macOS bundles: their Python, their code signing and their old packages."""

import sys
from pathlib import Path

import pytest

from smallarea.core.engines import install_paths
from smallarea.core.errors import EngineError
from smallarea.core.install import check, needs, packages
from smallarea.core.install.process import run_python

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the look-alikes are shell scripts")

# Starts only with PYTHONHOME, and then takes itself for the Python of the bundle.
BUNDLED_PYTHON = """#!/bin/sh
if [ -z "$PYTHONHOME" ] || [ "$1" = -I ] || [ "$1" = -E ]; then
  echo "Fatal Python error: Failed to import encodings module" >&2; exit 1
fi
PYTHONHOME='{home}' exec '{python}' "$@"
"""
WRAPPER = """#!/bin/sh
here=$(dirname "$0")
PYTHONHOME="$here/../Frameworks" exec "$here/python{version}" "$@"
"""


@pytest.fixture
def home(tmp_path, monkeypatch):
    here = install_paths.Locations(tmp_path / "profile")
    monkeypatch.setattr(install_paths, "_chosen", here)
    install_paths._find_python.cache_clear()
    yield here
    install_paths._find_python.cache_clear()


@pytest.mark.parametrize("executable", ["QGIS", "python3.X", None])
def test_the_bundles_python_is_found_and_runs_an_installer(
    home, tmp_path, monkeypatch, log, executable
):
    contents, version = tmp_path / "QGIS 3.44.app" / "Contents", install_paths.PYTHON_VERSION
    (contents / "MacOS").mkdir(parents=True)
    real = Path(sys.base_prefix, "bin", f"python{version}")
    for name, text in (
        (f"python{version}", BUNDLED_PYTHON.format(home=sys.base_prefix, python=real)),
        ("python", WRAPPER.format(version=version)),
    ):
        (contents / "MacOS" / name).write_text(text)
        (contents / "MacOS" / name).chmod(0o755)
    program = executable and str(contents / "MacOS" / executable.replace("3.X", version))
    monkeypatch.setattr(sys, "executable", program)
    monkeypatch.setattr(sys, "prefix", str(contents / "Frameworks"))
    assert install_paths.find_python() == str(contents / "MacOS" / "python")
    environment = install_paths.worker_environment()
    assert run_python(["-c", "print(6 * 7)"], environment, "Trying", log).strip() == "42"


@pytest.fixture
def signed_python(home, monkeypatch):
    """Stan's library is installed, and the worker's Python may not load it."""
    home.engine_packages.mkdir(parents=True)
    (home.engine_packages / "stanli.py").write_text(
        "raise OSError('dlopen(libstanli.dylib): code signature not valid for use in process: '"
        "'mapping process and mapped file (non-platform) have different Team IDs')"
    )
    monkeypatch.setattr("smallarea.core.engines.stan.sampler.find_cmdstan", lambda: None)
    monkeypatch.setattr("smallarea.algorithms.common.base.use_profile", lambda: None)


def test_set_up_succeeds_for_the_fast_method_where_stan_cannot_load(run, signed_python):
    result = run("setup")
    assert result["ENGINE_USED"] == "laplace"
    assert "ready for the fast method only" in result.log.notes[-1]
    (warning,) = result.log.warnings
    assert all(words in warning for words in ("code signing", "install CmdStan", "conda-forge"))

    areas = run("example_data", AREAS=30, OUTPUT="TEMPORARY_OUTPUT")
    job = {"INPUT": areas.layer(), "OBSERVED": "observed", "EXPECTED": "expected"}
    assert run("smooth_risk", **job, METHOD=1, OUTPUT="TEMPORARY_OUTPUT")["CONVERGED"]
    with pytest.raises(Exception, match="MCMC cannot run here") as refusal:
        run("smooth_risk", **job, OUTPUT="TEMPORARY_OUTPUT")
    assert warning in str(refusal.value).replace('"Method", ', "")


def test_an_old_installer_gets_one_message_whatever_is_run(home, tmp_path, monkeypatch, log):
    old = {"numpy": "1.20.1", "scipy": "1.5.1", "pandas": "1.3.3"}
    for name, version in old.items():
        record = tmp_path / "bundled" / f"{name}-{version}.dist-info"
        record.mkdir(parents=True)
        (record / "METADATA").write_text(f"Name: {name}\nVersion: {version}")
    monkeypatch.syspath_prepend(tmp_path / "bundled")
    monkeypatch.setattr(needs, "sys", type("sys", (), {**vars(sys), "platform": "darwin"}))
    messages = set()
    for attempt in (
        needs.require_packages,
        check.check_packages,
        lambda: packages.install_packages(None, log),
    ):
        with pytest.raises(EngineError) as refusal:
            attempt()
        messages.add(str(refusal.value))
    (message,) = messages
    assert all(f"{name} {version}" in message for name, version in old.items())
    assert "3.44.5 or later" in message
    assert "Set up" not in message
    assert not home.packages.exists()
