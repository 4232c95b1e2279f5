"""One sparse Cholesky factor of the precision of all the effects. It is exact, for any model."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.linalg import solve_triangular
from scipy.linalg.blas import sgemm

from ....feedback import Feedback
from ....latent.hyperparameters import Values
from ....latent.model import LatentModel, Term, squared
from ....sparse.cholesky import Pattern
from ....sparse.fronts import runs
from ...limits import check_working_memory
from .gaussian import NUDGE, Gaussian, Moves, Shift, Solver, State, changing, weighted

_NUGGET = 1e-6  # of each variance. It gives a precision to a shared factor, or to a zero sum
_BYTES_PER_VALUE, _BYTES_PER_PAIR = 56, 48  # of a factor's panels, and of effects that share a row


class _Placed(NamedTuple):
    term: Term
    own: slice  # among the effects
    columns: int
    places: np.ndarray  # (links, columns, columns), in the precision


class CholeskySolver(Solver):
    def __init__(self, model: LatentModel, feedback: Feedback) -> None:
        self.model, terms, width = model, model.terms, model.likelihood.width
        first = model.hyperparameters.at(model.hyperparameters.start)
        columns = [len(term.covariance(first)) for term in terms]
        nodes = [term.structure.size for term in terms]
        sizes, ends = np.repeat(columns, nodes), np.cumsum([0, *np.multiply(columns, nodes)])
        designs = [
            sparse.csr_matrix((x.data, x.indices, x.indptr), (x.shape[0], size // width))
            for x, size in zip((term.design for term in terms), np.diff(ends))
        ]
        self.design = sparse.hstack(designs, "csr")
        entries = np.diff(self.design.indptr).astype(float)
        pairs = entries @ (entries + 1) / 2
        check_working_memory(_BYTES_PER_PAIR * pairs)
        self.entries, self.products = _products(self.design, feedback)
        later, earlier = self.entries
        self._twice = (2.0 - (later == earlier))[:, None, None]
        node = np.repeat(np.arange(len(sizes)), sizes // width)
        links = [np.array(x.structure.links) + at for x, at in zip(terms, np.cumsum([0, *nodes]))]
        linked = np.hstack([*links, [node[later], node[earlier]]])
        graph = sparse.coo_matrix((np.ones(linked.shape[1]), linked), (len(sizes),) * 2)
        self.pattern = Pattern(graph, sizes, feedback)
        fronts = self.pattern.fronts
        check_working_memory(_BYTES_PER_VALUE * fronts.values + _BYTES_PER_PAIR * pairs)
        self.seconds = 2e-3 + 1e-4 * len(fronts) + 1e-10 * fronts.work + 1e-8 * fronts.values
        self.row_seconds = 1e-9 * pairs * width**2 + 2e-7 * len(model.start)
        self._held = np.zeros(0), np.zeros(0)
        self.of_data = self.pattern.places(width * later, width * earlier, width)
        self.placed = {}
        for term, k, start, end in zip(terms, columns, ends, ends[1:]):
            rows, others = (start + k * each for each in term.structure.links)
            self.placed[term.name] = _Placed(
                term, slice(start, end), k, self.pattern.places(rows, others, k)
            )
        by_term = [
            sparse.kron(x.structure.constraints, np.eye(k), "csr") for x, k in zip(terms, columns)
        ]
        self.constraints = sparse.block_diag(by_term, "csr")
        self.constraints.eliminate_zeros()

    def gaussian(self, given: Values, curvature: np.ndarray) -> CholeskyGaussian:
        return CholeskyGaussian(self, given, curvature)

    def data_precision(self, curvature: np.ndarray) -> np.ndarray:
        """The entries of A'WA. The last are kept, for the curvature is often held."""
        if curvature is not self._held[0]:
            found = self.products @ curvature.reshape(len(curvature), -1)
            self._held = curvature, found.reshape(self.of_data.shape)
        return self._held[1]

    def data_matrix(self, curvature: np.ndarray) -> sparse.spmatrix:
        blocks = self.data_precision(curvature)[self._both_ways.data - 1]
        matrix = sparse.bsr_matrix(
            (blocks, self._both_ways.indices, self._both_ways.indptr), (self.pattern.size,) * 2
        )
        return matrix.tocsr()

    @cached_property
    def _both_ways(self) -> sparse.csr_matrix:
        """The entries' numbers from 1, on both sides of the diagonal."""
        lower = sparse.csr_matrix(
            (1 + np.arange(len(self._twice)), self.entries), (self.design.shape[1],) * 2
        )
        return lower.maximum(lower.T)

    def eta(self, effects: np.ndarray) -> np.ndarray:
        """From a vector, or columns."""
        design = self._single if effects.dtype == np.float32 else self.design
        return (design @ effects.reshape(design.shape[1], -1)).reshape(-1, *effects.shape[1:])

    @cached_property
    def _single(self) -> sparse.csr_matrix:
        return self.design.astype(np.float32)

    def variance(self, covariances: np.ndarray) -> np.ndarray:
        """Of eta, from those of the effects that share a row."""
        both = self._twice * (covariances + covariances.swapaxes(1, 2)) / 2
        return (self.products.T @ both.reshape(len(both), -1)).reshape(-1, *both.shape[1:])


def _products(
    design: sparse.csr_matrix, feedback: Feedback
) -> tuple[np.ndarray, sparse.csc_matrix]:
    """The entries of A'WA on or below its diagonal, and the matrix that gives them from W."""
    design.sort_indices()
    counts, size = np.diff(design.indptr), design.shape[1]
    firsts = np.repeat(design.indptr[:-1], counts)
    upto = np.arange(design.nnz) - firsts + 1
    earlier = runs(firsts, upto)
    keys = np.repeat(size * design.indices.astype(int), upto) + design.indices[earlier]
    feedback.step()
    entry, keys = pd.factorize(keys)
    values = np.repeat(design.data, upto) * design.data[earlier]
    starts = np.r_[0, np.cumsum(counts * (counts + 1) // 2)]
    return np.array(np.divmod(keys, size)), sparse.csc_matrix(
        (values, entry, starts), (len(keys), len(counts))
    )


def _covariance(term: Term, given: Values) -> np.ndarray:
    covariance = term.covariance(given)
    is_mendable = not term.is_fixed and covariance.shape[-1] > 1
    return covariance * (1 + _NUGGET * np.eye(covariance.shape[-1])) if is_mendable else covariance


class CholeskyGaussian(Gaussian):
    """Constraints enter by conditioning on them (Rue and Held 2005, section 2.3.3)."""

    def __init__(self, solver: CholeskySolver, given: Values, curvature: np.ndarray) -> None:
        self.solver, self.given, self.curvature = solver, given, curvature
        # Unlike `zeros`, `full` asks for large pages, which are far quicker to touch.
        values, self._log_prior_determinant = np.full(solver.pattern.values, 0.0), 0.0
        for term, _, columns, places in solver.placed.values():
            covariance, structure = _covariance(term, given), term.structure
            values[places] = structure.precision(given)[:, None, None] * _inverse(covariance)
            self._log_prior_determinant += columns * float(structure.log_determinant(given))
            self._log_prior_determinant -= structure.rank * np.linalg.slogdet(covariance)[1]
        values[solver.of_data] += solver.data_precision(curvature)
        self._factor, constraints = solver.pattern.factor(values), solver.constraints
        self._removed, self._unit = np.zeros((solver.pattern.size, 0)), np.zeros((0, 0))
        if constraints.shape[0]:
            towards = self._factor.solve(constraints.T.toarray())
            root = np.linalg.cholesky(constraints @ towards)
            self._unit = solve_triangular(root, np.eye(len(root)), lower=True)
            self._removed = towards @ self._unit.T  # a square root of the covariance that is lost

    def solve(self, right: np.ndarray) -> np.ndarray:
        """Multiplies by the covariance of the effects."""
        free = self._factor.solve(right)
        return free - self._removed @ (self._unit @ (self.solver.constraints @ free))

    def covariance_of(self, weights: Mapping[str, np.ndarray]) -> np.ndarray:
        right = np.zeros((self.solver.pattern.size, next(iter(weights.values())).shape[1]))
        for name, columns in weights.items():
            right[self.solver.placed[name].own][: len(columns)] = columns
        return right.T @ self.solve(right)

    def step(self, gradient: np.ndarray) -> State:
        design = self.solver.design
        right = (design.T @ gradient.reshape(design.shape[0], -1)).reshape(-1, *gradient.shape[1:])
        effects = self.solve(right)
        eta = self.solver.eta(effects)
        return State(effects, eta, gradient - weighted(self.curvature, eta))

    @property
    def log_volume(self) -> float:
        twice = self._log_prior_determinant - self._factor.log_determinant
        return twice / 2 + float(np.log(self._unit.diagonal()).sum())

    @cached_property
    def _inverse(self) -> np.ndarray:
        return self._factor.selected_inverse()

    @cached_property
    def variance(self) -> np.ndarray:
        solver, width = self.solver, self.solver.model.likelihood.width
        found = solver.variance(self._inverse[solver.of_data])
        if len(self._unit):
            lost = solver.eta(self._removed).reshape(len(found), width, -1)
            found -= (
                np.einsum("cjk,cjk->c", lost, lost)[:, None, None] if width == 1 else squared(lost)
            )
        return np.maximum(found.ravel(), 1e-12) if width == 1 else found

    def log_volume_gradient(self, free: np.ndarray, up: Values, down: Values) -> np.ndarray:
        gradient = np.zeros(len(free))
        for term, own, columns, places in self.solver.placed.values():
            structure, covariance = term.structure, _covariance(term, self.given)
            scaling, changes = changing(_covariance(term, up), _covariance(term, down), 2)
            linking, relinks = changing(structure.precision(up), structure.precision(down), 1)
            if not len(scaling) + len(linking):
                continue
            inverse, twice = _inverse(covariance), 2 - np.equal(*structure.links)
            blocks, precision = (
                self._inverse[places].reshape(len(twice), -1),
                structure.precision(self.given),
            )
            lost = self._removed[own].reshape(structure.size, columns, len(self._unit))
            pushed = structure.multiplied(precision[None], lost.reshape(len(lost), -1)).reshape(
                lost.shape
            )
            spread = ((twice * precision) @ blocks).reshape(columns, columns)
            spread -= np.tensordot(lost, pushed, ((0, 2), (0, 2)))
            excess = inverse @ (spread - structure.rank * covariance) @ inverse
            gradient[scaling] += np.tensordot(changes, excess) / 2
            if len(linking):
                change = structure.log_determinant_change(self.given, up, down) / (2 * NUDGE)
                gradient += columns * change / 2
                rows, others = structure.links
                traces = blocks @ inverse.ravel() - np.einsum(
                    "lkc,lkc->l", lost[rows], (inverse @ lost)[others]
                )
                gradient[linking] -= relinks @ (twice * traces) / 2
        return gradient

    def information(self, shifts: Sequence[Shift], size: int) -> tuple[np.ndarray, Moves]:
        solver, shifted = self.solver, np.full((self.solver.pattern.size, size), 0.0)
        for term, which, effects in shifts:
            own = which if np.ptp(which) >= len(which) else slice(which[0], which[-1] + 1)
            shifted[solver.placed[term.name].own][: len(effects), own] += effects
        pushed = solver.data_matrix(self.curvature) @ shifted
        whitened, lost = self._factor.whiten(pushed), self._removed.T @ pushed
        twice = shifted.T @ pushed - whitened.T @ whitened + lost.T @ lost
        return twice / 2, lambda step: solver.eta(shifted @ step - self.solve(pushed @ step))

    def _split(
        self, effects: np.ndarray, names: Collection[str]
    ) -> Iterator[tuple[str, np.ndarray]]:
        for name, (term, own, columns, _) in self.solver.placed.items():
            if name in names:
                yield (
                    name,
                    effects[own].reshape(-1, columns, *effects.shape[1:])[: term.structure.seen],
                )

    def named(self, state: State, names: Collection[str]) -> dict[str, np.ndarray]:
        return dict(self._split(state.effects, names))

    def deviations(
        self, count: int, rng: np.random.Generator, names: Collection[str]
    ) -> dict[str, np.ndarray]:
        effects = self._factor.draw(count, rng)
        if len(self._unit):
            amounts = self._unit @ (self.solver.constraints.astype(np.float32) @ effects)
            sgemm(-1, amounts.T, self._removed.T, 1, effects.T, overwrite_c=True)
        found = dict(self._split(effects, names))
        return {**found, "eta": self.solver.eta(effects)} if "eta" in names else found


def _inverse(covariance: np.ndarray) -> np.ndarray:
    undo = np.linalg.inv(np.linalg.cholesky(covariance))
    return undo.T @ undo
