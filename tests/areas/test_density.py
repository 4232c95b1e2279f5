"""stan/area.stan, with its change of variable, against a dense statement and the reference."""

from dataclasses import replace

import numpy as np
import pytest
import stanli
from scipy import linalg, stats
from scipy.special import expit

from smallarea.core.choices import Parts, Smoother
from smallarea.core.engines.job import Sampling
from smallarea.core.engines.stan.job import STAN_FOLDER, StanDraws
from smallarea.core.engines.stan.sampler import program_source
from smallarea.core.feedback import LOGGED
from smallarea.core.graph.graph import Graph
from smallarea.core.latent.likelihoods.counts import CountLikelihood
from smallarea.core.models.area.data import approximate, pose
from smallarea.core.models.area.reparameterize.job import prepare, stan_order
from smallarea.core.models.area.settings import AreaModel
from smallarea.core.tables.counts import Counts
from smallarea.core.tables.design import Design
from smallarea.tests.support.compiled import density_and_gradient
from smallarea.tests.support.reference import area_data, gaps_from_reference, reference_program

NAN = np.nan
# Two parts, shuffled together, and the island 4. Area 5 has no data; 2 and 7 are censored.
PARTS = [[0, 2, 3, 5, 8], [1, 6, 7], [4]]
PAIRS = np.array([(0, 2), (2, 3), (3, 5), (5, 8), (0, 3), (1, 6), (6, 7)])
WEIGHTS = np.array([30.0, 10, 25, 5, 60, 20, 45])
COUNTS = Counts(
    np.array([12, 0, NAN, 31.5, 4, NAN, 9, NAN, 17]),
    np.array([NAN, NAN, 0, NAN, NAN, NAN, NAN, 1, NAN]),
    np.array([NAN, NAN, 9, NAN, NAN, NAN, NAN, 4, NAN]),
)
EXPOSURE = np.array([40.0, 9, 22, 61, 30, 15, 18, 12, 50])
X = np.array([3.1, 0.2, 1.7, 4.4, 2.0, 0.9, 2.5, 1.1, 3.0])
N = len(X)
PRIORS = {
    "exponential(4.6)": stats.expon(scale=1 / 4.6).logpdf,
    "normal(0,0.7)": stats.halfnorm(scale=0.7).logpdf,
    "gamma_precision(2,0.3)": lambda sd: (
        stats.gamma(2, scale=1 / 0.3).logpdf(sd**-2.0) + np.log(2 * sd**-3.0)
    ),
}


def field_covariance(smoother, parts, rho):
    """Of the unit field, as the mathematics states it."""
    links = np.zeros((N, N))
    links[tuple(PAIRS.T)] = WEIGHTS / WEIGHTS.mean()
    laplacian = np.diag((links + links.T).sum(axis=1)) - links - links.T
    if smoother == Smoother.EXCHANGEABLE:
        return np.eye(N)
    if smoother == Smoother.LEROUX:
        return np.linalg.inv((1 - rho) * np.eye(N) + rho * laplacian)
    covariance = np.zeros((N, N))
    for number, part in enumerate(PARTS):
        block = np.linalg.pinv(laplacian[np.ix_(part, part)], rcond=1e-10)
        if smoother in (Smoother.BYM2, Smoother.HEAVY_TAILS) and len(part) > 1:
            block /= stats.gmean(np.diag(block))
        has_level = len(part) == 1 or (number > 0 and parts == Parts.OWN_LEVEL)
        covariance[np.ix_(part, part)] = block + has_level
    return covariance


def log_likelihood(eta, binomial):
    total = 0.0
    for y, low, high, size, value in zip(COUNTS.values, COUNTS.lower, COUNTS.upper, EXPOSURE, eta):
        law = stats.binom(size, expit(value)) if binomial else stats.poisson(size * np.exp(value))
        if not np.isnan(high):
            total += np.log(law.pmf(np.arange(low, high + 1)).sum())
        elif not np.isnan(y):  # written out, since one count is fractional
            rest = size * np.log1p(np.exp(value)) if binomial else size * np.exp(value)
            total += y * value - rest
    return total


class Case:
    def __init__(self, smoother, parts, binomial, prior):
        self.smoother, self.parts, self.binomial, self.prior = smoother, parts, binomial, prior
        graph = Graph.from_pairs(list("abcdefghi"), PAIRS, WEIGHTS)
        likelihood = CountLikelihood(COUNTS, EXPOSURE, binomial=binomial)
        model = AreaModel(smoother, parts, prior, "exponential(4.6)", "beta(2,1.5)", "normal(-1,2)")
        self.problem = pose(graph, likelihood, Design(("x",), X[:, None]), model, LOGGED)
        program, job = prepare(self.problem, approximate(self.problem, LOGGED), Sampling())
        # So small a map needs no stretch, but its code must be exact too.
        onto, along = np.random.default_rng(1).normal(0, 0.2, (2, N, 2))
        stretched = replace(program.preconditioner, stretch_onto=onto, stretch_along=along.T)
        self.program = replace(program, preconditioner=stretched)
        self.stan = stanli.Model(stan_code=program_source(job.program), data=self.program.data())
        self.centre = self.stan.unconstrain(job.inits[0])
        self.sizes = {name: len(value) for name, value in job.inits[0].items()}

    def unpack(self, point):
        raw = dict(zip(self.sizes, np.split(point, np.cumsum(list(self.sizes.values())))))
        raw.update({name: np.exp(raw[name]) for name in ("sigma", "nu_excess")})
        log_kappa = raw["kappa_raw"] * np.sqrt(2 / (2 + raw["nu_excess"].sum()))
        return {**raw, "rho": expit(raw["rho"]), "log_kappa": log_kappa}

    def scales(self, point):
        free, smoothing = point.T, self.problem.smoothing
        given = dict(zip(smoothing.priors, np.exp(free)))
        return smoothing.scales(given | {"rho": expit(free[1])} if self.sizes["rho"] else given)

    def tail(self, point):
        log_kappa = self.unpack(point)["log_kappa"]
        return np.exp(-log_kappa[np.argsort(stan_order(self.problem))] / 2) if len(log_kappa) else 1

    def effects(self, point):
        """(gamma, loose phi, theta) by the product's own change of variable."""
        raw = {name: value[None] for name, value in self.unpack(point).items()}
        preconditioner, place = self.program.preconditioner, np.argsort(stan_order(self.problem))
        scales = self.scales(point[None])
        gamma = preconditioner.gamma(scales, raw["gamma_raw"])
        loose = preconditioner.loose_phi(scales, raw["gamma_raw"], raw["phi_raw"][:, place])
        theta = np.zeros((1, 0))
        if self.sizes["theta_raw"]:
            field, noise = scales.field * self.tail(point), scales.noise * self.tail(point)
            smooth = gamma @ self.problem.regression.design.T + field * self.centred(loose[0])
            theta = preconditioner.theta(noise, smooth, raw["theta_raw"][:, place])
        return np.r_[gamma[0], loose[0], theta[0]]

    def zero_sum_groups(self):
        if self.smoother in (Smoother.LEROUX, Smoother.EXCHANGEABLE):
            return [list(range(N))]
        return PARTS[: 1 if self.parts == Parts.OWN_LEVEL else 2]

    def centred(self, loose):
        phi = loose.copy()
        for group in self.zero_sum_groups():
            phi[group] -= phi[group].mean()
        return phi

    def plain(self, point):
        """The model's log density at those effects, times the Jacobian, and eta."""
        raw, hypers = self.unpack(point), self.sizes["sigma"] + self.sizes["rho"]
        sigma, rho = raw["sigma"], raw["rho"][0] if self.sizes["rho"] else None
        gamma, loose, theta = np.split(self.effects(point), [2, 2 + N])
        phi, covariance = self.centred(loose), field_covariance(self.smoother, self.parts, rho)
        effect, alpha_variance = sigma[0] * phi, 2.0**2
        if self.smoother in (Smoother.BYM2, Smoother.HEAVY_TAILS):
            effect = sigma[0] * (np.sqrt(1 - rho) * theta + np.sqrt(rho) * phi) * self.tail(point)
        elif self.smoother == Smoother.BYM:
            effect = effect + sigma[1] * theta
        elif self.smoother != Smoother.ICAR:  # alpha + mean(b) is sampled in place of alpha
            alpha_variance += sigma[0] ** 2 * covariance.mean()
            covariance = covariance - covariance.mean()
        eta = gamma[0] + gamma[1] * X / X.std(ddof=1) + effect

        values, vectors = linalg.eigh(covariance)
        values, vectors = values[values > 1e-9], vectors[:, values > 1e-9]
        total = stats.norm(0, np.sqrt(values)).logpdf(phi @ vectors).sum()
        total += stats.norm.logpdf(theta).sum() + log_likelihood(eta, self.binomial)
        total += stats.norm([-1, 0], [alpha_variance**0.5, 2.5]).logpdf(gamma).sum()
        for sd, prior in zip(sigma, (self.prior, "exponential(4.6)")):
            total += PRIORS[prior](sd) + np.log(sd)
        for nu in 2 + raw["nu_excess"]:
            kappa = np.exp(raw["log_kappa"])
            total += (stats.gamma(nu / 2, scale=2 / nu).logpdf(kappa) + np.log(kappa)).sum()
            total += stats.expon(2, 8).logpdf(nu) + np.log(nu - 2) - N * np.log(nu) / 2
        if rho is not None:
            total += stats.beta(2, 1.5).logpdf(rho) + np.log(rho * (1 - rho))

        # The effects are linear in what is sampled, so unit steps give the Jacobian exactly.
        steps = np.eye(len(point))[hypers : hypers + 2 + N + len(theta)]
        total += np.linalg.slogdet([self.effects(point + s) - self.effects(point) for s in steps])[
            1
        ]
        means, sds = self.unused_means(point[:hypers], loose)
        return total + stats.norm(0, sds).logpdf(means).sum(), eta

    def unused_means(self, free, loose):
        """With their sds. Any proper density on them leaves the rest as it is."""
        preconditioner, (field, noise, spatial) = self.program.preconditioner, self.scales(free)
        w, borrowed = (
            preconditioner.w[preconditioner.bin],
            preconditioner.borrowed[preconditioner.bin],
        )
        variance = 1 / (1 - spatial + spatial * borrowed + field**2 * w / (1 + noise**2 * w))
        means = [loose[group].mean() for group in self.zero_sum_groups()]
        return np.array(means), preconditioner.idle_sd[: len(means)] * variance.mean() ** 0.5

    def restated(self, point):
        """In the parameters of stan/reference/area.stan."""
        raw, hypers = self.unpack(point), self.sizes["sigma"] + self.sizes["rho"]
        gamma, loose, theta = np.split(self.effects(point), [2, 2 + N])
        x, unused = self.centred(loose), np.divide(*self.unused_means(point[:hypers], loose))
        if self.smoother in (Smoother.LEROUX, Smoother.EXCHANGEABLE):
            # The field's mean was part of the intercept. Given their sum, it is normal.
            variance = raw["sigma"][0] ** 2 / N / (1 - raw["rho"].sum())
            share = variance / (variance + 2.0**2)
            mean = share * (gamma[0] + 1) + 2.0 * np.sqrt(share) * unused[0]
            gamma, x = gamma - [mean, 0], x + mean / raw["sigma"][0]
        else:
            for group, value in zip(self.zero_sum_groups(), unused):
                x[group] += value / np.sqrt(len(group))
        order = stan_order(self.problem)
        effects = {"gamma": gamma, "x": x[order], "theta": theta[order] if len(theta) else theta}
        return {**{x: raw[x] for x in ("sigma", "rho", "log_kappa", "nu_excess")}, **effects}, []


@pytest.mark.parametrize("smoother", Smoother)
@pytest.mark.parametrize(
    ("parts", "binomial", "prior"),
    [
        (Parts.OWN_LEVEL, False, "exponential(4.6)"),
        (Parts.AVERAGE_ZERO, False, "gamma_precision(2,0.3)"),
        (Parts.OWN_LEVEL, True, "normal(0,0.7)"),
    ],
)
def test_density_gradient_and_derived_effects(smoother, parts, binomial, prior):
    case = Case(smoother, parts, binomial, prior)
    points = case.centre + np.random.default_rng(2).normal(0, 0.5, (4, len(case.centre)))

    densities, etas = zip(*map(case.plain, points))
    in_stan = [case.stan.log_prob_grad(point)[0] for point in points]
    assert np.diff(in_stan) == pytest.approx(np.diff(densities), abs=1e-6)

    steps = 1e-5 * np.eye(len(case.centre))
    slope = [(case.plain(points[0] + s)[0] - case.plain(points[0] - s)[0]) / 2e-5 for s in steps]
    assert case.stan.log_prob_grad(points[0])[1] == pytest.approx(slope, abs=1e-5, rel=1e-5)

    raw = {name: np.array([[case.unpack(p)[name] for p in points]]) for name in case.sizes}
    derived = case.program.derive(StanDraws(raw, None), LOGGED)
    assert pytest.approx(np.array(etas), abs=1e-5) == derived.eta.T

    reference = reference_program("area", area_data(case.problem))
    assert np.ptp(gaps_from_reference(case.stan, reference, case.restated, points)) < 1e-5


@pytest.mark.parametrize("smoother", Smoother)
@pytest.mark.parametrize("binomial", [False, True])
def test_cmdstans_optimised_build_has_the_same_density(real_cmdstan, tmp_path, smoother, binomial):
    case = Case(smoother, Parts.OWN_LEVEL, binomial, "exponential(4.6)")
    points = case.centre + np.random.default_rng(2).normal(0, 0.5, (4, len(case.centre)))
    given = (real_cmdstan, STAN_FOLDER / "area.stan", case.program.data())
    heights, gradients = zip(*(density_and_gradient(*given, point, tmp_path) for point in points))
    densities = [case.plain(point)[0] for point in points]
    assert np.diff(heights) == pytest.approx(np.diff(densities), abs=1e-6)
    assert gradients[0] == pytest.approx(case.stan.log_prob_grad(points[0])[1], rel=1e-8, abs=1e-8)
