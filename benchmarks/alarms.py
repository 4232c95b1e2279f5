"""Alarms beside Noufaily's method in R's surveillance: the time, and the outbreaks that are found.

Each watched count in turn gets an outbreak of Poisson(3 + 3 sqrt(m)) cases, where m is the area's
mean within three weeks of that time in the four years before. An alarm on the real counts is
taken as false, and our rate of them is set to R's.
"""

from __future__ import annotations

import logging
import subprocess
import tempfile
import time
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
from scipy import stats

import smallarea
from smallarea.benchmarks.harness import BASELINES, DATA

SETS = {
    "germany_flu": ("districts", "population_2001", ["year", "week"], "t"),
    "germany_salmonella": ("states", "population", ["week"], "week"),
}
WEEKS, YEARS = 52, 2


def in_r(counts: np.ndarray) -> tuple[np.ndarray, float]:
    with tempfile.TemporaryDirectory() as name:
        given, limits = Path(name, "counts"), Path(name, "limits")
        np.savetxt(given, counts, "%d")
        weeks = str(len(counts) - WEEKS + 1), str(len(counts))
        command = ["Rscript", BASELINES / "noufaily.R", given, *weeks, limits]
        seconds = subprocess.check_output(command, text=True, stderr=subprocess.DEVNULL).split()[-1]
        return np.nan_to_num(np.loadtxt(limits), nan=np.inf), float(seconds)


def compare(name: str) -> None:
    layer, people, period, order = SETS[name]
    areas = geopandas.read_file(DATA / name / f"{layer}.gpkg").sort_values("id")
    table = pd.read_csv(DATA / name / "weekly.csv", dtype={"id": str})
    counts = table.pivot(index=order, columns="id", values="cases").to_numpy()
    week, table = table[order].rank(method="dense"), table[["id", *period, "cases"]]
    ends = len(counts) - WEEKS * np.arange(YEARS)[::-1]

    def ours(end: int, tail: float) -> pd.DataFrame:
        given = {"id_field": "id", "period": period, "observed": "cases", "false_alarms": tail}
        return smallarea.alarms(areas, table[week <= end], watch=WEEKS, **given).to_frame()

    limits, seconds = zip(*(in_r(counts[:end]) for end in ends))
    watched = np.arange(ends[0] - WEEKS, ends[-1])
    seen, recent = counts[watched], sum(counts[watched - lag] for lag in (1, 2, 3))
    theirs = np.maximum(np.vstack(limits), 4 - recent)
    rate, started = np.mean(seen > theirs), time.perf_counter()
    p_values = np.concatenate([ours(end, 0.01)["p_value"] for end in ends])
    own = (time.perf_counter() - started) / YEARS
    in_theirs = np.mean(seconds)
    print(f"{name}: a year takes {own:.1f} s, and {in_theirs:.0f} s in R: {own / in_theirs:.3f}")
    tail = np.sort(p_values)[int(rate * len(p_values))] * (1 - 1e-9)
    our_limits = np.concatenate([ours(end, tail)["limit"] for end in ends]).reshape(seen.shape)
    print(f"  False alarms: R {rate:.2%}, and ours {np.mean(seen > our_limits):.2%} at {tail:.2g}")
    lags = [WEEKS * years + near for years in range(1, 5) for near in range(-3, 4)]
    usual = np.mean([counts[watched - lag] for lag in lags], axis=0)
    is_large = np.broadcast_to(areas[people].rank(pct=True) > 0.8, seen.shape)
    for title, some in (
        ("The largest fifth of the areas", is_large),
        ("Under one case a week", usual < 1),
    ):
        found = [
            stats.poisson.sf(x - seen, 3 + 3 * usual**0.5)[some].mean()
            for x in (our_limits, theirs)
        ]
        print(
            f"  {title}: we find {found[0]:.1%}, and R {found[1]:.1%}: {found[0] / found[1]:.2f}",
            flush=True,
        )


def main() -> None:
    logging.getLogger("smallarea").setLevel(logging.ERROR)
    for name in SETS:
        compare(name)
