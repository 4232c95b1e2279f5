"""What was written against a release, or stored by it, still works."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from qgis.core import QgsProcessingModelAlgorithm
from scipy import sparse

from smallarea.core.models.predictors import predictor
from smallarea.core.posterior.predictive import predictive_checks
from smallarea.core.posterior.saved import load_fit
from smallarea.core.surveys.census import Census
from smallarea.core.surveys.poststratify import poststratify
from smallarea.provider.recipes import CHAINS
from smallarea.tests.released.chains import model_of
from smallarea.tests.released.interface import FLAG, broken, facts
from smallarea.tests.released.reference import PAGE, reference
from smallarea.tests.released.stub import STUB, stub
from smallarea.tests.released.tour import Tour
from smallarea.tests.support.plugin import make_layer, table_of

HERE = Path(__file__).parent
NEW = "TEMPORARY_OUTPUT"


def stored(name, pattern):
    paths = sorted(HERE.glob(f"*.*.*/{pattern}"))
    assert paths, f"No release has {pattern}."
    return pytest.mark.parametrize(name, paths, ids=[f"{p.parent.name}/{p.name}" for p in paths])


@pytest.fixture(scope="module")
def tour(provider, tmp_path_factory):
    return Tour(tmp_path_factory.mktemp("tour"))


def test_the_tour_leaves_no_algorithm_out(provider, tour):
    toured = {label.split("-")[0] for label in tour.results}
    without_own_fields = {"setup", "cases_to_map", "survey_to_map", "years_to_maps"}
    assert toured | without_own_fields == {each.name() for each in provider.algorithms()}


@stored("interface", "interface.txt")
def test_every_released_name_is_kept(provider, tour, interface):
    released = set(interface.read_text(encoding="utf-8").splitlines())
    assert sorted(broken(released, facts(provider, tour))) == []


@stored("interface", "interface.txt")
def test_a_new_parameter_is_optional(provider, interface):
    """The modeler calls an older model invalid if it lacks one that is not, default or no."""
    released = interface.read_text(encoding="utf-8")
    demanded = [
        f"{algorithm.name()}/{each.name()}"
        for algorithm in provider.algorithms()
        for each in algorithm.parameterDefinitions()
        if f"{algorithm.name()} requires" in released
        and f"{algorithm.name()} takes {each.name()}:" not in released
        and not each.flags() & FLAG.FlagOptional
    ]
    assert demanded == []


def test_the_reference_page_is_current(provider):
    assert PAGE.read_text(encoding="utf-8") == reference(provider), "scripts/record reference"


def test_the_librarys_stub_is_current():
    assert STUB.read_text(encoding="utf-8") == stub(), "scripts/record manual"


@pytest.mark.parametrize("name", CHAINS)
def test_a_chains_file_is_current_and_every_entry_reaches_a_step(provider, name):
    def wiring(model):
        sources = {
            (key, own): origin[0].toVariant()
            for key, child in model.childAlgorithms().items()
            for own, origin in child.parameterSources().items()
        }
        return sources, [
            (x.name(), x.description(), x.help()) for x in model.parameterDefinitions()
        ]

    made, shipped = QgsProcessingModelAlgorithm(), provider.algorithm(name)
    made.loadVariant(model_of(name))
    assert wiring(made) == wiring(shipped), "scripts/record manual"
    assert all(map(shipped.childAlgorithmsDependOnParameter, CHAINS[name].form.parameters))


@stored("fit", "*.sabfit")
def test_a_stored_fit_gives_the_fields_that_it_gave(run, fit, tmp_path):
    then, report = pd.read_csv(fit.with_suffix(".csv")), tmp_path / "report.html"
    areas = make_layer({"id": then["id"]})
    now = run("summarize_fit", FIT=fit, INPUT=areas, OUTPUT=NEW, OUTPUT_REPORT=report).table()
    pd.testing.assert_frame_equal(now[then.columns].astype(then.dtypes), then, rtol=1e-6)
    assert "Methods" in report.read_text(encoding="utf-8")


@stored("fit", "*_prevalence.sabfit")
def test_a_stored_survey_fit_still_predicts(fit):
    model = predictor(load_fit(fit))
    assert model.draws == 20
    assert len(model.all_cells()) > 1
    people = np.ones((2, *(len(each.levels) for each in model.variables)))
    census = Census(("x", "y"), people, np.ones((2, *[1] * len(model.variables))))
    shares = sparse.csr_matrix(np.eye(len(model.places))[[0, 0]])
    as_then, now = (poststratify(model, census, shares, small_area_sd=x) for x in (0, None))
    expected = model.probabilities(np.array([0]), model.all_cells())[0, :, 0].mean(axis=1)
    assert as_then.posterior.quantities[0].draws[0, :, 0] == pytest.approx(expected, rel=1e-4)
    assert np.isfinite(now.posterior.quantities[0].draws).all()


def test_a_stored_fit_gains_its_counts_and_the_cautions_that_it_is_due():
    folder = HERE / "1.0.0"
    areas = pd.read_csv(folder / "smooth_risk.csv")
    risk = load_fit(folder / "smooth_risk.sabfit").quantities[0]
    assert risk.events / risk.exposure == pytest.approx(areas["rr_raw"].to_numpy())
    groups = load_fit(folder / "group_prevalence.sabfit")
    (check,) = predictive_checks(groups)
    assert check.observed == pytest.approx(groups.arrays["cases"][check.areas].sum(axis=1))
    assert "one map" in load_fit(folder / "joint_prevalence.sabfit").cautions[-1]


@pytest.fixture
def smooth(run, tmp_path):
    def medians(folder, **neighbors):
        areas = shutil.copy(folder / "areas.gpkg", tmp_path)  # QGIS touches a file that it opens
        counts = {"ID_FIELD": "id", "OBSERVED": "observed", "EXPECTED": "expected", "METHOD": 1}
        return list(
            run("smooth_risk", INPUT=areas, **counts, **neighbors, OUTPUT=NEW).table().rr_med
        )

    return medians


@stored("weights", "weights.*")
def test_a_stored_weights_file_is_still_queen_contiguity(smooth, weights):
    assert smooth(weights.parent, NEIGHBORS_FILE=weights) == pytest.approx(smooth(weights.parent))


@stored("links", "links.gpkg")
def test_a_stored_links_layer_keeps_its_pairs_and_weights(run, smooth, links, tmp_path):
    areas = shutil.copy(links.with_name("areas.gpkg"), tmp_path / "borders.gpkg")
    fresh = run("neighbors", INPUT=areas, ID_FIELD="id", WEIGHTING=1, OUTPUT=tmp_path / "new.gpkg")
    copy = shutil.copy(links, tmp_path)
    assert table_of(copy)["weight"].nunique() > 1
    found = smooth(links.parent, NEIGHBORS=copy)
    assert found == pytest.approx(smooth(links.parent, NEIGHBORS=fresh["OUTPUT"]))
    assert found != pytest.approx(smooth(links.parent))


@stored("chain", "*.model3")
def test_a_stored_graphical_model_is_still_valid(provider, chain):
    model = QgsProcessingModelAlgorithm()
    assert model.fromFile(str(chain))
    assert model.validate() == (True, [])
    for child in model.childAlgorithms().values():
        taken = {each.name() for each in child.algorithm().parameterDefinitions()}
        assert set(child.parameterSources()) <= taken


def test_the_toolbox_shows_each_group_once(provider):
    groups = {(each.group(), each.groupId()) for each in provider.algorithms()}
    assert len(groups) == len({title for title, _ in groups}) == 5


def test_qgis_process_demands_no_parameter_that_has_a_default(provider):
    demanded = [
        f"{algorithm.name()}/{parameter.name()}"
        for algorithm in provider.algorithms()
        for parameter in algorithm.parameterDefinitions()
        if parameter.defaultValue() not in (None, "") and not parameter.checkValueIsAcceptable(None)
    ]
    assert demanded == []
