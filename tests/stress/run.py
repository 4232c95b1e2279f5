"""Fits the models to data that they did not generate. It resumes where an earlier run stopped."""

import argparse
import fnmatch
import logging
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from smallarea.core.choices import Engine
from smallarea.core.engines.job import Sampling
from smallarea.core.errors import InputError
from smallarea.tests.stress.scenarios import SCENARIOS
from smallarea.tests.support.replicates import replicated

LEAST_COVERAGE, MOST_FLAGGED = 0.9, 0.03
MOST_STOPPED = 0.1  # of the runs, where a model could have known
_COLUMNS = ("coverage", "false_flags", "warned", "stopped", "error", "direct_error")


def once(name, rng, seed):
    """One chain serves, except where convergence is among what is judged."""
    scenario = SCENARIOS[name]
    judged = "not_ok" in scenario.most or scenario.sets
    try:
        record = {
            "stopped": 0.0,
            **scenario.once(rng, Sampling(Engine.EMBEDDED, 4 if judged else 1, seed=seed)),
        }
    except InputError:
        record = {"stopped": 1.0}
    return {name: value for name, value in record.items() if judged or name != "not_ok"}


def _unsound(records):
    coverage, false = (records.filter(regex=f"{x}$").mean() for x in ("coverage", "flat_flagged"))
    return [*coverage.index[coverage < LEAST_COVERAGE], *false.index[false > MOST_FLAGGED]]


def misses(scenario, records):
    """The figures out of bounds. Only a refusal or a failed check excuses poor coverage."""
    means = records.mean()
    missed = [name for name, x in scenario.least.items() if not means.get(name, np.nan) >= x]
    missed += [name for name, x in scenario.most.items() if not means.get(name, np.nan) <= x]
    if means["stopped"] > MOST_STOPPED and not (scenario.unknowable or scenario.as_published):
        missed.append("stopped")
    excused = records["warned" if scenario.as_published else "stopped"] == 1
    return missed + _unsound(records[~excused])


def row(scenario, records):
    """Each mean, with its Monte Carlo standard error."""
    shown = {
        name: f"{values.mean():.3g}" + (f" ±{values.sem():.2g}" if len(values) > 1 else "")
        for name, values in records.items()
    }
    return {
        "sets": len(records),
        **{name: shown.pop(name, "") for name in _COLUMNS},
        "missed": ", ".join(misses(scenario, records)),
        "more": "; ".join(f"{name} {text}" for name, text in shown.items()),
    }


def main(arguments=None):
    parser = argparse.ArgumentParser(prog="scripts/stress", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"such as 'counts_*'; of {', '.join(SCENARIOS)}")
    parser.add_argument("--sets", type=int, default=20, help="data sets for each (20)")
    parser.add_argument("--fresh", action="store_true", help="discard earlier results first")
    parser.add_argument("--folder", type=Path, help="default: .local/stress")
    options = parser.parse_args(arguments)
    matches = {pattern: fnmatch.filter(SCENARIOS, pattern) for pattern in options.names or ["*"]}
    if unknown := [pattern for pattern, names in matches.items() if not names]:
        parser.error(f"unknown: {', '.join(unknown)}. Choose from {', '.join(SCENARIOS)}")
    if options.sets < 1:
        parser.error("--sets must be at least 1")
    folder = options.folder or Path(__file__).resolve().parents[2] / ".local/stress"
    folder.mkdir(parents=True, exist_ok=True)
    logging.getLogger("smallarea").setLevel(logging.ERROR)

    rows = {}
    for name in dict.fromkeys(name for names in matches.values() for name in names):
        if options.fresh:
            (folder / f"{name}.jsonl").unlink(missing_ok=True)
        sets = SCENARIOS[name].sets or options.sets * SCENARIOS[name].effort
        records = replicated(name, lambda *given, name=name: once(name, *given), sets, folder)
        rows[name] = row(SCENARIOS[name], pd.DataFrame(records))
        sys.stdout.write(f"{name}: {rows[name].pop('more')}\n")
        sys.stdout.flush()
    sys.stdout.write(f"\n{pd.DataFrame(rows).T.to_string()}\n")
    return int(any(each["missed"] for each in rows.values()))


if __name__ == "__main__":
    sys.exit(main())
