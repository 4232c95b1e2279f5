"""The model of rates by the fast method: Bavaria beside TMB and mgcv, and all US counties."""

from __future__ import annotations

import argparse
import logging
import subprocess
import tempfile
import time
from functools import partial
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd

import smallarea
from smallarea.benchmarks.area_baselines import run_tmb
from smallarea.benchmarks.harness import BASELINES, DATA, with_peak_memory
from smallarea.core.choices import Method, Standard
from smallarea.core.feedback import LOGGED
from smallarea.core.latent.rate_model import RateModel
from smallarea.core.latent.terms.series import random_walk
from smallarea.core.latent.terms.structure import Independent
from smallarea.core.models.rates.data import RateCells
from smallarea.core.models.rates.model import smooth_rates
from smallarea.core.models.rates.settings import adjusted_rate
from smallarea.tests.stress.registry import deaths

PATIENCE = 300  # seconds, after which mgcv is stopped


def bavaria() -> None:
    graph, rows = deaths("bavaria_mortality")
    wanted = adjusted_rate(rows, Standard.EUROPEAN_2013, 1e5, LOGGED)
    fit = smooth_rates(graph, wanted, method=Method.FAST)
    print(f"Ours: {fit.run.seconds:.1f} s; sigma {fit.parameters['sigma'].mean():.3f}", flush=True)
    counts, years = RateCells(graph, rows).likelihood, np.arange(17.0)
    model = RateModel(counts, Independent.standard(96), years, 2, 21, counts.level())
    data = {
        "y": counts.counts,
        "exposure": counts.exposure * np.exp(model.level),
        "N": graph.size,
        "run": model.run,
        "link_from": graph.edges[:, 0],
        "link_to": graph.edges[:, 1],
        "eigenvalues": np.linalg.eigvalsh(graph.laplacian().toarray()).clip(0),
        **dict(zip(("fixed", "along_level"), map(np.ravel, model.level_covariances))),
        **{f"along_{axis}": values.ravel() for axis, values in model.along.items()},
        "step_precision": random_walk(years, scaled=True).link_weight[0],
    }
    data["fixed"] = data["fixed"] + 1e-6 * np.eye(42).ravel()
    theirs = run_tmb("rates_tmb", data)
    share = fit.run.seconds / theirs.seconds
    print(f"TMB: {theirs.seconds:.1f} s; sigma {theirs.sigma:.3f}. We take {share:.3f}", flush=True)
    with tempfile.TemporaryDirectory() as name:
        cells = {"area": rows.area, "year": rows.period, "sex": rows.group, "age": rows.age}
        cells.update(deaths=rows.counts.values, person_years=rows.people)
        for file, table in (("cells", cells), ("links", graph.edges)):
            pd.DataFrame(table).to_csv(Path(name, file), index=False)
        command = ["Rscript", BASELINES / "rates_bam.R", Path(name, "cells"), Path(name, "links")]
        try:
            seconds = float(
                subprocess.check_output(command, text=True, timeout=PATIENCE).split()[-1]
            )
            print(f"bam: {seconds:.1f} s. We take {fit.run.seconds / seconds:.3f}")
        except subprocess.TimeoutExpired:
            print(f"bam was stopped after {PATIENCE} s")


def whole_run(share: float) -> tuple[int, float]:
    """The counties furthest west, with their real people in invented ages, years and rates."""
    areas, rng = geopandas.read_file(DATA / "us_counties/counties.gpkg"), np.random.default_rng(1)
    areas = areas.iloc[np.argsort(areas.bounds["minx"])[: round(share * len(areas))]]
    census = pd.read_csv(DATA / "us_counties/population_age_sex_race.csv.gz", dtype={"fips": str})
    totals = census.groupby("fips")["population"].sum().reindex(areas["fips"], fill_value=1000)
    starts, size = np.arange(0, 90, 5), totals.to_numpy()[:, None, None, None]
    shares = np.exp(-((starts / 75) ** 4))
    people = np.ceil(size * shares / shares.sum() / 2) * np.ones((10, 2, 1))
    logs = -9.5 + 0.085 * starts + [[0], [0.4]] + rng.normal(0, 0.15, size.shape)
    logs = logs + rng.normal(0, 0.003, size.shape) * (50 - starts)
    logs = logs + rng.normal(-0.01, 0.01, size.shape) * np.arange(10)[:, None, None]
    levels = [
        areas["fips"],
        range(2011, 2021),
        ["F", "M"],
        [*(f"{x}-{x + 4}" for x in starts[:-1]), "85+"],
    ]
    table = pd.MultiIndex.from_product(levels, names=["fips", "year", "sex", "age"]).to_frame(False)
    table = table.assign(people=people.ravel(), deaths=rng.poisson(people * np.exp(logs)).ravel())
    given = {"cases": "deaths", "population": "people", "age_field": "age", "period": "year"}
    started = time.perf_counter()
    smallarea.smooth_adjusted_rate(
        areas, table, id_field="fips", group_field="sex", method="fast", **given
    )
    return len(table), time.perf_counter() - started


def counties() -> None:
    seconds = []
    for share in (0.1, 1):
        (cells, taken), memory = with_peak_memory(partial(whole_run, share))
        print(
            f"{cells:,} cells, from the table to the results: {taken:.1f} s and {memory:.0f} MB",
            flush=True,
        )
        seconds.append(taken)
    print(f"All the counties take {seconds[1] / seconds[0]:.1f} times as long as a tenth")


def main() -> None:
    parser, jobs = (
        argparse.ArgumentParser(description=__doc__),
        {"bavaria": bavaria, "counties": counties},
    )
    parser.add_argument("job", choices=list(jobs))
    logging.getLogger("smallarea").setLevel(logging.ERROR)
    jobs[parser.parse_args().job]()
