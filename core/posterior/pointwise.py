"""Log likelihoods for the criteria, a block at a time: of observations, or of respondents."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from ..feedback import Feedback
from ..latent.likelihoods.observations import ObservationModel
from .chunks import by_chain, column_blocks
from .criteria import Pointwise


def of_observations(
    likelihood: ObservationModel,
    eta_of: Callable[[np.ndarray], np.ndarray],
    shape: tuple[int, int],
    feedback: Feedback,
) -> Iterator[Pointwise]:
    """`eta_of` gives (observations, draws) for some of them. `shape` is (chains, draws)."""
    informed, saturated = np.flatnonzero(likelihood.informed), likelihood.saturated()
    for block in column_blocks(len(informed), shape[0] * shape[1]):
        feedback.step(block.start / len(informed))
        some = informed[block]
        eta = eta_of(some)
        fitted = likelihood.mean(eta).mean(axis=1, dtype=float, keepdims=True)
        at_mean = likelihood.pointwise(some, likelihood.link(fitted))[:, 0]
        log_lik = likelihood.pointwise(some, eta.astype(float))
        yield Pointwise(by_chain(log_lik, shape[0]), at_mean, saturated[some])


def of_respondents(
    chances: Iterable[np.ndarray], column: np.ndarray, weight: np.ndarray, feedback: Feedback
) -> Iterator[Pointwise]:
    """Respondents who gave the same answer, with the same chance of it, share a `column`.

    `chances` has those chances as (columns, draws), block after block, and is overwritten.
    """
    by_column = np.argsort(column, kind="stable")
    starts, first = np.r_[0, np.cumsum(np.bincount(column))], 0
    for chance in chances:
        feedback.step(first / len(starts))
        theirs = by_column[starts[first] : starts[first + len(chance)]]
        np.maximum(chance, np.finfo(chance.dtype).tiny, out=chance)
        at_mean = np.log(chance.mean(axis=1, dtype=float))
        log_lik = by_chain(np.log(chance, out=chance), 1)
        yield Pointwise(log_lik, at_mean, column=column[theirs] - first, weight=weight[theirs])
        first += len(chance)
