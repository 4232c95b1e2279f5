"""The gradient of the hyperparameters' likelihood, and their average information.

That information needs only how the mode moves (Gilmour, Thompson and Cullis 1995).
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...latent.hyperparameters import Values
from ...latent.model import LatentModel, Term
from .mode import Mode
from .solvers.gaussian import NUDGE, Moves, Shift, changing


class Score(NamedTuple):
    """At some free hyperparameters. All is of the likelihood alone."""

    free: np.ndarray
    value: float
    gradient: np.ndarray
    shrinking: np.ndarray  # the part of that which comes from the determinant
    information: (
        np.ndarray
    )  # empty unless it is asked for: it costs a solve for each hyperparameter
    moves: Moves | None


def score(model: LatentModel, mode: Mode, free: np.ndarray, *, inform: bool) -> Score:
    up, down = (model.hyperparameters.at(free + x * np.eye(len(free))) for x in (NUDGE, -NUDGE))
    shrinking, shifts = mode.gaussian.log_volume_gradient(free, up, down), []
    gradient = shrinking.copy()
    for term, which, summed, changes in _prior_changes(model, mode, up, down):
        gradient[which] += np.tensordot(summed, changes, 2) / 2
        shifts.append(Shift(term, which, changes.reshape(-1, len(which))))
    found = (
        mode.gaussian.information(shifts, len(free))
        if inform and shifts
        else (np.zeros((0, 0)), None)
    )
    return Score(free, mode.log_likelihood, gradient, shrinking, *found)


def _prior_changes(
    model: LatentModel, mode: Mode, up: Values, down: Values
) -> Iterator[tuple[Term, np.ndarray, np.ndarray, np.ndarray]]:
    """The score summed over a term's effects, and the derivatives of their covariance times it."""
    given = mode.gaussian.given
    for term in model.terms:
        structure, covariance = term.structure, term.covariance(given)
        scaling, changes = changing(term.covariance(up), term.covariance(down), 2)
        linking, relinks = changing(structure.precision(up), structure.precision(down), 1)
        if not len(scaling) + len(linking):
            continue
        summed = term.design.T @ mode.state.score.reshape(term.design.shape[0], -1)
        summed = summed.reshape(structure.seen, -1)
        spread = structure.solve(given, summed)
        if len(scaling):
            yield term, scaling, summed, np.tensordot(spread, changes.T, 1)
        if len(linking):
            pushed = structure.multiplied(relinks, spread @ covariance)
            moved = structure.solve(given, pushed.reshape(len(pushed), -1))
            yield term, linking, summed, -moved.reshape(pushed.shape)
