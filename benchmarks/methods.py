"""The fast method of every model, beside our own MCMC and beside R's packages.

Usage: scripts/benchmark methods PART... [--fits NAME...] [--draws N]
"""

from __future__ import annotations

import argparse
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from smallarea.benchmarks.harness import DATA, with_peak_memory
from smallarea.core.choices import Method
from smallarea.core.engines.job import Sampling
from smallarea.core.models.groups.settings import Variant
from smallarea.core.posterior.convergence import judge
from smallarea.tests.support import real_fits
from smallarea.tests.support.agreement import summaries, widest_gaps
from smallarea.tests.support.national_groups import national_study
from smallarea.tests.support.rscript import run_r

FITS = {**real_fits.SMALL, **real_fits.LARGE}
_GLMM = """
f <- cbind(y, n - y) ~ 0 + factor(group) + (1 | area) + (1 | region)
seconds <- system.time(fit <- {call})[["elapsed"]]
variances <- VarCorr(fit)
result <- data.frame(seconds, sd = sqrt(c(variances$area, variances$cond$area)))
"""
_GLMM_CALLS = {"lme4": "glmer(f, d, binomial)", "glmmTMB": "glmmTMB(f, d, binomial)"}
# Model B2 of Paul and Held (2011). Its published overdispersion is 1.08439.
_HHH4 = """
data(fluBYBW)
endemic <- addSeason2formula(~ -1 + ri(corr = "all") + I((t - 208) / 100), S = 3, period = 52)
seconds <- system.time(fit <- hhh4(fluBYBW, list(
  ar = list(f = ~ 1),
  ne = list(f = ~ -1 + ri(corr = "all"), weights = neighbourhood(fluBYBW), normalize = TRUE),
  end = list(f = endemic, offset = population(fluBYBW)),
  family = "NegBin1", optimizer = list(variance = list(method = "Nelder-Mead")))))[["elapsed"]]
result <- data.frame(seconds, overdispersion = coef(fit)[["overdisp"]])
"""


def _measured(name: str, method: Method, draws: int) -> tuple[float, Any, str]:
    fit = FITS[name](DATA, method=method, sampling=Sampling(draws=draws))
    return fit.run.seconds, summaries(fit), judge(fit).text


def _in_r(package: str, script: str, **tables: pd.DataFrame) -> pd.Series:
    with tempfile.TemporaryDirectory() as folder:
        return run_r(package, script, Path(folder), **tables).iloc[0]


def mcmc(options: argparse.Namespace) -> None:
    print("The widest RMS gaps in medians, lower and upper ends, and exceedance")
    for name in options.fits or FITS:
        (slow, exact, verdict), slow_peak = with_peak_memory(
            partial(_measured, name, Method.MCMC, options.draws)
        )
        (quick, found, _), peak = with_peak_memory(
            partial(_measured, name, Method.FAST, options.draws)
        )
        gaps = widest_gaps(found, exact)
        print(
            f"  {name}: {np.round(gaps, 3)} {'within' if gaps.are_small else 'OUTSIDE'}; "
            f"{slow / quick:.0f} times as fast: {quick:.1f} s and {slow:.1f} s, {peak:.0f} MB and "
            f"{slow_peak:.0f} MB. MCMC: {verdict}",
            flush=True,
        )


def glmm(_: argparse.Namespace) -> None:
    fit = real_fits.national_groups(DATA, Variant.GLMM, method=Method.FAST)
    geography = national_study(DATA).respondents.geography
    cases, people = (geography.by_unit(fit.arrays[name]) for name in ("cases", "respondents"))
    area, group = np.nonzero(people)
    cells = pd.DataFrame({"y": cases[area, group], "n": people[area, group], "group": group})
    cells = cells.assign(area=area, region=geography.field_graph()[1][area])
    print(f"The national GLMM, on {len(cells):,} cells: {fit.run.seconds:.2f} s, ", end="")
    print(f"sd {np.median(fit.parameters['sd_area']):.3f}")
    for package, call in _GLMM_CALLS.items():
        seconds, sd = _in_r(package, _GLMM.format(call=call), d=cells)
        print(f"  {fit.run.seconds / seconds:.2f} of {package}'s {seconds:.2f} s; sd {sd:.3f}")


def influenza(_: argparse.Namespace) -> None:
    ours, peak = with_peak_memory(lambda: real_fits.influenza(DATA).run.seconds)
    seconds, overdispersion = _in_r("surveillance", _HHH4)
    print(
        f"416 weeks of influenza take {ours / seconds:.2f} times hhh4's time: {ours:.1f} s and "
        f"{seconds:.1f} s. Ours takes {peak:.0f} MB. Its overdispersion is {overdispersion:.5f}."
    )


PARTS = {part.__name__: part for part in (mcmc, glmm, influenza)}


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("parts", nargs="+", choices=PARTS)
    parser.add_argument("--fits", nargs="+", choices=FITS, default=[])
    parser.add_argument("--draws", type=int, default=1000, help="in each of four chains")
    options = parser.parse_args()
    for part in options.parts:
        PARTS[part](options)
