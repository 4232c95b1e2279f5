import os
import sys
import tempfile

import numpy as np
import psutil
import pytest

from smallarea.core.engines import install_paths
from smallarea.core.engines.stan.job import StanJob

NORMAL = """
data { int N; vector[N] centre; }
parameters { vector[N] x; matrix[2, 3] grid; real<lower=0> scale; vector[0] nothing; }
transformed parameters { real twice = 2 * scale; }
model {
  x ~ normal(centre, 1);
  to_vector(grid) ~ normal([11, 21, 12, 22, 13, 23], 0.1);
  scale ~ gamma(20, 10);
}
"""


@pytest.fixture
def job(tmp_path):
    program = tmp_path / "normal.stan"
    program.write_text(NORMAL)
    return StanJob(program, {"N": 3, "centre": np.array([-5.0, 0, 5])}, warmup=200)


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """A temporary folder with an awkward name. Nothing may be left in it, or left running."""
    folder = tmp_path / "dossier temporaire é"
    folder.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    before = set(psutil.Process().children(recursive=True))
    yield folder
    assert list(folder.iterdir()) == []
    assert set(psutil.Process().children(recursive=True)) <= before


@pytest.fixture
def home(tmp_path, monkeypatch):
    """A cold cache, and no CmdStan but the one that a test names."""
    folder = tmp_path / "profil à moi"
    monkeypatch.setattr(install_paths, "_chosen", install_paths.Locations(folder))
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(folder))
    for name in ("CMDSTAN", "CONDA_PREFIX", "MAKE"):
        monkeypatch.delenv(name, raising=False)
    return folder


@pytest.fixture
def mock_cmdstan(tmp_path, home, monkeypatch):
    """Makes a folder that looks like CmdStan, and whose `make` runs the given Python."""
    if sys.platform == "win32":
        pytest.skip("the mock's `make` is a script, which Windows cannot start")

    def make(code):
        folder = tmp_path / "cmdstan-2.35.0"
        (folder / "bin").mkdir(parents=True)
        (folder / "bin" / "stanc").touch()
        (folder / "makefile").write_text("CMDSTAN_VERSION := 2.35.0\n")
        program = folder / "make"
        program.write_text(f"#!{sys.executable}\nimport os, subprocess, sys, time\n{code}\n")
        program.chmod(0o755)
        monkeypatch.setenv("CMDSTAN", str(folder))
        monkeypatch.setenv("MAKE", os.fspath(program))
        return folder

    return make
