"""Refuses counts that no area model can fit, and warns of those that look mistaken."""

from __future__ import annotations

import numpy as np

from ...errors import InputError, name_some
from ...feedback import Feedback
from ...graph.graph import Graph
from ...tables.counts import Counts
from ...tables.design import Design

MAX_CENSORED_RANGE = 1000
_FEWEST_AREAS = 3


def check_counts(
    graph: Graph, counts: Counts, exposure: np.ndarray, field: str, *, binomial: bool
) -> None:
    """`field` names the exposure: the expected count or the population."""
    if counts.values.shape != (graph.size,) or exposure.shape != (graph.size,):
        raise InputError(
            f"There are {graph.size:,} areas, but {counts.values.size:,} values of "
            f"'{counts.field}' and {exposure.size:,} of '{field}'. Give one of each per area."
        )

    def refuse(areas: np.ndarray, fault: str, remedy: str) -> None:
        if areas.any():
            names = name_some(graph.ids[area] for area in np.flatnonzero(areas))
            raise InputError(f"{fault} in {names}. {remedy}")

    codes = "If that is a code for no data, empty those cells."
    for name, values in ((counts.field, counts.values), (field, exposure)):
        refuse((values < 0) | np.isinf(values), f"'{name}' is negative or infinite", codes)
    fewest = np.where(counts.censored, counts.lower, counts.values)
    refuse(
        np.isnan(exposure) & (counts.observed | (fewest > 0)),
        f"'{counts.field}' has a count but '{field}' is empty",
        f"Fill in '{field}', or empty the count to have those areas predicted.",
    )
    refuse(
        (exposure == 0) & (fewest > 0),
        f"'{counts.field}' has cases where '{field}' is zero, so none can be expected,",
        "Correct either value, or merge those areas with a neighbour.",
    )
    if binomial:
        refuse(
            fewest > exposure,
            f"'{counts.field}' has more events than '{field}' has people",
            "Correct either value, or use the Poisson likelihood if an event can recur.",
        )
    width = np.where(counts.censored, counts.upper - counts.lower, 0)
    refuse(
        (width < 0) | (width > MAX_CENSORED_RANGE) | (counts.lower < 0),
        f"'{counts.field}' is censored to a range that is empty, or wider than "
        f"{MAX_CENSORED_RANGE:,},",
        "Check CENSOR_MIN and CENSOR_MAX, or empty those cells.",
    )

    informed = ~np.isnan(fewest) & (exposure > 0)
    if informed.sum() < _FEWEST_AREAS:
        raise InputError(
            f"Only {informed.sum()} of the {graph.size:,} areas have both '{counts.field}' and a "
            f"positive '{field}'. Smoothing needs at least {_FEWEST_AREAS}."
        )
    if not (fewest > 0).any():
        raise InputError(
            f"'{counts.field}' has no count above zero, so there is no pattern to smooth. "
            "Check the field, or pool more years."
        )
    if binomial and (fewest[informed] == exposure[informed]).all():
        raise InputError(
            f"'{counts.field}' equals '{field}' everywhere, so there is no pattern to smooth."
        )


def check_covariates(graph: Graph, covariates: Design) -> None:
    """`build_design` explains faults in fields; this guards a Design that was made by hand."""
    if covariates.values.shape != (graph.size, len(covariates.names)):
        raise InputError(f"The covariates need one row for each of the {graph.size:,} areas.")
    for name, values in zip(covariates.names, covariates.values.T):
        if not np.isfinite(values).all() or np.ptp(values) == 0:
            raise InputError(f"The covariate '{name}' is constant or has gaps. Leave it out.")


def warn_of_mismatch(counts: Counts, expected: np.ndarray, field: str, feedback: Feedback) -> None:
    both = counts.observed & (expected > 0)
    cases, wanted = counts.values[both], expected[both]
    if not both.any():
        return
    if not 0.5 <= cases.sum() / wanted.sum() <= 2:
        feedback.warn(
            f"'{counts.field}' adds up to {cases.sum():,.0f} but '{field}' to {wanted.sum():,.0f}. "
            "Check that the fields are not swapped and cover the same years. A population "
            "belongs under POPULATION, not EXPECTED."
        )
    elif (wanted == np.round(wanted)).all() and (cases != np.round(cases)).mean() > 0.5:
        feedback.warn(
            f"'{field}' holds whole numbers and '{counts.field}' fractions. Check that the "
            "observed and expected fields are not swapped."
        )
