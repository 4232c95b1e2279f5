"""Published estimates from the prior, simulated with the dense algebra of `areas`."""

import numpy as np
from scipy import stats

from smallarea.core.choices import Smoother
from smallarea.core.models.estimates import EstimatesModel, smooth_estimates
from smallarea.core.tables.design import Design
from smallarea.core.tables.estimates import Estimates
from smallarea.tests.calibration.areas import area_effects, small_map

LIMIT = 10.35


def published(rng, sampling, method):
    """16 areas and a covariate. One has no estimate, and those above LIMIT are open-ended.

    An open-ended estimate takes the others' median error, so most errors are alike.
    """
    graph, s = small_map(), np.full(16, 0.15)
    s[:3] = 0.03, 0.4, 0.8
    model = EstimatesModel(
        prior_sd="exponential(4.6)", prior_intercept="normal(10,0.1)", prior_slope="normal(0,0.1)"
    )
    covariate = rng.normal(size=graph.size)
    effects, truth = area_effects(Smoother.BYM2, graph, rng)
    truth.update(alpha=rng.normal(10, 0.1), beta_x=rng.normal(0, 0.1))
    eta = truth["alpha"] + truth["beta_x"] * covariate + effects
    z = rng.normal(eta, s)
    z[5] = np.nan
    side = ((z > LIMIT) & (np.arange(16) >= 9)).astype(int)
    z = np.where(side, LIMIT, z)
    estimates = Estimates(z, z - s, z + s, None, side, np.zeros(16, bool))
    design = Design(("x",), covariate[:, None])
    fit = smooth_estimates(
        graph, estimates, covariates=design, model=model, method=method, sampling=sampling
    )

    def log_likelihood(values):
        exact = ~np.isnan(z) & (side == 0)
        return stats.norm.logpdf(z[exact], values[..., exact], s[exact]).sum(axis=-1)

    draws = fit.quantities[0].draws
    return fit, {
        "mapped": (eta, draws),
        "no data": (eta[5], draws[:, :, 5]),
        "island": (eta[-1], draws[:, :, -1]),
        "log likelihood": (log_likelihood(eta), log_likelihood(draws)),
        **{name: (value, fit.parameters[name]) for name, value in truth.items()},
    }
