"""The fast method under heavy tails. Given every kappa the model is latent Gaussian again.

So nu and the kappas are drawn in turn with the Gaussian approximation, as in a Gibbs sampler whose
other variables are integrated out. Each goes through evenly spaced quantiles in its own order.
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

ROUNDS, _WARM_UP = 12, 3


def approximations(
    model: MapModel, fit: Approximation, rng: np.random.Generator, feedback: Feedback
) -> Iterator[Approximation]:
    """Those whose equal mixture stands for the posterior. `fit` has every kappa at 1."""
    design, scales = model.regression.design, np.ones(len(model.regression.design))
    strata = rng.permuted(np.tile(np.arange(ROUNDS), (1 + len(design), 1)), axis=1).T
    shares = np.vstack([strata[:_WARM_UP], strata]) + rng.random(
        (_WARM_UP + ROUNDS, 1 + len(design))
    )
    for number, share in enumerate(shares / ROUNDS):
        gaussian, name = fit.centre.gaussian, "coefficients"
        slopes = gaussian.named(fit.centre.state, [name])[name][:, 0]
        covariance = gaussian.covariance_of({name: np.eye(len(slopes))})
        level = model.latent.prior_mean + design @ slopes
        mean, sd = without_own_data(fit.centre)
        doubt = np.minimum(((design @ covariance) * design).sum(axis=1), sd**2 / 2)
        effect = (mean - level) / scales, (sd**2 - doubt) / scales**2
        heights = kappa_likelihoods(model.likelihood, (level, doubt), effect, fit.centre.eta)
        scales = scales_at(heights, nu_at(heights, share[0]), share[1:])
        part = feedback.span(number / len(shares), (number + 1) / len(shares))
        fit = approximate(replace(model, tail_scales=scales), part)
        if number >= _WARM_UP:
            yield fit
