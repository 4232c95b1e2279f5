"""Counts by period, age and outcome, with truths that their models would not draw."""

from dataclasses import replace

import numpy as np

from smallarea.core.choices import Method, RelativeTo
from smallarea.core.models.area.model import smooth_risk
from smallarea.core.models.cells.settings import TimeModel
from smallarea.core.posterior.summary import summarize
from smallarea.core.tables.counts import Counts
from smallarea.tests.stress.scoring import as_second, columns_of, grid, hills, says, score
from smallarea.tests.support.cell_sets import CellSet

SIDE, YEARS = 8, np.arange(2011, 2019)
_CENTRED = (YEARS - YEARS.mean())[:, None]


def still(rng):
    return 0.25 * hills(SIDE, rng) + 0 * _CENTRED


def diverging(rng):
    """Straight lines, with slopes that are smooth on the map."""
    return still(rng) + _CENTRED * (0.03 * hills(SIDE, rng) - 0.02)


def moving(rng):
    """An epidemic that crosses the map, with eight times the risk at its crest."""
    place = np.indices((SIDE, SIDE))[0].ravel()
    return still(rng) + np.log(8) * np.exp(-((place - (YEARS - YEARS[0])[:, None]) ** 2) / 2)


def one_outbreak(rng):
    eta = still(rng)
    eta[-1, rng.integers(SIDE**2)] += np.log(4)
    return eta


def over_time(rng, sampling, truth, method=Method.FAST, reported=1.0):
    """Only the share `reported` of the last year's cases is in."""
    eta = truth(rng)
    expected = np.tile(rng.lognormal(np.log(12), 0.6, SIDE**2), (len(YEARS), 1))
    cases = rng.poisson(expected * np.exp(eta)).astype(float)
    cases[-1] = rng.binomial(cases[-1].astype(int), reported)
    cells = CellSet(grid(SIDE), tuple(map(str, YEARS)), cases, expected, {})
    model = TimeModel(relative_to=RelativeTo.PERIOD)
    summary = summarize(cells.over_time(model=model, method=method, sampling=sampling))
    slope, relative = np.polyfit(YEARS, eta, 1)[0].round(12), np.exp(eta)
    relative /= np.average(relative, 1, expected)[:, None]
    overall = np.polyfit(YEARS, np.log(np.average(np.exp(eta), 1, expected)), 1)[0].round(12)
    trends = {"ch": np.exp(slope), "dt": np.exp(slope - overall)}
    more = {}
    for prefix, values in trends.items():
        more.update(as_second(prefix, score(summary, values, prefix=prefix, direct=values)))
    found = score(replace(summary, quantities=summary.periods), relative.ravel(), **more)
    return {**found, "said_late": float(says(summary, "not all reported"))}


def outcomes(rng, sampling, shared):
    """A common and a rare disease, whose patterns have this correlation."""
    first, other = hills(SIDE, rng), hills(SIDE, rng)
    other -= first * (first @ other) / len(first)
    risk = np.exp(
        0.3 * np.array([first, shared * first + np.sqrt(1 - shared**2) * other / other.std()])
    )
    expected = rng.lognormal(0, 0.6, SIDE**2) * np.array([[40], [4]])
    cells = CellSet(
        grid(SIDE), ("common", "rare"), rng.poisson(expected * risk) * 1.0, expected, {}
    )
    summary = summarize(cells.as_outcomes(sampling=sampling))
    alone = smooth_risk(
        cells.graph, Counts.exact(cells.observed[1]), expected=expected[1], method=Method.FAST
    )
    apart = np.sqrt(np.mean((columns_of(summarize(alone)).columns["med"] - risk[1]) ** 2))
    found = score(summary, risk[1], prefix="r2")
    composite = score(summary, np.average(risk, 0, expected), prefix="cx")
    return {**found, **as_second("composite", composite), "over_alone": found["error"] / apart}
