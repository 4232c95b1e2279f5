"""Cases and people by area and group, and the priors that suit them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.special import logit

from ...graph.graph import Graph
from ...latent.covariance import CovariancePrior, contrast_basis
from ...latent.defaults import SD_RATE
from ...latent.hyperparameters import Hyperparameters, Values
from ...latent.likelihoods.counts import CountLikelihood
from ...latent.likelihoods.observations import Likelihood
from ...latent.likelihoods.pooled_counts import PooledCounts
from ...latent.likelihoods.respondents import Binary
from ...latent.model import LatentModel, Term, indicators, squared
from ...latent.terms.car import IntrinsicCar
from ...latent.terms.structure import Independent, Structure
from ...posterior.axes import Axis, cell_names
from ...tables.counts import Counts
from ..prior_effects import PriorEffect, check_terms, effect_for
from .settings import AGE_STEP_SD, Contrast, GroupModel, Variant

_WISHART_OFF_DIAGONAL = 0.001
_FLAT_SD = 300.0  # stands for a flat prior in the Gaussian approximation


@dataclass(frozen=True, eq=False)
class Censored:
    """Poisson counts known only to lie in a range. A cell may have several, and an exact one."""

    area: np.ndarray
    group: np.ndarray
    people: np.ndarray
    least: np.ndarray
    most: np.ndarray

    @classmethod
    def none(cls) -> Censored:
        return cls(*np.zeros((2, 0), int), *np.zeros((3, 0)))


@dataclass(frozen=True, eq=False)
class GroupTotals:
    cases: np.ndarray  # (areas, groups), of the counts that are known exactly
    people: np.ndarray  # behind those counts: none in a cell without data
    shape: tuple[int, ...]  # the number of levels of each grouping field, the first slowest
    binomial: bool = True  # otherwise Poisson
    censored: Censored = field(default_factory=Censored.none)
    moved: CountLikelihood | None = None  # fitted in place of the `observations`

    def rows(self, chosen: np.ndarray) -> GroupTotals:
        """These areas, in this order. They must include all that have a censored count."""
        position = np.zeros(len(self.cases), int)
        position[chosen] = np.arange(len(chosen))
        censored = replace(self.censored, area=position[self.censored.area])
        return replace(
            self, cases=self.cases[chosen], people=self.people[chosen], censored=censored
        )

    def with_censored(self, by_cell: np.ndarray, by_count: np.ndarray) -> np.ndarray:
        """`by_cell` plus each censored count's value in its cell."""
        total = np.array(by_cell, dtype=float)
        np.add.at(total, (self.censored.area, self.censored.group), by_count)
        return total

    @property
    def unseen(self) -> np.ndarray:
        """True for each group in which no case is known, though some counts are withheld."""
        known = self.with_censored(self.cases, self.censored.least).any(axis=0)
        return np.isin(np.arange(len(known)), self.censored.group) & ~known

    def filled(self) -> tuple[np.ndarray, np.ndarray]:
        """Cases and people with each censored count at mid-range: for first guesses only."""
        ranged = self.censored
        return (
            self.with_censored(self.cases, (ranged.least + ranged.most) / 2),
            self.with_censored(self.people, ranged.people),
        )

    def crude_level(self, axis: int | None = None) -> np.ndarray:
        """On the model's scale, summed along `axis`, and kept finite by half a case."""
        cases, people = (each.sum(axis=axis) for each in self.filled())
        crude = (cases + 0.5) / (people + 1)
        return logit(crude) if self.binomial else np.log(crude)

    def observations(self) -> tuple[CountLikelihood, np.ndarray]:
        """Of Poisson totals: the exact counts, then the censored ones, and the cell of each."""
        exact, ranged = np.flatnonzero(self.people), self.censored
        cell = np.r_[exact, ranged.area * self.people.shape[1] + ranged.group]
        none = np.full(len(cell), np.nan)
        counts = Counts(
            np.r_[self.cases.ravel()[exact], none[len(exact) :]],
            np.r_[none[: len(exact)], ranged.least],
            np.r_[none[: len(exact)], ranged.most],
        )
        people = np.r_[self.people.ravel()[exact], ranged.people]
        return CountLikelihood(counts, people, binomial=False), cell

    def likelihood(self) -> Likelihood:
        """Area after area, each with all its groups."""
        if self.binomial:
            return Binary(self.cases.ravel(), np.maximum(self.people - self.cases, 0).ravel())
        rows, cell = self.observations()
        return PooledCounts(self.moved or rows, cell, self.cases.size)

    def as_moved(self, moved: CountLikelihood) -> GroupTotals:
        """So that not even the first guesses come from the real counts."""
        cases, exact = np.zeros(self.cases.size), np.flatnonzero(self.people)
        kept = moved.counts[: len(exact)] / moved.exposure[: len(exact)]
        cases[exact] = kept * self.people.ravel()[exact]
        return replace(self, cases=cases.reshape(self.cases.shape), moved=moved)


def prior_basis(shape: tuple[int, ...], model: GroupModel) -> np.ndarray:
    """(groups, K): the coordinates of an area's effects, on which the default prior is put."""
    basis = contrast_basis(shape)
    return basis[:, :1] if model.variant == Variant.GLMM else basis


def covariance_prior(groups: int, model: GroupModel) -> CovariancePrior:
    """The paper's GLMM is fitted by maximum likelihood, so it has no prior."""
    glmm = model.variant == Variant.GLMM
    return CovariancePrior(
        columns=1 if glmm else groups,
        wishart=model.published and not glmm,
        sd_rate=0.0 if model.published else SD_RATE,
        dof=groups,
        off_diagonal=_WISHART_OFF_DIAGONAL,
    )


def spatial_field(graph: Graph, model: GroupModel) -> IntrinsicCar:
    return IntrinsicCar(graph, model.parts, scaled=not model.published)


def root_by_group(root: np.ndarray, shape: tuple[int, ...], model: GroupModel) -> np.ndarray:
    """Of the covariance of a row's effects, from the hyperparameter. The GLMM's has one column."""
    return (
        root if model.published or model.variant == Variant.GLMM else contrast_basis(shape) @ root
    )


def intercept_prior(totals: GroupTotals, model: GroupModel) -> dict[str, Any]:
    """As Stan has it: `contrast` @ alpha - `contrast_mean` is standard normal."""
    scaled = [np.r_[weights, mean] / sd for _, weights, mean, sd in model.contrasts]
    rows = np.reshape(scaled, (-1, totals.cases.shape[1] + 1))
    steps = np.diff(np.eye(rows.shape[1])[:-1], axis=0)
    rows = np.vstack([rows, steps[steps[:, list(model.unseen)].any(axis=1)] / AGE_STEP_SD])
    return {
        "alpha_mean": float(totals.crude_level() if model.alpha_mean is None else model.alpha_mean),
        "alpha_precision": 0.0 if model.published else model.alpha_sd**-2,
        "E": len(rows),
        "contrast": rows[:, :-1],
        "contrast_mean": rows[:, -1],
    }


def latent_model(
    totals: GroupTotals, graph: Graph, region: np.ndarray | None, model: GroupModel
) -> LatentModel:
    """`graph` links the regions that `region` puts the areas in, or else the areas themselves."""
    (areas, groups), given = totals.cases.shape, intercept_prior(totals, model)
    area, group = np.divmod(np.arange(areas * groups), groups)
    prior, own = covariance_prior(groups, model), max(given["alpha_precision"], _FLAT_SD**-2)
    covariance = np.linalg.inv(own * np.eye(groups) + given["contrast"].T @ given["contrast"])
    mean = covariance @ (own * given["alpha_mean"] + given["contrast_mean"] @ given["contrast"])

    def term(name: str, row: np.ndarray, structure: Structure) -> Term:
        def across(values: Values) -> np.ndarray:
            return squared(root_by_group(values[name], totals.shape, model))

        column = row * prior.columns + group % prior.columns
        return Term(name, indicators(column, structure.seen * prior.columns), structure, across)

    terms = [term("area", area, Independent.standard(areas))]
    if region is not None:
        terms.append(term("region", region[area], Independent.standard(graph.size)))
    if model.spatial:
        terms.append(
            term("car", area if region is None else region[area], spatial_field(graph, model))
        )
    hyperparameters = Hyperparameters({each.name: prior.hyperparameter() for each in terms})
    terms.append(
        Term(
            "alpha", indicators(group, groups), Independent.standard(1), lambda _: covariance, True
        )
    )
    start = totals.crude_level(axis=0)[group]
    return LatentModel(totals.likelihood(), terms, hyperparameters, mean[group], start)


def as_contrasts(
    effects: Sequence[PriorEffect], levels: Mapping[str, Sequence[str]]
) -> tuple[Contrast, ...]:
    """A level is set against its field's first, on average over the other fields' levels."""
    shape = tuple(map(len, levels.values()))
    labels = cell_names([Axis(field, "group", tuple(names)) for field, names in levels.items()])
    codes = np.indices(shape).reshape(len(shape), len(labels))
    weights = {
        f"beta_{field}_{level}": (1.0 * (code == k) - (code == 0)) * len(names) / len(labels)
        for (field, names), code in zip(levels.items(), codes)
        for k, level in enumerate(names)
        if k
    }
    weights.update({f"alpha_{label}": row for label, row in zip(labels, np.eye(len(labels)))})
    check_terms(effects, list(weights), [""])
    return tuple(
        (term, tuple(row.tolist()), *found)
        for term, row in weights.items()
        if (found := effect_for(effects, term))
    )
