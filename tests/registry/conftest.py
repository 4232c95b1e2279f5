import numpy as np
import pandas as pd
import pytest
import shapely

from smallarea.tests.support.plugin import make_layer, save_layer, squares


@pytest.fixture
def areas():
    ids = [f"A{k:02}" for k in range(36)]
    shapes = shapely.from_wkt(squares(6, 6))
    return pd.DataFrame({"id": ids, "name": [f"Town {x}" for x in ids], "geometry": shapes})


@pytest.fixture
def cases(areas):
    """Two sites by two sexes, two ages and three years. Lung cancer rises to the east."""
    levels = {
        "id": areas["id"],
        "site": ["Lung", "Non-Hodgkin"],
        "sex": ["F", "M"],
        "age": ["0-64", "65+"],
        "year": [2020, 2021, 2022],
    }
    table = pd.MultiIndex.from_product(levels.values(), names=list(levels)).to_frame(index=False)
    rng, place = np.random.default_rng(1), table["id"].str[1:].astype(int)
    table["people"] = 2000 + 137 * (place * 7 % 11) + 900 * (table["age"] == "0-64")
    risk = np.where(table["site"] == "Lung", 3 * np.exp(0.2 * (place % 6 - 2.5)), 0.5)
    table["cases"] = rng.poisson(table["people"] / 1000 * risk * (1 + (table["age"] == "65+")))
    return table


@pytest.fixture
def files(areas, cases, tmp_path, qgis_app):
    layer = make_layer(areas.drop(columns="geometry"), squares(6, 6))
    cases.to_csv(tmp_path / "cases.csv", index=False)
    return {
        "INPUT": save_layer(layer, tmp_path / "areas.gpkg"),
        "ID_FIELD": "id",
        "TABLE": tmp_path / "cases.csv",
        "CASES": "cases",
        "POPULATION": "people",
    }
