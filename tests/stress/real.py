"""Real truths: a whole population of schools, and surveys large enough to check against."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from scipy import stats

from smallarea.core.graph.contiguity import contiguity
from smallarea.core.graph.graph import Graph
from smallarea.core.graph.regions import contract
from smallarea.core.models.area.model import smooth_rate
from smallarea.core.models.joint.model import joint_prevalence
from smallarea.core.models.joint.settings import JointModel
from smallarea.core.models.regional.settings import Link
from smallarea.core.posterior.summary import summarize
from smallarea.core.surveys.fields import SurveyFields
from smallarea.core.tables.counts import Counts
from smallarea.tests.stress.scoring import columns_of, score, verdict_of
from smallarea.tests.stress.surveys import carried, direct_shares, fit_groups, fit_regions
from smallarea.tests.support.maps import read_map

SHARED = Path(__file__).resolve().parents[3] / "shared"
DATA = SHARED / "data"
DIVISIONS = (  # the Census Bureau's, by state code
    "09 23 25 33 44 50", "34 36 42", "17 18 26 39 55", "19 20 27 29 31 38 46",
    "10 11 12 13 24 37 45 51 54", "01 21 28 47", "05 22 40 48", "04 08 16 30 32 35 49 56",
    "02 06 15 41 53",
)  # fmt: skip


def _graph(path, field, kept=None):
    layer = read_map(path)
    rows = np.ones(len(layer.table), bool) if kept is None else layer.table[field].isin(kept)
    ids, shapes = list(layer.table[field][rows]), layer.shapes[np.asarray(rows)]
    return contiguity(ids, shapes, crs=layer.crs), shapes


def _people(table, ids, traits):
    """(areas, *levels): the table's total weight."""
    index = pd.MultiIndex.from_product([ids, *(sorted(table[x].unique()) for x in traits)])
    totals = table.groupby(["area", *traits])["weight"].sum()
    totals = totals.reindex(index if traits else list(ids), fill_value=0)
    return totals.to_numpy(float).reshape(index.levshape)


@cache
def schools():
    table = pd.read_csv(DATA / "california_schools/population.csv", dtype={"fips": str})
    met = (table["sch.wide"] == "Yes").astype(int)
    table = table[["stype", "dnum"]].assign(area=table["fips"], ill=met, weight=1.0)
    return _graph(DATA / "california_schools/counties.gpkg", "fips")[0], table


def school_sample(table, design, rng):
    """The three designs of the survey package's own samples."""
    if design == "simple":
        return table.sample(200, random_state=rng).assign(weight=len(table) / 200)
    if design == "stratified":
        strata = [(table[table["stype"] == x], n) for x, n in (("E", 100), ("H", 50), ("M", 50))]
        return pd.concat(x.sample(n, random_state=rng).assign(weight=len(x) / n) for x, n in strata)
    districts = table["dnum"].unique()
    drawn = [table[table["dnum"] == x] for x in rng.choice(districts, 40, replace=False)]
    return pd.concat(
        x.sample(min(5, len(x)), random_state=rng).assign(
            weight=len(districts) / 40 * len(x) / min(5, len(x))
        )
        for x in drawn
    )


def california(rng, sampling, design, model, census=True):
    """Each county's share of schools that met their target."""
    graph, population = schools()
    table = school_sample(population, design, rng)
    fields = SurveyFields(("ill",), weight="weight", area="area", categories=("stype",))
    fields = replace(fields, psu="dnum") if design == "two_stage" else fields
    people = _people(population, graph.ids, ["stype"])
    if model == "groups":
        summary = fit_groups(graph, table, fields, people if census else None, sampling)
    else:
        summary = carried(fit_regions(graph, table, fields, sampling), graph.ids, people)
    truth = direct_shares(population, graph, "ill")
    large = np.where(people.sum(axis=1) >= 50, truth, np.nan)
    return score(
        summary,
        truth,
        direct=direct_shares(table, graph, "ill"),
        coverage_of_large=score(summary, large, direct=large)["coverage"],
    )


@cache
def nation():
    raw = pd.read_csv(DATA / "brfss_2023_national/respondents.csv.gz")
    table = pd.DataFrame(
        {
            "area": raw["state_fips_inferred"].map("{:02}".format),
            "age": raw["AGE_CATEGORIES"].where(raw["AGE_CATEGORIES"] < 14),
            "sex": raw["SEX"],
            "education": raw["EDUCATION_LEVEL"].where(raw["EDUCATION_LEVEL"] < 9),
            "obesity": raw["BMICAT"].map({1: 0, 2: 0, 3: 0, 4: 1}),
            "diabetes": raw["DIABETES"].map({1: 1, 2: 0, 3: 0, 4: 0}),
            "binge": raw["SOCIAL_DRINKER"].map({1: 0, 2: 1}),
            "weight": 1.0,
        }
    )
    table = table[table["area"] < "57"].dropna(subset=["age", "education"])
    graph = _graph(DATA / "us_counties/states.gpkg", "state_fips", set(table["area"]))[0]
    return graph, table.astype({"age": int, "education": int})


def _standardised(table, graph, outcome, standard):
    """Each state's share at the standard's ages, and its standard error."""
    cells = table.groupby(["area", "age"])[outcome].agg(["mean", "size"])
    share, size = (cells[x].unstack().loc[list(graph.ids)].to_numpy() for x in cells)
    return share @ standard, np.sqrt(share * (1 - share) / size @ standard**2)


def states_resampled(rng, sampling, model):
    """200 respondents from each state. The truth is what all of its thousands said."""
    graph, table = nation()
    table = table.dropna(subset=["obesity", "binge"]).assign(age=lambda x: x["age"] // 5 + 1)
    sample = table.groupby("area").sample(200, replace=True, random_state=rng)
    fields = SurveyFields(("obesity",), area="area", age="age")
    people, direct = _people(table, graph.ids, ["age"]), direct_shares(sample, graph, "obesity")
    if model == "joint":
        fields = replace(fields, outcomes=("obesity", "binge"))
        summary = summarize(joint_prevalence(graph, sample, fields, sampling=sampling))
        standard = sample["age"].value_counts(normalize=True).sort_index().to_numpy()
        first, second = (_standardised(table, graph, x, standard)[0] for x in fields.outcomes)
        other = score(summary, second, prefix="c2")["coverage"]
        return score(summary, first, prefix="c1", second_coverage=other)
    if model == "groups":
        summary = fit_groups(graph, sample, fields, people, sampling)
    else:
        summary = carried(fit_regions(graph, sample, fields, sampling), graph.ids, people)
    return score(summary, direct_shares(table, graph, "obesity"), direct=direct)


def states_jointly(rng, sampling, second, **model):
    """A miss is an interval that does not touch the direct one, for either condition."""
    graph, table = nation()
    table = table.dropna(subset=["obesity", second])
    fields = SurveyFields(("obesity", second), area="area", age="age")
    fit = joint_prevalence(graph, table, fields, model=JointModel(**model), sampling=sampling)
    summary, record = summarize(fit), {"misses": 0, "outside": 0, "contradicted": 0}
    standard = table["age"].value_counts(normalize=True).sort_index().to_numpy()
    for prefix, outcome in zip(("c1", "c2"), fields.outcomes):
        result = columns_of(summary, prefix)
        found, (direct, error) = result.columns, _standardised(table, graph, outcome, standard)
        low, high = direct - 1.96 * error, direct + 1.96 * error
        record["misses"] += np.sum((found["hi"] < low) | (found["lo"] > high))
        record["outside"] += np.sum((found["hi"] < direct) | (found["lo"] > direct))
        record["contradicted"] += np.sum((found["flag"] == "high") & (direct < result.threshold))
        record["contradicted"] += np.sum((found["flag"] == "low") & (direct > result.threshold))
    return {**{name: float(x) for name, x in record.items()}, **verdict_of(summary)}


def _carried_down(graph, region, table, fields, sampling, link):
    """Fits the regions, and carries the fit to the areas with their respondents as the census.

    The direct estimates are noisy, so coverage is worked out from the error that noise leaves over.
    """
    regions = contract(graph, region, [f"r{k}" for k in range(region.max() + 1)])
    of_area, (outcome,) = dict(zip(graph.ids, np.array(regions.ids)[region])), fields.outcomes
    coarse = table[[outcome, "age", *fields.categories, "weight"]].assign(
        area=table["area"].map(of_area)
    )
    fit = fit_regions(regions, coarse, fields, sampling, link)
    summary = carried(
        fit, graph.ids, _people(table, graph.ids, ["age", *fields.categories]), region
    )
    found, direct = columns_of(summary).columns, direct_shares(table, graph, outcome)
    weights = table.groupby("area")["weight"]
    size = (weights.sum() ** 2 / weights.agg(lambda w: w @ w)).reindex(graph.ids).to_numpy()
    mean, known = found["mean"], size >= 30
    excess = ((direct - mean) ** 2 - mean * (1 - mean) / size) / mean**2
    spread = mean * np.sqrt(max(excess[known].mean(), 1e-12))
    held = stats.norm.cdf(found["hi"], mean, spread) - stats.norm.cdf(found["lo"], mean, spread)
    flags = np.isin(found["flag"], ["high", "low"]).sum()
    return {"coverage": float(held[known].mean()), "flags": float(flags), **verdict_of(summary)}


def divisions_to_states(rng, sampling, outcome):
    graph, table = nation()
    region = [next(k for k, x in enumerate(DIVISIONS) if state in x) for state in graph.ids]
    fields = SurveyFields((outcome,), area="area", age="age", categories=("sex", "education"))
    table = table.dropna(subset=[outcome])
    return _carried_down(graph, np.array(region), table, fields, sampling, Link.LOG)


@cache
def king_county():
    raw = pd.read_csv(DATA / "brfss_king_county/respondents.csv", dtype={"zipcode": str})
    graph, shapes = _graph(DATA / "brfss_king_county/zcta_2010.gpkg", "ZCTA5CE10")
    table = raw[["sex", "educau", "obese", "diab2"]].assign(
        area=raw["zipcode"], weight=raw["rwt_llcp"], age=np.digitize(raw["age"], [45, 65]) + 1
    )
    table = table[table["area"].isin(graph.ids) & raw["age"].notna()].dropna(subset=["weight"])
    return graph, shapely.get_coordinates(shapely.centroid(shapes)), table


def thirds_to_zips(rng, sampling, outcome):
    """The county is cut into thirds, across a direction drawn at random."""
    graph, centres, table = king_county()
    region = 3 * np.argsort(np.argsort(centres @ rng.normal(size=2))) // graph.size
    fields = SurveyFields(
        (outcome,), weight="weight", area="area", age="age", categories=("sex", "educau")
    )
    table = table.dropna(subset=[outcome, "sex", "educau"])
    return _carried_down(graph, region, table, fields, sampling, Link.LOG)


def thin_zips(rng, sampling):
    """With no census. 98174 has one respondent."""
    graph, _, table = king_county()
    fields = SurveyFields(("diab2",), weight="weight", area="area", age="age", categories=("sex",))
    summary = fit_groups(graph, table, fields, None, sampling)
    thin = table["area"].value_counts().reindex(graph.ids, fill_value=0).to_numpy() < 5
    flagged = columns_of(summary).columns["flag"] != "none"
    return {"thin_flagged": float(flagged[thin].sum()), **verdict_of(summary)}


def italy(rng, sampling):
    folder = SHARED / "cases/italy-divergence"
    table, links = (pd.read_csv(folder / name) for name in ("regions.csv", "links.csv"))
    pairs = pd.Index(table["region"]).get_indexer(links.to_numpy().ravel()).reshape(-1, 2)
    graph, counts = Graph.from_pairs(table["region"], pairs), Counts.exact(table["deaths"])
    fit = smooth_rate(graph, counts, table["pop"], sampling=sampling)
    return {"diverged": float(fit.run.divergences > 0), **verdict_of(summarize(fit))}
