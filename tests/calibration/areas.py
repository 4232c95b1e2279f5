"""Area counts from the prior, simulated with dense algebra that shares no code with the models."""

import numpy as np
from scipy import special, stats

from smallarea.core.choices import Likelihood, Method, Smoother
from smallarea.core.graph.graph import Graph
from smallarea.core.models.area.model import smooth_rate, smooth_risk
from smallarea.core.models.area.settings import AreaModel
from smallarea.core.tables.counts import Counts
from smallarea.core.tables.design import Design


def grid_pairs(across, down):
    cells = np.arange(across * down).reshape(down, across)
    sides = ((cells[:, :-1], cells[:, 1:]), (cells[:-1], cells[1:]))
    return np.concatenate([np.column_stack([a.ravel(), b.ravel()]) for a, b in sides])


def small_map(across=4, down=3):
    """A grid, a separate strip of three, and an island."""
    size = across * down
    pairs = [*grid_pairs(across, down), (size, size + 1), (size + 1, size + 2)]
    return Graph.from_pairs([f"a{n:02}" for n in range(size + 4)], pairs)


def intrinsic_field(graph, rng, scaled, columns=1):
    """An intrinsic CAR that sums to zero in each part, plus a level outside the largest part."""
    laplacian, field = graph.laplacian().toarray(), np.zeros((graph.size, columns))
    for part in range(len(graph.part_sizes)):
        members = np.flatnonzero(graph.parts == part)
        if len(members) > 1:
            covariance = np.linalg.pinv(laplacian[np.ix_(members, members)], 1e-9, hermitian=True)
            covariance /= stats.gmean(np.diag(covariance)) if scaled else 1
            field[members] = rng.multivariate_normal(0 * members, covariance, columns).T
        if part:
            field[members] += rng.normal(size=columns)
    return field


def area_effects(smoother, graph, rng):
    sigma, other, rho = *rng.exponential(1 / 4.6, 2), rng.uniform()
    noise = rng.normal(size=graph.size)
    is_bym2 = smoother in (Smoother.BYM2, Smoother.HEAVY_TAILS)
    field = intrinsic_field(graph, rng, scaled=is_bym2)[:, 0]
    if is_bym2:
        mixed = np.sqrt(1 - rho) * noise + np.sqrt(rho) * field
        if smoother == Smoother.HEAVY_TAILS:
            nu = 2 + rng.exponential(8)
            mixed /= np.sqrt(rng.gamma(nu / 2, 2 / nu, graph.size))
        return sigma * mixed, {"sigma": sigma, "rho": rho}
    if smoother == Smoother.BYM:
        return sigma * field + other * noise, {"sigma": sigma, "sigma_unstructured": other}
    if smoother == Smoother.LEROUX:
        precision = (1 - rho) * np.eye(graph.size) + rho * graph.laplacian().toarray()
        field = np.linalg.solve(np.linalg.cholesky(precision).T, noise)
        return sigma * field, {"sigma": sigma, "rho": rho}
    return sigma * (field if smoother == Smoother.ICAR else noise), {"sigma": sigma}


def censored(cases):
    hidden = (cases >= 1) & (cases <= 3)
    bounds = (np.where(hidden, end, np.nan) for end in (1, 3))
    return Counts(np.where(hidden, np.nan, cases), *bounds)


def area_counts(rng, sampling, smoother, method=Method.MCMC, binomial=False, doubled=False):
    """16 areas and a covariate. One area has no data, and counts of 1 to 3 are censored.

    `doubled` is the wrong model: it takes each case, and each expected case, for two.
    """
    graph = small_map()
    level = -1.5 if binomial else 0.0
    model = AreaModel(smoother, prior_intercept=f"normal({level},0.3)", prior_slope="normal(0,0.2)")
    covariate, expected = rng.normal(size=graph.size), rng.uniform(3, 30, graph.size)
    effects, truth = area_effects(smoother, graph, rng)
    truth.update(alpha=rng.normal(level, 0.3), beta_x=rng.normal(0, 0.2))
    eta = truth["alpha"] + truth["beta_x"] * covariate + effects
    if binomial:
        people, risk = np.round(5 * expected), special.expit(eta)
        cases = rng.binomial(people.astype(int), risk).astype(float)
    else:
        risk = np.exp(eta)
        cases = rng.poisson(expected * risk).astype(float)
    cases[5] = np.nan
    counts = censored(cases)
    if doubled:
        counts, expected = Counts.exact(2 * cases), 2 * expected
    given = {
        "covariates": Design(("x",), covariate[:, None]),
        "model": model,
        "method": method,
        "sampling": sampling,
    }
    if binomial:
        fit = smooth_rate(graph, counts, people, likelihood=Likelihood.BINOMIAL, per=1, **given)
    else:
        fit = smooth_risk(graph, counts, expected=expected, **given)

    def log_likelihood(values):
        # It depends on the data, so it catches a fit that ignores them and returns the prior.
        known = counts.observed
        if binomial:
            return stats.binom.logpmf(cases[known], people[known], values[..., known]).sum(axis=-1)
        return stats.poisson.logpmf(counts.values[known], (expected * values)[..., known]).sum(-1)

    draws = fit.quantities[0].draws
    return fit, {
        "mapped": (risk, draws),
        "no data": (risk[5], draws[:, :, 5]),
        "island": (risk[-1], draws[:, :, -1]),
        "log likelihood": (log_likelihood(risk), log_likelihood(draws)),
        **{name: (value, fit.parameters[name]) for name, value in truth.items()},
    }
