"""Real counts as their own truth: thinned, held out or shuffled."""

from functools import cache

import numpy as np
import pandas as pd

import smallarea
from smallarea.core.choices import Method, Smoother
from smallarea.core.examples.example import Places
from smallarea.core.models.area.model import smooth_risk
from smallarea.core.models.area.settings import AreaModel
from smallarea.core.models.cells.settings import TimeModel
from smallarea.core.posterior.known_totals import KnownTotals, benchmark
from smallarea.core.posterior.summary import Reading, summarize
from smallarea.core.posterior.totals import add_up
from smallarea.core.scan.clusters import scan_clusters
from smallarea.core.scan.settings import Scan
from smallarea.core.tables.counts import Counts
from smallarea.tests.stress.estimates import smoothed
from smallarea.tests.stress.real import DATA
from smallarea.tests.stress.scoring import columns_of, grid, hills, score
from smallarea.tests.support import cell_sets, count_sets, real_fits
from smallarea.tests.support.cell_sets import CellSet
from smallarea.tests.support.maps import read_map


def thinned(rng, cases, share):
    """A binomial share of each count, and the rest as its truth, on the scale of the whole."""
    kept = rng.binomial(np.asarray(cases, dtype=int), share)
    return Counts.exact(kept), (cases - kept) / (1 - share)


def glasgow_totals(rng, sampling, by):
    """2011, thinned to 4%, and added up by fifths of `by`, or else by chance to 20 districts."""
    real = cell_sets.glasgow(DATA)
    (counts, rest), due = thinned(rng, real.observed[-1], 0.04), real.expected[-1]
    fit = smooth_risk(real.graph, counts, expected=0.04 * due, method=Method.FAST)
    group = pd.qcut(real.covariates[by][-1], 5, labels=False) if by else rng.permutation(271) % 20
    names = list(map(str, range(group.max() + 1)))
    found = add_up(fit, group, names, Reading()).quantities[0].columns
    truth = np.bincount(group, rest) / np.bincount(group, due)
    return {
        "coverage": float(np.mean((found["lo"][:-1] <= truth) & (truth <= found["hi"][:-1]))),
        "error": float(np.sqrt(np.mean((found["med"][:-1] - truth) ** 2))),
        "direct_error": float(np.sqrt(np.mean((found["raw"][:-1] - truth) ** 2))),
        "gap": float(found["med"][-2] / found["med"][0]),
        "true_gap": float(truth[-1] / truth[0]),
    }


@cache
def seven_states():
    """Deaths at 55 to 64 in the northern plains, where some counties are mostly American Indian."""
    _, graph = count_sets.layer_and_graph(DATA / "us_counties/counties.gpkg", "fips")
    table = pd.read_csv(DATA / "us_counties/mortality_55_64_2014_2018.csv", dtype={"GEOID": str})
    table = table[table["GEOID"].str[:2].isin(["27", "30", "31", "38", "46", "55", "56"])]
    table = table.dropna(subset=["deaths.male", "deaths.female"]).set_index("GEOID")
    frame = table[["ai"]].assign(
        deaths=table["deaths.male"] + table["deaths.female"],
        people=table["pop.at.risk.male"] + table["pop.at.risk.female"],
    )
    links = pd.DataFrame(np.array(graph.ids)[graph.edges], columns=["from_id", "to_id"])
    return frame, links[links.isin(frame.index).all(axis=1)]


def northern_counties(rng, sampling):
    """Thinned to 20%. `*_covered` is of the counties that are over 30% American Indian.

    The truth is itself a count, so it is covered if it lies within the interval for a new count.
    """
    (whole, links), record = seven_states(), {}
    counts, rest = thinned(rng, whole["deaths"].to_numpy(), 0.2)
    due = (whole["people"] * whole["deaths"].sum() / whole["people"].sum()).to_numpy()
    frame = whole[["ai"]].assign(deaths=counts.values, due=0.2 * due)
    apart = (whole["ai"] > 0.3 * (100 if whole["ai"].max() > 1 else 1)).to_numpy()
    given = {"neighbors": links, "method": "fast", "chains": 1, "seed": sampling.seed}
    for name, more in {"plain": {}, "heavy": {"model": 5}, "field": {"covariates": "ai"}}.items():
        found = smallarea.smooth_risk(frame, "deaths", "due", **given, **more)
        again = rng.poisson(found.posterior.quantities[0].draws[0] * 0.8 * due) / 0.8
        low, high = np.quantile(again, [0.025, 0.975], axis=0)
        covered = (low <= rest) & (rest <= high)
        record[f"{name}_covered"] = float(covered[apart].mean())
        record[f"{name}_risk"] = float(found.columns["rr_med"][apart].mean())
        if not more:
            record["named"] = float(any("with 'ai' more" in x for x in found.verdict.assumptions))
            record["coverage"] = float(covered.mean())
    return {**record, "true_risk": float((rest / due)[apart].mean())}


def no_outlier(rng, sampling):
    """What heavy tails cost where they are not needed."""
    risk, due = np.exp(0.2 * hills(10, rng) + rng.normal(0, 0.1, 100)), rng.lognormal(2.7, 0.6, 100)
    given, cases = {"expected": due, "sampling": sampling}, Counts.exact(rng.poisson(due * risk))
    normal, heavy = (
        score(summarize(smooth_risk(grid(10), cases, model=AreaModel(x), **given)), risk)
        for x in (Smoother.BYM2, Smoother.HEAVY_TAILS)
    )
    return {**heavy, "over_normal": heavy["error"] / normal["error"]}


def benchmarked(rng, sampling, error=0.0):
    """A simulated map whose districts have one large area, or only one. `error` is relative."""
    risk, district = np.exp(0.2 * hills(10, rng) + rng.normal(0, 0.1, 100)), np.arange(100) // 6
    district[-4:], expected = 16 + np.arange(4), rng.lognormal(np.log(15), 0.5, 100)
    expected[:96:6] *= 12
    cases = rng.poisson(expected * risk)
    fit = smooth_risk(grid(10), Counts.exact(cases), expected=expected, method=Method.FAST)
    sizes = np.bincount(district, expected)
    values = np.bincount(district, np.maximum(cases, 0.5)) / sizes
    if error:
        values = np.bincount(district, expected * risk) / sizes * rng.normal(1, error, 20)
    known = KnownTotals(tuple(map(str, range(20))), district, values, error * values)
    before, after = (summarize(x, fitted=fit) for x in (fit, benchmark(fit, known)))
    large = np.where(expected > sizes[district] / 4, risk, np.nan)
    found = score(after, risk, of_large=score(after, large)["coverage"])
    return {**found, "over_before": found["error"] / score(before, risk)["error"]}


def shuffled_scan(rng, sampling, place):
    """Real pairs of observed and expected counts, in places that are not theirs."""
    if place == "glasgow":
        real, layer = cell_sets.glasgow(DATA), read_map(DATA / "glasgow_respiratory/zones.gpkg")
        cases, due, shapes = real.observed[-1], real.expected[-1], layer.shapes
    else:
        layer = read_map(DATA / "ny_cancer_tracts/regions.gpkg")
        rows = (layer.table["county"] == "36029").to_numpy()
        cases, due = (layer.table[f"lung_{x}"].to_numpy(float)[rows] for x in ("obs", "exp"))
        shapes = layer.shapes[rows]
    order, ids = rng.permutation(len(cases)), list(map(str, range(len(cases))))
    scan = Scan(replicates=199, seed=sampling.seed)
    found = scan_clusters(ids, shapes, Counts.exact(cases[order]), due[order], scan, crs=layer.crs)
    return {
        "false_maps": float((found.table["p_value"] <= 0.05).any()),
        "classic_false_maps": float((found.table["p_classic"] <= 0.05).any()),
        "dispersion": found.dispersion,
    }


def _months(first, count):
    return tuple(str(month) for month in pd.period_range(f"{first}-01", periods=count, freq="M"))


def seasons(rng, sampling, months, cases=12):
    """No trend, and a season whose peak falls in any month."""
    phase = 2 * np.pi * (np.arange(months) / 12 - rng.uniform())
    risk = np.exp(0.5 * np.cos(phase) + 0.2 * np.cos(2 * phase))[:, None] * np.ones(25)
    expected = np.tile(rng.lognormal(np.log(cases), 0.4, 25), (months, 1))
    cells = CellSet(
        grid(5), _months(2021, months), rng.poisson(expected * risk) * 1.0, expected, {}
    )
    summary = summarize(cells.over_time(method=Method.FAST, sampling=sampling))
    return score(summary, np.ones(25), prefix="ch", direct=np.ones(25))


@cache
def influenza_by_month():
    weekly = cell_sets.influenza(DATA)
    month = (np.arange(416) + 0.5) * 12 // 52
    sums = (
        pd.DataFrame(x).groupby(month).sum().to_numpy() for x in (weekly.observed, weekly.expected)
    )
    return CellSet(weekly.graph, _months(2001, 96), *sums, {})


def danish_season(rng):
    """Denmark's deaths by month, shared out at random over a map."""
    table = pd.read_csv(DATA / "denmark_weekly_deaths/weekly.csv", parse_dates=["week"])
    weeks = table.groupby("week")["deaths"].sum()
    months = weeks.groupby((weeks.index + pd.Timedelta(days=3)).to_period("M")).agg(["sum", "size"])
    first = 12 * rng.integers(len(months) // 12 - 5)
    (deaths, weeks), people = months.to_numpy()[first : first + 72].T, rng.lognormal(0, 0.6, 25)
    shares = people * np.exp(0.1 * hills(5, rng))
    cases = np.array([rng.multinomial(x, shares / shares.sum()) for x in deaths], float)
    expected = np.outer(weeks, people) * deaths.sum() / weeks.sum() / people.sum()
    return CellSet(grid(5), _months(2001, 72), cases, expected, {})


def held_out_year(rng, sampling, name):
    """The last twelve months, or of Ohio three years. The score is the ranked probability score."""
    ahead = 3 if name == "ohio" else 12
    if name == "denmark":
        cells = danish_season(rng)
    elif name == "ohio":
        cells = cell_sets.ohio(DATA).first(rng.integers(11, 22))
    else:
        cells = influenza_by_month().first(12 * rng.integers(5, 9))
    given = {"model": TimeModel(forecast=ahead), "method": Method.FAST, "sampling": sampling}
    fit, truth = cells.first(-ahead).over_time(**given), cells.observed[-ahead:].T
    risks = fit.cells.of(np.arange(cells.graph.size))[:, :1000, -ahead:].swapaxes(0, 1)
    counts = rng.poisson(np.minimum(risks * cells.expected[-ahead:].T, 1e12))
    low, high = np.quantile(counts, [0.025, 0.975], axis=0)
    own = np.abs(counts - truth).mean() - np.abs(counts - np.roll(counts, 1, axis=0)).mean() / 2
    before = slice(-2 * ahead, -ahead) if ahead == 12 else slice(-ahead - 1, -ahead)
    last_time = (cells.observed[before] / cells.expected[before] * cells.expected[-ahead:]).T
    return {
        "coverage": float(np.mean((low <= truth) & (truth <= high))),
        "score": float(own),
        "over_year_before": float(own / np.abs(last_time - truth).mean()),
        "level": float(np.median(counts.sum(axis=(1, 2))) / truth.sum()),
    }


def county_shares(rng, sampling, size=100, year=79):
    """A third of each county's share of births that were not White, from a sample of 100."""
    table, graph = count_sets.layer_and_graph(DATA / "nc_sids/counties.gpkg", "FIPS")
    truth = (table[f"NWBIR{year}"] / table[f"BIR{year}"]).to_numpy() / 3
    share = rng.binomial(size, truth) / size
    given = pd.DataFrame({"estimate": share, "se": np.sqrt(share * (1 - share) / size)}, graph.ids)
    summary = smoothed(graph, given, sampling, error="se", method="fast")
    return score(summary, truth, bias=columns_of(summary).columns["mean"].mean() / truth.mean() - 1)


def king_county_admissions(rng, sampling, sd):
    """Among people with diabetes. 3,200 respondents give their number, and all give its truth."""
    graph, table = real_fits.king_county(DATA)
    table = table.dropna(subset=["diab2", "hracode"])
    share = table.groupby("hracode")["diab2"].mean().reindex(graph.ids).to_numpy()
    rate = 5000 * np.exp(sd * Places(graph, None).smooth_field(rng))
    areas = pd.DataFrame(
        {"people": 35_000, "admitted": rng.poisson(0.35 * share * rate)}, graph.ids
    )
    given = {"neighbors": graph, "seed": sampling.seed, "method": "fast"}
    sample = table[["hracode", "diab2"]].sample(3200, replace=True, random_state=rng)
    survey = smallarea.group_prevalence(
        areas, sample, outcome="diab2", survey_area="hracode", **given
    )
    found = smallarea.smooth_rate(areas, "admitted", "people", population_fit=survey, **given)
    return score(found.summary, rate, span=np.ptp(np.log(found.columns["rt_med"])))
