"""The area models beside their baselines.

Usage: scripts/benchmark areas [mcmc] [engines] [fast] [accuracy] [scale] [options]

With no part named, all run, which takes over an hour.
"""

from __future__ import annotations

import argparse
from dataclasses import replace
from functools import partial

import numpy as np

from smallarea.benchmarks.area_baselines import Timing, stan_baseline, tmb_baseline
from smallarea.benchmarks.harness import DATA, fast_method_warned, smallest_ess, with_peak_memory
from smallarea.core.choices import Engine, Method
from smallarea.core.engines.job import Sampling
from smallarea.core.engines.stan.cmdstan import find_cmdstan
from smallarea.core.models.area.model import smooth_risk
from smallarea.core.posterior.convergence import judge
from smallarea.core.posterior.posterior import Posterior
from smallarea.tests.support.agreement import gaps
from smallarea.tests.support.count_sets import REAL_SETS, CountSet, simulated
from smallarea.tests.support.feedback import RecordedFeedback


def fit(counts: CountSet, method: Method, sampling: Sampling) -> Posterior:
    return smooth_risk(
        counts.graph,
        counts.observed,
        expected=counts.expected,
        method=method,
        sampling=sampling,
        feedback=RecordedFeedback(),
    )


def ours(counts: CountSet, method: Method, sampling: Sampling) -> Timing:
    posterior = fit(counts, method, sampling)
    run, sigma = posterior.run, posterior.parameters["sigma"]
    every = (posterior.quantities[0].draws, *posterior.parameters.values())
    ess = smallest_ess(*every) if method == Method.MCMC else np.nan
    return Timing(
        run.seconds, ess, float(sigma.mean()), run.divergences, run.gradients / sigma.size
    )


def mcmc(names: list[str], sampling: Sampling, seeds: int) -> None:
    print(f"Smallest bulk ESS a second; {sampling.chains} x {sampling.draws}; medians of {seeds}")
    for name in names or ["scotland", "nyc", "ny_prostate", "us_men"]:
        counts = REAL_SETS[name](DATA)
        programs = {
            "ours": partial(ours, counts, Method.MCMC),
            "reference": partial(stan_baseline, "reference", counts),
            "textbook": partial(stan_baseline, "textbook", counts),
        }
        rates = {}
        for label, program in programs.items():
            runs = [
                with_peak_memory(partial(program, replace(sampling, seed=seed + 1)))
                for seed in range(seeds)
            ]
            each = [timing.ess / timing.seconds for timing, _ in runs]
            rates[label] = np.median(each)
            seconds, ess, sigma, _, steps, peak = np.median([(*t, m) for t, m in runs], axis=0)
            print(
                f"  {name:12}{label:14}{rates[label]:8.2f} ESS/s  ours is "
                f"{rates['ours'] / rates[label]:6.1f} times  {seconds:6.1f} s {peak:5.0f} MB  "
                f"ESS {ess:5.0f}  steps {steps:4.0f}  sigma {sigma:.3f}  divergences "
                f"{sum(timing.divergences for timing, _ in runs)}  each {np.round(each, 2)}",
                flush=True,
            )


def engines(names: list[str], sampling: Sampling, seeds: int) -> None:
    print(f"CmdStan beside the embedded engine, without compiling; medians of {seeds}")
    if find_cmdstan() is None:
        print("  No CmdStan was found: run this under scripts/conda-qgis.")
        return
    for name in names or ["scotland", "ny_prostate", "us_men"]:
        counts = REAL_SETS[name](DATA)
        runs = [
            [
                ours(counts, Method.MCMC, replace(sampling, engine=engine, seed=seed + 1)).seconds
                for engine in (Engine.CMDSTAN, Engine.EMBEDDED)
            ]
            for seed in range(seeds)
        ]
        compiled, embedded = np.median(runs, axis=0)
        print(
            f"  {name:12}{compiled / embedded:5.2f} times the embedded time: {compiled:.1f} s and "
            f"{embedded:.1f} s",
            flush=True,
        )


def fast(names: list[str], sampling: Sampling, seeds: int) -> None:
    print(f"The fast method with {sampling.chains * sampling.draws:,} draws, beside TMB")
    for name in names or ["ny_prostate", "us_men"]:
        counts = REAL_SETS[name](DATA)
        tmb_baseline(counts)  # compiles
        works = (partial(ours, counts, Method.FAST, sampling), partial(tmb_baseline, counts))
        runs = [[(*t, m) for t, m in map(with_peak_memory, works)] for _ in range(seeds)]
        mine, theirs = np.median(runs, axis=0)
        print(
            f"  {name:12}{mine[0] / theirs[0]:5.2f} times TMB's time: {mine[0]:.2f} s and "
            f"{theirs[0]:.2f} s, {mine[-1]:.0f} MB and {theirs[-1]:.0f} MB, "
            f"sigma {mine[2]:.3f} and {theirs[2]:.3f}",
            flush=True,
        )


def accuracy(names: list[str], sampling: Sampling, _: int) -> None:
    print("The fast method against MCMC: RMS gaps in medians, lower and upper ends, exceedance")
    for name in names or REAL_SETS:
        counts = REAL_SETS[name](DATA)
        exact = fit(counts, Method.MCMC, sampling)
        quick = fit(counts, Method.FAST, Sampling())
        found = gaps(quick.quantities[0].draws, exact.quantities[0].draws)
        print(
            f"  {name:19}{found.median:.3f} {found.lower:.3f} {found.upper:.3f} "
            f"{found.exceedance:.4f}  {'within' if found.are_small else 'OUTSIDE'}  "
            f"warned: {fast_method_warned(quick)}  MCMC converged: {judge(exact).converged}",
            flush=True,
        )


def scale(_: list[str], sampling: Sampling, seeds: int) -> None:
    print("Simulated maps of 3,300 and 33,000 areas")
    small, large = simulated(3_300), simulated(33_000)
    works = [partial(ours, counts, Method.FAST, Sampling()) for counts in (small, large)]
    runs = [[(t.seconds, m) for t, m in map(with_peak_memory, works)] for _ in range(seeds)]
    (short, _), (long, peak) = np.median(runs, axis=0)
    print(
        f"  fast: {long / short:.1f} times the time, {short:.1f} s and {long:.1f} s; {peak:.0f} MB"
    )

    def sampled() -> tuple[float, str]:
        posterior = fit(large, Method.MCMC, sampling)
        return posterior.run.seconds, judge(posterior).text

    (seconds, verdict), peak = with_peak_memory(sampled)
    print(f"  MCMC on 33,000: {seconds:.0f} s, {peak:.0f} MB. {verdict}", flush=True)


PARTS = {part.__name__: part for part in (mcmc, engines, fast, accuracy, scale)}


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("parts", nargs="*", choices=[*PARTS, []])
    parser.add_argument("--sets", nargs="+", choices=REAL_SETS, default=[])
    parser.add_argument("--engine", choices=("embedded", "cmdstan"), default="embedded")
    parser.add_argument("--chains", type=int, default=4)
    parser.add_argument("--draws", type=int, default=1000)
    parser.add_argument("--seeds", type=int, default=3)
    chosen = parser.parse_args()
    sampling = Sampling(Engine[chosen.engine.upper()], chosen.chains, chosen.draws)
    for part in chosen.parts or PARTS:
        PARTS[part](chosen.sets, sampling, chosen.seeds)
