"""The hyperparameters as stan/cells.stan has them: log sds, then logits of shares.

Outcomes go on with their log sds and the atanh of their partial correlations. Departures that
hardly fade look like more of the lasting map, which bends the posterior. So there the numbers are
the sd that carries over to the next step, the sd of what is new, and the share of the first that
fades.
"""

from __future__ import annotations

import numpy as np
from scipy.special import expit, log_expit, logit

from ....latent.covariance import correlation_root, partial_correlations, sds_and_correlations
from ....latent.hyperparameters import Values
from ....latent.second_axis import OutcomeAxis, SecondAxis


def _fades(axis: SecondAxis) -> bool:
    return "persistence" in axis.share_priors and "sigma_change" in axis.sd_priors


def to_free(axis: SecondAxis, given: Values) -> np.ndarray:
    """(draws, numbers)."""
    free = [np.log(given[x]) for x in axis.sd_priors] + [logit(given[x]) for x in axis.share_priors]
    if isinstance(axis, OutcomeAxis):
        sds, correlations = sds_and_correlations(given["outcomes"])
        free += [*np.log(sds).T, *np.arctanh(partial_correlations(correlations)).T]
    if _fades(axis):
        lasting, persistence = len(axis.smoothing.priors), given["persistence"]
        variance = sum(given[name] ** 2 for name in axis.smoothing.priors)
        free[-1] = np.log(given["sigma_change"] ** 2 * persistence / variance)
        free[lasting] += np.log1p(-persistence) / 2
        free[:lasting] = [each - log_expit(-free[-1]) / 2 for each in free[:lasting]]
    return np.column_stack(free)


def from_free(axis: SecondAxis, free: np.ndarray) -> dict[str, np.ndarray]:
    stated, sds = np.moveaxis(free, -1, 0).copy(), len(axis.sd_priors)
    if _fades(axis):
        lasting = len(axis.smoothing.priors)
        fading = np.logaddexp.reduce(2 * stated[:lasting]) + log_expit(stated[-1])
        stated[:lasting] += log_expit(-stated[-1]) / 2
        stated[-1] = fading - 2 * stated[lasting]
        stated[lasting] = np.logaddexp(fading, 2 * stated[lasting]) / 2
    given = dict(zip(axis.sd_priors, np.exp(stated[:sds])))
    given.update(zip(axis.share_priors, expit(stated[sds:])))
    if isinstance(axis, OutcomeAxis):
        log_sds, partial = np.split(free[..., len(given) :], [axis.size], axis=-1)
        given["outcomes"] = np.exp(log_sds)[..., None] * correlation_root(
            np.tanh(partial), axis.size
        )
    return given
