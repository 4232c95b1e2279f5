"""A change of structure keeps every number. After a change of model, `scripts/record pins`."""

import json

import pytest

from smallarea.tests.pinned import runs
from smallarea.tests.pinned.record import HERE

pytestmark = pytest.mark.usefixtures("provider")


def pinned(name):
    return json.loads((HERE / "numbers" / f"{name}.json").read_text(encoding="utf-8"))


def moved(then, now):
    def tolerance(key):
        return 1e-6 if key.startswith("job") else 1e-4  # results are kept in single precision

    return {
        key: (was, now.get(key))
        for key, was in then.items()
        if now.get(key) != pytest.approx(was, rel=0, abs=tolerance(key) * was[1] + 1e-9)
    }


@pytest.mark.parametrize("name", runs.FITS)
def test_stans_data_and_the_draws_of_a_seed(name, tmp_path):
    if runs.software() != pinned("software"):
        pytest.skip(f"the draws were pinned with {pinned('software')}")
    assert moved(pinned(name), runs.fit(name, tmp_path)) == {}


@pytest.mark.parametrize("name", runs.SAVED)
def test_what_a_fit_of_release_1_0_0_leads_to(name, tmp_path):
    assert moved(pinned(name), runs.from_saved(name, tmp_path)) == {}
