"""The whole wait for New York by the fast method, from qgis_process's start to its end."""

from __future__ import annotations

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np

from smallarea.benchmarks.harness import DATA
from smallarea.tests.support.headless import Profile

JOB = {
    "INPUT": DATA / "ny_cancer_tracts/regions.gpkg",
    "ID_FIELD": "region",
    "OBSERVED": "prostate_obs",
    "EXPECTED": "prostate_exp",
    "METHOD": 1,
}


def as_for_a_user(profile: Profile) -> Profile:
    """Python keeps what it has compiled."""
    profile.environment.pop("PYTHONDONTWRITEBYTECODE", None)
    profile.environment["PYTHONPYCACHEPREFIX"] = str(profile.folder / "compiled")
    return profile


def own_start(profile: Profile) -> float:
    started = time.perf_counter()
    finished = profile.start_with("help", "native:buffer").finish()
    if finished.status:
        raise RuntimeError(finished.text)
    return time.perf_counter() - started


def whole_and_fit(profile: Profile, **outputs: Path) -> tuple[float, float]:
    started = time.perf_counter()
    values = profile.run("smooth_risk", **JOB, **outputs)
    return time.perf_counter() - started, values["FIT_SECONDS"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=5)
    runs = parser.parse_args().runs
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        bare = as_for_a_user(Profile(folder / "bare"))
        ours = as_for_a_user(Profile(folder / "ours").link_checkout())
        layer = {"OUTPUT": folder / "smoothed.gpkg"}
        both = {**layer, "OUTPUT_REPORT": folder / "report.html"}
        rounds = [
            (own_start(bare), *whole_and_fit(ours, **layer), *whole_and_fit(ours, **both))
            for _ in range(runs + 1)
        ]
    start, *rest = np.median(rounds[1:], axis=0)  # the first fills the caches
    print(f"Medians of {runs}. With no plugin, QGIS starts in {start:.2f} s")
    for title, (whole, fit) in zip(("The layer", "With the report"), (rest[:2], rest[2:])):
        added = whole - fit - start
        print(
            f"  {title}: {whole:.2f} s, of which {fit:.2f} s is the fit and {added:.2f} s is "
            f"added, or {added / start:.2f} times QGIS's start"
        )
