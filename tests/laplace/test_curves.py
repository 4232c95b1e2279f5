"""A covariate as a curve, in every model that has covariates and by both methods."""

import numpy as np
import pandas as pd
import pytest

from smallarea.core.choices import Method, Smoother
from smallarea.core.engines.job import Sampling
from smallarea.core.errors import InputError
from smallarea.core.examples.example import invented_places
from smallarea.core.graph.graph import Graph
from smallarea.core.latent.terms.curves import Curve
from smallarea.core.models.area.model import smooth_risk
from smallarea.core.models.area.settings import AreaModel
from smallarea.core.models.cells.settings import TimeModel
from smallarea.core.models.joint.model import joint_prevalence
from smallarea.core.models.joint.settings import JointModel
from smallarea.core.models.predictors import predictor
from smallarea.core.models.regional.model import survey_prevalence
from smallarea.core.models.regional.settings import FieldKind, Link, RegionalModel
from smallarea.core.posterior.saved import load_fit, save_fit
from smallarea.core.surveys.fields import SurveyFields
from smallarea.core.surveys.places import AreaTerms
from smallarea.core.surveys.respondents import read_survey
from smallarea.core.tables.counts import Counts
from smallarea.core.tables.design import Design
from smallarea.tests.support import cell_sets
from smallarea.tests.support.plugin import run_algorithm

JSA, MGCV = [1, 2, 8, 12], np.array([0.698, 0.797, 1.219, 1.435])  # against a jsa of 4
GRAPH = invented_places(40, np.random.default_rng(1)).graph
X = np.random.default_rng(2).permutation(np.linspace(-1, 1, 40))
HILL = 0.8 * np.exp(-4 * X**2)  # no line can follow it


def curve_of(fit, name):
    (found,) = [each for each in fit.exhibits if each.key == f"curve_{name}"]
    return found.table.rename(columns={found.x: "value", found.y: "med"})


def at_jsa(fit):
    table = curve_of(fit, "jsa")
    return np.interp(JSA, table["value"], table["med"]) / np.interp(4, table["value"], table["med"])


def test_the_curve_of_jsa_is_mgcvs(data, log):
    """Mgcv's model has no map, and an overdispersion for each cell."""
    cells = cell_sets.glasgow(data)
    covariates = np.column_stack([each.ravel() for each in cells.covariates.values()])
    fit = smooth_risk(
        Graph.from_pairs(range(len(covariates)), []),
        Counts.exact(cells.observed.ravel()),
        expected=cells.expected.ravel(),
        covariates=Design(tuple(cells.covariates), covariates),
        model=AreaModel(Smoother.EXCHANGEABLE, curves=("jsa",)),
        method=Method.FAST,
        feedback=log,
    )
    assert at_jsa(fit) == pytest.approx(MGCV, rel=0.03)


def test_with_the_map_it_still_rises_and_flattens(data):
    fit = cell_sets.glasgow(data).over_time(model=TimeModel(curves=("jsa",)), method=Method.FAST)
    slopes = np.diff(np.log(np.insert(at_jsa(fit), 2, 1))) / np.diff([1, 2, 4, 8, 12])
    assert (slopes > 0).all() and (np.diff(slopes) < 0).all()


def by_area(**given):
    cases = np.random.default_rng(3).poisson(150 * np.exp(HILL)).astype(float)
    given.update(covariates=Design(("x",), X[:, None]), model=AreaModel(curves=("x",)))
    return smooth_risk(GRAPH, Counts.exact(cases), expected=np.full(40, 150.0), **given)


def over_time(**given):
    due = np.full((3, 40), 50.0)
    cases = np.random.default_rng(3).poisson(due * np.exp(HILL)).astype(float)
    cells = cell_sets.CellSet(GRAPH, ("2001", "2002", "2003"), cases, due, {"x": X + 0 * due})
    return cells.over_time(model=TimeModel(curves=("x",)), **given)


def answers():
    area = np.repeat(np.arange(40), 800)
    is_case = np.random.default_rng(3).random(len(area)) < 1 / (1 + np.exp(1 - HILL[area]))
    table = pd.DataFrame({"area": np.array(GRAPH.ids)[area], "y": is_case.astype(int)})
    return table, SurveyFields(("y",), area="area")


def regional(**given):
    model = RegionalModel(field=FieldKind.LEROUX, link=Link.LOGIT, curves=("x",))
    given.update(model=model, area_terms=AreaTerms(pd.DataFrame({"x": X}), ("x",)))
    return survey_prevalence(GRAPH, read_survey(*answers(), area_ids=GRAPH.ids), **given)


def joint(**given):
    given.update(model=JointModel(reference="p1", curves=("x",)), covariates=pd.DataFrame({"x": X}))
    return joint_prevalence(GRAPH, *answers(), **given)


@pytest.mark.parametrize("fit", [by_area, over_time, regional, joint])
def test_both_methods_find_a_hill(fit):
    exact, fast = (
        curve_of(fit(method=method, sampling=Sampling(chains=1, draws=1500)), "x")
        for method in (Method.MCMC, Method.FAST)
    )
    columns = ["lo", "med", "hi"]
    gaps = np.log(fast[columns] / exact[columns]) / np.log(exact["hi"] / exact["lo"]).mean() * 4
    assert np.sqrt((gaps**2).mean()).max() < 0.18
    truth = 0.8 * (np.exp(-4 * exact["value"] ** 2) - 1)
    assert np.log(exact["med"]).to_numpy() == pytest.approx(truth.to_numpy(), abs=0.2)


@pytest.mark.parametrize("fit", [regional, joint])
def test_a_saved_fit_predicts_with_its_curve(fit, tmp_path):
    save_fit(fit(method=Method.FAST), tmp_path / "fit.sabfit")
    model = predictor(load_fit(tmp_path / "fit.sabfit"))
    chance = model.probabilities(np.arange(40), model.all_cells())[-1].mean(axis=0).ravel()
    assert np.log(chance / (1 - chance)) == pytest.approx(HILL - 1, abs=0.15)


def test_the_prior_is_the_integral_of_the_second_derivative_squared():
    values, grid = np.random.default_rng(1).gamma(2, size=200), np.linspace(0, 1, 20_001)
    basis = Curve("x", values).basis(values.min() + np.ptp(values) * grid)
    second = np.diff(basis, 2, axis=0)
    penalty = second.T @ second
    assert penalty / penalty[0, 0] == pytest.approx(np.eye(len(penalty)), abs=1e-3)


def test_a_covariate_of_few_values_is_refused(log):
    given = {"covariates": Design(("x",), X.round()[:, None]), "expected": np.full(40, 9.0)}
    model = AreaModel(curves=("x",))
    with pytest.raises(InputError, match="'x' has only 3 different values"):
        smooth_risk(GRAPH, Counts.exact(np.arange(40.0)), model=model, feedback=log, **given)


def test_every_algorithm_with_covariates_takes_curves(provider):
    having = {
        name: {x.name() for x in provider.algorithms() if x.parameterDefinition(name)}
        for name in ("COVARIATES", "CURVES")
    }
    assert "smooth_risk" in having["CURVES"] and having["CURVES"] == having["COVARIATES"]


def test_a_field_under_curves_alone_is_plotted_in_the_report(provider, tmp_path):
    made = run_algorithm("example_data", KIND=0, AREAS=40, OUTPUT="TEMPORARY_OUTPUT")
    given = {"OBSERVED": "observed", "EXPECTED": "expected", "CURVES": "poverty", "METHOD": 1}
    outputs = {"OUTPUT": "TEMPORARY_OUTPUT", "OUTPUT_REPORT": tmp_path / "report.html"}
    run_algorithm("smooth_risk", INPUT=made.layer(), **given, **outputs)
    page = outputs["OUTPUT_REPORT"].read_text(encoding="utf-8")
    assert "The effect of poverty" in page and "sigma_curve_poverty" in page
