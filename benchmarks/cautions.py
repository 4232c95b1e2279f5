"""The verdicts of runs on the real data, with default settings but for the fast method."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from smallarea.benchmarks.harness import DATA
from smallarea.core.choices import Method
from smallarea.core.models.area.model import smooth_risk
from smallarea.core.posterior.convergence import judge
from smallarea.core.posterior.posterior import Posterior
from smallarea.core.tables.counts import Counts
from smallarea.core.tables.design import Design
from smallarea.tests.support import cell_sets, count_sets, real_fits
from smallarea.tests.support.feedback import RecordedFeedback


def one_level(name: str, level: int, covariates: bool, **given: Method) -> Posterior:
    real = getattr(cell_sets, name)(DATA)
    values = [x[level] for x in real.covariates.values()]
    design = Design(tuple(real.covariates), np.column_stack(values)) if covariates else None
    counts, due = Counts.exact(real.observed[level]), real.expected[level]
    log = RecordedFeedback()
    return smooth_risk(real.graph, counts, expected=due, covariates=design, feedback=log, **given)


def runs() -> Iterator[tuple[str, Callable[..., Posterior]]]:
    for name in count_sets.REAL_SETS:
        yield name, partial(real_fits.areas, name, DATA)
    for name in cell_sets.OVER_TIME:
        yield f"{name}, over time", partial(real_fits.periods, name, DATA)
        for level in (0, -1):
            yield f"{name}, period {level}", partial(one_level, name, level, False)
    for level in (0, -1):
        yield f"glasgow, period {level}, covariates", partial(one_level, "glasgow", level, True)
    for level in range(3):
        yield f"valencia, cause {level}", partial(one_level, "valencia_causes", level, False)
    others = ("three_causes", "west_yorkshire", "ages", "ages_of_a_year", "influenza_2007")
    for name in (*others, "twelve_groups", "regions", "joint"):
        yield name, partial(real_fits.SMALL[name], DATA)


def main() -> None:
    doubted, every = 0, list(runs())
    for name, fitting in every:
        verdict = judge(fitting(method=Method.FAST))
        doubted += verdict.trust != "ok"
        print(f"{name}: {verdict.trust}", *(f"\n  {x[:160]}" for x in verdict.doubts), flush=True)
    print(f"{doubted} of {len(every)} runs are not ok")
