"""The default BYM2 model as others would write it: the reference, the textbook, and TMB."""

from __future__ import annotations

import hashlib
import shutil
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from smallarea.benchmarks.harness import BASELINES, smallest_ess
from smallarea.core.engines.install_paths import locations
from smallarea.core.engines.job import Sampling
from smallarea.core.engines.stan.job import StanJob
from smallarea.core.engines.stan.sampler import sample
from smallarea.core.feedback import LOGGED
from smallarea.core.latent.area_model import MapModel
from smallarea.core.latent.likelihoods.counts import CountLikelihood
from smallarea.core.models.area.data import pose
from smallarea.core.models.area.reparameterize.job import model_data
from smallarea.core.models.area.settings import AreaModel
from smallarea.core.tables.design import Design
from smallarea.tests.support.count_sets import CountSet
from smallarea.tests.support.reference import REFERENCE, area_data

_COUNTS = ("N", "y", "exposure", "C", "censored", "term_starts", "terms", "term_base")
_GRAPH = ("links", "link_from", "link_to", "link_weight", "K", "group_last")


class Timing(NamedTuple):
    seconds: float
    ess: float
    sigma: float  # the posterior mean, to show that all fit the same model
    divergences: int = 0
    steps: float = 0.0  # gradients for each draw


def _problem(counts: CountSet) -> MapModel:
    likelihood = CountLikelihood(counts.observed, counts.expected, binomial=False)
    return pose(counts.graph, likelihood, Design.empty(counts.graph.size), AreaModel(), LOGGED)


def _data(counts: CountSet) -> dict[str, Any]:
    data = model_data(_problem(counts))
    return {**{name: data[name] for name in _COUNTS + _GRAPH}, "alpha_mean": data["gamma_mean"][0]}


def stan_baseline(program: str, counts: CountSet, sampling: Sampling) -> Timing:
    """With Stan's defaults: random starts, and a warm-up as long as the draws."""
    started = time.perf_counter()
    if program == "reference":
        job = StanJob(REFERENCE / "area.stan", area_data(_problem(counts)), warmup=sampling.draws)
    else:
        job = StanJob(BASELINES / "bym2_soft.stan", _data(counts), warmup=sampling.draws)
    preparing = time.perf_counter() - started
    draws = sample(job, sampling)
    values, run = draws.values, draws.run
    if program == "reference":
        alpha, sigma, rho, phi = (values[name] for name in ("gamma", "sigma", "rho", "x"))
        largest = slice(job.data["group_last"][0])
        phi[..., largest] -= phi[..., largest].mean(axis=-1, keepdims=True)
    else:
        alpha, sigma, rho = (values[name][..., None] for name in ("alpha", "sigma", "rho"))
        phi = values["phi"]
    eta = alpha + sigma * (np.sqrt(1 - rho) * values["theta"] + np.sqrt(rho) * phi)
    ess, steps = smallest_ess(eta, alpha, sigma, rho), run.gradients / sigma.size
    return Timing(preparing + run.seconds, ess, float(sigma.mean()), run.divergences, steps)


def tmb_baseline(counts: CountSet) -> Timing:
    return run_tmb("bym2_tmb", _data(counts))


def run_tmb(model: str, data: dict[str, Any]) -> Timing:
    """Building the objective, optimising and standard errors; not compiling or starting R."""
    if not shutil.which("Rscript"):
        raise SystemExit("This needs R with TMB, which scripts/benchmark installs on Debian.")
    source = BASELINES / f"{model}.cpp"
    build = locations().cache / f"tmb-{hashlib.sha256(source.read_bytes()).hexdigest()[:12]}"
    build.mkdir(parents=True, exist_ok=True)
    shutil.copy2(source, build)
    with tempfile.TemporaryDirectory() as folder:
        for name, values in data.items():
            np.savetxt(Path(folder, name), np.atleast_1d(values))
        command = ["Rscript", BASELINES / "tmb.R", model, build, folder]
        output = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
    seconds, sigma, failed = map(float, output.split()[-3:])
    if failed:
        print("  (TMB's optimiser did not report convergence)")
    return Timing(seconds, np.nan, sigma)
