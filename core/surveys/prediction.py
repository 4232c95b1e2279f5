"""How a survey fit predicts: all that post-stratification and validation know of a model.

A *place* is the finest geography that a fit tells apart: a subarea where it has them, otherwise
an area. A *cell* is a kind of person: one level of each of the fit's axes. Each survey model
subclasses `Predictor`, and builds it from a Posterior alone,
so that a saved fit predicts as a fresh one does.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..choices import Method
from ..engines.job import Sampling
from ..feedback import LOGGED, Feedback
from ..posterior.axes import all_cells
from ..posterior.posterior import Posterior
from .respondents import Survey

BLOCK_VALUES = 4_000_000  # probabilities held at once: tens of megabytes, well under a second


@dataclass(frozen=True)
class Outcome:
    """Something that has a prevalence. A joint fit has several; the others have one."""

    prefix: str  # the default for result fields, such as "pv" or "p2"
    label: str


class Predictor(ABC):
    """A subclass calls this constructor, and supplies the abstract methods."""

    has_log_link = False
    has_area_effects = True
    has_subareas = False
    members = np.ones((1, 1), np.float32)  # (outcomes, categories): which each outcome adds up

    def __init__(
        self,
        fit: Posterior,
        outcomes: Sequence[Outcome],
        places: Sequence[str] | None = None,
        area_of_place: np.ndarray | None = None,
    ) -> None:
        self.fit = fit
        self.variables = fit.axes
        self.outcomes = tuple(outcomes)
        self.places = tuple(fit.graph.ids if places is None else places)
        # Each place's position in fit.graph.ids, or -1 for one that is not mapped.
        self.area_of_place = np.arange(fit.graph.size) if area_of_place is None else area_of_place
        self.chains, self.draws_per_chain = fit.quantities[0].draws.shape[:2]
        self.draws = self.chains * self.draws_per_chain  # numbered chain after chain
        self.capped = 0  # a model whose link can pass 1 counts here what it has cut down to 1

    @abstractmethod
    def probabilities(
        self, places: np.ndarray, cells: np.ndarray, draws: slice = slice(None)
    ) -> np.ndarray:
        """(outcomes, draws, places, cells), for every pair of a place and a cell.

        `places` holds positions in `self.places`. `cells` is (cells, variables), and holds
        positions in each variable's levels.
        """

    @property
    @abstractmethod
    def mcmc_seconds(self) -> float:
        """Of a refit, for the automatic choice of method."""

    @abstractmethod
    def refit(
        self, held_out: np.ndarray, method: Method, sampling: Sampling, feedback: Feedback = LOGGED
    ) -> Predictor:
        """The same model without the respondents of the places where `held_out` is true.

        Places, variables and outcomes stay as they are. The data are the weighted totals by
        place and cell that the fit keeps in its `arrays`.
        """

    @abstractmethod
    def area_covariance(self) -> np.ndarray:
        """(draws, categories, categories): the spread of the areas' effects, if it has them.

        A yes or no is one category. Otherwise the categories are the first of the outcomes.
        """

    def unit_covariance(self) -> np.ndarray:
        """The same for effects with an sd of 1."""
        return np.ones((self.draws, 1, 1))

    def all_cells(self) -> np.ndarray:
        return all_cells(self.variables)

    @property
    def unit(self) -> np.ndarray:
        """For each place, a number that is shared by the places that are fitted as one."""
        return np.arange(len(self.places))

    @property
    def named(self) -> np.ndarray:
        """False for the places that stand for respondents whose area is withheld."""
        return np.ones(len(self.places), bool)

    @property
    def zones(self) -> tuple[np.ndarray, tuple[str, ...]]:
        """Each place's position in the fit's largest geography, such as states, and their names."""
        return self.area_of_place, self.fit.graph.ids

    def locate(self, survey: Survey, region_field: str, feedback: Feedback) -> np.ndarray:
        """Each respondent's place, or -1."""
        return survey.locate(survey.fields.area, self.places, feedback)

    def blocks(
        self, places: np.ndarray, cells: np.ndarray, feedback: Feedback = LOGGED
    ) -> Iterator[tuple[slice, slice, np.ndarray]]:
        """`probabilities` in pieces of bounded size: (slice of draws, of `places`, values)."""
        per_draw = len(self.outcomes) * max(len(cells), 1)
        draw_step = int(np.clip(BLOCK_VALUES // per_draw, 1, self.draws))
        place_step = max(BLOCK_VALUES // (per_draw * draw_step), 1)
        for first_place in range(0, len(places), place_step):
            some = slice(first_place, first_place + place_step)
            for first_draw in range(0, self.draws, draw_step):
                feedback.step(first_place / len(places))
                draws = slice(first_draw, first_draw + draw_step)
                yield draws, some, self.probabilities(places[some], cells, draws)

    def weighted_sums(
        self,
        places: np.ndarray,
        cells: np.ndarray,
        weights: np.ndarray,
        feedback: Feedback = LOGGED,
    ) -> np.ndarray:
        """(outcomes, draws, places): the sum over cells of probability times weight.

        `weights` is (cells,) or (places, cells). People give cases; shares give a prevalence.
        """
        weights = np.broadcast_to(weights, (len(places), len(cells)))
        sums = np.empty((len(self.outcomes), self.draws, len(places)), dtype=np.float32)
        for draws, some, values in self.blocks(places, cells, feedback):
            sums[:, draws, some] = np.einsum(
                "odpc,pc->odp", values, weights[some].astype(values.dtype)
            )
        return sums
