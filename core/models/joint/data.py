"""A survey as the joint model sees it: weighted totals by area, kind of person and category."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ...errors import InputError
from ...graph.graph import Graph
from ...latent.age_walk import walk_basis
from ...surveys.prediction import Variable
from ...tables.design import Design
from .settings import COEFFICIENT_SD, INTERCEPT_SD


@dataclass(frozen=True, eq=False)
class JointData:
    graph: Graph
    regions: tuple[str, ...]  # none with one level of geography
    region_of_area: np.ndarray
    covariates: Design
    variables: tuple[Variable, ...]
    people: np.ndarray  # (kinds of person, variables) positions in each variable's levels
    cell_area: np.ndarray
    cell_person: np.ndarray  # rows of `people`
    totals: np.ndarray  # (cells, categories) weighted respondents
    reference: int
    own_directions: np.ndarray  # (J, own effects) how each moves the log odds
    prior_sds: tuple[float, ...] = (INTERCEPT_SD, COEFFICIENT_SD)

    @property
    def others(self) -> np.ndarray:
        """The categories that have log odds: all but the reference."""
        return np.delete(np.arange(self.totals.shape[1]), self.reference)

    @cached_property
    def cell_total(self) -> np.ndarray:
        return self.totals.sum(axis=1)

    @cached_property
    def by_area(self) -> sparse.csr_matrix:
        """Multiplying by this adds cells up to areas."""
        return membership(self.cell_area, self.graph.size)

    @cached_property
    def age(self) -> Variable | None:
        return next((variable for variable in self.variables if variable.role == "age"), None)

    @property
    def waves(self) -> int:
        return len(self.age.levels) - 1 if self.age else 0

    @cached_property
    def person_terms(self) -> list[tuple[str, str]]:
        """(field, level) of each indicator after the intercept. First levels are the reference."""
        factors = [variable for variable in self.variables if variable.role != "age"]
        return [(factor.field, level) for factor in factors for level in factor.levels[1:]]

    def person_design(self, people: np.ndarray) -> np.ndarray:
        """The intercept, the indicators, then the basis of the age walk."""
        columns, walk = [np.ones((len(people), 1))], []
        for variable, codes in zip(self.variables, people.T):
            if variable.role == "age":
                walk.append(walk_basis(len(variable.levels))[codes])
            else:
                columns.append(np.eye(len(variable.levels))[codes, 1:])
        return np.hstack(columns + walk)

    @cached_property
    def area_design(self) -> np.ndarray:
        """The covariates, standardised over the areas."""
        values = self.covariates.values
        return (values - values.mean(axis=0)) / values.std(axis=0)

    @property
    def coefficient_sd(self) -> np.ndarray:
        """The prior's, for the intercept, the indicators and the covariates in that order."""
        slopes = len(self.person_terms) + len(self.covariates.names)
        return np.repeat(self.prior_sds, [1, slopes])

    def without_areas(self, held_out: np.ndarray) -> JointData:
        """The same model, with no respondents in the areas where `held_out` is true."""
        keep = ~held_out[self.cell_area]
        if not keep.any():
            raise InputError("No respondent is left once those areas are held out.")
        return replace(
            self,
            cell_area=self.cell_area[keep],
            cell_person=self.cell_person[keep],
            totals=self.totals[keep],
        )


def membership(group: np.ndarray, groups: int) -> sparse.csr_matrix:
    """(groups, members), with a one where a member is in a group."""
    members = np.arange(len(group))
    return sparse.csr_matrix((np.ones(len(group)), (group, members)), (groups, len(group)))
