import os
import socket
import sys

import pytest

from smallarea.core.engines import install_paths
from smallarea.core.install import packages
from smallarea.core.install.needs import Need
from smallarea.tests.support.wheels import make_wheel


@pytest.fixture
def home(tmp_path, monkeypatch):
    """An empty private folder that lacks `sab_maps`, and a pip with no settings or index."""
    here = install_paths.Locations(tmp_path / "profilé with spaces")
    monkeypatch.setattr(install_paths, "_chosen", here)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(packages, "CORE", [Need("sab_maps", "2.0", shared_with_qgis=False)])
    monkeypatch.setattr(packages, "ENGINES", [])
    monkeypatch.setattr(packages, "READERS", [])
    monkeypatch.setattr(packages, "THREADS", [])
    for name in list(os.environ):
        if name.startswith("PIP_") or name.lower().endswith("_proxy"):
            monkeypatch.delenv(name)
    monkeypatch.setenv("PIP_CONFIG_FILE", os.devnull)
    return here


@pytest.fixture
def wheels(tmp_path):
    folder = tmp_path / "my wheels"
    make_wheel(folder, "sab_maps", "2.0", "numpy", "sab_helper")
    make_wheel(folder, "sab_maps", "3.0", "numpy>=99")
    make_wheel(folder, "sab_helper", "1.0")
    make_wheel(folder, "numpy", "99.0")
    return folder


@pytest.fixture
def port():
    """A local port of our own, which refuses connections until it is told to listen."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held
