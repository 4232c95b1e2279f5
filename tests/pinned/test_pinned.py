"""A change of structure keeps every number. After a change of model, `scripts/record pins`."""

import json

import pytest

from smallarea.tests.pinned import runs
from smallarea.tests.pinned.record import HERE

pytestmark = pytest.mark.usefixtures("provider")


def pinned(name):
    return json.loads((HERE / "numbers" / f"{name}.json").read_text(encoding="utf-8"))


def moved(then, now):
    """Results are kept in single precision."""
    return {
        key: (was, now.get(key))
        for key, was in then.items()
        if now.get(key) != pytest.approx(was, rel=0, abs=1e-4 * was[1] + 1e-9)
    }


@pytest.mark.parametrize("name", runs.FITS)
def test_the_log_density_and_the_mode(name, tmp_path):
    assert moved(pinned(name), runs.fit(name, tmp_path)) == {}


@pytest.mark.parametrize("name", runs.SAVED)
def test_what_a_fit_of_release_1_0_0_leads_to(name, tmp_path):
    assert moved(pinned(name), runs.from_saved(name, tmp_path)) == {}
