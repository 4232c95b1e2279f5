"""Where the fast method parts from MCMC, on simulated maps, and whether it warns there."""

from __future__ import annotations

import argparse
from itertools import product

import numpy as np

from smallarea.benchmarks.areas import fit
from smallarea.benchmarks.harness import fast_method_warned
from smallarea.core.choices import Engine, Method
from smallarea.core.engines.job import Sampling
from smallarea.tests.support.agreement import gaps
from smallarea.tests.support.count_sets import simulated


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1, help="of the simulated maps")
    seed = parser.parse_args().seed
    print("areas, typical count, sigma; cases; typical sd of log risk; the four RMS gaps")
    for areas, count, sigma in product((5, 15, 50, 200), (0.05, 0.3, 1.5, 8), (0.3, 1.2)):
        counts = simulated(areas, count, sigma, seed)
        if not (cases := counts.observed.values.sum()):
            continue
        exact = fit(counts, Method.MCMC, Sampling(Engine.EMBEDDED, chains=1, draws=20_000))
        quick = fit(counts, Method.FAST, Sampling(draws=10_000))
        draws = quick.quantities[0].draws
        found = gaps(draws, exact.quantities[0].draws)
        spread = np.sqrt(np.log(draws).var(axis=(0, 1)).mean())
        print(
            f"{areas:4} {count:5} {sigma}  {cases:5.0f}  {spread:.2f}  {np.round(found, 3)} "
            f"{'within' if found.are_small else 'OUTSIDE'}  "
            f"warned: {fast_method_warned(quick)}",
            flush=True,
        )
