"""Every algorithm's wait from the toolbox, qgis_process and the library, at two sizes."""

from __future__ import annotations

import argparse
import inspect
import logging
import os
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import geopandas
import pandas as pd
from qgis.core import QgsApplication

import smallarea
from smallarea.benchmarks.whole_wait import as_for_a_user
from smallarea.tests.released.tour import Tour
from smallarea.tests.support.headless import Profile
from smallarea.tests.support.plugin import Result, run_algorithm

SIZES = {"small": (60, 5_000), "large": (2_000, 100_000)}  # areas and respondents


def seconds(work: Callable[[], Any]) -> float:
    started = time.perf_counter()
    work()
    return round(time.perf_counter() - started, 1)


class TimedTour(Tour):
    """By the fast method, with the default number of draws."""

    SAMPLING = {"METHOD": 1}

    def __init__(self, folder: Path, profile: Profile, areas: int, respondents: int) -> None:
        self.profile, self.size = profile, {"AREAS": areas, "RESPONDENTS": respondents}
        self.waits: dict[str, dict[str, float]] = {}
        super().__init__(folder)

    def example(self, kind: int) -> Result:
        return self.run(f"example_data-{kind}", KIND=kind, **self.size)

    def execute(self, name: str, parameters: dict[str, Any]) -> Result:
        given = {key: value for key, value in parameters.items() if value is not None}
        started = time.perf_counter()
        found = run_algorithm(name, **given)
        if name not in self.waits:
            self.waits[name] = {
                "work": round(found.get("FIT_SECONDS") or float("nan"), 1),
                "toolbox": round(time.perf_counter() - started, 1),
                "qgis_process": seconds(partial(self.profile.run, name, **given)),
            }
            if name in smallarea.__all__:
                self.waits[name]["library"] = seconds(in_library(name, given))
        return found


def in_library(name: str, given: dict[str, Any]) -> Callable[[], Any]:
    """The frames are at hand, and no layer is written."""
    function, arguments = getattr(smallarea, name), {}
    for key, value in given.items():
        argument, is_layer = "frame" if key == "INPUT" else key.lower(), ".gpkg" in str(value)
        if argument in inspect.signature(function).parameters:
            if is_layer:
                value = key.startswith("OUTPUT") or geopandas.read_file(value)
            arguments[argument] = value
    return partial(function, **arguments)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", nargs="+", choices=list(SIZES), default=list(SIZES))
    sizes, tables = parser.parse_args().sizes, {}
    logging.getLogger("smallarea").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as name:
        profile = as_for_a_user(Profile(Path(name) / "profile").link_checkout())
        os.environ["QGIS_CUSTOM_CONFIG_PATH"] = str(profile.folder)
        application, plugin = QgsApplication([], False), smallarea.classFactory(None)
        application.initQgis()
        plugin.initProcessing()
        for size in sizes:
            (folder := Path(name) / size).mkdir()
            tables[size] = pd.DataFrame(TimedTour(folder, profile, *SIZES[size]).waits).T
        print(pd.concat(tables, axis=1).sort_index().to_string(na_rep=""), flush=True)
