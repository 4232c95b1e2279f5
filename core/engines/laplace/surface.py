"""The posterior of a few hyperparameters, with its skew and its ridges.

The log likelihood is a polynomial, fitted to values and gradients, and the prior is exact. Each
round evaluates it where that posterior has mass but no point is near.
"""

from __future__ import annotations

from itertools import combinations_with_replacement

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import logsumexp, softmax

from ...latent.hyperparameters import Hyperparameters
from .herding import herd
from .normal import DRIFT, Evaluate, Normal
from .score import Score

FEW = 7
_GOOD_ERROR = 0.15  # in log density, as a root mean square over a round's points
_HEAT = 2.0  # a round looks further than the posterior reaches
_TAILS = 5  # the degrees of freedom of the proposals
_WILD = 2.0  # times the sds of the normal at the peak. A ridge widens only one or two
_NUDGE = 1e-4
_FAR_HIGHER = 3.0  # than the peak, in log density
_HEAVIEST = 0.2  # the share of the weight that one point may have
_CUTS = 0.25, 0.5, 0.65, 0.8, 0.9, 0.95


class Surface:
    def __init__(
        self,
        evaluate: Evaluate,
        hyperparameters: Hyperparameters,
        peak: Score,
        normal: Normal,
        evaluations: int,
        rng: np.random.Generator,
    ) -> None:
        self._hyperparameters, self._peak, self._proposal = hyperparameters, peak, normal
        size, found, self._normal = len(peak.free), [peak], normal
        powers = range(1, {1: 7, 2: 7, 3: 6}.get(size, 5))
        self._terms = [x for n in powers for x in combinations_with_replacement(range(size), n)]
        sample = normal.draw(500, rng)
        nodes = normal.nodes(2 * size + 2, rng)[: max(evaluations // 3, size + 1)]
        self._fit(found := found + [evaluate(free, False, DRIFT) for free in nodes], sample)
        self.error = np.inf
        while self.error > _GOOD_ERROR and (left := evaluations + 1 - len(found)) > 0:
            self._weigh(1500 * size, rng)
            nodes = self._far(self.draw(300, rng, _HEAT), found, min(left, 2 * size))
            new, expected = [evaluate(x, False, DRIFT) for x in nodes], self._likelihood(nodes)
            misses = np.array([x.value - peak.value for x in new]) - expected
            heights = expected + np.maximum(misses, 0) + self._prior(nodes)
            self.error = float(np.sqrt(softmax(np.minimum(heights + size, 0) / 2) @ misses**2))
            self._fit(found := found + new, self.draw(500, rng))
        self._weigh(1500 * size, rng)
        self._weigh(5000 * size, rng)
        free = np.array([x.free for x in found])
        heights = np.array([x.value - peak.value for x in found]) + self._prior(free)
        # Where the climb ended on a saddle or a lesser peak, this is a better start.
        self.higher = free[heights.argmax()] if heights.max() > _FAR_HIGHER else None
        self.has_collapsed = softmax(self._heights - self._proposed).max() > _HEAVIEST

    def _untailed(self, free: np.ndarray) -> np.ndarray:
        return self._hyperparameters.untailed(free, self._peak.free)

    def _places(self, free: np.ndarray) -> np.ndarray:
        return (self._untailed(free) - self._centre) / self._unit

    def _features(self, free: np.ndarray) -> np.ndarray:
        """(terms, points). Beyond the squares they level off, for no point lies far out."""
        places = np.ascontiguousarray(self._places(free).T)
        bounded = 4 * np.tanh(places / 4)
        products: dict[tuple[int, ...], np.ndarray] = {(): np.ones(len(free))}
        for term in self._terms:
            products[term] = products[term[:-1]] * bounded[term[-1]]
        products.update({x: places[list(x)].prod(axis=0) for x in self._terms if len(x) < 3})
        return np.array(list(products.values()))

    def _prior(self, free: np.ndarray) -> np.ndarray:
        log_prior = self._hyperparameters.log_prior
        return log_prior(free) - log_prior(self._peak.free)

    def _fit(self, found: list[Score], sample: np.ndarray) -> None:
        """By ridge regression, in the units of `sample`. A point far below the peak counts less."""
        known = self._untailed(sample)
        self._centre, self._unit = known.mean(axis=0), known.std(axis=0) + 1e-9
        free, gradients = np.array([x.free for x in found]), np.array([x.gradient for x in found])
        values = np.array([x.value - self._peak.value for x in found])
        heights, size = values + self._prior(free), free.shape[1]
        doubt = 0.03 * (1 + (heights.max() - heights) / (2 + size)) ** 3
        rows, wanted = [self._features(free) / doubt], [values / doubt]
        for unit, step, slopes in zip(
            np.linalg.norm(self._proposal.root, axis=1), np.eye(size), gradients.T
        ):
            rise = self._features(free + _NUDGE * step) - self._features(free - _NUDGE * step)
            rows.append(rise / (2 * _NUDGE) * unit / (2 * doubt))
            wanted.append(slopes * unit / (2 * doubt))
        sds = [
            1e3 if len(x) < 3 else 3 * 0.3 ** (len(x) + len(set(x)) / 2 - 1.5)
            for x in [(), *self._terms]
        ]
        design = np.hstack(rows)
        precision = design @ design.T + np.diag(np.power(sds, -2))
        self._weights = np.linalg.solve(precision, design @ np.concatenate(wanted))
        self._ceiling = values.max() + 2

    def _likelihood(self, free: np.ndarray) -> np.ndarray:
        found = [
            self._weights @ self._features(x) for x in np.array_split(free, 1 + len(free) // 2000)
        ]
        return np.minimum(np.concatenate(found), self._ceiling)

    def _weigh(self, count: int, rng: np.random.Generator) -> None:
        """Importance sampling from Student's t, which then moves to where the weights are."""
        (mean, root), size = self._proposal, len(self._peak.free)
        noise = rng.standard_normal((count, size)) / np.sqrt(
            rng.chisquare(_TAILS, (count, 1)) / _TAILS
        )
        self._sample = mean + noise @ root.T
        self._proposed = -(_TAILS + size) / 2 * np.log1p((noise**2).sum(axis=1) / _TAILS)
        self._proposed -= np.linalg.slogdet(root)[1]
        self._heights = self._likelihood(self._sample) + self._prior(self._sample)
        moved = self._matched(root)
        widths = [np.linalg.norm(x.root, axis=1) for x in (moved, self._normal)]
        has_strayed = (np.abs(moved.mean - self._normal.mean) > 2 * _WILD * widths[1]).any()
        if self.error > 1 and (has_strayed or np.median(widths[0] / widths[1]) > _WILD):
            # A polynomial that rests on too few points can rise again where it has none.
            steps = np.linalg.solve(self._normal.root, (self._sample - self._normal.mean).T)
            self._heights -= 3 * np.maximum(np.linalg.norm(steps, axis=0) - size**0.5 - 2, 0) ** 2
            moved = self._matched(root)
        self._proposal = moved

    def _matched(self, root: np.ndarray) -> Normal:
        weights = softmax(self._heights / 1.2 - self._proposed)
        covariance = np.cov(self._sample.T, aweights=weights, ddof=0) + 0.02 * root @ root.T
        return Normal(weights @ self._sample, np.linalg.cholesky(covariance))

    @property
    def log_evidence(self) -> float:
        """Up to a constant that depends on the priors alone."""
        peak = self._peak.value + self._hyperparameters.log_prior(self._peak.free)
        return float(peak + logsumexp(self._heights - self._proposed, b=1 / len(self._sample)))

    def draw(self, count: int, rng: np.random.Generator, heat: float = 1.0) -> np.ndarray:
        shares = np.cumsum(softmax(self._heights / heat - self._proposed))
        even = (np.arange(count) + rng.random()) / count * shares[-1]
        return self._sample[rng.permutation(np.searchsorted(shares, even))]

    def _far(self, sample: np.ndarray, found: list[Score], count: int) -> np.ndarray:
        """Each is the furthest from any known point among a few, so the middle gets its share."""
        places, chosen = self._places(sample), []
        gaps = cdist(places, self._places(np.array([x.free for x in found]))).min(axis=1)
        for number in range(count):
            among = np.arange(len(gaps))[number::count][: 6 if number % 2 else 24]
            chosen.append(among[np.argmax(gaps[among])])
            gaps = np.minimum(gaps, np.linalg.norm(places - places[chosen[-1]], axis=1))
        return sample[chosen]

    def heated(self, count: int, heat: float) -> tuple[np.ndarray, np.ndarray]:
        """Nodes that reach into the tails, and their weights."""
        nodes = self.nodes(count, np.random.default_rng(0), heat)
        return nodes, softmax((1 - 1 / heat) * (self._likelihood(nodes) + self._prior(nodes)))

    def nodes(self, count: int, rng: np.random.Generator, heat: float = 1.0) -> np.ndarray:
        """Draws with nearly the means and covariances of all."""
        sample = self.draw(2000, rng, heat)
        places = self._places(sample)
        squares = (places[:, :, None] * places[:, None]).reshape(len(places), -1)
        moments = np.hstack([3 * places, squares / 2])
        if (scale := self._hyperparameters.salient(sample)) is not None:
            # The mixture's own tails rest on this one scale, so its whole distribution is matched.
            above = scale[:, None] > np.quantile(scale, _CUTS)
            variance = scale[:, None] ** 2 / np.mean(scale**2)
            shares = np.maximum(
                above.mean(axis=0), 1 / len(above)
            )  # none, if the highest draws tie
            moments = np.hstack([moments, 3 * above / np.sqrt(shares), 3 * variance])
        return sample[herd(moments, count)]
