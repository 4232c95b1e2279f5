"""Log rates by area, period, group and age: each main effect, and each pair's interaction.

Cells are in that order. Over periods and ages the effects are random walks, and over areas they
are Leroux fields with one rho.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .citations import LEROUX
from .defaults import COEFFICIENT_SD, INTERCEPT_SD, SD_RATE
from .description import Description, normal_prior_on, prior_on, said
from .hyperparameters import Hyperparameter, Hyperparameters, Sd, Share, Values
from .likelihoods.counts import CountLikelihood
from .model import LatentModel, Term, indicators, scaled
from .priors import UNIFORM, exponential
from .terms.series import random_walk
from .terms.structure import Independent, Structure

AGE_STEP_SD = 1.0
MOST_RUNS = 7  # of neighbouring age bands, in each of which an area has one effect
SD_PRIOR = exponential(SD_RATE)
# Each sd, and the axes along which its effects vary.
SDS = {
    "sigma": "i",
    "sigma_area_age": "ia",
    "sigma_area_period": "it",
    "sigma_area_group": "ig",
    "sigma_trend": "t",
    "sigma_period_age": "ta",
    "sigma_period_group": "tg",
    "sigma_group_age": "ga",
}


def walk_covariance(times: np.ndarray, *, is_scaled: bool = True) -> np.ndarray:
    return random_walk(times, scaled=is_scaled).covariance() if len(times) > 1 else np.zeros((1, 1))


@dataclass(frozen=True, eq=False)
class RateModel:
    likelihood: CountLikelihood
    field: Structure  # over the areas
    times: np.ndarray
    groups: int
    ages: int
    level: float  # the prior's mean

    @property
    def shape(self) -> tuple[int, int, int, int]:
        return self.field.size, len(self.times), self.groups, self.ages

    @cached_property
    def run(self) -> np.ndarray:
        """Of each age. Where they cannot be even, the oldest runs are the shortest."""
        runs = min(self.ages, MOST_RUNS)
        return (runs - 1 - np.arange(self.ages) * runs // self.ages)[::-1].copy()

    @cached_property
    def sd_names(self) -> list[str]:
        varies = {axis for axis, size in zip("itga", self.shape) if size > 1}
        return [name for name, axes in SDS.items() if set(axes) <= varies]

    @property
    def is_spatial(self) -> bool:
        return not isinstance(self.field, Independent)

    @cached_property
    def along(self) -> dict[str, np.ndarray]:
        """The unit covariances of the interactions, which sum to zero along their axes."""
        return {
            "run": walk_covariance(np.arange(self.run[-1] + 1.0)),
            "age": walk_covariance(np.arange(float(self.ages))),
            "period": walk_covariance(self.times),
            "group": np.eye(self.groups) - 1 / self.groups,
        }

    @cached_property
    def level_covariances(self) -> tuple[np.ndarray, np.ndarray]:
        """Over groups by ages: that of the main effects, and the unit one of their interaction."""
        steps = AGE_STEP_SD**2 * walk_covariance(np.arange(float(self.ages)), is_scaled=False)
        of_ages = np.kron(np.ones((self.groups,) * 2), INTERCEPT_SD**2 + steps)
        of_groups = np.kron(self.along["group"], np.full(steps.shape, COEFFICIENT_SD**2))
        return of_ages + of_groups, np.kron(self.along["group"], self.along["age"])

    @cached_property
    def latent(self) -> LatentModel:
        """A main effect is shared evenly among its interactions' terms, so that each has full rank
        and a cell has few effects."""
        area, period, group, age = np.indices(self.shape, np.int32).reshape(4, -1)
        fixed, unit = self.level_covariances
        terms = [
            Term(
                "levels",
                indicators(group * self.ages + age, len(fixed)),
                Independent.standard(1),
                lambda x: fixed + scaled(x.get("sigma_group_age", np.zeros(())), unit),
            )
        ]
        if len(self.times) > 1:
            walk, others = random_walk(self.times, scaled=True), {"age": age, "group": group}
            terms += self._terms("period", walk, period, "sigma_trend", others)
        if self.field.size > 1:
            others = {"run": self.run[age], "period": period, "group": group}
            terms += self._terms("area", self.field, area, "sigma", others)
        named: dict[str, Hyperparameter] = {
            name: Sd(SD_PRIOR, 0.1 if len(SDS[name]) == 1 else 0.04) for name in self.sd_names
        }
        named.update({"rho": Share(UNIFORM)} if self.is_spatial else {})
        mean, start = np.full(len(area), self.level), self._start(group * self.ages + age)
        return LatentModel(self.likelihood, terms, Hyperparameters(named), mean, start)

    def _start(self, kind: np.ndarray) -> np.ndarray:
        """Each group and age's own rate. Newton's method overshoots from far below, so a cell with
        many more cases than that starts near them."""
        counts, exposure = np.mean(self.likelihood.ranges(), axis=0), self.likelihood.exposure
        cases, people = (np.bincount(kind, x) for x in (counts, exposure))
        added = 0.5 * (cases < 1)
        rates = ((cases + added) / (people + added * np.exp(-self.level)))[kind]
        return np.log(np.maximum(rates, (counts - 5) / 2 / np.maximum(exposure, 1e-300)))

    def _terms(
        self, row: str, structure: Structure, at: np.ndarray, main: str, by: dict[str, np.ndarray]
    ) -> list[Term]:
        axes = [x for x in by if len(self.along[x]) > 1] or list(by)[:1]

        def covariance(axis: str) -> Callable[[Values], np.ndarray]:
            own, unit = f"sigma_{row}_{axis.replace('run', 'age')}", self.along[axis]
            shared = np.full(unit.shape, 1 / len(axes))
            return lambda x: scaled(x[main], shared) + scaled(x.get(own, np.zeros(())), unit)

        return [
            Term(
                f"{row} by {axis}",
                indicators(at * size + by[axis], structure.size * size),
                structure,
                covariance(axis),
            )
            for axis, size in ((x, len(self.along[x])) for x in axes)
        ]

    def describe(self) -> Description:
        axes = [x for x, size in zip(("area", "period", "group", "age"), self.shape) if size > 1]
        found = said(
            f"The log rate had a main effect for each of {', '.join(axes)}, and an interaction "
            "for each pair of them. Effects over periods and ages were first-order random walks.",
            f"An area's effects by age were shared within {self.run[-1] + 1} runs of neighbouring "
            "bands." * (self.ages > MOST_RUNS and "area" in axes),
        )
        if self.is_spatial:
            text = "The areas' effects followed Leroux's conditional autoregression."
            found += said(text, citing=(LEROUX,)) + prior_on("rho", UNIFORM.text)
        found += normal_prior_on("the intercept", None, INTERCEPT_SD)
        if self.ages > 1:
            found += normal_prior_on("each step in age", 0, AGE_STEP_SD)
        if self.groups > 1:
            found += normal_prior_on("each group's effect", 0, COEFFICIENT_SD)
        return found + prior_on("each sd", SD_PRIOR.text)
