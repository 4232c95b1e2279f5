"""Effects that each category and each condition has alone.

One shared factor would force every condition on to one map. These are independent between areas.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from ....engines.stan.softplus import KNEE, centre_and_root, free_sds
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
        """(areas, J): the share of the score that is left for other effects, in `basis`."""
        return 1 / (1 + np.outer(respondents, self._eigen[0]))

    def information(self, loading: np.ndarray, respondents: np.ndarray) -> float:
        """Of one respondent about a factor, on average."""
        kept = respondents @ self.kept(respondents) / respondents.sum()
        return float(kept @ (self.whiten @ loading) ** 2)


def own_sd_data(own: OwnFit, sds: np.ndarray, respondents: np.ndarray) -> dict[str, np.ndarray]:
    """Stan's data for sampling the sds, from draws of them."""
    known = respondents @ own.kept(respondents) @ (own.whiten @ own.directions) ** 2
    knee = KNEE * (known + _PRIOR_SIZE**-2) ** -0.5
    centre, root = centre_and_root(free_sds(sds, knee)) if len(knee) else (knee, np.zeros((0, 0)))
    return {"own_knee": knee, "own_centre": centre, "own_root": root}
