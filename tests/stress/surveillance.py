"""False alarms and false clusters, on series that no model here would draw."""

import datetime as dt

import numpy as np
import shapely

from smallarea.core.feedback import LOGGED
from smallarea.core.scan.clusters import scan_clusters
from smallarea.core.scan.over_time import scan_over_time
from smallarea.core.scan.settings import Scan
from smallarea.core.surveillance.alarms import find_alarms
from smallarea.core.surveillance.focused_tests import stones_test
from smallarea.core.tables.cases.period_counts import PeriodCounts
from smallarea.core.tables.counts import Counts
from smallarea.core.tables.periods.reading import read_periods
from smallarea.tests.stress.scoring import grid, hills


def by_week(cases, exposure=1.0):
    """From (weeks, areas)."""
    mondays = [(dt.date(2015, 1, 5) + dt.timedelta(weeks=k)).isoformat() for k in range(len(cases))]
    exposure = np.broadcast_to(exposure, cases.shape).ravel().astype(float)
    return PeriodCounts(
        read_periods(np.array(mondays), "week")[0], Counts.exact(cases.ravel()), exposure
    )


def quiet_series(rng, sampling, cases, clumping=0.0, wobble=0.0, weeks=260, outbreaks=0):
    """A peaked season and a trend. Cases may come in clumps, and all areas may wobble together."""
    years, size = np.arange(weeks + 26) / 52.18, rng.lognormal(0, 0.5, 49)
    shared = np.convolve(rng.normal(0, wobble / 3**0.5, len(years) + 2), np.ones(3), "valid")
    level = np.exp(0.8 * np.sin(np.pi * (years + rng.random())) ** 4 + 0.03 * years + shared)
    means = cases * np.outer(level / level.mean(), size * np.exp(0.3 * hills(7, rng)))
    events = rng.poisson(means / (1 + clumping))
    counts = events + rng.poisson(clumping * events)
    for start in rng.integers(0, weeks - 4, outbreaks):
        struck = rng.random(49) < rng.choice([0.05, 1])
        counts[start : start + 3, struck] += rng.poisson(3 * means[start : start + 3, struck] + 3)
    found = find_alarms(grid(7), by_week(counts, size), 26, 0.01)
    large = found.areas["expected"] >= 20
    return {
        "over_stated": found.areas["alarm"].mean() / 0.01,
        **({"large_over_stated": found.areas["alarm"][large].mean() / 0.01} if cases >= 20 else {}),
        "map_over_stated": found.totals["alarm"].mean() / 0.01,
        "excess_coverage": float(found.excess["lo"] <= 0 <= found.excess["hi"]),
    }


def no_cluster(rng, sampling, has_people, is_classic=True):
    """Where it is not classic, areas differ, and the whole map has a season."""
    people, points = rng.lognormal(0, 0.6, 30), shapely.points(rng.random((30, 2)))
    means = 3 * people * np.ones((10, 1))
    if not is_classic:
        means *= rng.lognormal(0, 0.3, 30) * np.exp(0.5 * np.sin(np.arange(10)))[:, None]
    scan = Scan(replicates=99, seed=sampling.seed, overdispersion=not is_classic)
    found = scan_over_time(
        list(map(str, range(30))),
        points,
        by_week(rng.poisson(means), people),
        scan,
        has_people=has_people,
    )
    return {"false_maps": float((found.table["p_value"] <= 0.05).any())}


def unequal_areas(rng, sampling):
    """Sizes that differ as counties' do, and risks that differ with no pattern."""
    people, points = rng.lognormal(0, 1.2, 100), shapely.points(rng.random((100, 2)))
    cases = Counts.exact(rng.poisson(20 * people * rng.lognormal(0, 0.2, 100)))
    scan = Scan(replicates=99, seed=sampling.seed)
    found = scan_clusters(list(map(str, range(100))), points, cases, people, scan)
    return {"false_maps": float((found.table["p_value"] <= 0.05).any())}


def no_source(rng, sampling):
    expected = rng.lognormal(1, 0.8, 100)
    found = stones_test(
        rng.poisson(expected), expected, rng.random(100), 199, sampling.seed, LOGGED
    )
    return {"false_maps": float(found.p_value <= 0.05)}
