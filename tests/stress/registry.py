"""Real deaths are thinned, and the measures are scored on the deaths that were left out."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from smallarea.core.choices import Method, Scale, Standard
from smallarea.core.feedback import LOGGED
from smallarea.core.measures.inequality import line_ends
from smallarea.core.models.adjusted_rate import smooth_adjusted_rate
from smallarea.core.models.rates.model import smooth_rates
from smallarea.core.models.rates.settings import adjusted_rate, life_table
from smallarea.core.posterior import gaps
from smallarea.core.posterior.cell_rates import CellRates
from smallarea.core.posterior.convergence import judge
from smallarea.core.tables.case_fields import CaseFields
from smallarea.core.tables.cases.age_counts import read_age_counts
from smallarea.core.tables.cases.tally import CaseTables
from smallarea.core.tables.counts import Counts
from smallarea.tests.stress.real import DATA
from smallarea.tests.support.count_sets import layer_and_graph

_SETS = {
    "bavaria_mortality": ("districts", "id", "person_years", ("sex",)),
    "michigan_heart": ("counties", "GEOID", "population", ()),
}


@cache
def deaths(name):
    layer, key, people, groups = _SETS[name]
    graph = layer_and_graph(DATA / name / f"{layer}.gpkg", key)[1]
    table = pd.read_csv(DATA / name / "deaths.csv", dtype={key: str})
    fields = CaseFields(key, "deaths", people, (*groups, "age"), age="age", period="year")
    return graph, read_age_counts(graph.ids, CaseTables(table), fields)[0]


def thinned(rows, share, rng):
    kept = rng.binomial(rows.counts.values.astype(int), share)
    parts = ((kept, share), (rows.counts.values - kept, 1 - share))
    return (replace(rows, counts=Counts.exact(x), people=y * rows.people) for x, y in parts)


def _in_cells(rows):
    """The deaths and the people, as (2, ages, groups, periods, areas)."""
    at = rows.age, rows.group, rows.period, rows.area
    found = np.zeros((2, *(x.max() + 1 for x in at)))
    found[(slice(None), *at)] = rows.counts.values, rows.people
    return found


def _covered(draws, truth, variance, rng):
    """The truth's own noise is added to the draws, which are the last axis."""
    noisy = draws + np.sqrt(variance)[..., None] * rng.standard_normal(draws.shape)
    low, high = np.quantile(noisy, [0.025, 0.975], axis=-1)
    return float(((low <= truth) & (truth <= high))[np.isfinite(truth + variance)].mean())


def bavaria(rng, sampling, share):
    """Life expectancy by district, sex and year, and over the last five years; and its gap."""
    graph, rows = deaths("bavaria_mortality")
    kept, left = thinned(rows, share, rng)
    wanted = life_table(kept, 0, 75, Standard.EUROPEAN_2013, 1e5, LOGGED)
    fit = smooth_rates(graph, wanted, method=Method.FAST, sampling=sampling)
    rates, table, left = CellRates.of(fit), wanted.measures[0], _in_cells(left)
    draws = np.array([[x.draws[0].T for x in rates.at(k)[2::2]] for k in range(17)]).swapaxes(0, 1)
    (truth, noise), (raw, _) = table.unsmoothed(*left), table.unsmoothed(*_in_cells(kept))
    pooled, pooled_noise = table.unsmoothed(*left[..., -5:, :].sum(axis=3))
    known = np.isfinite(truth + raw)
    error, direct = (
        np.mean(((x - truth) ** 2 - noise[..., 0])[known]) ** 0.5
        for x in (np.median(draws, -1), raw)
    )

    given = pd.read_csv(DATA / "bavaria_mortality/quintiles_2016.csv", dtype={"id": str})
    quintile = given.set_index("id")["quintile"][list(graph.ids)].to_numpy() - 1
    by_quintile = left @ np.eye(5)[quintile]
    years, variances = table.unsmoothed(*by_quintile)
    parts = [x for x in gaps.by_quantile(fit, "le", quintile, None, LOGGED) if x.group != "All"]
    slopes = []
    for number, part in enumerate(parts):
        start, end = line_ends(np.eye(5), part.totals.exposure, Scale.AS_GIVEN)
        at, weights = (number % 2, number // 2), end - start
        slopes.append(
            (part.totals.draws[0] @ weights, years[at] @ weights, variances[at][:, 0] @ weights**2)
        )
    drawn, true, variance = map(np.array, zip(*slopes))
    verdict = judge(fit)
    return {
        "coverage": _covered(draws, truth, noise[..., 0], rng),
        "pooled_coverage": _covered(draws[:, -5:].mean(axis=1), pooled, pooled_noise[..., 0], rng),
        "slope_coverage": _covered(drawn, true, variance, rng),
        "slope_over_true": float(drawn.mean() / true.mean()),
        "error": error,
        "direct_error": direct,
        "over_direct": error / direct,
        "raw_lacking": float(np.isnan(raw).mean()),
        "warned": float(bool(verdict.doubts)),
        "stopped": float(bool(verdict.failures)),
    }


def michigan(rng, sampling):
    """Half the deaths are predicted from the others, by one fit and by a fit for each year."""
    graph, rows = deaths("michigan_heart")
    (kept, left), given = thinned(rows, 0.5, rng), {"method": Method.FAST, "sampling": sampling}
    fit = smooth_rates(graph, adjusted_rate(kept, Standard.US_2000, 1e5, LOGGED), **given)
    together, apart = CellRates.of(fit).effects.means()[:, :, 0], []
    for year in range(10):
        own = {x: getattr(kept, x)[kept.period == year] for x in ("area", "age", "people")}
        one = replace(kept, counts=kept.counts.take(kept.period == year), periods=None, **own)
        apart.append(
            smooth_adjusted_rate(graph, one, per=1, **given).cells.of(np.arange(83)).mean(1)
        )

    def deviance(rates):
        due, cases = rates[left.area, left.period, left.age] * left.people, left.counts.values
        return 2 * np.sum(cases * np.log(np.maximum(cases, 1) / due) - cases + due)

    one, ten = deviance(together), deviance(np.stack(apart, axis=1))
    return {"deviance": one, "deviance_apart": ten, "over_apart": one / ten}
