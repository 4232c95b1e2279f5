"""Runs a Stan job on the chosen engine, in worker processes."""

from __future__ import annotations

import json
import re
import tempfile
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...choices import Engine
from ...errors import EngineError
from ...feedback import LOGGED, Feedback
from ..job import Run, Sampling
from ..limits import chains_at_once, check_memory, check_sampling
from .cmdstan import compiled, find_cmdstan
from .job import STAN_FOLDER, StanDraws, StanJob
from .processes import (
    MissingPackageError,
    UnloadableEngineError,
    Worker,
    is_code_signing,
    run_workers,
)

_INCLUDE = re.compile(r"^[ \t]*#include[ \t]+(\S+)[ \t]*$", re.MULTILINE)
_SET_UP = (
    "Run the set-up algorithm (smallarea:setup) to install it; for a script, pip install "
    "stanli. That package is not made for Windows on Arm, or for Linux with glibc before 2.28: "
    "there, install a C++ compiler and run 'Set up' with the action 'Also install CmdStan'. Every "
    "model can also be fitted with no Stan engine, by the fast method (METHOD=1)."
)


def sample(job: StanJob, sampling: Sampling, feedback: Feedback = LOGGED) -> StanDraws:
    """A chain's draws depend on the seed and its number, not on how many run at once."""
    check_sampling(sampling)
    check_memory(_size(job), sampling)
    try:
        return _on_chosen_engine(job, sampling, feedback)
    except UnloadableEngineError as error:
        raise UnloadableEngineError(_how_to_get_mcmc(str(error))) from error
    except MissingPackageError as error:
        text = f"The Stan engine cannot be loaded: {error}. {_SET_UP}"
        raise MissingPackageError(text) from error
    except OSError as error:
        raise EngineError(
            f"Stan's working files in '{tempfile.gettempdir()}' failed: {error}. "
            "Check that there is free space there."
        ) from error


def program_source(program: Path) -> str:
    """With its includes written out, so that one text is compiled and keys the cache."""
    text = program.read_text(encoding="utf-8")
    return _INCLUDE.sub(lambda line: program_source(STAN_FOLDER / line[1]), text)


def _how_to_get_mcmc(cause: str) -> str:
    why, compiler = "the system does not load Stan's library", "a C++ compiler"
    if is_code_signing(cause):
        why = "macOS's code signing stops this QGIS's Python from loading Stan's library"
        compiler = "Apple's command line tools (xcode-select --install)"
    return (
        f"MCMC cannot run here: {why}. Every model still works by the "
        f"fast method (METHOD=1). To get MCMC, install {compiler} and run 'Set up' with the action "
        f"'Also install CmdStan', or use conda-forge's QGIS. The cause: {cause[:600]}"
    )


def _on_chosen_engine(job: StanJob, sampling: Sampling, feedback: Feedback) -> StanDraws:
    source = program_source(job.program)
    cmdstan = None if sampling.engine == Engine.EMBEDDED else find_cmdstan()
    if cmdstan is None and sampling.engine == Engine.CMDSTAN:
        raise EngineError(
            "No CmdStan was found in the plugin's settings, the CMDSTAN variable, ~/.cmdstan or "
            "conda. Install it with the set-up algorithm, or choose the embedded engine."
        )
    if cmdstan is not None:
        executable = None
        try:
            executable = compiled(cmdstan, job.program.stem, source, feedback.span(0, 0.1))
            paths = {"cmdstan": str(cmdstan), "executable": str(executable)}
            return _run("cmdstan", job, source, paths, sampling, feedback.span(0.1, 1))
        except EngineError as error:
            unusable = executable is None or isinstance(error, MissingPackageError)
            if sampling.engine == Engine.CMDSTAN or not unusable:
                raise
            feedback.warn(f"CmdStan cannot be used, so the embedded engine runs instead. {error}")
    return _run("embedded", job, source, {}, sampling, feedback)


def _run(
    engine: str,
    job: StanJob,
    source: str,
    paths: Mapping[str, str],
    sampling: Sampling,
    feedback: Feedback,
) -> StanDraws:
    started = time.perf_counter()
    warmup = job.warmup if sampling.warmup is None else sampling.warmup
    at_once = chains_at_once(_size(job), warmup, sampling)
    feedback.info(
        f"Sampling with {'CmdStan' if engine == 'cmdstan' else 'embedded Stan'}: "
        f"{sampling.chains} chains, {at_once} at a time, each of {warmup:,} warm-up iterations "
        f"and {sampling.draws:,} draws."
    )

    def progress(workers: list[Worker]) -> float:
        return sum(len(w.said.get("finished", ())) + w.share for w in workers) / sampling.chains

    with tempfile.TemporaryDirectory(prefix="smallarea-") as scratch:
        folder = Path(scratch)
        (folder / "model.stan").write_text(source, encoding="utf-8")
        _write_job(folder, job, paths, warmup, sampling, feedback)
        tasks = [[engine, *range(first, sampling.chains, at_once)] for first in range(at_once)]
        workers = run_workers(folder, tasks, progress, feedback)
        reports = [report for worker in workers for report in worker.said["finished"]]
        values = {
            name: _read_variable(folder, number, sampling.chains, feedback)
            for number, name in enumerate(reports[0]["names"])
        }
    divergences, depth_hits, gradients = map(sum, zip(*(report["counts"] for report in reports)))
    seconds = time.perf_counter() - started - workers[0].said.get("compiled", [0.0])[0]
    versions = workers[0].said["versions"][0]
    return StanDraws(
        values, Run(engine, seconds, divergences, depth_hits, gradients, warmup, versions)
    )


def _size(job: StanJob) -> int:
    """The number of parameters, as far as the job shows it."""
    if job.inits:
        return max(1, sum(np.size(value) for value in job.inits[0].values()))
    return 1 if job.inv_metric is None else len(job.inv_metric)


def _write_job(
    folder: Path,
    job: StanJob,
    paths: Mapping[str, str],
    warmup: int,
    sampling: Sampling,
    feedback: Feedback,
) -> None:
    metric = job.inv_metric
    seeds = np.random.SeedSequence(sampling.seed).generate_state(sampling.chains) >> 1
    settings = {
        **paths,
        "seeds": seeds,
        "warmup": warmup,
        "draws": sampling.draws,
        "refresh": max(1, min(10, (warmup + sampling.draws) // 100)),
        "target_accept": sampling.target_accept or job.target_accept,
        "max_depth": job.max_depth,
        "step_size": job.step_size,
        "metric": "dense_e" if metric is not None and metric.ndim == 2 else "diag_e",
        "adapt_metric": job.adapt_metric,
        "has_metric": metric is not None,
        "has_inits": bool(job.inits),
        "unwanted": job.unwanted,
    }
    documents = {"job": settings, "data": job.data}
    for chain, start in enumerate(job.inits or ()):
        if "executable" in paths:  # JSON loses an empty matrix's shape, and CmdStan then refuses it
            start = {name: value for name, value in start.items() if np.size(value)}
        documents[f"init{chain}"] = start
    for name, document in documents.items():
        feedback.step()
        (folder / f"{name}.json").write_text(json.dumps(dict(document), default=_plain), "utf-8")
    if metric is not None:
        np.save(folder / "metric.npy", metric)


def _plain(value: Any) -> Any:
    array = np.asarray(value)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"Stan takes numbers, not {type(value).__name__}.")
    return (array.astype(int) if array.dtype == bool else array).tolist()


def _read_variable(folder: Path, number: int, chains: int, feedback: Feedback) -> np.ndarray:
    values = np.empty(0)
    for chain in range(chains):
        feedback.step()
        file = folder / f"chain{chain}.{number}.npy"
        draws = np.load(file)
        if chain == 0:
            values = np.empty((chains, *draws.shape), draws.dtype)
        values[chain] = draws
        file.unlink()
    return values
