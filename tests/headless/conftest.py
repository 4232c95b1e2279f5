import pytest

from smallarea.core.choices import Engine
from smallarea.tests.support.headless import Profile


@pytest.fixture(scope="session")
def shared_profile(tmp_path_factory):
    return Profile(tmp_path_factory.mktemp("headless") / "José's profile").link_checkout()


@pytest.fixture
def profile(shared_profile):
    yield shared_profile
    shared_profile.end_processes()


@pytest.fixture(params=[Engine.EMBEDDED, Engine.CMDSTAN], ids=["embedded", "cmdstan"])
def engine(request):
    if request.param is Engine.CMDSTAN:
        request.getfixturevalue("real_cmdstan")
    return request.param


@pytest.fixture(scope="session")
def areas(provider, tmp_path_factory):
    from smallarea.tests.support.plugin import run_algorithm

    path = tmp_path_factory.mktemp("input") / "my counties é.gpkg"
    return run_algorithm("example_data", AREAS=30, OUTPUT=path)["OUTPUT"]


@pytest.fixture
def job(areas, tmp_path):
    """The parameters of a small run."""
    fields = {"ID_FIELD": "id", "OBSERVED": "observed", "EXPECTED": "expected"}
    return {
        "INPUT": areas,
        **fields,
        "CHAINS": 2,
        "DRAWS": 100,
        "OUTPUT": tmp_path / "ré sult.gpkg",
    }
