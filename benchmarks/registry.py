"""New York's six cancers to one atlas from the command line, beside six runs, and then sixty."""

from __future__ import annotations

import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from smallarea.benchmarks.harness import DATA, with_peak_memory
from smallarea.benchmarks.whole_wait import as_for_a_user
from smallarea.tests.support.headless import Profile

TABLE = DATA / "ny_cancer_tracts/cancer_2013_2017_long.csv"
JOB = {
    "INPUT": DATA / "ny_cancer_tracts/regions.gpkg",
    "ID_FIELD": "region",
    "CASES": "observed",
    "EXPECTED": "expected",
    "METHOD": 1,
}


def timed(profile: Profile, table: Path, **given: Any) -> tuple[float, float]:
    def work() -> float:
        started = time.perf_counter()
        atlas = profile.folder / "atlas.html"
        profile.start("table_to_atlas", **JOB, TABLE=table, OUTPUT_ATLAS=atlas, **given).finish(
            3600
        )
        atlas.unlink()  # fails if the run did
        return time.perf_counter() - started

    return with_peak_memory(work)


def main() -> None:
    table, rng = pd.read_csv(TABLE, dtype={"region": str}), np.random.default_rng(1)
    with tempfile.TemporaryDirectory() as name:
        profile, many = as_for_a_user(Profile(Path(name)).link_checkout()), Path(name) / "many.csv"
        filters = [f"\"site_name\" = '{site}'" for site in table["site_name"].unique()]
        timed(profile, TABLE, FILTER=filters[0])  # fills the caches
        apart = sum(timed(profile, TABLE, FILTER=each)[0] for each in filters)
        six, memory = timed(profile, TABLE, REPEAT_FOR="site_name")
        print(f"Six runs: {apart:.1f} s")
        print(f"One run: {six:.1f} s and {memory:.0f} MB, or {six / apart:.2f} of that", flush=True)
        thinned = (
            table.assign(observed=rng.binomial(table["observed"], 0.9), copy=k) for k in range(10)
        )
        pd.concat(thinned).eval("expected = 0.9 * expected").to_csv(many, index=False)
        sixty, memory = timed(profile, many, REPEAT_FOR="site_name;copy")
        print(f"Sixty results: {sixty:.1f} s and {memory:.0f} MB, or {sixty / six:.1f} times six")
