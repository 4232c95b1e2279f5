"""Every set of area counts in the real data, and simulated ones, ready for `smooth_risk`."""

from dataclasses import dataclass
from functools import cache, partial

import numpy as np
import pandas as pd
from scipy.spatial import Delaunay

from smallarea.core.graph.contiguity import contiguity
from smallarea.core.graph.graph import Graph
from smallarea.core.graph.scaling import scaling_factors
from smallarea.core.sparse.shifted import ShiftedLaplacian
from smallarea.core.tables.counts import Counts
from smallarea.tests.support.feedback import RecordedFeedback
from smallarea.tests.support.maps import read_map


@dataclass(frozen=True)
class CountSet:
    graph: Graph
    observed: Counts
    expected: np.ndarray


@cache
def layer_and_graph(path, id_field):
    layer = read_map(path)
    ids = layer.ids(id_field)
    return layer.table.set_axis(ids), contiguity(ids, layer.shapes, feedback=RecordedFeedback())


def _at_overall_rate(graph, counts, population):
    population = np.asarray(population, dtype=float)
    rate = np.nansum(counts.values) / population[counts.observed].sum()
    return CountSet(graph, counts, population * rate)


def new_york(data, site="prostate"):
    table, graph = layer_and_graph(data / "ny_cancer_tracts/regions.gpkg", "region")
    return CountSet(graph, Counts.exact(table[f"{site}_obs"]), table[f"{site}_exp"].to_numpy())


def scotland(data):
    """On Morris's graph, whose islands are linked to the mainland."""
    table = pd.read_csv(data / "scotland_lip/bugs_data.csv")
    pairs = pd.read_csv(data / "scotland_lip/adjacency_connected.csv").to_numpy() - 1
    graph = Graph.from_pairs(table["id"].astype(str), pairs)
    return CountSet(graph, Counts.exact(table["y"]), table["E"].to_numpy())


def new_york_city(data, *, as_published=False):
    """As published, the offset is the population itself, raised to 10 where it is lower."""
    table = pd.read_csv(data / "nyc_pedestrian/injuries_2001.csv", dtype={"GEOID10": str})
    layer = read_map(data / "nyc_pedestrian/tracts_with_water.gpkg")
    rows = pd.Index(layer.ids("GEOID10")).get_indexer(table["GEOID10"])
    graph = contiguity(list(table["GEOID10"]), layer.shapes[rows], feedback=RecordedFeedback())
    counts, population = Counts.exact(table["events_2001"]), table["pop_2001"].clip(lower=10)
    if as_published:
        return CountSet(graph, counts, population.to_numpy(float))
    return _at_overall_rate(graph, counts, population)


def us_deaths_55_to_64(data, sex="male"):
    """Withheld counts are censored to 0 to 9."""
    _, graph = layer_and_graph(data / "us_counties/counties.gpkg", "fips")
    table = pd.read_csv(data / "us_counties/mortality_55_64_2014_2018.csv", dtype={"GEOID": str})
    table = table.set_index("GEOID").reindex(graph.ids)
    deaths, population = table[f"deaths.{sex}"].to_numpy(), table[f"pop.at.risk.{sex}"].to_numpy()
    withheld = np.where(np.isnan(deaths) & (population > 0), 1.0, np.nan)
    return _at_overall_rate(graph, Counts(deaths, 0 * withheld, 9 * withheld), population)


def us_all_deaths(data):
    _, graph = layer_and_graph(data / "us_counties/counties.gpkg", "fips")
    table = pd.read_csv(data / "us_counties/mortality_all_causes_2012_2016.csv", dtype=str)
    table = table.set_index("County Code").reindex(graph.ids).apply(pd.to_numeric, errors="coerce")
    return _at_overall_rate(graph, Counts.exact(table["Deaths"]), table["Population"])


def infant_deaths(data, year=74):
    table, graph = layer_and_graph(data / "nc_sids/counties.gpkg", "FIPS")
    return _at_overall_rate(graph, Counts.exact(table[f"SID{year}"]), table[f"BIR{year}"])


def leukemia(data):
    table, graph = layer_and_graph(data / "ny_leukemia/tracts.gpkg", "AREAKEY")
    return _at_overall_rate(graph, Counts.exact(table["Cases"]), table["POP8"])


def pennsylvania(data):
    _, graph = layer_and_graph(data / "pennsylvania_lung/counties.gpkg", "county")
    table = pd.read_csv(data / "pennsylvania_lung/strata.csv")
    totals = table.groupby(["race", "gender", "age"])[["cases", "population"]].transform("sum")
    table["expected"] = table["population"] * totals["cases"] / totals["population"]
    table = table.groupby("county")[["cases", "expected"]].sum().loc[list(graph.ids)]
    return CountSet(graph, Counts.exact(table["cases"]), table["expected"].to_numpy())


def tompkins(data, site):
    table = pd.read_csv(data / "ny_zcta/tompkins_cancer_by_zip_2005_2009.csv", dtype={"zip": str})
    layer = read_map(data / "ny_zcta/zcta_2010.gpkg")
    rows = pd.Index(layer.ids("ZCTA5CE10")).get_indexer(table["zip"])
    shapes = np.where(rows >= 0, layer.shapes[rows], None)
    graph = contiguity(list(table["zip"]), shapes, feedback=RecordedFeedback())
    counts = Counts.exact(table[f"{site}_observed"])
    return CountSet(graph, counts, table[f"{site}_expected"].to_numpy(float))


def simulated(areas, typical_count=10.0, sigma=0.3, seed=1):
    """BYM2 risks, four fifths spatial, on a random triangulation with uneven populations."""
    rng = np.random.default_rng(seed)
    triangles = Delaunay(rng.uniform(size=(areas, 2))).simplices
    pairs = np.vstack([triangles[:, [0, 1]], triangles[:, [1, 2]], triangles[:, [0, 2]]])
    graph = Graph.from_pairs([f"a{area}" for area in range(areas)], pairs)
    pattern = ShiftedLaplacian(graph.laplacian())
    phi = pattern.factor(scaling_factors(graph, pattern)[0], 1e-6).draw(1, rng)[:, 0]
    effect = sigma * (0.8**0.5 * (phi - phi.mean()) + 0.2**0.5 * rng.standard_normal(areas))
    expected = typical_count * rng.lognormal(0, 0.8, areas)
    return CountSet(graph, Counts.exact(rng.poisson(expected * np.exp(effect))), expected)


REAL_SETS = {
    **{
        f"ny_{site}": partial(new_york, site=site)
        for site in ("prostate", "breast", "lung", "colorectal", "bladder", "nhl")
    },
    "us_men": us_deaths_55_to_64,
    "us_women": partial(us_deaths_55_to_64, sex="female"),
    "us_all": us_all_deaths,
    "nyc": new_york_city,
    "scotland": scotland,
    "sids_74": infant_deaths,
    "sids_79": partial(infant_deaths, year=79),
    "leukemia": leukemia,
    "pennsylvania": pennsylvania,
    "tompkins_prostate": partial(tompkins, site="prostate"),
    "tompkins_breast": partial(tompkins, site="breast"),
}
