"""Priors on a covariance over a second axis, such as ages, groups or outcomes."""

from __future__ import annotations

from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from scipy import linalg

from .defaults import LKJ_SHAPE, SD_RATE
from .description import Description, prior_on
from .priors import SdPrior, exponential


@dataclass(frozen=True)
class CovariancePrior:
    """Exponential sds with LKJ correlations, or a Wishart precision as BUGS writes it.

    stan/include/covariance.stan has its density.
    """

    columns: int
    wishart: bool = False
    sd_rate: float = SD_RATE  # 0 is flat
    dof: float = 0.0  # this and the rest are the Wishart's
    scale: float = 1.0  # on the diagonal of its matrix
    off_diagonal: float = 0.0

    @property
    def matrix(self) -> np.ndarray:
        return self.off_diagonal + (self.scale - self.off_diagonal) * np.eye(self.columns)

    def of_sds(self, names: list[str]) -> dict[str, SdPrior]:
        """The prior of each of these sds, where it has one of its own that could bind."""
        if self.wishart or not self.sd_rate:
            return {}
        return dict.fromkeys(names, exponential(self.sd_rate))

    def log_sd_density(self, sd: np.ndarray) -> np.ndarray:
        """The marginal log density of the log of one sd, up to a constant."""
        if self.wishart:
            return -(self.dof - self.columns + 1) * np.log(sd) - self.scale / (2 * sd**2)
        return np.log(sd) - self.sd_rate * sd

    def log_root_density(self, root: np.ndarray) -> float:
        """Of the entries of the covariance's Cholesky factor, up to a constant."""
        before = np.arange(self.columns)
        log_diagonal, sds = np.log(np.diag(root)), linalg.norm(root, axis=1)
        if self.wishart:
            inverse = linalg.inv(root)
            trace = (self.scale - self.off_diagonal) * (inverse**2).sum()
            trace += self.off_diagonal * (inverse.sum(axis=1) ** 2).sum()
            return -(self.dof + 1 + before) @ log_diagonal - trace / 2
        lkj = (self.columns - before + 2 * (LKJ_SHAPE - 1)) @ (log_diagonal - np.log(sds))
        return lkj - before @ np.log(sds) - self.sd_rate * sds.sum()

    def stan_data(self) -> dict[str, Any]:
        return {
            "wishart": int(self.wishart),
            "lkj_shape": LKJ_SHAPE,
            "sd_rate": self.sd_rate,
            "dof": float(self.dof),
        }

    def describe(self, effects: str) -> Description:
        if self.wishart and self.columns == 1:
            gamma = f"Gamma({self.dof / 2:g}, {self.scale / 2:g})"
            return prior_on(f"the precision of {effects}", gamma)
        if self.wishart:
            matrix = f"{self.scale:g} on the diagonal and {self.off_diagonal:g} elsewhere"
            matrix = "identity" if (self.scale, self.off_diagonal) == (1, 0) else matrix
            return prior_on(f"the precision of {effects}", f"Wishart({matrix}, {self.dof:g})")
        sds = exponential(self.sd_rate).text if self.sd_rate else "flat"
        if self.columns == 1:
            return prior_on(f"the sd of {effects}", sds)
        return prior_on(f"the sds and correlations of {effects}", f"{sds} and LKJ({LKJ_SHAPE:g})")


def contrast_basis(shape: tuple[int, ...]) -> np.ndarray:
    """For the cells of axes of these lengths: a column of ones, then orthonormal contrasts from
    main effects to interactions.

    Put on the cells themselves, an LKJ prior would all but rule out what is usual: that an area is
    high or low in every one of them at once.
    """
    cosines = [np.cos(np.outer(np.arange(n) + 0.5, np.pi * np.arange(n) / n)) for n in shape]
    basis = reduce(np.kron, cosines, np.ones((1, 1)))
    basis[:, 1:] /= np.linalg.norm(basis[:, 1:], axis=0)
    roughness = np.indices(shape).reshape(len(shape), len(basis)).sum(axis=0)
    return basis[:, np.argsort(roughness, kind="stable")]
