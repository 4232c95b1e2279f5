"""The fast method under heavy tails. Given every kappa the model is latent Gaussian again.

So the sd, nu and the kappas are drawn in turn with the Gaussian approximation, as in a Gibbs
sampler whose effects are integrated out. Each goes through evenly spaced quantiles.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...engines.laplace.approximation import Approximation
from ...engines.laplace.cavity import without_own_data
from ...feedback import Feedback
from ...latent.area_model import MapModel
from ...latent.terms.heavy_tails import kappa_likelihoods, nu_at, scales_at
from .data import approximate

ROUNDS, _WARM_UP = 20, 3
_CHOICES = 200  # draws of the hyperparameters, of which one is taken by the quantile of its sd


def approximations(
    model: MapModel, fit: Approximation, rng: np.random.Generator, feedback: Feedback
) -> Iterator[Approximation]:
    """Those whose equal mixture stands for the posterior. `fit` has every kappa at 1."""
    design, scales = model.regression.design, np.ones(len(model.regression.design))
    strata = rng.permuted(np.tile(np.arange(ROUNDS), (2 + len(design), 1)), axis=1).T
    shares = np.vstack([strata[:_WARM_UP], strata]) + rng.random(
        (_WARM_UP + ROUNDS, 2 + len(design))
    )
    for number, share in enumerate(shares / ROUNDS):
        free = fit.posterior.draw(_CHOICES, rng)
        mode = fit.at(free[np.argsort(free[:, 0])[int(share[1] * _CHOICES)]], renew=True)
        gaussian, name = mode.gaussian, "coefficients"
        slopes = gaussian.named(mode.state, [name])[name][:, 0]
        covariance = gaussian.covariance_of({name: np.eye(len(slopes))})
        level = model.latent.prior_mean + design @ slopes
        mean, sd = without_own_data(mode)
        doubt = np.minimum(((design @ covariance) * design).sum(axis=1), sd**2 / 2)
        effect = (mean - level) / scales, (sd**2 - doubt) / scales**2
        heights = kappa_likelihoods(model.likelihood, (level, doubt), effect, mode.eta)
        scales = scales_at(heights, nu_at(heights, share[0]), share[2:])
        part = feedback.span(number / len(shares), (number + 1) / len(shares))
        fit = approximate(replace(model, tail_scales=scales), part)
        if number >= _WARM_UP:
            yield fit
