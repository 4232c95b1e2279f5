"""Which effects a model has, and which of them apply to a person in a place."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import count, product

import numpy as np

from ...graph.graph import Graph
from ...latent.age_walk import walk_basis
from ...surveys.cells import collapse
from ...surveys.places import Places
from ...surveys.prediction import Variable
from .settings import RegionalModel, Variant


@dataclass(frozen=True, eq=False)
class Terms:
    """The effects of one split are a vector of three stretches.

    Fixed: the intercept, the area terms, then each group and factor level but the first.
    Walk: the waves over age, group after group. Field: the regions, group after group.

    `cells` are always (cells, variables), and hold positions in each variable's levels.
    """

    model: RegionalModel
    graph: Graph
    places: Places
    variables: tuple[Variable, ...]

    def levels(self, role: str) -> tuple[str, ...]:
        """An empty role has one unnamed level."""
        return next((each.levels for each in self.variables if each.role == role), ("",))

    def codes(self, cells: np.ndarray, role: str) -> np.ndarray:
        roles: list[str] = [each.role for each in self.variables]
        return cells[:, roles.index(role)] if role in roles else np.zeros(len(cells), dtype=int)

    @property
    def has_geography(self) -> bool:
        return self.model.geography != Variant.NONE

    @property
    def waves(self) -> int:
        return len(self.levels("age")) - 1

    @property
    def walk_columns(self) -> int:
        return len(self.levels("group")) if self.waves else 0

    @property
    def field_columns(self) -> int:
        by_group = self.model.geography == Variant.BY_GROUP
        return len(self.levels("group")) if by_group else int(self.has_geography)

    @property
    def field_labels(self) -> list[str]:
        """What each mapped result is for, such as `sex male, race Black`, the split slowest."""
        roles = ("split", "group") if self.field_columns > 1 else ("split",)
        named = [
            [f"{each.field} {level}" for level in each.levels]
            for each in self.variables
            if each.role in roles
        ]
        return [", ".join(parts) for parts in product(*named)]

    @cached_property
    def place_design(self) -> np.ndarray:
        """(places, 1 + area terms): the intercept, centred covariates and indicators."""
        terms = [self.places.centred] if self.has_geography else []
        return np.hstack([np.ones((len(self.places.ids), 1)), *terms])

    @cached_property
    def contrasts(self) -> tuple[tuple[int, int], ...]:
        """The variable and the level of each fixed effect of a person."""
        return tuple(
            (number, level)
            for number, variable in enumerate(self.variables)
            if variable.role in ("group", "factor")
            for level in range(1, len(variable.levels))
        )

    @cached_property
    def fixed_names(self) -> tuple[str, ...]:
        of_area = self.places.design.names if self.has_geography else ()
        of_person = [
            f"{self.variables[number].field}_{self.variables[number].levels[level]}"
            for number, level in self.contrasts
        ]
        return ("alpha", *(f"beta_{name}" for name in (*of_area, *of_person)))

    @property
    def walk_start(self) -> int:
        return len(self.fixed_names)

    @property
    def field_start(self) -> int:
        return self.walk_start + self.waves * self.walk_columns

    @property
    def size(self) -> int:
        return self.field_start + self.graph.size * self.field_columns

    def person_design(self, cells: np.ndarray) -> np.ndarray:
        """(cells, field_start), with zeros for the intercept and the area terms."""
        design = np.zeros((len(cells), self.field_start))
        for column, (number, level) in enumerate(self.contrasts, self.place_design.shape[1]):
            design[:, column] = cells[:, number] == level
        if self.waves:
            first = self.walk_start + self.waves * self.codes(cells, "group")
            columns = first[:, None] + np.arange(self.waves)
            basis = walk_basis(self.waves + 1)[self.codes(cells, "age")]
            np.put_along_axis(design, columns, basis, axis=1)
        return design

    def field_column(self, cells: np.ndarray) -> np.ndarray:
        return self.codes(cells, "group") * (self.field_columns > 1)

    def result(self, cells: np.ndarray) -> np.ndarray:
        """Each cell's position in `field_labels`."""
        return self.codes(cells, "split") * max(self.field_columns, 1) + self.field_column(cells)


@dataclass(frozen=True, eq=False)
class PersonTotals:
    """The survey as the likelihood sees it: scaled weights by place and kind of person."""

    place: np.ndarray  # (rows,)
    cells: np.ndarray  # (rows, variables)
    noncases: np.ndarray
    cases: np.ndarray

    @cached_property
    def persons(self) -> tuple[np.ndarray, np.ndarray]:
        """The different kinds of person as (kinds, variables), and each row's kind."""
        zeros = np.zeros(len(self.place))
        kinds = collapse(dict(zip(map(str, count()), self.cells.T)), zeros, zeros, 1)
        first = np.unique(kinds.of_respondent, return_index=True)[1]
        return self.cells[first], kinds.of_respondent

    def where(self, rows: np.ndarray) -> PersonTotals:
        return PersonTotals(
            self.place[rows], self.cells[rows], self.noncases[rows], self.cases[rows]
        )
