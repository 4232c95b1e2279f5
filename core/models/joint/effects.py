"""Draws of the joint model's effects, and the log odds and probabilities that follow from them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...feedback import Feedback
from ...posterior.chunks import column_blocks
from ...posterior.criteria import Pointwise
from ...surveys.cells import Cells
from .data import JointData

_BLOCK_VALUES = 500_000
_AREAS_AT_ONCE = 64


@dataclass(frozen=True, eq=False)
class Effects:
    """Each array begins with (chains, draws). J counts the categories besides the reference."""

    coefficients: np.ndarray  # (terms, J): intercept, indicators, standardised covariates
    waves: np.ndarray  # (ages - 1, J)
    walk_sd: np.ndarray  # (J,)
    walk_correlation: np.ndarray  # (J, J)
    area_loading: np.ndarray  # (J,) lambda
    area_factor: np.ndarray  # (areas,) v
    region_loading: np.ndarray  # (J,) kappa
    region_factor: np.ndarray  # (regions,) u
    own_sd: np.ndarray  # (own effects,)
    own: np.ndarray  # (areas, J); no areas where the model has no own effects


class LogOdds:
    """A log odds is an area's term plus a person's. Draws are numbered chain after chain."""

    def __init__(self, data: JointData, effects: Effects) -> None:
        self._data = data
        self.shape = effects.coefficients.shape[:2]
        self.draws = self.shape[0] * self.shape[1]

        def flat(values: np.ndarray) -> np.ndarray:
            return values.reshape(self.draws, *values.shape[2:]).astype(np.float32, copy=False)

        def by_category(values: np.ndarray) -> np.ndarray:
            """With the categories first, and zeros for the reference."""
            return np.insert(np.moveaxis(flat(values), -1, 0), data.reference, 0, axis=0)

        person, area = np.split(effects.coefficients, [1 + len(data.person_terms)], axis=2)
        self._person = by_category(np.concatenate([person, effects.waves], axis=2))
        self._slopes = by_category(area)
        self._area_loading = by_category(effects.area_loading)[:, :, None]
        self._region_loading = by_category(effects.region_loading)[:, :, None]
        self._area_factor = flat(effects.area_factor)
        self._region_factor = flat(effects.region_factor)
        self._own = effects.own.reshape(self.draws, *effects.own.shape[2:])

    def composite(
        self, areas: np.ndarray, draws: slice = slice(None), categories: slice = slice(None)
    ) -> np.ndarray:
        """(categories, draws, areas): lambda v + kappa u, and the own effects."""
        values = self._area_loading[categories, draws] * self._area_factor[draws][:, areas]
        if self._data.regions:
            regional = self._region_factor[draws][:, self._data.region_of_area[areas]]
            values += self._region_loading[categories, draws] * regional
        if self._own.size:
            for row, category in zip(values, np.arange(len(self._person))[categories]):
                if category != self._data.reference:
                    row += self._own[draws, areas, category - (category > self._data.reference)]
        return values

    def of_areas(self, areas: np.ndarray, draws: slice = slice(None)) -> np.ndarray:
        """(categories, draws, areas): the composite effect and the covariates' term."""
        design = self._data.area_design[areas].astype(np.float32)
        return self.composite(areas, draws) + self._slopes[:, draws] @ design.T

    def of_people(self, people: np.ndarray, draws: slice = slice(None)) -> np.ndarray:
        """(categories, draws, people), with the intercept."""
        return self._person[:, draws] @ self._data.person_design(people).T.astype(np.float32)

    def of_reference_person(self) -> np.ndarray:
        """(categories, draws, 1): the first level of each factor, and no age effect."""
        return self._person[:, :, :1]

    def weighted_sums(
        self, areas: np.ndarray, people: np.ndarray, weights: np.ndarray, feedback: Feedback
    ) -> np.ndarray:
        """(categories, draws, areas): probability times weight, summed over kinds of person.

        The odds factorise, so this is two matrix products around one division.
        """
        weights = np.broadcast_to(weights.astype(np.float32), (len(areas), len(people)))
        sums = np.empty((len(self._person), self.draws, len(areas)), dtype=np.float32)
        area_step = int(np.clip(_BLOCK_VALUES // max(len(people), 1), 1, max(len(areas), 1)))
        draw_step = max(_BLOCK_VALUES // (area_step * max(len(people), len(sums))), 1)
        for first in range(0, self.draws, draw_step):
            draws = slice(first, first + draw_step)
            of_person = np.moveaxis(np.exp(self.of_people(people, draws)), 0, 1).copy()
            for start in range(0, len(areas), area_step):
                feedback.step(first / self.draws)
                some = slice(start, start + area_step)
                of_area = np.moveaxis(np.exp(self.of_areas(areas[some], draws)), 0, 2).copy()
                shares = of_area @ of_person
                np.divide(weights[some], shares, out=shares)
                of_area *= shares @ of_person.swapaxes(1, 2)
                sums[:, draws, some] = np.moveaxis(of_area, 2, 0)
        return sums

    def pointwise(self, cells: Cells, feedback: Feedback) -> Iterator[Pointwise]:
        """The respondents' log likelihoods, with a column for each cell and observed category."""
        data, categories = self._data, len(self._person)
        pairs, column = np.unique(
            cells.of_respondent * categories + cells.outcome, return_inverse=True
        )
        cell, category = np.divmod(pairs, categories)
        area, person = data.cell_area[cell], data.cell_person[cell]
        respondents = np.argsort(column, kind="stable")
        starts = np.searchsorted(column[respondents], np.arange(len(pairs) + 1))
        design = data.person_design(data.people).astype(np.float32)
        person_effects = self._person.swapaxes(1, 2).copy()
        for first in range(0, data.graph.size, _AREAS_AT_ONCE):
            areas = np.arange(first, min(first + _AREAS_AT_ONCE, data.graph.size))
            of_area = np.exp(self.of_areas(areas).swapaxes(1, 2), order="C")
            low, high = np.searchsorted(area, [areas[0], areas[-1] + 1])
            for block in column_blocks(high - low, self.draws):
                feedback.step(low / len(pairs))
                some = slice(low + block.start, low + block.stop)
                odds = np.exp(design[person[some]] @ person_effects)
                odds *= of_area[:, area[some] - first]
                p = odds[category[some], np.arange(odds.shape[1])] / odds.sum(axis=0)
                theirs = respondents[starts[some.start] : starts[some.stop]]
                yield Pointwise(
                    np.log(p).T.reshape(*self.shape, -1),
                    np.log(p.mean(axis=1, dtype=float)),
                    column=column[theirs] - some.start,
                    weight=cells.weights[theirs],
                )
