"""Calibrates the models on simulated data. It resumes where an earlier run stopped."""

import argparse
import logging
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

from smallarea.core.choices import Engine, Method
from smallarea.core.engines.job import Sampling
from smallarea.core.errors import InputError
from smallarea.core.posterior.convergence import judge
from smallarea.tests.calibration import judging, signals
from smallarea.tests.calibration.families import FAMILIES
from smallarea.tests.support.replicates import replicated

# Shared among the right models, so that all of them pass together at least 19 times in 20.
FALSE_ALARMS = 0.05
LIMIT = FALSE_ALARMS / sum(not family.wrong for family in FAMILIES.values())
STUDIES = {
    pattern + ending: partial(signals.one_map, pattern=pattern, method=method)
    for method, ending in ((Method.MCMC, ""), (Method.FAST, "_fast"))
    for pattern in signals.PATTERNS
}


def calibrate_once(family, rng, sampling):
    try:
        fit, quantities = family.simulate_and_fit(rng, sampling)
    except InputError as error:
        # Leaving out a data set for what is in its data alone does not disturb the ranks.
        return {"refused": str(error)}
    return {
        "scores": {name: judging.score(*pair) for name, pair in quantities.items()},
        "min_ess": None if fit.is_approximate else judge(fit).min_ess,
        "divergences": fit.run.divergences,
    }


def records_of(name, sets, folder, engine=Engine.EMBEDDED):
    fit = STUDIES.get(name) or partial(calibrate_once, FAMILIES[name])

    def once(rng, seed):
        return fit(rng, Sampling(engine, chains=1, draws=1000, seed=seed))

    return replicated(name, once, sets, folder)


def verdict(name, records):
    family, fitted = FAMILIES[name], [record for record in records if "scores" in record]
    table = judging.checks([record["scores"] for record in fitted])
    p_value = judging.adjusted_p(table, family.coverage_only)
    others = table.drop(index="mapped")
    return table, {
        "sets": len(fitted),
        "refused": len(records) - len(fitted),
        "typical least ESS": round(np.median([record["min_ess"] or 0 for record in fitted])) or "",
        "diverged": sum(record["divergences"] > 0 for record in fitted),
        "mapped 50%": f"{table['cover_50%']['mapped']:.1%}",
        "mapped 95%": f"{table['cover_95%']['mapped']:.1%}",
        **{
            f"others {x}": f"{others[f'cover_{x}'].min():.1%} to {others[f'cover_{x}'].max():.1%}"
            for x in ("50%", "95%")
        },
        "adjusted p": f"{p_value:.2g}",
        "calibrated": bool(p_value >= LIMIT),
    }


def draw_histograms(results, path):
    """A row for each family. The band holds 99% of a bar's heights if the ranks are uniform."""
    scores = {
        name: [record["scores"] for record in records if "scores" in record]
        for name, records in results.items()
    }
    columns = max(len(each[0]) for each in scores.values())
    figure = Figure(figsize=(1.15 * columns + 1, 0.8 * len(scores) + 0.2), constrained_layout=True)
    for row, (name, fitted) in zip(
        figure.subplots(len(scores), columns, squeeze=False), scores.items()
    ):
        for axes, quantity in zip(row, fitted[0]):
            band = stats.binom.interval(0.99, len(fitted), 1 / judging.BINS)
            heights = judging.histogram([each[quantity] for each in fitted])
            axes.axhspan(*band, color="#dddddd", linewidth=0)
            axes.bar(range(judging.BINS), heights, width=0.8, color="#0072b2")
            axes.set_title(quantity, fontsize=7, pad=2)
        for axes in row:
            axes.set_axis_off()
        row[0].text(-0.05, 0.5, name, transform=row[0].transAxes, ha="right", fontsize=8)
    figure.savefig(path, dpi=90)


def main(arguments=None):
    parser = argparse.ArgumentParser(prog="scripts/calibrate", description=__doc__)
    every = [*FAMILIES, *STUDIES]
    parser.add_argument("names", nargs="*", help=f"default: all of {', '.join(every)}")
    parser.add_argument("--sets", type=int, default=200, help="data sets for each (200)")
    parser.add_argument("--engine", choices=["embedded", "cmdstan"], default="embedded")
    parser.add_argument("--fresh", action="store_true", help="discard earlier results first")
    parser.add_argument("--folder", type=Path, help="default: .local/calibration/ENGINE")
    options = parser.parse_args(arguments)
    if unknown := set(options.names) - set(every):
        parser.error(f"unknown: {', '.join(sorted(unknown))}. Choose from {', '.join(every)}")
    if options.sets < 2:
        parser.error("--sets must be at least 2")
    folder = (
        options.folder
        or Path(__file__).resolve().parents[2] / ".local/calibration" / options.engine
    )
    folder.mkdir(parents=True, exist_ok=True)
    logging.getLogger("smallarea").setLevel(logging.ERROR)

    results, verdicts, studies = {}, {}, {}
    for name in options.names or every:
        if options.fresh:
            (folder / f"{name}.jsonl").unlink(missing_ok=True)
        records = records_of(name, options.sets, folder, Engine[options.engine.upper()])
        if name in STUDIES:
            studies[name] = pd.Series({"sets": len(records), **signals.summary(records)})
            continue
        results[name] = records
        table, verdicts[name] = verdict(name, records)
        _show(name, table.round(4))
    if studies:
        _show("Errors and flags", pd.DataFrame(studies).round(4))
    if verdicts:
        _show(f"Calibrated means an adjusted p of at least {LIMIT:.4f}", pd.DataFrame(verdicts).T)
        draw_histograms(results, folder / "ranks.png")
        sys.stdout.write(f"Rank histograms: {folder / 'ranks.png'}\n")
    failed = [name for name, row in verdicts.items() if row["calibrated"] == FAMILIES[name].wrong]
    if failed:
        sys.stdout.write(f"Not as it should be: {', '.join(failed)}\n")
    return int(bool(failed))


def _show(title, table):
    sys.stdout.write(f"{title}\n{table.to_string()}\n\n")
    sys.stdout.flush()


if __name__ == "__main__":
    sys.exit(main())
