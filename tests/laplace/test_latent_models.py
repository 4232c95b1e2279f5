"""Each family's list of terms, against its plain program in stan/reference.

Both give Laplace's approximation to the likelihood of some hyperparameters. The cells' terms are
held to dense algebra in tests/cells/test_density.py.
"""

import numpy as np
import pandas as pd
import pytest

from smallarea.core.choices import NORMAL_SMOOTHERS, Parts
from smallarea.core.engines.laplace.mode import find_mode
from smallarea.core.engines.laplace.score import score
from smallarea.core.engines.laplace.solvers.cholesky import CholeskySolver
from smallarea.core.feedback import LOGGED
from smallarea.core.graph.regions import contract
from smallarea.core.latent.terms.car import IntrinsicCar
from smallarea.core.models.groups import data as groups
from smallarea.core.models.groups.settings import GroupModel, Variant
from smallarea.core.models.joint import latent as joint
from smallarea.core.models.joint.data import prepare_study
from smallarea.core.models.joint.settings import JointModel
from smallarea.core.models.regional.data import prepare
from smallarea.core.models.regional.latent import Split
from smallarea.core.models.regional.settings import FieldKind, Link, RegionalModel
from smallarea.core.surveys.fields import SurveyFields
from smallarea.tests.areas.test_density import Case
from smallarea.tests.groups.test_log_density import GRAPH, survey_totals
from smallarea.tests.support import reference
from smallarea.tests.support import small_survey as small
from smallarea.tests.support.reference import reference_program, sds_and_root


def laplace(program, hyperparameters, effects):
    """Over the `effects`, from the values given, with the others held."""
    point, moved = (
        program.unconstrain({**hyperparameters, **{x: v + step for x, v in effects.items()}})
        for step in (0, 1)
    )
    own = np.flatnonzero(point != moved)
    for _ in range(12):
        height, gradient = program.log_prob_grad(point)
        steps = 1e-5 * np.eye(len(point))[own]
        slopes = [
            program.log_prob_grad(point - x)[1] - program.log_prob_grad(point + x)[1] for x in steps
        ]
        curvature = np.array(slopes)[:, own] / 2e-5
        step = np.linalg.solve(curvature, gradient[own])
        point[own] += step / max(1, np.abs(step).max())
    return height - np.linalg.slogdet(curvature)[1] / 2


def check(model, name, data, observed, restated, effects):
    """The program without its `observed` data gives the prior, which is taken out."""
    whole = reference_program(name, data)
    prior = reference_program(name, {**data, **observed})
    solver, hyperparameters, gaps = CholeskySolver(model, LOGGED), model.hyperparameters, []
    rng = np.random.default_rng(1)
    for free in hyperparameters.start + rng.normal(0, 0.5, (4, len(hyperparameters.start))):
        mode = find_mode(solver, hyperparameters.at(free), model.start, None, LOGGED, drift=1e-7)
        given = restated(hyperparameters.at(free)), effects
        gaps.append([mode.log_likelihood, laplace(whole, *given) - laplace(prior, *given)])
    assert np.ptp(gaps, axis=0)[0] > 0.1
    assert np.ptp(np.diff(gaps)) < 2e-3

    def averaged(free):
        found = mode
        for _ in range(12):
            start = found.eta, found.gaussian.variance
            found = find_mode(solver, hyperparameters.at(free), *start, LOGGED, drift=1e-7)
        return found

    step = rng.normal(0, 0.01, len(free))
    rise = (averaged(free + step).log_likelihood - averaged(free - step).log_likelihood) / 2
    gradient = score(model, averaged(free), free, inform=False).gradient
    assert gradient @ step == pytest.approx(rise, abs=0.02 * np.linalg.norm(gradient * step))


def split_root(root):
    return sds_and_root(root @ root.T)[:2]


@pytest.mark.parametrize("smoother", NORMAL_SMOOTHERS)
@pytest.mark.parametrize("parts", [Parts.OWN_LEVEL, Parts.AVERAGE_ZERO])
def test_counts_by_area(smoother, parts):
    problem = Case(smoother, parts, parts == Parts.AVERAGE_ZERO, "exponential(4.6)").problem
    none = {"y": np.zeros(9), "exposure": np.zeros(9), "C": 0, "term_starts": [0]}
    none.update(censored=[], terms=[], term_base=[])

    def restated(given):
        sds = [given[name] for name in problem.smoothing.priors]
        return {"sigma": sds, "rho": [given["rho"]] if "rho" in given else []}

    effects = {
        "gamma": np.zeros(2),
        "theta": np.zeros(9 * (smoother <= 1)),
        "x": np.zeros(9),
        "log_kappa": np.zeros(0),
        "nu_excess": np.zeros(0),
    }
    check(problem.latent, "area", reference.area_data(problem), none, restated, effects)


@pytest.mark.parametrize("variant", Variant)
@pytest.mark.parametrize("region", [None, np.array([0, 0, 1, 2, 2, 4, 5, 6])])
def test_groups(variant, region):
    model, totals = GroupModel(variant), survey_totals(7 if region is None else 8)
    data = reference.groups_data(totals, GRAPH, region, model)

    def restated(given):
        return dict(zip(("sd", "L"), map(np.array, zip(*map(split_root, given.values())))))

    rows = {"z_mu": data["N"], "z_v": 7 * data["has_v"], "x_omega": 7 * data["has_omega"]}
    effects = {"alpha": np.zeros(3), **{x: np.zeros((n, data["K"])) for x, n in rows.items()}}
    none = {"y": 0 * totals.cases, "n": 0 * totals.people}
    check(
        groups.latent_model(totals, GRAPH, region, model), "groups", data, none, restated, effects
    )


@pytest.mark.parametrize(
    ("kind", "link"),
    [
        (FieldKind.ADAPTIVE_LEROUX, Link.LOGIT),
        (FieldKind.LEROUX, Link.LOG),
        (FieldKind.BYM2, Link.LOGIT),
    ],
)
def test_regions(kind, link):
    model = RegionalModel(group="race", factors=("school",), field=kind, link=link)
    terms, totals, *_ = prepare(
        small.GRAPH, small.read(small.respondents()), model, small.AREA_TERMS
    )
    data = reference.regional_data(terms, totals, kind)

    def restated(given):
        found = dict(zip(("sd_gamma", "L_gamma"), split_root(given["walk"])))
        found.update(zip(("sd_w", "L_w"), split_root(given["field"])))
        own = given.get("dependence", np.zeros(0))
        rho = [given["rho"]] if "rho" in given else []
        return {**found, "nu": own[:2], "lambda_linked": own[2:8], "rho": rho}

    effects = {"fixed": data["fixed_mean"], "z_gamma": np.zeros((2, 3)), "z_w": np.zeros((7, 3))}
    none = {"cases": 0 * totals.cases, "noncases": 0 * totals.noncases}
    check(Split(terms, kind, totals).latent(LOGGED), "regional", data, none, restated, effects)


@pytest.mark.parametrize("own_effects", [False, True])
def test_joint_categories(own_effects):
    rng, model = np.random.default_rng(2), JointModel(own_effects=own_effects)
    levels = {"area": GRAPH.ids, "age": [1, 2, 3], "y": list("klm")}
    people = pd.DataFrame({name: rng.choice(each, 900) for name, each in levels.items()})
    fields, region = SurveyFields(("y",), area="area", age="age"), np.array([0, 0, 1, 2, 3, 3, 3])
    study = prepare_study(GRAPH, people, fields, None, None, region, model, LOGGED).data
    car = IntrinsicCar(contract(GRAPH, study.region_of_area, study.regions), model.parts)
    values, vectors = np.linalg.eigh(car.covariance())
    data = reference.joint_data(study, model, vectors * values.clip(0) ** 0.5, np.arange(2))

    def restated(given):
        found = dict(zip(("sd_eta", "L_eta"), split_root(given["walk"])))
        for name, scale, rest in (("area", "sigma_v", "lambda"), ("region", "sigma_u", "kappa")):
            found.update(
                {scale: abs(given[name][0]), f"{rest}_rest": given[name][1:] / given[name][0]}
            )
        return {**found, "sd_own": given.get("own", [])}

    shapes = {
        "coefficients": (1, 2),
        "z_eta": (2, 2),
        "x_v": 7,
        "z_u": 4,
        "z_own": (7 * own_effects, 2),
    }
    effects = {name: np.zeros(shape) for name, shape in shapes.items()}
    none = {"cases": 0 * data["cases"], "total": 0 * data["total"]}
    check(
        joint.latent_model(study, model.parts, model.priors), "joint", data, none, restated, effects
    )
