"""Every set of counts by area and period, or by area and outcome, in the real data."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from smallarea.core.choices import Method
from smallarea.core.examples.example import Places
from smallarea.core.graph.graph import Graph
from smallarea.core.latent.likelihoods.counts import CountLikelihood
from smallarea.core.latent.second_axis import OrderedAxis
from smallarea.core.models.area.data import read_smoothing
from smallarea.core.models.cells.data import pose
from smallarea.core.models.cells.settings import TimeModel
from smallarea.core.models.outcomes import smooth_outcomes
from smallarea.core.models.over_time import smooth_over_time
from smallarea.core.tables.cases.age_counts import AgeCounts
from smallarea.core.tables.cases.area_counts import AreaData
from smallarea.core.tables.cases.period_counts import PeriodCounts
from smallarea.core.tables.counts import Counts
from smallarea.core.tables.design import Design
from smallarea.core.tables.periods.reading import read_periods
from smallarea.tests.support.count_sets import layer_and_graph
from smallarea.tests.support.feedback import RecordedFeedback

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
    def by_period(self):
        values = [each.ravel() for each in self.covariates.values()]
        design = Design(tuple(self.covariates), np.reshape(values, (-1, self.observed.size)).T)
        periods = read_periods(self.levels, "period", feedback=RecordedFeedback())[0]
        counts = Counts.exact(self.observed.ravel())
        return PeriodCounts(periods, counts, self.expected.ravel(), covariates=design)

    def over_time(self, **given):
        return smooth_over_time(self.graph, self.by_period, feedback=RecordedFeedback(), **given)

    def as_outcomes(self, **given):
        outcomes = [
            AreaData(Counts.exact(cases, name), due, True, "expected", None)
            for name, cases, due in zip(self.levels, self.observed, self.expected)
        ]
        return smooth_outcomes(self.graph, outcomes, feedback=RecordedFeedback(), **given)

    def posed(self):
        """The default model over time."""
        data, log = self.by_period, RecordedFeedback()
        axis = OrderedAxis(read_smoothing(TimeModel(), log), data.periods.steps())
        likelihood = CountLikelihood(data.counts, data.exposure, binomial=False)
        return pose(self.graph, likelihood, data.covariates, axis, TimeModel(), log)

    def forecast_coverage(self, method=Method.FAST):
        """Of the last period's counts, when it is held out."""
        fit = self.first(-1).over_time(model=TimeModel(forecast=1), method=method)
        risks = fit.cells.of(np.arange(self.graph.size))[:, :, -1]
        counts = np.random.default_rng(1).poisson(risks * self.expected[-1][:, None])
        low, high = np.quantile(counts, [0.025, 0.975], axis=1)
        return np.mean((low <= self.observed[-1]) & (self.observed[-1] <= high))

    def with_missing(self, share=0.2):
        lost = np.random.default_rng(1).random(self.observed.shape) < share
        return replace(self, observed=np.where(lost, np.nan, self.observed))

    def first(self, count):
        return self.between(0, count)

    def between(self, start, end):
        covariates = {name: values[start:end] for name, values in self.covariates.items()}
        cut = (each[start:end] for each in (self.levels, self.observed, self.expected))
        return CellSet(self.graph, *cut, covariates)


def cell_draws(fit):
    """(chains, draws, cells), period after period."""
    draws = fit.cells.of(np.arange(fit.graph.size)).transpose(1, 2, 0)
    return draws.reshape(*fit.quantities[0].draws.shape[:2], -1)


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


def valencia_causes(data):
    _, graph = layer_and_graph(data / "valencia_cancer/municipalities.gpkg", "id")
    table = pd.read_csv(data / "valencia_cancer/three_causes.csv", dtype={"id": str})
    return _wide(graph, table.set_index("id").loc[list(graph.ids)], ("cirrhosis", "lung", "oral"))


def influenza(data):
    """Germany's 416 weeks, at the overall rate."""
    districts, graph = layer_and_graph(data / "germany_flu/districts.gpkg", "id")
    table = pd.read_csv(data / "germany_flu/weekly.csv", dtype={"id": str})
    people = table["id"].map(districts["population_2001"]).astype(float)
    table["expected"] = people * table["cases"].sum() / people.sum()
    return _long(graph, table, "id", "t", "cases")


def west_yorkshire(data):
    table, graph = layer_and_graph(data / "west_yorkshire_cancer/wards.gpkg", "id")
    return _wide(graph, table, ("oral", "lung"))


def drifting(data, periods):
    """Simulated on Ohio's counties: a lasting map, and departures from it that fade."""
    real, rng = ohio(data), np.random.default_rng(1)
    field = Places(real.graph, None).smooth_field
    lasting, departures = 0.2 * field(rng), [0.1 * field(rng)]
    while len(departures) < periods:
        departures.append(0.8 * departures[-1] + 0.06 * field(rng))
    due = np.tile(real.expected[-1], (periods, 1))
    cases = rng.poisson(due * np.exp(lasting + np.array(departures))).astype(float)
    return CellSet(real.graph, tuple(map(str, range(1901, 1901 + periods))), cases, due, {})


def new_york_ages(data):
    """Real people, and five years of a simulated cancer: rare in the young, one map at all ages."""
    _, graph = layer_and_graph(data / "ny_zcta/zcta_2010.gpkg", "ZCTA5CE10")
    table = pd.read_csv(data / "ny_zcta/population_age_2018_2022.csv", dtype={"zipcode": str})
    table = table.set_index("zipcode").drop(columns="Total").reindex(list(graph.ids))
    people, rng = 5 * table.fillna(0).to_numpy(float), np.random.default_rng(1)
    risk = np.exp(0.2 * Places(graph, None).smooth_field(rng) + rng.normal(0, 0.1, graph.size))
    rate = 400e-5 / (1 + np.exp((66 - 5 * np.arange(18)) / 5.5))
    cases = rng.poisson(people * rate * risk[:, None]).astype(float)
    area, age = np.indices(people.shape).reshape(2, -1)
    ages = ("0-4", *table.columns[1:])
    return graph, AgeCounts(ages, area, age, Counts.exact(cases.ravel()), people.ravel())


OVER_TIME = {"glasgow": glasgow, "ohio": ohio, "valencia": valencia, "michigan": michigan}
