"""stan/cells.stan and its reference, against dense statements of each model.

For given hyperparameters, each program's prior is Gaussian in what it samples. Its density is
therefore right if eta has the stated mean and covariance, and its integral is the hyperprior.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pytest
import stanli
from scipy import stats
from scipy.special import expit

from smallarea.core.choices import NORMAL_SMOOTHERS, Interaction, Parts, Smoother
from smallarea.core.engines.job import Sampling
from smallarea.core.engines.laplace.mode import find_mode
from smallarea.core.engines.laplace.score import score
from smallarea.core.engines.laplace.solvers.cholesky import CholeskySolver
from smallarea.core.engines.laplace.solvers.kronecker import KroneckerSolver
from smallarea.core.engines.stan.sampler import program_source
from smallarea.core.feedback import LOGGED
from smallarea.core.graph.graph import Graph
from smallarea.core.latent.covariance import CovariancePrior
from smallarea.core.latent.likelihoods.counts import CountLikelihood
from smallarea.core.latent.likelihoods.pooled_counts import PooledCounts
from smallarea.core.latent.second_axis import OrderedAxis, OutcomeAxis
from smallarea.core.models.area.data import read_smoothing
from smallarea.core.models.area.settings import AreaModel
from smallarea.core.models.cells.data import pose
from smallarea.core.models.cells.reparameterize.coordinates import from_free
from smallarea.core.models.cells.reparameterize.job import stan_job
from smallarea.core.models.cells.reparameterize.preconditioner import Preconditioner
from smallarea.core.tables.counts import Counts
from smallarea.core.tables.design import Design
from smallarea.tests.support.compiled import density_and_gradient
from smallarea.tests.support.reference import approximation, cells_data, reference_program

# Two parts, shuffled together, and the island 4. The calendar has a gap.
PARTS = [[0, 2, 3, 5, 8], [1, 6, 7], [4]]
PAIRS = np.array([(0, 2), (2, 3), (3, 5), (5, 8), (0, 3), (1, 6), (6, 7)])
N, TIMES = 9, np.array([0.0, 1, 2, 4])
T = len(TIMES)
RNG = np.random.default_rng(1)
X = RNG.normal(size=N * T)
# Cell 3 has no row, 5 is censored, and 10 has an exact count and a censored one.
CELL = np.r_[np.delete(np.arange(N * T), 3), 10]
EXPOSURE = RNG.uniform(2, 30, len(CELL))
LEAST = RNG.poisson(EXPOSURE * np.exp(RNG.normal(0, 0.3, len(CELL)))).astype(float)
MOST = LEAST + 4 * np.isin(np.arange(len(CELL)), [4, len(CELL) - 1])


def log_likelihood(eta):
    law = stats.poisson(EXPOSURE * np.exp(eta[CELL]))
    counts = LEAST + np.arange(5)[:, None]
    return np.log((law.pmf(counts) * (counts <= MOST)).sum(axis=0)).sum()


def slope_of(function, point, step=1e-5):
    moves = step * np.eye(len(point))
    return np.array([function(point + x) - function(point - x) for x in moves]).T / (2 * step)


def scaled(covariance):
    return covariance / stats.gmean(np.diag(covariance))


@dataclass(frozen=True)
class Case:
    kind: object  # an interaction, or "ages", "from start", "lkj" or "wishart"
    smoother: Smoother = Smoother.BYM2
    parts: Parts = Parts.OWN_LEVEL

    def __str__(self):
        return "-".join(getattr(x, "name", x) for x in (self.kind, self.smoother, self.parts))

    @cached_property
    def model(self):
        priors = "exponential(4)", "exponential(2)", "beta(2,1.5)", "normal(-1,2)", "normal(0,1)"
        settings = AreaModel(self.smoother, self.parts, *priors)
        smoothing = read_smoothing(settings, LOGGED)
        if self.kind in ("lkj", "wishart"):
            prior = CovariancePrior(T, self.kind == "wishart", 4, dof=5, scale=0.2)
            axis = OutcomeAxis(replace(smoothing, sd_priors=()), prior)
        elif self.kind == "ages":
            axis = OrderedAxis(smoothing, TIMES, has_common_level=False, has_trend=False)
        elif self.kind == "from start":
            axis = OrderedAxis(smoothing, TIMES, has_trend=False, from_start=True)
        else:
            axis = OrderedAxis(smoothing, TIMES, self.kind)
        rows = CountLikelihood(Counts.between(LEAST, MOST), EXPOSURE, binomial=False)
        graph, design = Graph.from_pairs(list("abcdefghi"), PAIRS), Design(("x",), X[:, None])
        return pose(graph, PooledCounts(rows, CELL, N * T), design, axis, settings, LOGGED)

    @cached_property
    def tuned(self):
        rng = np.random.default_rng(2)
        preconditioner = Preconditioner(self.model, approximation(self.model.latent()), rng, LOGGED)
        return preconditioner, stan_job(preconditioner, Sampling(chains=1), rng)

    def named(self, given):
        axis = self.model.axis
        named = {name: float(value) for name, value in axis.named(given).items()}
        if isinstance(axis, OutcomeAxis):
            whole = given["outcomes"] @ given["outcomes"].T
            named.update(zip(map(str, range(T * T)), whole[np.tril_indices(T)]))
        return named

    def between_outcomes(self, named):
        lower = np.zeros((T, T))
        lower[np.tril_indices(T)] = [value for name, value in named.items() if name.isdigit()]
        return lower + np.tril(lower, -1).T

    def unit_field(self, is_scaled):
        links = np.zeros((N, N))
        links[tuple(PAIRS.T)] = 1
        laplacian, field = np.diag((links + links.T).sum(axis=1)) - links - links.T, 0 * links
        for number, part in enumerate(PARTS):
            block = np.linalg.pinv(laplacian[np.ix_(part, part)], rcond=1e-10)
            has_level = len(part) == 1 or (number > 0 and self.parts == Parts.OWN_LEVEL)
            block = scaled(block) if is_scaled and len(part) > 1 else block
            field[np.ix_(part, part)] = block + has_level
        return laplacian, field

    def covariance(self, named):
        """Of eta, as the mathematics states it."""
        kind, smoother, rho = self.kind, self.smoother, named.get("rho")
        typed = kind in (Interaction.TYPE_III, Interaction.TYPE_IV)
        laplacian, icar = self.unit_field(typed or smoother == Smoother.BYM2)
        variance = named.get("sigma", 1) ** 2
        if smoother == Smoother.BYM2:
            shape = rho * icar + (1 - rho) * np.eye(N)
        elif smoother == Smoother.BYM:
            shape = variance * icar + named["sigma_unstructured"] ** 2 * np.eye(N)
            variance += named["sigma_unstructured"] ** 2
            shape /= variance
        elif smoother == Smoother.LEROUX:
            shape = np.linalg.inv((1 - rho) * np.eye(N) + rho * laplacian)
        else:
            shape = icar if smoother == Smoother.ICAR else np.eye(N)
        steps = np.diff(np.eye(T), axis=0) / np.sqrt(np.diff(TIMES))[:, None]
        walk, ones = scaled(np.linalg.pinv(steps.T @ steps, rcond=1e-10)), np.ones((T, T))
        fading = named.get("persistence", 0) ** np.abs(TIMES[:, None] - TIMES)
        if kind in ("lkj", "wishart"):
            total = np.kron(self.between_outcomes(named), shape)
        elif kind == "from start":
            lags = TIMES[:, None] - np.arange(TIMES[-1] + 1)
            carried = (lags >= 0) * named["persistence"] ** np.abs(lags)
            total = variance * np.kron(carried @ carried.T, shape)
        else:
            over_time, over_space = {
                Interaction.TYPE_I: (np.eye(T), np.eye(N)),
                Interaction.TYPE_II: (walk, np.eye(N)),
                Interaction.TYPE_III: (np.eye(T), icar),
                Interaction.TYPE_IV: (walk, icar),
            }.get(kind, (fading, shape))
            total = variance * np.kron(ones, shape)
            total += named.get("sigma_change", 0) ** 2 * np.kron(over_time, over_space)
        levels = 4 * (np.eye(T) if kind in ("ages", "lkj", "wishart") else ones)
        levels += named.get("sigma_trend", 0) ** 2 * walk
        return total + np.kron(levels, np.ones((N, N))) + np.outer(X, X)

    def log_hyperprior(self, named):
        laws = {"rho": stats.beta(2, 1.5), "persistence": stats.uniform()}
        laws["sigma_unstructured"], usual = stats.expon(scale=1 / 2), stats.expon(scale=1 / 4)
        total = sum(laws.get(x, usual).logpdf(v) for x, v in named.items() if not x.isdigit())
        if self.kind == "wishart":
            total += stats.invwishart(5, 0.2 * np.eye(T)).logpdf(self.between_outcomes(named))
        elif self.kind == "lkj":
            whole = self.between_outcomes(named)
            sds = np.sqrt(np.diag(whole))
            total += np.linalg.slogdet(whole / np.outer(sds, sds))[1]
            total += (usual.logpdf(sds) - T * np.log(sds)).sum()
        return total

    def log_hyperprior_of(self, name, point):
        """As a density of the values that `name` turns into the hyperparameters."""
        jacobian = slope_of(lambda x: np.array(list(name(x).values())), point)
        return self.log_hyperprior(name(point)) + np.linalg.slogdet(jacobian)[1]


def gaussian_of(gradient, size):
    """The mean and the covariance of a Gaussian log density."""
    at_zero = gradient(np.zeros(size))
    covariance = np.linalg.inv([at_zero - gradient(step) for step in np.eye(size)])
    return covariance @ at_zero, covariance


CASES = [
    *(Case(interaction) for interaction in Interaction),
    *(Case(Interaction.AUTOREGRESSIVE, smoother) for smoother in NORMAL_SMOOTHERS[1:]),
    Case(Interaction.TYPE_I, Smoother.LEROUX),
    Case(Interaction.TYPE_II, Smoother.ICAR, Parts.AVERAGE_ZERO),
    Case(Interaction.TYPE_III, Smoother.BYM),
    Case(Interaction.TYPE_IV, Smoother.BYM2, Parts.AVERAGE_ZERO),
    Case("ages"),
    Case("from start", Smoother.LEROUX),
    Case("lkj"),
    Case("lkj", Smoother.LEROUX),
    Case("wishart", Smoother.ICAR),
]


@pytest.mark.parametrize("case", CASES, ids=str)
def test_the_tuned_program_has_the_stated_density(case):
    preconditioner, job = case.tuned
    sizes = {name: len(values) for name, values in job.inits[0].items()}
    source, hypers = program_source(job.program), sizes["hyper_raw"]
    none = {"y": 0 * X, "exposure": 0 * X, "C": 0, "censored": [], "term_starts": [0]}
    whole, prior = (
        stanli.Model(stan_code=source, data={**job.data, **changed})
        for changed in ({}, {**none, "terms": [], "term_base": []})
    )
    size, rng, gaps = whole.n_unconstrained - hypers, np.random.default_rng(3), []

    def eta(hyper, latent):
        raw = dict(zip(sizes, np.split(np.r_[hyper, latent], np.cumsum(list(sizes.values())))))
        return preconditioner.effects(raw)[0].eta.ravel()

    def name(hyper):
        return case.named(preconditioner.given({"hyper_raw": hyper}))

    for hyper in rng.normal(0, 0.7, (3, hypers)):
        mean, covariance = gaussian_of(
            lambda x, hyper=hyper: prior.log_prob_grad(np.r_[hyper, x])[1][hypers:], size
        )
        onto = slope_of(lambda x, hyper=hyper: eta(hyper, x), mean, 1.0)
        assert eta(hyper, mean) == pytest.approx(-1, abs=1e-6)
        assert onto @ covariance @ onto.T == pytest.approx(case.covariance(name(hyper)), abs=1e-6)
        integral = prior.log_prob_grad(np.r_[hyper, mean])[0] + np.linalg.slogdet(covariance)[1] / 2
        point = np.r_[hyper, rng.normal(size=size)]
        of_data = whole.log_prob_grad(point)[0] - prior.log_prob_grad(point)[0]
        stated = case.log_hyperprior_of(name, hyper), log_likelihood(eta(hyper, point[hypers:]))
        gaps.append(np.subtract((integral, of_data), stated))
    assert np.ptp(gaps, axis=0) == pytest.approx(0, abs=1e-5)


@pytest.mark.parametrize("case", CASES, ids=str)
def test_the_reference_program_has_the_stated_density(case):
    """With normal data, whose marginal density is known."""
    rng, axis = np.random.default_rng(4), case.model.axis
    z, precision, gaps = rng.normal(-1, 0.6, N * T), rng.uniform(5, 50, N * T), []
    normal = {"family": 2, "y": z * precision, "exposure": precision, "C": 0, "censored": []}
    data = {**cells_data(case.model), **normal, "term_starts": [0], "terms": [], "term_base": []}
    program, hypers = (
        reference_program("cells", data),
        len(case.model.latent().hyperparameters.start),
    )

    def name(point):
        sds, shares, rest = np.split(point, np.cumsum([data["S"], data["R"]]))
        named = dict(zip([*axis.sd_priors, *axis.share_priors], np.r_[np.exp(sds), expit(shares)]))
        return case.named(from_free(axis, point)) if len(rest) else named  # Stan's own transforms

    for hyper in rng.normal(-0.5, 0.5, (3, hypers)):
        mean, covariance = gaussian_of(
            lambda x, hyper=hyper: program.log_prob_grad(np.r_[hyper, x])[1][hypers:],
            program.n_unconstrained - hypers,
        )
        integral = program.log_prob_grad(np.r_[hyper, mean])[0]
        integral += np.linalg.slogdet(covariance)[1] / 2
        spread = case.covariance(name(hyper)) + np.diag(1 / precision)
        stated = stats.multivariate_normal(0 * z - 1, spread).logpdf(z)
        gaps.append(integral - stated - case.log_hyperprior_of(name, hyper))
    assert np.ptp(gaps) < 1e-5


@pytest.mark.parametrize("case", CASES, ids=str)
@pytest.mark.parametrize("way", ["by area", "by period", "kronecker"])
def test_the_engine_has_the_stated_mode_density_and_gradient(case, way):
    """The Kronecker solver's log determinant is within the error of its probes."""
    model = case.model.latent(by_period=way == "by period")
    solver = (
        KroneckerSolver(case.model, LOGGED) if way == "kronecker" else CholeskySolver(model, LOGGED)
    )
    hyperparameters, gaps = model.hyperparameters, []

    def named(free):
        return case.named(hyperparameters.at(free))

    def log_volume(free, curvature):
        return -np.linalg.slogdet(np.eye(N * T) + case.covariance(named(free)) * curvature)[1] / 2

    for free in hyperparameters.start + np.random.default_rng(6).normal(
        0, 0.5, (3, len(hyperparameters.start))
    ):
        mode = find_mode(solver, hyperparameters.at(free), model.start, None, LOGGED, drift=1e-6)
        eta, curvature = mode.eta, mode.gaussian.curvature
        covariance, gradient = case.covariance(named(free)), slope_of(log_likelihood, eta)
        step = np.linalg.solve(
            np.eye(N * T) + covariance * curvature, covariance @ gradient - eta - 1
        )
        assert step == pytest.approx(0, abs=2e-3)
        stated = log_likelihood(eta) - gradient @ (eta + 1) / 2 + log_volume(free, curvature)
        prior = hyperparameters.log_prior(free) - case.log_hyperprior_of(named, free)
        gaps.append([mode.log_likelihood - stated, prior])
        if way != "kronecker":

            def held(x, gradient=gradient, curvature=curvature):
                return gradient @ case.covariance(named(x)) @ gradient / 2 + log_volume(
                    x, curvature
                )

            found = score(model, mode, free, inform=False).gradient
            assert found == pytest.approx(slope_of(held, free), abs=5e-3)
            dense = np.linalg.solve(np.eye(N * T) + covariance * curvature, covariance)
            assert mode.gaussian.variance == pytest.approx(dense.diagonal(), rel=1e-3)
    assert (np.ptp(gaps, axis=0) < [0.2 if way == "kronecker" else 5e-3, 1e-5]).all()


@pytest.mark.parametrize("case", [CASES[0], CASES[4], CASES[8], CASES[-1]], ids=str)
def test_cmdstans_optimised_build_has_the_same_density(real_cmdstan, tmp_path, case):
    job = case.tuned[1]
    embedded = stanli.Model(stan_code=program_source(job.program), data=job.data)
    point = np.random.default_rng(7).normal(0, 0.7, embedded.n_unconstrained)
    _, gradient = density_and_gradient(real_cmdstan, job.program, job.data, point, tmp_path)
    assert gradient == pytest.approx(embedded.log_prob_grad(point)[1], rel=1e-7, abs=1e-7)
