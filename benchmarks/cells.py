"""The models of periods, ages and outcomes, beside their baselines.

Usage: scripts/benchmark cells PART... [--sets NAME...] [--baseline-draws N] [--seed N]
"""

from __future__ import annotations

import argparse
import time
from collections.abc import Callable
from functools import partial

import numpy as np

from smallarea.benchmarks.area_baselines import run_tmb
from smallarea.benchmarks.harness import (
    DATA,
    fast_method_warned,
    show,
    smallest_ess,
    with_peak_memory,
)
from smallarea.core.choices import Interaction, Method
from smallarea.core.engines.job import Sampling
from smallarea.core.engines.stan.job import StanJob
from smallarea.core.engines.stan.sampler import sample
from smallarea.core.models.adjusted_rate import smooth_adjusted_rate
from smallarea.core.models.area.model import smooth_rate, smooth_risk
from smallarea.core.models.area.settings import AreaModel
from smallarea.core.models.cells.settings import TimeModel
from smallarea.core.models.groups.settings import GroupModel
from smallarea.core.posterior.posterior import Posterior
from smallarea.core.posterior.summary import summarize
from smallarea.core.tables.counts import Counts
from smallarea.tests.support import cell_sets
from smallarea.tests.support.agreement import gaps
from smallarea.tests.support.cell_sets import OVER_TIME, cell_draws
from smallarea.tests.support.feedback import RecordedFeedback
from smallarea.tests.support.reference import REFERENCE, cells_data

Options = argparse.Namespace


def timed(title: str, fit: Callable[[], Posterior]) -> float:
    """The seconds from the data to the summaries, in a process of its own."""

    def work() -> tuple[float, str]:
        started = time.perf_counter()
        summary = summarize(fit())
        seconds, run = time.perf_counter() - started, summary.posterior.run
        draws = np.prod(summary.posterior.quantities[0].draws.shape[:2])
        doubts = [text[:60] for text in (*summary.verdict.failures, *summary.verdict.cautions)]
        words = f"{run.seconds:.1f} s for {draws} draws of {run.gradients / draws:.0f} steps"
        return seconds, f"{words}. {summary.verdict.text} {doubts}"

    (seconds, words), peak = with_peak_memory(work)
    print(f"  {title}: {seconds:.1f} s and {peak:.0f} MB; {words}", flush=True)
    return seconds


def accuracy(options: Options) -> None:
    print("The fast method against MCMC: RMS gaps in medians, lower and upper ends, exceedance")
    for name in options.sets or OVER_TIME:
        whole = OVER_TIME[name](DATA)
        for label, cells in (("complete", whole), ("a fifth missing", whole.with_missing())):
            exact, quick = (cells.over_time(method=method) for method in (Method.MCMC, Method.FAST))
            warned = fast_method_warned(quick)
            print(f"  {name}, {label}: warned {warned}. {summarize(exact).verdict.text}")
            print(f"    {exact.run.seconds:.1f} s by MCMC, and {quick.run.seconds:.1f} s")
            pairs = zip(
                *([cell_draws(x), *(q.draws for q in x.quantities[1:])] for x in (quick, exact))
            )
            for what, pair in zip(("cells", "ch", "dt"), pairs):
                found = gaps(*pair)
                verdict = "within" if found.are_small else "OUTSIDE"
                print(f"    {what:6}{np.round(found, 3)} {verdict}", flush=True)


def forecasts(options: Options) -> None:
    print("The share of the held-out last period's counts within 95% predictive intervals")
    for name in options.sets or OVER_TIME:
        print(f"  {name}: {OVER_TIME[name](DATA).forecast_coverage():.3f}", flush=True)


def spain(_: Options) -> None:
    cells = cell_sets.spain(DATA)
    print("Spain by the fast method, beside its 25 years one by one")

    def by_year() -> float:
        started, given = (
            time.perf_counter(),
            {"method": Method.FAST, "feedback": RecordedFeedback()},
        )
        for cases, due in zip(cells.observed, cells.expected):
            summarize(smooth_risk(cells.graph, Counts.exact(cases), expected=due, **given))
        return time.perf_counter() - started

    apart = with_peak_memory(by_year)[0]
    print(f"  one by one: {apart:.1f} s", flush=True)
    for interaction in (Interaction.AUTOREGRESSIVE, Interaction.TYPE_IV):
        fit = partial(cells.over_time, model=TimeModel(interaction=interaction), method=Method.FAST)
        print(f"  {timed(interaction.name, fit) / apart:.2f} times", flush=True)


def tmb(_: Options) -> None:
    cells = cell_sets.valencia(DATA)
    data = cells_data(cells.posed())
    wanted = ("N", "y", "exposure", "alpha_mean", "link_from", "link_to", "link_weight")
    last = data["by_part"][data["part_start"][1:] - 2]
    given = {**{x: data[x] for x in wanted}, "step_sd": data["step_sd"][0], "group_last": last}
    theirs, ours = run_tmb("over_time_tmb", given), cells.over_time(method=Method.FAST)
    print(
        f"Valencia by the fast method takes {ours.run.seconds / theirs.seconds:.3f} of TMB's time: "
        f"{ours.run.seconds:.1f} s and {theirs.seconds:.1f} s; sigma "
        f"{np.median(ours.parameters['sigma']):.3f} and {theirs.sigma:.3f}"
    )


def mcmc(options: Options) -> None:
    """One chain each. The reference has Stan's defaults."""
    for name in options.sets or ["glasgow", "valencia"]:
        cells = OVER_TIME[name](DATA)
        fit = cells.over_time(method=Method.MCMC, sampling=Sampling(chains=1, seed=options.seed))
        ess = smallest_ess(cell_draws(fit), *fit.parameters.values())
        ours = show(name, {"seconds": fit.run.seconds, "smallest ESS": ess})
        unwanted, draws = ("x", "theta", "trend_steps"), options.baseline_draws
        job = StanJob(REFERENCE / "cells.stan", cells_data(cells.posed()), unwanted=unwanted)
        warmup = min(draws, 1000) // 2
        plain = sample(job, Sampling(chains=1, draws=draws, warmup=warmup, seed=options.seed))
        judged = (
            plain.values[x] for x in ("eta", "sigma", "share", "alpha", "beta") if x in plain.values
        )
        figures = {
            "seconds": plain.run.seconds,
            "smallest ESS": smallest_ess(*(values for values in judged if values.size)),
            "divergences": plain.run.divergences,
            "gradients per draw": plain.run.gradients / draws,
        }
        print(f"Ratio: {ours / show('Reference', figures):.1f}", flush=True)


def ages(options: Options) -> None:
    graph, rows = cell_sets.new_york_ages(DATA)
    print("New York's ZIP areas in 18 bands, beside smooth_rate on their totals")
    cases, people = (
        np.bincount(rows.area, x, graph.size) for x in (rows.counts.values, rows.people)
    )
    runs = {
        "fast": (Method.FAST, AreaModel()),
        "smooth": (Method.MCMC, AreaModel()),
        "default": (Method.MCMC, GroupModel()),
    }
    for name in options.sets or runs:
        given = {"method": runs[name][0], "feedback": RecordedFeedback()}
        totals = timed("totals", partial(smooth_rate, graph, Counts.exact(cases), people, **given))
        by_age = timed(
            name, partial(smooth_adjusted_rate, graph, rows, model=runs[name][1], **given)
        )
        print(f"  {by_age / totals:.1f} times", flush=True)


def periods(options: Options) -> None:
    print("Ten times the periods, on Ohio's counties")
    for method in (Method[name.upper()] for name in options.sets or ["fast", "mcmc"]):
        sampling = Sampling(chains=4 if method == Method.FAST else 1)
        short, long = (
            timed(
                f"{method.name}, {count} periods",
                partial(
                    cell_sets.drifting(DATA, count).over_time, method=method, sampling=sampling
                ),
            )
            for count in (10, 100)
        )
        print(f"  {long / short:.1f} times", flush=True)


PARTS = {x.__name__: x for x in (accuracy, forecasts, spain, tmb, mcmc, ages, periods)}


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("parts", nargs="+", choices=PARTS)
    parser.add_argument("--sets", nargs="+", default=[])
    parser.add_argument("--baseline-draws", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=Sampling().seed, help="for the part mcmc")
    options = parser.parse_args()
    for part in options.parts:
        PARTS[part](options)
