"""Cases and people by area and group, and the priors that suit them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.special import expit, logit

from ...graph.graph import Graph
from ...latent.covariance import CovariancePrior, contrast_basis
from ...latent.defaults import SD_RATE
from ...latent.icar import IntrinsicCar
from ...posterior.axes import Axis, cell_names
from ..prior_effects import PriorEffect, check_terms, effect_for
from .settings import Contrast, GroupModel, Variant

_WISHART_OFF_DIAGONAL = 0.001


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

    def slope_and_curvature(self, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The log likelihood's first derivative and minus its second; rough where censored."""
        if self.binomial:
            p = expit(eta)
            return self.cases - self.people * p, self.people * p * (1 - p)
        rate = np.broadcast_to(np.exp(eta), self.cases.shape)
        ranged = self.censored
        mean = ranged.people * rate[ranged.area, ranged.group]
        # A range that holds the mean says little; one that does not acts as its nearer end.
        nearest = np.clip(mean, ranged.least, ranged.most)
        doubt = (ranged.most - ranged.least) ** 2 / 12 + 1e-12
        return (
            self.with_censored(self.cases - self.people * rate, nearest - mean),
            self.with_censored(self.people * rate, mean**2 / (mean + doubt)),
        )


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


def contrast_data(model: GroupModel, groups: int) -> dict[str, Any]:
    """Scaled so that `contrast` @ alpha - `contrast_mean` is standard normal."""
    scaled = [np.r_[weights, mean] / sd for _, weights, mean, sd in model.contrasts]
    rows = np.reshape(scaled, (-1, groups + 1))
    return {"E": len(rows), "contrast": rows[:, :-1], "contrast_mean": rows[:, -1]}
