"""The joint model as a latent Gaussian model. A shared factor is a covariance of rank one."""

from __future__ import annotations

import numpy as np
from scipy import linalg, sparse

from ...choices import Parts, Priors
from ...graph.regions import contract
from ...latent.defaults import SD_RATE
from ...latent.hyperparameters import Hyperparameters, Loadings, Sd
from ...latent.likelihoods.respondents import Multinomial
from ...latent.model import LatentModel, Term, indicators, squared
from ...latent.priors import exponential
from ...latent.terms.car import IntrinsicCar
from ...latent.terms.series import random_walk
from ...latent.terms.structure import Independent
from .data import JointData
from .settings import LOADING_SD

_FIRST_INFORMATION = 0.01  # a factor of sd 0.2 on a condition that a third of people have


def latent_model(data: JointData, parts: Parts, priors: Priors) -> LatentModel:
    categories, areas = len(data.others), indicators(data.cell_area, data.graph.size)
    design = data.cell_design[:, : len(data.coefficient_sd)]
    terms = data.coefficients.terms("coefficients", design, categories)
    named = data.curves.hyperparameters
    if data.age:
        age = data.people[data.cell_person, data.variables.index(data.age)]
        walk = random_walk(np.arange(data.waves + 1), scaled=False)
        terms.append(
            Term("walk", indicators(age, data.waves + 1), walk, lambda x: squared(x["walk"]))
        )
        named["walk"] = data.walk_prior(priors).hyperparameter(0.3)

    def factor(name: str, design: sparse.csr_matrix, car: IntrinsicCar) -> None:
        terms.append(Term(name, design, car, lambda x: squared(x[name][..., None])))
        named[name] = Loadings(_first_loading(data, design, car), LOADING_SD)

    factor("area", areas, IntrinsicCar(data.graph, parts))
    if data.regions:
        regions = contract(data.graph, data.region_of_area, data.regions)
        factor(
            "region",
            areas @ indicators(data.region_of_area, regions.size),
            IntrinsicCar(regions, parts),
        )
    if data.own_directions.size:
        alone = Independent.standard(data.graph.size)
        terms.append(
            Term(
                "own", areas, alone, lambda x: squared(data.own_directions * x["own"][..., None, :])
            )
        )
        named["own"] = Sd(exponential(SD_RATE), 0.08, data.own_directions.shape[1])
    overall = np.log(data.totals.sum(axis=0) + 0.5)
    start = np.tile(overall[data.others] - overall[data.reference], len(data.totals))
    likelihood = Multinomial(data.totals[:, data.others], data.cell_total)
    return LatentModel(likelihood, terms, Hyperparameters(named), 0 * start, start)


def _first_loading(data: JointData, design: sparse.csr_matrix, car: IntrinsicCar) -> np.ndarray:
    """The contrast between categories in which neighbours are most alike."""
    by_person = indicators(data.cell_person, len(data.people)).T @ data.totals + 1e-9
    expected = (
        data.cell_total[:, None] * (by_person / by_person.sum(axis=1)[:, None])[data.cell_person]
    )
    residual, sizes = (
        design.T @ (data.totals - expected)[:, data.others],
        design.T @ data.cell_total,
    )
    near = car.shifted.factor(1.0, 1e-3 + _FIRST_INFORMATION * sizes).solve(residual)
    contrast = linalg.eigh(residual.T @ near, data.respondent)[1][:, -1]
    return np.sqrt(_FIRST_INFORMATION) * contrast + 1e-3
