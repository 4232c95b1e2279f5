"""Every set of counts by area and period, or by area and outcome, in the real data."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from smallarea.core.graph.graph import Graph
from smallarea.core.models.cells.data import CellCounts
from smallarea.core.tables.counts import Counts
from smallarea.core.tables.design import Design
from smallarea.tests.support.count_sets import layer_and_graph

CANCERS = ("prostate", "breast", "lung", "colorectal", "bladder", "nhl")


@dataclass(frozen=True)
class CellSet:
    """Arrays are (levels, areas)."""

    graph: Graph
    levels: tuple
    observed: np.ndarray
    expected: np.ndarray
    covariates: dict

    @property
    def cells(self):
        values = [each.ravel() for each in self.covariates.values()]
        design = Design(tuple(self.covariates), np.reshape(values, (-1, self.observed.size)).T)
        return CellCounts(Counts.exact(self.observed.ravel()), self.expected.ravel(), design)

    def with_missing(self, share=0.2):
        lost = np.random.default_rng(1).random(self.observed.shape) < share
        return replace(self, observed=np.where(lost, np.nan, self.observed))

    def first(self, count):
        covariates = {name: values[:count] for name, values in self.covariates.items()}
        cut = (each[:count] for each in (self.levels, self.observed, self.expected))
        return CellSet(self.graph, *cut, covariates)


def _long(graph, table, area, level, observed="observed", expected="expected", covariates=()):
    def wide(name):
        return table.pivot(index=level, columns=area, values=name)[list(graph.ids)]

    counts, due = (wide(name).to_numpy(float) for name in (observed, expected))
    levels = tuple(map(str, wide(observed).index))
    return CellSet(graph, levels, counts, due, {x: wide(x).to_numpy(float) for x in covariates})


def _wide(graph, table, names):
    observed, expected = (
        table[[f"{name}_{end}" for name in names]].to_numpy(float).T for end in ("obs", "exp")
    )
    return CellSet(graph, names, observed, expected, {})


def glasgow(data, covariates=("jsa", "price", "pm10")):
    _, graph = layer_and_graph(data / "glasgow_respiratory/zones.gpkg", "IZ")
    table = pd.read_csv(data / "glasgow_respiratory/admissions.csv")
    return _long(graph, table, "IZ", "year", covariates=covariates)


def ohio(data):
    _, graph = layer_and_graph(data / "ohio_lung/counties.gpkg", "fips")
    table = pd.read_csv(data / "ohio_lung/county_year.csv", dtype={"fips": str})
    return _long(graph, table, "fips", "year")


def valencia(data):
    _, graph = layer_and_graph(data / "valencia_cancer/municipalities.gpkg", "id")
    table = pd.read_csv(data / "valencia_cancer/oral_by_period.csv", dtype={"id": str})
    return _long(graph, table, "id", "period")


def michigan(data):
    """By year, at the rates of each age over all years."""
    _, graph = layer_and_graph(data / "michigan_heart/counties.gpkg", "GEOID")
    table = pd.read_csv(data / "michigan_heart/deaths.csv", dtype={"GEOID": str})
    totals = table.groupby("age")[["deaths", "population"]].transform("sum")
    table["expected"] = table["population"] * totals["deaths"] / totals["population"]
    table = table.groupby(["GEOID", "year"], as_index=False)[["deaths", "expected"]].sum()
    return _long(graph, table, "GEOID", "year", "deaths")


def spain(data):
    _, graph = layer_and_graph(data / "spain_simulated/municipalities.gpkg", "ID")
    table = pd.read_csv(data / "spain_simulated/lung_1991_2015.csv.gz", dtype={"ID": str})
    return _long(graph, table, "ID", "year", "obs", "exp")


def new_york_cancers(data):
    table, graph = layer_and_graph(data / "ny_cancer_tracts/regions.gpkg", "region")
    return _wide(graph, table, CANCERS)


def west_yorkshire(data):
    table, graph = layer_and_graph(data / "west_yorkshire_cancer/wards.gpkg", "id")
    return _wide(graph, table, ("oral", "lung"))


OVER_TIME = {"glasgow": glasgow, "ohio": ohio, "valencia": valencia, "michigan": michigan}
