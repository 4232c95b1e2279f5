"""BYM2 with heavy tails, by both methods."""

import numpy as np
import pytest
from scipy import integrate, stats

from smallarea.core.choices import Method, Smoother
from smallarea.core.errors import InputError
from smallarea.core.latent.likelihoods.counts import CountLikelihood
from smallarea.core.latent.terms.heavy_tails import kappa_likelihoods, scales_at
from smallarea.core.models.cells.settings import OutcomesModel, TimeModel
from smallarea.core.posterior.summary import summarize
from smallarea.core.tables.counts import Counts
from smallarea.tests.support import real_fits


def test_anson_county_keeps_more_of_its_excess_by_either_method(data):
    normal = summarize(real_fits.areas("sids_74", data, method=Method.FAST))
    heavy = [
        summarize(real_fits.areas("sids_74", data, Smoother.HEAVY_TAILS, method=method))
        for method in (Method.FAST, Method.MCMC)
    ]
    usual, fast, exact = (each.quantities[0].columns for each in (normal, *heavy))
    anson = np.argmax(usual["raw"])
    assert (
        usual["med"][anson] < 2.5
        and usual["med"][anson] + 0.5 < exact["med"][anson] < usual["raw"][anson]
    )
    for name, most in {"med": 0.07, "lo": 0.18, "hi": 0.18}.items():
        assert np.sqrt(np.mean(((fast[name] - exact[name]) / exact["sd"]) ** 2)) < most
    assert "MODEL=5" in normal.verdict.cautions[0] and not heavy[0].verdict.cautions


@pytest.mark.parametrize(("cases", "share"), [(0, 0.5), (12, 0.1), (60, 0.5), (60, 0.9)])
def test_kappas_quantiles_are_those_of_a_double_integral(cases, share):
    eta, log_kappa = np.linspace(-6, 6, 2401)[:, None], np.linspace(-10, 3, 1301)
    scale = np.exp(-log_kappa / 2)
    cavity = stats.norm(0.1 + 0.05 * scale, np.sqrt(0.01 + 0.04 * scale**2)).pdf(eta)
    density = integrate.trapezoid(cavity * stats.poisson(10 * np.exp(eta)).pmf(cases), axis=0)
    density *= stats.gamma(2, scale=0.5).pdf(np.exp(log_kappa)) * np.exp(log_kappa)
    wanted = np.interp(share, np.cumsum(density) / density.sum(), scale)

    likelihood, one = (
        CountLikelihood(Counts.exact([cases]), np.array([10.0]), binomial=False),
        np.ones(1),
    )
    found = kappa_likelihoods(
        likelihood, (0.1 * one, 0.01 * one), (0.05 * one, 0.04 * one), 0 * one
    )
    assert scales_at(found, 4, share * one)[0] == pytest.approx(wanted, rel=0.02)


@pytest.mark.parametrize("model", [TimeModel, OutcomesModel])
def test_they_are_refused_with_a_second_axis(model):
    with pytest.raises(InputError, match="one map at a time"):
        model(Smoother.HEAVY_TAILS)
