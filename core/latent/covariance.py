"""Priors on a covariance over a second axis, such as ages, groups or outcomes."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from scipy import linalg

from .defaults import LKJ_SHAPE, SD_RATE
from .description import Description, prior_on
from .hyperparameters import Hyperparameter, Natural, Sd, log_hazard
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

    def hyperparameter(self, spread: float = 0.15) -> Hyperparameter:
        """Its value is a square root of the covariance. `spread` is a guess at each sd."""
        if self.wishart:
            return _Bartlett(self, spread)
        return _Correlated(Sd(exponential(self.sd_rate), spread, self.columns), self.columns)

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


class _Covariance(Hyperparameter):
    @abstractmethod
    def _back(self, free: np.ndarray, root: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """From a gradient in the entries of the root to one in the free numbers."""

    def variances(self, free: np.ndarray) -> np.ndarray:
        return np.exp(
            self.natural(free, np.zeros(len(self.value(free))))[0][: len(self.value(free))]
        )

    def natural(self, free: np.ndarray, noise: np.ndarray) -> Natural:
        """Each column's regression on those before it, with the noise added: the logs of the
        variances that are left, then the coefficients."""
        root, size = self.value(free), len(noise)
        seen, below = root @ root.swapaxes(-1, -2), (..., *np.tril_indices(size, -1))
        undo = np.linalg.inv(np.linalg.cholesky(seen + (noise + 1e-12 * seen) * np.eye(size)))
        left = 1 / np.einsum("...jj->...j", undo)[..., None]

        def back(gradient: np.ndarray) -> np.ndarray:
            inner = np.zeros((*gradient.shape[:-1], size, size))
            inner[below] = gradient[..., size:]
            inner = -np.tri(size, k=-1) * ((left * inner) @ undo.swapaxes(-1, -2))
            inner += inner.swapaxes(-1, -2) + 2 * gradient[..., :size, None] * np.eye(size)
            return self._back(free, root, undo.swapaxes(-1, -2) @ (inner @ (undo @ root)))

        return np.concatenate([2 * np.log(left[..., 0]), (left * undo)[below]], axis=-1), back


@dataclass(frozen=True)
class _Correlated(_Covariance):
    """The sds, then the atanh of the partial correlations, row after row, in units of their sd."""

    sds: Sd
    columns: int

    @property
    def start(self) -> np.ndarray:
        return np.r_[self.sds.start, 0 * self._shapes]

    @property
    def _shapes(self) -> np.ndarray:
        """Under the LKJ prior they are independent, and each is a symmetric beta."""
        return LKJ_SHAPE + (self.columns - 2 - np.tril_indices(self.columns, -1)[1]) / 2

    def _atanh(self, free: np.ndarray) -> np.ndarray:
        return free[..., self.columns :] / np.sqrt(2 * self._shapes - 1)

    def value(self, free: np.ndarray) -> np.ndarray:
        sds = self.sds.value(free[..., : self.columns])
        return sds[..., None] * correlation_root(np.tanh(self._atanh(free)), self.columns)

    def log_prior(self, free: np.ndarray) -> np.ndarray:
        lkj = -2 * np.log(np.cosh(self._atanh(free))) * self._shapes
        return np.concatenate([self.sds.log_prior(free[..., : self.columns]), lkj], axis=-1)

    def _back(self, free: np.ndarray, root: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        size, partial = self.columns, np.tanh(self._atanh(free))
        later, below = np.tri(size), (..., *np.tril_indices(size, -1))
        onward, left = (gradient * root) @ later, np.sqrt(root**2 @ later)
        of_sds = onward[..., 0] / left[..., 0] * np.exp(log_hazard(free[..., :size])) / SD_RATE
        rest = (gradient * left)[below] - partial * onward[below]
        return np.concatenate([of_sds, rest / np.sqrt(2 * self._shapes - 1)], axis=-1)

    def bend(self, free: np.ndarray) -> np.ndarray:
        of_tanh = -2 * np.tanh(self._atanh(free)) / np.sqrt(2 * self._shapes - 1)
        return np.r_[self.sds.bend(free[: self.columns]), of_tanh]

    def untailed(self, free: np.ndarray, peak: np.ndarray) -> np.ndarray:
        sds = self.sds.untailed(free[..., : self.columns], peak[: self.columns])
        return np.concatenate([sds, np.arcsin(np.tanh(self._atanh(free)))], axis=-1)


@dataclass(frozen=True)
class _Bartlett(_Covariance):
    """Bartlett's triangle of a Wishart precision: the logs of its diagonal, then the rest."""

    prior: CovariancePrior
    spread: float

    @property
    def start(self) -> np.ndarray:
        prior, size = self.prior, self.prior.columns
        diagonal = 0.5 * np.log(min(prior.dof, prior.scale / self.spread**2))
        return np.r_[np.full(size, diagonal), np.zeros(size * (size - 1) // 2)]

    def value(self, free: np.ndarray) -> np.ndarray:
        size = self.prior.columns
        upper = np.exp(free[..., :size, None]) * np.eye(size)
        upper[(..., *np.triu_indices(size, 1))] = free[..., size:]
        return linalg.cholesky(self.prior.matrix, lower=True) @ np.linalg.inv(upper)

    def log_prior(self, free: np.ndarray) -> np.ndarray:
        logs, rest = np.split(free, [self.prior.columns], axis=-1)
        of_logs = logs * (self.prior.dof - np.arange(self.prior.columns)) - np.exp(2 * logs) / 2
        return np.concatenate([of_logs, -(rest**2) / 2], axis=-1)

    def _back(self, free: np.ndarray, root: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        size = self.prior.columns
        undone = linalg.inv(linalg.cholesky(self.prior.matrix, lower=True)) @ root
        of_upper = -root.swapaxes(-1, -2) @ gradient @ undone.swapaxes(-1, -2)
        of_logs = np.einsum("...jj->...j", of_upper) * np.exp(free[..., :size])
        return np.concatenate([of_logs, of_upper[(..., *np.triu_indices(size, 1))]], axis=-1)


def correlation_root(partial: np.ndarray, size: int) -> np.ndarray:
    """The Cholesky factor that has these partial correlations, row after row."""
    shares = np.zeros((*partial.shape[:-1], size, size)) + np.eye(size)
    shares[(..., *np.tril_indices(size, -1))] = partial
    shares[..., 1:] *= np.sqrt(np.cumprod(1 - shares[..., :-1] ** 2, axis=-1))
    return shares


def sds_and_correlations(root: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of the covariance that has this square root."""
    sds = np.linalg.norm(root, axis=-1)
    unit = root / sds[..., None]
    return sds, unit @ unit.swapaxes(-1, -2)


def partial_correlations(correlations: np.ndarray) -> np.ndarray:
    """The inverse of `correlation_root`, from the whole matrix."""
    size = correlations.shape[-1]
    root = np.linalg.cholesky(correlations + 1e-12 * np.eye(size))
    left = np.sqrt(np.cumsum(root[..., ::-1] ** 2, axis=-1)[..., ::-1])
    below = (..., *np.tril_indices(size, -1))
    return root[below] / left[below]


def contrast_basis(shape: tuple[int, ...]) -> np.ndarray:
    """For the cells of axes of these lengths: a column of ones, then orthonormal contrasts from
    main effects to interactions.

    Put on the cells themselves, an LKJ prior would all but rule out what is usual: that an area is
    high or low in every one of them at once.
    """
    cosines = [np.cos(np.outer(np.arange(n) + 0.5, np.pi * np.arange(n) / n)) for n in shape]
    basis = reduce(np.kron, cosines, np.ones((1, 1)))
    basis[:, 1:] /= np.linalg.norm(basis[:, 1:], axis=0)
    frequency = np.indices(shape).reshape(len(shape), len(basis)).sum(axis=0)
    return basis[:, np.argsort(frequency, kind="stable")]
