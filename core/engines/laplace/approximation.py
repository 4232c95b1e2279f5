"""The nested approximation: a Gaussian for the latent effects at each node of a grid."""

from __future__ import annotations

import itertools

import numpy as np
from scipy.interpolate import RBFInterpolator

from ...feedback import Feedback
from ...latent.area_model import LatentDraws, LatentModel
from ...latent.observations import ObservationModel
from .antithetic import bend_in_pairs, paired
from .grid import explore
from .newton import LatentMode, find_latent_mode

_CELL_CUTS = 8  # per side, for drawing hyperparameters between the nodes
_BLOCK_VALUES = 2**19
_RARE, _MANY_AREAS = 0.04, 3000  # on a map so large, a node with a smaller share is pooled
_PREDICTORS = 10  # known modes, from which the next is predicted
_STALE = 0.01  # with it, a node's log density is within 0.001 on the real maps
_MAX_SKEWNESS = 0.7  # keeps the correction monotone out to four sds


class Approximation:
    def __init__(self, model: LatentModel, feedback: Feedback) -> None:
        self.model, self._feedback = model, feedback
        self._visited: list[np.ndarray] = []
        self._modes: list[np.ndarray] = []
        self.grid = explore(self._log_posterior, model.start)
        self.peak = int(np.argmax(self.grid.log_density))

        free = self.grid.nodes[self.peak]
        scales = model.hyper.scales(free)
        mode = find_latent_mode(model, scales, self._start(free))
        variance = mode.gaussian.eta_variance(mode.gaussian.phi_variance())
        self.centre = find_latent_mode(model, scales, mode.state.eta, variance, tolerance=0.01)
        self.phi_variance = self.centre.gaussian.phi_variance()
        self.eta_variance = self.centre.gaussian.eta_variance(self.phi_variance)
        self._mode_to_mean = self.centre.state.eta - mode.state.eta
        curvature = self.centre.gaussian.curvature
        own = scales.field**2 * curvature / (1 + scales.noise**2 * curvature)
        # The precision that phi has from its prior and from the other areas' data.
        self.borrowed = np.maximum(1 / self.phi_variance - own, 1e-6 / self.phi_variance)

    def _start(self, free: np.ndarray) -> np.ndarray:
        """The mode that the nearest known ones predict. If it is close, one factor is enough."""
        if not self._visited:
            return self.model.likelihood.guess()
        untailed = self.model.hyper.untailed
        gaps = untailed(np.array(self._visited)) - untailed(free)
        near = np.argsort(np.abs(gaps).sum(axis=1), kind="stable")[:_PREDICTORS]
        modes = np.array([self._modes[k] for k in near])
        return modes[0] + np.clip(_weights_at_zero(gaps[near]) @ (modes - modes[0]), -0.3, 0.3)

    def _log_posterior(self, free: np.ndarray) -> float:
        self._feedback.step(len(self._visited) / (len(self._visited) + 40))
        scales = self.model.hyper.scales(free)
        mode = find_latent_mode(self.model, scales, self._start(free), stale=_STALE)
        self._visited.append(free)
        self._modes.append(mode.state.eta)
        prior = float(self.model.hyper.log_prior(free))
        return mode.log_joint + mode.log_volume() + prior

    def _variance_at(self, free: np.ndarray) -> np.ndarray:
        """Eta's, scaled from the exact one at the peak as if each area stood alone."""
        curvature = self.centre.gaussian.curvature

        def alone(field: float, noise: float, _: float) -> np.ndarray:
            return 1 / (curvature + 1 / (noise**2 + field**2 / self.borrowed))

        there = alone(*self.model.hyper.scales(free))
        peak = alone(*self.centre.gaussian.scales)
        return np.maximum(self.eta_variance - peak, 0) + there

    def at_node(self, node: int) -> LatentMode:
        """The Gaussian at a node of the grid, centred on the mean rather than the mode."""
        self._feedback.step()
        free = self.grid.nodes[node]
        start = self._start(free) + self._mode_to_mean
        scales, variance = self.model.hyper.scales(free), self._variance_at(free)
        return find_latent_mode(self.model, scales, start, variance, tolerance=0.03)

    def draw(self, count: int, rng: np.random.Generator, feedback: Feedback) -> LatentDraws:
        """Draws in antithetic pairs, shuffled. Each takes its effects from its cell's node."""
        nodes, free = self._draw_hyperparameters(count, rng)
        areas, columns = self.model.design.shape
        nodes = _pooled(nodes, int(count * min(_RARE, _RARE * areas / _MANY_AREAS)), rng)
        by_node = np.argsort(nodes, kind="stable")
        nodes, free = nodes[by_node], free[by_node]
        coefficients, eta = np.empty((count, columns)), np.empty((areas, count), np.float32)
        width = 2 * max(16, _BLOCK_VALUES // areas // 2)
        for node, first, size in zip(*np.unique(nodes, return_index=True, return_counts=True)):
            mode = self.at_node(node)
            variance = self._variance_at(self.grid.nodes[node])
            bend = skewing_bend(self.model.likelihood, mode.state.eta, variance)
            shift = mode.state.eta - bend * variance
            for start in range(first, first + size, width):
                feedback.step(start / count)
                block = slice(start, min(start + width, first + size))
                wanted = block.stop - start
                spread, deviation = mode.gaussian.deviations(-(-wanted // 2), rng)
                coefficients[block] = mode.state.coefficients + paired(spread, wanted).T
                bend_in_pairs(deviation, bend, shift, eta[:, block])
        order = rng.permutation(count)
        for rows in np.array_split(eta, 1 + eta.size // _BLOCK_VALUES):
            feedback.step()
            rows[:] = np.take(rows, order, axis=1)
        return LatentDraws(free[order], coefficients[order], eta)

    def _draw_hyperparameters(
        self, count: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each with its node. The likelihood is interpolated between nodes; the prior is exact."""
        grid, hyper = self.grid, self.model.hyper
        size = grid.nodes.shape[1]
        cuts = (np.arange(_CELL_CUTS) + 0.5) / _CELL_CUTS - 0.5
        offsets = np.array(list(itertools.product(cuts, repeat=size))) @ grid.steps.T
        points = (grid.nodes[:, None] + offsets).reshape(-1, size)

        known = hyper.untailed(grid.nodes)
        centre, unit = known.mean(axis=0), known.std(axis=0)
        likelihood = RBFInterpolator(
            (known - centre) / unit,
            grid.log_density - grid.log_density.max() - hyper.log_prior(grid.nodes),
            kernel="cubic",
            degree=2,
            smoothing=1e-6,
        )
        heights = likelihood((hyper.untailed(points) - centre) / unit) + hyper.log_prior(points)
        chances = np.exp(heights - heights.max())
        # Evenly spaced quantiles: the hyperparameters then add next to no Monte Carlo error.
        quantiles = (np.arange(count) + rng.random(count)) / count
        chosen = np.searchsorted(np.cumsum(chances), quantiles * chances.sum() * (1 - 1e-12))
        jitter = (rng.random((count, size)) - 0.5) @ grid.steps.T / _CELL_CUTS
        return chosen // len(offsets), points[chosen] + jitter


def _weights_at_zero(points: np.ndarray) -> np.ndarray:
    """Those by which a local quadratic regression on the points predicts at the origin."""
    points = points / (np.abs(points).max(axis=0) + 1e-12)
    first, second = np.triu_indices(points.shape[1])
    terms = np.column_stack([np.ones(len(points)), points, points[:, first] * points[:, second]])
    ridge = np.r_[0, np.full(points.shape[1], 1e-8), np.full(len(first), 1e-5)]
    return np.linalg.solve(terms.T @ terms + np.diag(ridge), terms.T)[0]


def skewing_bend(likelihood: ObservationModel, eta: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Adding bend * (deviation^2 - variance) gives an area the skewness of its likelihood."""
    up, down = (likelihood.slope(eta + h, variance).curvature for h in (0.05, -0.05))
    skewness = np.clip((down - up) / 0.1 * variance**1.5, -_MAX_SKEWNESS, _MAX_SKEWNESS)
    return skewness / (6 * np.sqrt(variance))


def _pooled(nodes: np.ndarray, batch: int, rng: np.random.Generator) -> np.ndarray:
    """A node costs a factor however few its draws, so rare ones are put in batches.

    Each batch takes the node of one member, picked at random, which keeps the mixture unbiased.
    """
    pooled, rare = nodes.copy(), np.flatnonzero(np.bincount(nodes)[nodes] < batch)
    if len(rare):
        for members in np.array_split(rare, 1 + len(rare) // batch):
            pooled[members] = nodes[rng.choice(members)]
    return pooled
