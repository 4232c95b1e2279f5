"""Effects that each category and each condition has alone, and a first guess at their sds.

One shared factor would force every condition on to one map. These are independent between areas.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, optimize

from ....engines.stan.softplus import KNEE, WIDEN, free_sds
from ....feedback import Feedback
from ....latent.defaults import SD_RATE

_BIN_RATIO = 2.0  # between the respondents of one bin of areas and the next
_PRIOR_SIZE = 1 / SD_RATE


@dataclass(frozen=True, eq=False)
class Bins:
    """Areas of like size, which own effects rob of a like share of their information."""

    respondents: np.ndarray  # (areas,)
    many: bool

    @cached_property
    def of_area(self) -> np.ndarray:
        steps = np.log(np.maximum(self.respondents, 1)) / np.log(_BIN_RATIO) * self.many
        return np.unique(steps.round(), return_inverse=True)[1]

    @cached_property
    def sizes(self) -> np.ndarray:
        return np.bincount(self.of_area, self.respondents) / np.bincount(self.of_area)

    def shares(self, values: np.ndarray) -> np.ndarray:
        """(columns, bins): where the respondents behind each column of area values are."""
        behind = (values.T**2 * self.respondents + 1e-12) @ np.eye(len(self.sizes))[self.of_area]
        return behind / behind.sum(axis=1, keepdims=True)


@dataclass(frozen=True, eq=False)
class OwnFit:
    directions: np.ndarray  # (J, effects)
    sds: np.ndarray
    respondent: np.ndarray  # (J, J) the information of one respondent

    @cached_property
    def covariance(self) -> np.ndarray:
        return self.directions * self.sds**2 @ self.directions.T

    @cached_property
    def _eigen(self) -> tuple[np.ndarray, np.ndarray]:
        pulled = self.respondent @ self.covariance @ self.respondent
        variances, basis = linalg.eigh(pulled, self.respondent)
        return np.maximum(variances[::-1], 0), basis[:, ::-1]

    @property
    def basis(self) -> np.ndarray:
        """In these coordinates a respondent's information is 1, and the effects are independent."""
        return self._eigen[1]

    @property
    def whiten(self) -> np.ndarray:
        """The inverse of `basis`."""
        return self.basis.T @ self.respondent

    def kept(self, respondents: np.ndarray) -> np.ndarray:
        """(areas, J): the share of the data's pull that is left for other effects, in `basis`."""
        return 1 / (1 + np.outer(respondents, self._eigen[0]))

    def means(self, pull: np.ndarray, respondents: np.ndarray) -> np.ndarray:
        return (pull @ self.basis * self.kept(respondents) * self._eigen[0]) @ self.basis.T


def fit_own(
    start: OwnFit,
    pull: np.ndarray,
    respondents: np.ndarray,
    loading: np.ndarray,
    feedback: Feedback,
) -> tuple[OwnFit, dict[str, np.ndarray]]:
    """The sds at their mode, and Stan's data for sampling them. `pull` is what the factors leave.

    The area factor stands in as one more independent effect, since it competes with the others.
    """
    count = start.directions.shape[1]
    if not count:
        return start, {
            "own_knee": np.zeros(0),
            "own_centre": np.zeros(0),
            "own_root": np.zeros((0, 0)),
        }
    every = np.column_stack([start.directions, loading / np.abs(loading).max()])
    pull, respondents = pull[respondents > 0], respondents[respondents > 0]

    def loss(log_sds: np.ndarray) -> float:
        feedback.step()
        trial = OwnFit(every, np.exp(log_sds), start.respondent)
        evidence = (pull * trial.means(pull, respondents)).sum() + np.log(
            trial.kept(respondents)
        ).sum()
        return SD_RATE * trial.sds.sum() - log_sds.sum() - evidence / 2

    first = np.log(np.r_[np.maximum(start.sds, 0.02), 0.05])
    sds = np.exp(optimize.minimize(loss, first, bounds=[(-9, 2)] * len(first)).x)
    best = OwnFit(every, sds, start.respondent)
    turned, precision = best.whiten @ every, respondents[:, None] * best.kept(respondents)
    overlaps = np.einsum("jk,aj,jl->akl", turned, precision, turned, optimize=True)
    information = 2 * np.outer(sds, sds) * (overlaps**2).sum(axis=0) + np.diag(sds**-2)
    knee = KNEE * (overlaps.sum(axis=0).diagonal()[:count] + _PRIOR_SIZE**-2) ** -0.5
    centre, slope = free_sds(sds[:count], knee)
    root = linalg.cholesky(linalg.inv(information)[:count, :count], lower=True) / slope[:, None]
    data = {"own_knee": knee, "own_centre": centre, "own_root": WIDEN * root}
    return OwnFit(start.directions, sds[:count], start.respondent), data
