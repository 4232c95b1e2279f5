"""Results by area and group."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import product

import numpy as np
import pandas as pd

from ...feedback import LOGGED, Feedback
from ...posterior.posterior import Exhibit, Posterior
from ...posterior.summary import describe
from ...surveys.direct import beside
from ...surveys.geography import Geography
from .effects import group_probabilities

_AREAS_AT_ONCE = 16


def group_table(
    fit: Posterior,
    id_field: str,
    prefix: str = "pv",
    level: float = 0.95,
    feedback: Feedback = LOGGED,
) -> pd.DataFrame:
    """A row for each area and group of a survey fit."""
    arrays, areas = fit.arrays, fit.graph.size
    found = describe_cells(lambda some: group_probabilities(arrays, some), areas, level, feedback)
    geography = Geography.from_arrays(fit.graph, arrays)
    sizes, cases, respondents = (
        geography.for_areas(arrays[name]).ravel()
        for name in ("sample_sizes", "cases", "respondents")
    )
    exposure = fit.quantities[0].exposure
    known = np.zeros(areas, bool) if exposure is None else ~np.isnan(exposure)
    people = np.where(known[:, None], arrays["cell_population"][:areas], np.nan).ravel()
    found.insert(0, "raw", cases / np.where(respondents > 0, respondents, np.nan))
    found["status"] = np.where(sizes > 0, "observed", "predicted")
    found["cases"] = found["mean"] * people
    results = found.add_prefix(f"{prefix}_")
    results.insert(0, "n", sizes.astype(int))
    results.insert(1, "population", people)
    levels = {field: levels for field, _, levels in fit.settings["variables"]}
    return beside(cell_labels(id_field, fit.graph.ids, levels), results, feedback)


def cell_labels(
    id_field: str, ids: Sequence[str], levels: dict[str, Sequence[str]]
) -> pd.DataFrame:
    name = id_field or "id"
    while name.casefold() in map(str.casefold, levels):
        name += "_area"
    return pd.DataFrame(product(ids, *levels.values()), columns=[name, *levels])


def describe_cells(
    draws_of: Callable[[np.ndarray], np.ndarray], areas: int, level: float, feedback: Feedback
) -> pd.DataFrame:
    """A row for each area and group. `draws_of` gives (areas, draws, groups) for some areas."""
    pieces = []
    for first in range(0, areas, _AREAS_AT_ONCE):
        feedback.step(first / areas)
        values = draws_of(np.arange(first, min(first + _AREAS_AT_ONCE, areas)))
        pieces.append(describe(values.swapaxes(0, 1).reshape(1, values.shape[1], -1), level))
    found = pd.concat(pieces, ignore_index=True)[["med", "mean", "sd", "lo", "hi"]]
    found["range"] = found["hi"] - found["lo"]
    found["relprec"] = found["med"] / found["range"].where(found["range"] > 0)
    return found


def profile_exhibit(
    arrays: dict[str, np.ndarray], areas: int, labels: Sequence[str], feedback: Feedback
) -> Exhibit:
    people = arrays["cell_population"][:areas]
    # A group that the population lacks is averaged over the areas alike.
    people = np.where(people.sum(axis=0) > 0, people, 1)
    total = np.zeros(arrays["by_region"].shape[1:])
    for area in range(areas):
        feedback.step()
        total += group_probabilities(arrays, np.array([area]))[0] * people[area]
    found = describe((total / people.sum(axis=0))[None])
    table = pd.DataFrame({"group": labels, "prevalence": found["med"]}).join(found[["lo", "hi"]])
    caption = "Over all areas together: the median and its 95% interval."
    return Exhibit(
        "groups", "Prevalence by group", caption, table, "intervals", "group", "prevalence"
    )
