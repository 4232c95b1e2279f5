"""Draws of the effects: a share from the Gaussian at each node, bent for skew.

Each deviation is used twice, once with either sign. That halves the cost of the draws, and lowers
the Monte Carlo error of means and medians.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import cast

import numpy as np

from ...feedback import Feedback
from ...latent.hyperparameters import Values
from ...latent.likelihoods.observations import ObservationModel
from .approximation import Approximation
from .margins import row_shapes
from .mode import diagonal

_BLOCK_VALUES = 2**21
_MAX_SKEWNESS = 0.7  # keeps the correction monotone out to four sds
_PILOT, _SKEWED = 16, 0.15  # a smaller skewness moves an interval's end by under 0.07 sd


def blocks(
    fit: Approximation,
    names: Collection[str],
    count: int,
    rng: np.random.Generator,
    feedback: Feedback,
) -> Iterator[tuple[Values, dict[str, np.ndarray]]]:
    """Some terms' departures from the prior's mean, or `eta`, with their hyperparameters.

    Eta is bent row by row. Without it the effects are bent together, if the skew repays the cost.
    """
    nodes, pairs, done = fit.nodes(rng), -(-count // 2), 0
    skewness = np.zeros(1) if "eta" in names else _skewness(fit)
    is_skewed, held = (
        bool(np.mean(skewness**4) > _SKEWED**4),
        np.maximum(skewness / _MAX_SKEWNESS, 1),
    )
    for free, share in zip(nodes, np.array_split(np.arange(pairs), len(nodes))):
        if not len(share):
            continue
        mode, likelihood = fit.at(free), fit.model.likelihood
        gaussian, variance = mode.gaussian, np.asarray(mode.variance)
        means = {x: each[..., None] for x, each in gaussian.named(mode.state, names).items()}
        if "eta" in names:
            shift, stretch, bend = row_shapes(cast(ObservationModel, likelihood), mode)[:, :, None]
        skew = likelihood.skew(mode.eta, variance) if is_skewed else None
        width = max(64, _BLOCK_VALUES // max(len(mode.state.effects), is_skewed * len(mode.eta)))
        for some in np.array_split(share, -(-len(share) // width)):
            feedback.step(done / count)
            size, centres = min(2 * len(some), count - done), dict(means)
            drawn = gaussian.deviations(len(some), rng, [*names, *["eta"] * is_skewed])
            if skew:
                bent = gaussian.named(
                    gaussian.step(skew(drawn.pop("eta")) / (6 * held[:, None])), names
                )
                centres = {name: means[name] + bent[name] for name in bent}
            elif "eta" in names:
                centres["eta"] = np.square(drawn["eta"])
                centres["eta"] *= bend
                centres["eta"] += shift
                drawn["eta"] *= stretch
            done += size
            yield gaussian.given, {x: in_pairs(centres[x], drawn[x], size) for x in centres}


def _skewness(fit: Approximation) -> np.ndarray:
    """Each row's, without its sign. A sixth of this step gives the draws their third cumulants."""
    gaussian, rng = fit.centre.gaussian, np.random.default_rng(0)
    deviations = gaussian.deviations(_PILOT, rng, ["eta"])["eta"]
    step = gaussian.step(fit.model.likelihood.skew(fit.centre.eta, gaussian.variance)(deviations))
    sd = np.sqrt(diagonal(gaussian.variance))
    return np.sqrt(
        (step.eta**2).sum(axis=1) / ((deviations**2 / sd[:, None] - sd[:, None]) ** 2).sum(axis=1)
    )


def in_pairs(centre: np.ndarray, deviations: np.ndarray, count: int) -> np.ndarray:
    """`count` draws along the last axis: the centre plus each deviation, then less each."""
    half, found = deviations.shape[-1], np.empty((*deviations.shape[:-1], count), np.float32)
    centre, rest = centre.astype(np.float32, copy=False), slice(count - half)
    np.add(centre, deviations, out=found[..., :half])
    np.subtract(centre[..., rest], deviations[..., rest], out=found[..., half:])
    return found


def collect(
    drawn: Iterable[Mapping[str, np.ndarray]],
    count: int,
    feedback: Feedback,
    shuffle: np.random.Generator | None = None,
) -> dict[str, np.ndarray]:
    """Joins blocks along their last axis. Shuffled, any part of the draws stands for the whole."""
    found: dict[str, np.ndarray] = {}
    done = 0
    for block in drawn:
        for name, values in block.items():
            if name not in found:
                found[name] = np.empty((*values.shape[:-1], count), values.dtype)
            found[name][..., done : done + values.shape[-1]] = values
        done += values.shape[-1]
    if shuffle is not None:
        order = shuffle.permutation(count)
        for values in found.values():
            for rows in np.array_split(values.reshape(-1, count), 1 + values.size // 2**16):
                feedback.step()
                rows[:] = np.take(rows, order, axis=1)
    return found
