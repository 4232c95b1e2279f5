import geopandas
import pandas as pd
import pytest

import smallarea

QUICK = {"id_field": "id", "method": "fast", "draws": 100}
MORTALITY = {"cases": "deaths", "population": "population", "age_field": "age", **QUICK}


@pytest.fixture(scope="session")
def example():
    made = smallarea.example_data("mortality", areas=30)
    return made.to_frame(), made.tables["table"]


@pytest.fixture(scope="session")
def lives(example):
    return smallarea.life_expectancy(*example, period="year", group_field="sex", **MORTALITY)


@pytest.fixture(scope="session")
def bavaria(data):
    folder = data / "bavaria_mortality"
    areas = geopandas.read_file(folder / "districts.gpkg")
    scores = pd.read_csv(folder / "deprivation.csv", dtype={"id": str}).query("year == 2016")
    table = pd.read_csv(folder / "deaths.csv", dtype={"id": str})
    return areas.merge(scores[["id", "gisd_score"]]), table.drop(columns="population")
