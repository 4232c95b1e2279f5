import numpy as np
import pandas as pd
import pytest

from smallarea.core.errors import InputError
from smallarea.core.surveys.reshape import plain_map, reshape_population

WIDE = pd.DataFrame(
    {"zip": ["01", "02"], "all": [200, 0], "teens": ["10", "-"], "twenties": ["25", "-"]}
)


def shares(**changes):
    rules = {"column": ["teens", "twenties"], "percent_of": "all", "times": [0.4, None]}
    return pd.DataFrame({**rules, "age": "18-29", **changes})


def test_percentages_become_counts_and_rows_of_one_kind_add_up():
    long = reshape_population(WIDE, "zip", shares())
    assert long.to_dict("list") == {
        "zip": ["01", "02"],
        "age": ["18-29"] * 2,
        "population": [58, 0],
    }


def test_columns_named_as_categories_keep_a_missing_count_null(log):
    long = reshape_population(WIDE, "zip", plain_map(["teens", "twenties"], "age"), log)
    assert np.array_equal(long["population"], [10, 25, np.nan, np.nan], equal_nan=True)
    assert "02" in log.warnings[0]


@pytest.mark.parametrize(
    ("mapping", "message"),
    [
        (shares(column=["teens"] * 2, times=1), "count twice"),
        (shares(column=["teens", "all"]), "more than 100"),
        (shares(age=["18-29", None]), "empty column name or category"),
        (shares().drop(columns="age"), "a field for each trait"),
        (shares(column=["teens", "thirties"]), "thirties"),
    ],
)
def test_a_faulty_map_is_refused(mapping, message):
    with pytest.raises(InputError, match=message):
        reshape_population(WIDE, "zip", mapping)
