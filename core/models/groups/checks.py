"""How well a survey fit describes its respondents: criteria, and simulated cases."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.special import expit

from ...feedback import Feedback
from ...posterior.chunks import column_blocks
from ...posterior.criteria import Pointwise, fit_criteria
from ...posterior.posterior import Criteria
from ...posterior.predictive import replicate_survey, spaced_draws
from ...surveys.cells import collapse
from ...surveys.geography import Geography
from .effects import group_probabilities


def criteria_of(
    arrays: dict[str, np.ndarray],
    place: np.ndarray,
    group: np.ndarray,
    case: np.ndarray,
    weight: np.ndarray,
    feedback: Feedback,
) -> Criteria:
    """The four arrays have a value for each respondent."""
    groups = arrays["cases"].shape[1]
    cells = collapse({"key": (place * groups + group) * 2 + case.astype(int)}, case, weight)
    cell, answer = np.divmod(cells.keys["key"], 2)
    by_cell = np.argsort(cells.of_respondent, kind="stable")
    starts = np.searchsorted(cells.of_respondent[by_cell], np.arange(cells.size + 1))

    def chunks() -> Iterator[Pointwise]:
        for block in column_blocks(cells.size, arrays["by_area"].shape[1]):
            feedback.step(block.start / cells.size)
            places, own = np.divmod(cell[block], groups)
            eta = arrays["by_region"][arrays["region"][places], :, own]
            eta += arrays["by_area"][arrays["unit"][places], :, own % arrays["by_area"].shape[2]]
            chance = expit(np.where(answer[block, None], eta, -eta))
            people = by_cell[starts[block.start] : starts[block.stop]]
            yield Pointwise(
                np.log(chance).T[None],
                np.log(chance.mean(axis=1, dtype=float)),
                column=cells.of_respondent[people] - block.start,
                weight=weight[people],
            )

    return fit_criteria(chunks(), feedback=feedback.span(1, 1))


def replicate_cases(
    arrays: dict[str, np.ndarray], geography: Geography, seed: int, feedback: Feedback
) -> dict[str, np.ndarray]:
    """Each mapped area's weighted cases, beside simulations. Merged areas are checked once."""
    cases, people = (geography.for_areas(arrays[name]) for name in ("cases", "respondents"))
    first = np.unique(geography.unit[: len(people)], return_index=True)[1]
    people = people * np.isin(np.arange(len(people)), first)[:, None]
    spaced = spaced_draws(arrays["by_area"].shape[1])
    fitted = np.zeros((len(spaced), len(people)))
    for area in np.flatnonzero(people.any(axis=1)):
        feedback.step()
        fitted[:, area] = group_probabilities(arrays, np.array([area]))[0, spaced] @ people[area]
    return replicate_survey(cases.sum(axis=1), people.sum(axis=1), fitted, seed)
