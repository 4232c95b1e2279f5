import numpy as np
import pytest
from scipy import integrate, stats
from scipy.special import expit

from smallarea.core.latent.likelihoods.counts import CountLikelihood
from smallarea.core.tables.counts import Counts

NAN = np.nan
COUNTS = Counts(
    np.array([0, 7, NAN, NAN, NAN, NAN, 0]),
    np.array([NAN, NAN, 0, 2, 1, NAN, NAN]),
    np.array([NAN, NAN, 9, 5, 9, NAN, NAN]),
)
EXPOSURE = np.array([5.0, 20, 30, 12, 6, 8, 0])
ETA = np.array([-1.2, -0.4, -0.9, -1.5, -0.2, 0.3, 0.1])
INFORMED = np.arange(5)


def reference(area, eta, binomial):
    size = EXPOSURE[area]
    law = stats.binom(size, expit(eta)) if binomial else stats.poisson(size * np.exp(eta))
    if COUNTS.observed[area]:
        return law.logpmf(COUNTS.values[area])
    return np.log(sum(law.pmf(y) for y in np.arange(COUNTS.lower[area], COUNTS.upper[area] + 1)))


@pytest.fixture(params=[False, True], ids=["poisson", "binomial"])
def likelihood(request):
    return CountLikelihood(COUNTS, EXPOSURE, binomial=request.param)


def test_pointwise_values_equal_scipy(likelihood):
    expected = [reference(area, ETA[area], likelihood.binomial) for area in INFORMED]
    assert likelihood.pointwise(INFORMED, ETA[INFORMED, None])[:, 0] == pytest.approx(expected)
    assert np.flatnonzero(likelihood.informed).tolist() == INFORMED.tolist()


@pytest.mark.parametrize("variance", [None, 0.09])
def test_slope_and_curvature_equal_differences(likelihood, variance):
    def value(area, eta):
        if variance is None:
            return reference(area, eta, likelihood.binomial)
        z = np.linspace(-7, 7, 141)
        heights = reference(area, eta + variance**0.5 * z, likelihood.binomial)
        return integrate.trapezoid(heights * stats.norm.pdf(z), z)

    down, mid, up = (np.array([value(a, ETA[a] + h) for a in INFORMED]) for h in (-1e-3, 0, 1e-3))
    slope = likelihood.slope(ETA, None if variance is None else np.full(len(ETA), variance))

    assert slope.gradient == pytest.approx([*(up - down) / 2e-3, 0, 0], abs=1e-3)
    assert slope.curvature == pytest.approx([*(2 * mid - up - down) / 1e-6, 0, 0], abs=1e-3)


def test_the_saturated_value_is_the_highest_possible(likelihood):
    with np.errstate(divide="ignore"):
        grid = np.linspace(-20, 20, 40001)
        highest = [reference(area, grid, likelihood.binomial).max() for area in INFORMED]
    assert likelihood.saturated() == pytest.approx([*highest, 0, 0], abs=1e-5)
