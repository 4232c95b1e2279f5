"""A latent Gaussian model: a likelihood, and a linear predictor that is a sum of terms."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .hyperparameters import Hyperparameters, Values
from .likelihoods.observations import Likelihood
from .terms.structure import Structure

Covariance = Callable[[Values], np.ndarray]


@dataclass(frozen=True, eq=False)
class Term:
    """Effects in a table, with a row for each node of `structure`, that are normal around zero.

    Their covariance is a Kronecker product: the structure's, between rows, times `covariance`,
    between columns. `design` takes the table, row after row, to the linear predictor. Where that
    has a value for each of several categories, those are the columns, and `design` takes the rows.
    """

    name: str
    design: sparse.csr_matrix
    structure: Structure
    covariance: Covariance
    is_fixed: bool = False  # its `covariance` has no hyperparameter


@dataclass(frozen=True, eq=False)
class LatentModel:
    likelihood: Likelihood
    terms: Sequence[Term]
    hyperparameters: Hyperparameters
    prior_mean: np.ndarray  # of the linear predictor, eta
    start: np.ndarray  # a guess at eta


def scaled(sd: np.ndarray | float, covariance: np.ndarray | None = None) -> np.ndarray:
    """A covariance between columns, or of the only column, times a variance."""
    return np.square(sd)[..., None, None] * (1.0 if covariance is None else covariance)


def squared(root: np.ndarray) -> np.ndarray:
    return root @ root.swapaxes(-1, -2)


def indicators(column: np.ndarray, columns: int) -> sparse.csr_matrix:
    """A design with a single one in each row."""
    rows = len(column)
    return sparse.csr_matrix((np.ones(rows), column, np.arange(rows + 1)), (rows, columns))
