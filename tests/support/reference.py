"""The data of the programs in stan/reference, and how far a tuned program is from its own."""

import numpy as np
import stanli
from scipy import stats

from smallarea.core.choices import Priors, Smoother
from smallarea.core.engines.laplace.approximation import Approximation
from smallarea.core.engines.laplace.solvers.cholesky import CholeskySolver
from smallarea.core.engines.stan.job import STAN_FOLDER
from smallarea.core.engines.stan.sampler import program_source
from smallarea.core.feedback import LOGGED
from smallarea.core.latent.terms.car import IntrinsicCar
from smallarea.core.latent.terms.series import walk_basis
from smallarea.core.models.area.reparameterize.job import model_data, stan_order
from smallarea.core.models.cells.reparameterize import job as cells_job
from smallarea.core.models.groups.data import (
    covariance_prior,
    intercept_prior,
    prior_basis,
    spatial_field,
)
from smallarea.core.models.groups.settings import Variant
from smallarea.core.models.regional.data import covariance_priors, fixed_prior
from smallarea.core.models.regional.settings import Link

REFERENCE = STAN_FOLDER / "reference"


def reference_program(name, data):
    return stanli.Model(stan_code=program_source(REFERENCE / f"{name}.stan"), data=data)


def approximation(model):
    return Approximation(CholeskySolver(model, LOGGED), LOGGED, rough=True)


def gaps_from_reference(tuned, reference, restate, points):
    """The tuned log density, less the reference's and the log Jacobian, at each point.

    `restate` gives the reference's parameters for a point of the tuned program, and any standard
    normal values that are left over. The gaps are equal if the two posteriors are.
    """

    def mapped(point):
        parameters, spare = restate(point)
        return np.r_[reference.unconstrain(parameters), spare]

    size, gaps = reference.n_unconstrained, []
    for point in points:
        steps, there = 1e-5 * np.eye(len(point)), mapped(point)
        jacobian = np.array([mapped(point + step) - mapped(point - step) for step in steps]) / 2e-5
        density = reference.log_prob_grad(there[:size])[0] + stats.norm.logpdf(there[size:]).sum()
        gaps.append(tuned.log_prob_grad(point)[0] - density - np.linalg.slogdet(jacobian)[1])
    assert np.isfinite(gaps).all()
    return np.array(gaps)


def sds_and_root(covariance):
    """The sds, the Cholesky factor of the correlations, and that of the covariance."""
    sds, root = np.sqrt(np.diag(covariance)), np.linalg.cholesky(covariance)
    return sds, root / sds[:, None], root


def area_data(problem):
    """With the areas in the tuned program's order."""
    car, is_leroux = problem.field.car, problem.smoothing.smoother == Smoother.LEROUX
    eigenvalues = np.linalg.eigvalsh(car.laplacian.toarray()).clip(0) if is_leroux else []
    return {**model_data(problem), **car.stan_data(stan_order(problem)), "lambda": eigenvalues}


def groups_data(totals, graph, region, model):
    """`region` is None on one level of geography."""
    basis, ranged = prior_basis(totals.shape, model), totals.censored
    prior = covariance_prior(len(basis), model)
    return {
        "N": len(totals.cases),
        "M": len(basis),
        "S": graph.size,
        "s": 1 + (np.arange(graph.size) if region is None else region),
        "has_v": int(region is not None),
        "has_omega": int(model.variant == Variant.MULTIVARIATE_CAR),
        "is_binomial": int(totals.binomial),
        "y": totals.cases,
        "n": totals.people,
        "C": len(ranged.area),
        "area": ranged.area + 1,
        "group": ranged.group + 1,
        "people": ranged.people,
        "least": ranged.least.astype(int),
        "most": ranged.most.astype(int),
        "K": basis.shape[1],
        "basis": basis,
        **intercept_prior(totals, model),
        **prior.stan_data(),
        "R": prior.matrix,
        **spatial_field(graph, model).stan_data(),
    }


def regional_data(terms, totals, field):
    """For one split. `field` is the kind of regional field, or None."""
    ages, graph, (kinds, person) = terms.waves + 1, terms.graph, totals.persons
    mean, sd = fixed_prior(terms, totals)
    priors, basis, linked = covariance_priors(terms), walk_basis(ages), ~graph.islands
    region = terms.places.region[totals.place]
    return {
        "logit_link": int(terms.model.link == Link.LOGIT),
        "C": len(person),
        "cases": totals.cases,
        "noncases": totals.noncases,
        "F": terms.walk_start,
        "persons": len(kinds),
        "person": person + 1,
        "x_person": terms.person_design(kinds)[:, : terms.walk_start],
        "places": len(terms.place_design),
        "place": totals.place + 1,
        "F_place": terms.place_design.shape[1],
        "x_place": terms.place_design,
        "fixed_mean": mean,
        "fixed_sd": sd,
        "A": ages,
        "G_walk": terms.walk_columns,
        "age_group": terms.codes(totals.cells, "age")
        + ages * terms.codes(totals.cells, "group")
        + 1,
        "walk": basis @ np.diff(basis, axis=0).T,
        "N": graph.size,
        "G": terms.field_columns,
        "region_group": region + graph.size * terms.field_column(totals.cells) + 1,
        "field": int(field or 0),
        "W": graph.adjacency().toarray(),
        "linked": int(linked.sum()),
        "to_regions": np.eye(graph.size)[:, linked],
        "car": IntrinsicCar(graph, terms.model.parts).covariance(),
        "wishart": int(priors[0].wishart),
        **{x: [float(getattr(each, x)) for each in priors] for x in ("sd_rate", "dof", "scale")},
    }


def joint_data(data, model, car_root, order):
    """`order` arranges the categories; the first has the loadings of 1."""
    terms = len(data.coefficient_sd)
    return {
        "J": len(order),
        "M": len(data.totals),
        "cases": data.totals[:, data.others[order]],
        "total": data.cell_total,
        "D": terms,
        "design": data.cell_design[:, :terms],
        "coefficient_sd": data.coefficient_sd,
        "A": data.waves + 1,
        "age": data.people[data.cell_person, 0] + 1,
        "walk": walk_basis(data.waves + 1),
        "wishart": int(model.priors == Priors.AS_PUBLISHED),
        "N": data.graph.size,
        "area": data.cell_area + 1,
        **IntrinsicCar(data.graph, model.parts).stan_data(),
        "R": len(data.regions),
        "region": data.region_of_area[data.cell_area] + 1,
        "car_root": car_root,
        "E": data.own_directions.shape[1],
        "own_direction": data.own_directions[order],
    }


def cells_data(model):
    axis, car, is_leroux = (
        model.axis,
        model.field.car,
        model.axis.smoothing.smoother == Smoother.LEROUX,
    )
    data = cells_job.model_data(model)
    walk = data["walk"]
    gaps = np.diag(walk)[:-1] + np.diag(walk)[1:] - 2 * np.diag(walk, 1)
    return {
        **data,
        **car.stan_data(),
        "A": 1 if axis.has_common_level else axis.size,
        "alpha_mean": model.prior_mean[0],
        "alpha_sd": model.regression.prior_sd[0],
        "beta_mean": model.prior_mean[-1],
        "beta_sd": model.regression.prior_sd[-1],
        "step_sd": np.sqrt(gaps),
        "scale": data["scale_root"] @ data["scale_root"].T,
        "lambda": np.linalg.eigvalsh(car.laplacian.toarray()).clip(0) if is_leroux else [],
    }
