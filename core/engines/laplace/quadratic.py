"""The posterior of many hyperparameters, such as those of several covariances.

In their natural coordinates the log likelihood is taken as quadratic. Its curvature is the average
information, and its slope is averaged over points from the posterior. The prior is exact, so an sd
that may be zero keeps that tail. Hamiltonian Monte Carlo draws from the result.
"""

from __future__ import annotations

import numpy as np

from ...feedback import Feedback
from ...latent.hyperparameters import Hyperparameters
from ...latent.model import squared
from .herding import herd
from .normal import DRIFT, Evaluate, Normal
from .score import Score

_WALKERS, _LEAPS, _SETTLING = 128, 5, 4
_ROUNDS = 3
_ACCEPT = 0.7
_RIDGE = 0.25  # points for each hyperparameter, at which the correction is half believed
_FITTING = 1.0  # in sds: the mean miss of the gradients, up to which the coordinates serve
# A point's gradient is an odd one past these: in sds of the points', and of the peak's quadratic.
_FARTHEST, _REACH = 3.0, 10.0


class Quadratic:
    def __init__(
        self,
        evaluate: Evaluate,
        hyperparameters: Hyperparameters,
        peak: Score,
        normal: Normal,
        evaluations: int,
        rng: np.random.Generator,
        feedback: Feedback,
    ) -> None:
        self._hyperparameters, self._root, self._feedback = hyperparameters, normal.root, feedback
        self._walkers, self._step = normal.draw(_WALKERS, rng), len(peak.free) ** -0.25
        self._found, count = [peak], max(evaluations // _ROUNDS, 2)
        # If a share s of what n rows show is signal, these are n s^2 / 2 and -n s / 2.
        (plain,) = self._with_noise(0 * peak.free)
        signal = plain.information.diagonal() / (np.abs(plain.shrinking) + 1e-12)
        noise = 1 / np.clip(signal, 0.02, 0.9) - 1
        found = self._with_noise(noise)
        for done in range(_ROUNDS + 1):
            self._fit(found, found[1 if done < 2 else 1 + count // 2 :] or found)
            for _ in range(_SETTLING):
                self._move(rng, adapt=True)
            if done < _ROUNDS:
                nodes = enumerate(self._herd(self._walkers, count))
                self._found += [evaluate(x, k < count // 8, DRIFT) for k, x in nodes]
                found += map(self._in_natural, self._found[len(found) :])
                noise, found = self._lower_noise(noise, found)
        self._sample = np.vstack([self._move(rng) for _ in range(12)])

    def _with_noise(self, ratios: np.ndarray) -> list[Score]:
        """Sets the natural coordinates, and gives the known points in them."""
        self._natural = self._hyperparameters.natural(self._found[0].free, ratios)
        self._centre = self._natural(self._found[0].free)[0]
        return [*map(self._in_natural, self._found)]

    def _lower_noise(
        self, ratios: np.ndarray, found: list[Score]
    ) -> tuple[np.ndarray, list[Score]]:
        """Rows that are seen far better than the rest, like an age walk's slope, raise a wall
        before a variance of zero. The quadratic misses it, until their noise is the one assumed."""
        owner = self._hyperparameters.owner
        for _ in range(3):
            misses = np.abs(self._misses(found)[0]).mean(axis=0)
            is_wrong = (np.bincount(owner, misses) / np.bincount(owner))[owner] > _FITTING
            lower = np.where(is_wrong & (ratios > 0.1), ratios / 4, ratios)
            if (lower == ratios).all():
                break
            ratios, found = lower, self._with_noise(lower)
        return ratios, found

    def _misses(self, found: list[Score]) -> tuple[np.ndarray, np.ndarray]:
        """Of the first point's quadratic in the others' gradients, in a unit that is given too."""
        peak, sds = found[0], self._natural(self._walkers)[0].std(axis=0)
        unit = np.sqrt(np.abs(peak.information.diagonal()) + (sds + 1e-12) ** -2)
        misses = [x.gradient + x.free @ peak.information - peak.gradient for x in found[1:]]
        return np.reshape(misses, (-1, len(unit))) / unit, unit

    def _in_natural(self, found: Score) -> Score:
        place, back = self._natural(found.free)
        undo = np.linalg.pinv(back(np.eye(len(place))), rcond=1e-12)
        information = (
            undo.T @ found.information @ undo if found.information.size else found.information
        )
        return Score(
            place - self._centre,
            found.value,
            found.gradient @ undo,
            found.shrinking @ undo,
            information,
            None,
        )

    def _fit(self, every: list[Score], recent: list[Score]) -> None:
        """What the gradients miss corrects the curvature, by a symmetric ridge regression."""
        known = np.array([x.information for x in every if x.information.size])
        sizes = (np.einsum("njj->nj", known) / (known[0].diagonal() + 1e-9)).max(axis=1)
        information = np.average(known, axis=0, weights=np.maximum(sizes / 4, 1) ** -2)
        places = np.array([x.free for x in recent])
        slopes = np.array([x.gradient for x in recent]) + places @ information
        reach = _REACH * self._misses(every[:1])[1]
        slopes = np.clip(slopes, every[0].gradient - reach, every[0].gradient + reach)
        middle = np.median(slopes, axis=0)
        reach = 1.5 * _FARTHEST * np.median(np.abs(slopes - middle), axis=0)
        slopes = np.clip(slopes, middle - reach, middle + reach)
        # The points' spread, as the normal has it, is the unit in which the correction is small.
        back = self._natural(self._walkers.mean(axis=0))[1]
        root = back(np.eye(len(middle))) @ self._root
        root *= (self._natural(self._walkers)[0].std(axis=0) / np.linalg.norm(root, axis=1))[
            :, None
        ]
        undo = np.linalg.pinv(root)
        steps, misses = (
            (places - places.mean(axis=0)) @ undo.T,
            (slopes - slopes.mean(axis=0)) @ root,
        )
        values, vectors = np.linalg.eigh(steps.T @ steps)
        both = vectors.T @ (steps.T @ misses + misses.T @ steps) @ vectors
        change = vectors @ (both / (values + values[:, None] + _RIDGE * len(middle))) @ vectors.T
        values, vectors = np.linalg.eigh(root.T @ information @ root / 2 - change)
        self._curvature = information / 2 + squared(
            undo.T @ vectors * np.sqrt(np.maximum(values, 0))
        )
        slopes += places @ (self._curvature - information)
        self._fit_skew(places, slopes, 2 * np.linalg.norm(root, axis=1))

    def _fit_skew(self, places: np.ndarray, slopes: np.ndarray, width: np.ndarray) -> None:
        """What is left of a slope may rise on both sides of the middle. It levels off far out."""
        self._middle, self._width = places.mean(axis=0), width
        sides = np.tanh(np.abs(places - self._middle) / self._width)
        centred = sides - sides.mean(axis=0)
        self._skew = (centred * slopes).sum(axis=0) / ((centred**2).sum(axis=0) + 1)
        self._slope = (slopes - self._skew * sides).mean(axis=0)

    def _density(self, free: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The log density, and its gradient in the units of the walkers' spread."""
        place, back = self._natural(free)
        slope = self._slope - (place - self._centre) @ self._curvature
        height = ((place - self._centre) * (slope + self._slope)).sum(axis=1) / 2
        off = (place - self._centre - self._middle) / self._width
        height += np.sign(off) * (np.logaddexp(off, -off) - np.log(2)) @ (self._skew * self._width)
        slope += self._skew * np.tanh(np.abs(off))
        prior, prior_slope, _ = self._hyperparameters.prior_slope(free)
        return height + prior, (back(slope) + prior_slope) @ self._root

    def _move(self, rng: np.random.Generator, *, adapt: bool = False) -> np.ndarray:
        self._feedback.step()
        walkers, speed = self._walkers, rng.standard_normal(self._walkers.shape)
        steps, (height, gradient) = (
            self._step * rng.uniform(0.3, 1.3, (_WALKERS, 1)),
            self._density(walkers),
        )
        energy = height - (speed**2).sum(axis=1) / 2
        with np.errstate(all="ignore"):  # a path may fly off, and is then refused
            for _ in range(_LEAPS):
                speed += steps / 2 * gradient
                walkers = walkers + np.clip(np.nan_to_num(steps * speed), -10, 10) @ self._root.T
                height, gradient = self._density(walkers)
                speed += steps / 2 * gradient
            taken = height - (speed**2).sum(axis=1) / 2 > energy + np.log(rng.random(_WALKERS))
        self._walkers = np.where(taken[:, None], walkers, self._walkers)
        if adapt:
            self._step *= np.exp(taken.mean() - _ACCEPT)
            self._root = (
                self._root
                * (self._walkers.std(axis=0) / np.linalg.norm(self._root, axis=1))[:, None] ** 0.5
            )
        return self._walkers

    def _herd(self, sample: np.ndarray, count: int) -> np.ndarray:
        """So few cannot match so many means by choice alone, so they are then moved together."""
        places = self._natural(sample)[0]
        places = (places - places.mean(axis=0)) / (places.std(axis=0) + 1e-12)
        nodes = sample[herd(np.hstack([places, np.abs(places)]), count)]
        return nodes + sample.mean(axis=0) - nodes.mean(axis=0)

    def nodes(self, count: int, rng: np.random.Generator, heat: float = 1.0) -> np.ndarray:
        return self._heated(self._herd(self._sample, count), heat)

    def draw(self, count: int, rng: np.random.Generator, heat: float = 1.0) -> np.ndarray:
        return self._heated(
            self._sample[np.resize(rng.permutation(len(self._sample)), count)], heat
        )

    def _heated(self, free: np.ndarray, heat: float) -> np.ndarray:
        return free + (np.sqrt(heat) - 1) * (free - self._sample.mean(axis=0))
