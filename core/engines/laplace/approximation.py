"""The nested approximation: the hyperparameters' posterior, and a Gaussian at any value of them."""

from __future__ import annotations

from functools import reduce

import numpy as np
from scipy.special import softmax

from ...feedback import Feedback
from .mode import Mode, curvature_change, find_mode, with_held_likelihood
from .normal import DRIFT, Normal, climb
from .quadratic import Quadratic
from .score import Score, score
from .solvers.gaussian import Solver
from .surface import FEW, Surface

# Small data leave the most doubt about the hyperparameters, and can afford the most points.
_SECONDS_TO_EXPLORE, _SECONDS_FOR_NODES = 0.3, 0.08
_STEADY = 0.08  # a change in the curvature, up to which it is held for all hyperparameters
_MANY_ROWS = 1000  # on fewer, Stan tunes its own metric, and a rough start will do
_MOST_CLIMBS = 3
_CHEAP = 0.01  # seconds, up to which each node works out its own variances


class Approximation:
    """It is the same for any seed. A `rough` one is enough to start MCMC from."""

    posterior: Surface | Quadratic | Normal

    def __init__(self, solver: Solver, feedback: Feedback, *, rough: bool = False) -> None:
        self.solver, self.model, self._feedback = solver, solver.model, feedback
        self._known: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
        self._moves, self._done, self._is_held = None, 0, False
        start: np.ndarray | None = self.model.hyperparameters.start
        for _ in range(_MOST_CLIMBS):
            if start is not None:
                self._explore(start, rough)
                start = self.posterior.higher if isinstance(self.posterior, Surface) else None
        if isinstance(self.posterior, Surface) and self.posterior.has_collapsed:
            self.posterior = self.normal
        del self._last

    def _explore(self, start: np.ndarray, rough: bool) -> None:
        hyperparameters, rng = self.model.hyperparameters, np.random.default_rng(0)
        self._is_climbing, size = True, len(start)
        self.normal, peak = climb(self._evaluate, hyperparameters, start)
        self._is_climbing = False
        self._known, self.centre = self._known[-1:], self._last
        if size > FEW:
            moved = self.at(self.normal.draw(1, rng)[0], drift=1).slope.curvature
            self._is_held = (
                curvature_change(self.centre.slope.curvature, moved, self.centre.variance) < _STEADY
            )
        given = self._evaluate, hyperparameters, peak, self.normal
        afforded = _SECONDS_TO_EXPLORE * min(size, 4) / self._seconds
        if rough and size > FEW and len(self.model.start) < _MANY_ROWS:
            afforded /= 10
        self.posterior = self.normal
        if size > FEW:
            self.posterior = Quadratic(
                *given, int(np.clip(afforded, 9, min(6 * size, 300))), rng, self._feedback
            )
        elif size:
            self.posterior = Surface(*given, int(np.clip(afforded, size + 1, 16 * size)), rng)

    @property
    def _seconds(self) -> float:
        return self.solver.seconds + self.solver.row_seconds * (0.1 if self._is_held else 1)

    def _evaluate(self, free: np.ndarray, inform: bool, drift: float) -> Score:
        self._done += 1
        self._feedback.step(self._done / (self._done + 15))
        mode = self.at(free, renew=True, drift=drift)
        found = score(self.model, mode, free, inform=inform)
        if not self._is_held:
            self._known.append((free, mode.eta, mode.gaussian.variance))
        if self._is_climbing:
            self._moves = found.moves or self._moves
        self._last = mode
        return found._replace(moves=None)

    def at(self, free: np.ndarray, *, renew: bool | None = None, drift: float = DRIFT) -> Mode:
        """It starts from what the nearest known points predict, so one factor is often enough."""
        given, eta, variance = self.model.hyperparameters.at(free), self.model.start, None
        if self._is_held:
            return with_held_likelihood(self.solver, given, self.centre)
        if self._known:
            known, etas, variances = zip(*self._known)
            gaps = free - np.array(known)
            weights = np.eye(len(gaps))[-1]
            if not self._is_climbing:
                distances = (np.linalg.solve(self.normal.root, gaps.T) ** 2).sum(axis=0)
                weights = softmax(-2 * distances / (distances.min() + 0.1))
            near = np.argsort(-weights)[: min(4, np.count_nonzero(weights))]
            weights = weights[near] / weights[near].sum()
            eta, variance = (
                reduce(np.add, (w * x[k] for w, k in zip(weights, near))) for x in (etas, variances)
            )
            if self._moves is not None:
                eta = eta + np.clip(self._moves(weights @ gaps[near]), -0.5, 0.5)
        renew = self._seconds < _CHEAP if renew is None else renew
        return find_mode(
            self.solver, given, eta, variance, self._feedback, renew=renew, drift=drift
        )

    def nodes(self, rng: np.random.Generator) -> np.ndarray:
        """Free hyperparameters that stand for their posterior, with equal weights."""
        size = len(self.normal.mean)
        afforded = _SECONDS_FOR_NODES * min(size**2, 25) / self._seconds
        return self.posterior.nodes(int(np.clip(afforded, 8, 100 if size <= FEW else 250)), rng)

    def hyperparameters(
        self, count: int, rng: np.random.Generator, heat: float = 1.0
    ) -> dict[str, np.ndarray]:
        """Draws to report. They are independent of the effects' draws, which come from nodes."""
        return self.model.hyperparameters.at(self.posterior.draw(count, rng, heat))
