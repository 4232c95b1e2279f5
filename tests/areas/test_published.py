"""Results that others have published, and a separate program's result for New York."""

import numpy as np
import pandas as pd
import pytest

from smallarea.core.choices import Method, Smoother
from smallarea.core.engines.job import Sampling
from smallarea.core.models.area.model import smooth_risk
from smallarea.core.models.area.settings import AreaModel
from smallarea.core.posterior.convergence import judge
from smallarea.core.tables.design import Design
from smallarea.tests.support import count_sets
from smallarea.tests.support.agreement import gaps_between, summary

# The published runs have Monte Carlo error too. This is a cautious guess at their ESS, with which
# four standard errors of a mean are a fifth of a posterior sd.
THEIR_ESS = 400


def check(draws, mean, sd):
    assert draws.mean() == pytest.approx(mean, abs=4 * sd / np.sqrt(THEIR_ESS))
    assert draws.std() == pytest.approx(sd, rel=4 / np.sqrt(2 * THEIR_ESS))


def fit_scotland(data, method, smoother, **priors):
    counts = count_sets.scotland(data)
    share = pd.read_csv(data / "scotland_lip/bugs_data.csv")[["x"]].to_numpy() / 10
    posterior = smooth_risk(
        counts.graph,
        counts.observed,
        expected=counts.expected,
        covariates=Design(("x",), share),
        model=AreaModel(
            smoother, prior_intercept="normal(0,5)", prior_slope="normal(0,5)", **priors
        ),
        method=method,
    )
    assert judge(posterior).converged
    return posterior.parameters, posterior.quantities[0].draws * counts.expected


@pytest.mark.parametrize("method", [Method.MCMC, Method.FAST])
def test_morris_scotland_bym(data, method):
    parameters, fitted = fit_scotland(
        data,
        method,
        Smoother.BYM,
        prior_sd="gamma_precision(1,1)",
        prior_sd_unstructured="gamma_precision(3.2761,1.81)",
    )
    check(parameters["alpha"], -0.284, 0.163)
    check(parameters["beta_x"], 0.419, 0.163)
    check(parameters["sigma"], 0.669, 0.135)
    check(parameters["sigma_unstructured"], 0.478, 0.0672)
    check(fitted[..., 4], 14.1, 3.43)


@pytest.mark.parametrize("method", [Method.MCMC, Method.FAST])
def test_morris_scotland_bym2(data, method):
    parameters, fitted = fit_scotland(
        data, method, Smoother.BYM2, prior_sd="normal(0,5)", prior_mix="beta(0.5,0.5)"
    )
    check(parameters["alpha"], -0.217, 0.129)
    check(parameters["beta_x"], 0.365, 0.134)
    check(parameters["sigma"], 0.514, 0.0885)
    check(parameters["rho"], 0.878, 0.144)
    check(fitted[..., 4], 13.8, 3.13)


def test_morris_new_york_city_bym2(data):
    counts = count_sets.new_york_city(data, as_published=True)
    model = AreaModel(
        prior_sd="normal(0,1)", prior_mix="beta(0.5,0.5)", prior_intercept="normal(0,1)"
    )
    posterior = smooth_risk(
        counts.graph,
        counts.observed,
        expected=counts.expected,
        model=model,
        # The exact sigma is near 1.185 against a printed 1.18, which leaves little room for noise.
        sampling=Sampling(chains=2, draws=3500),
    )
    parameters, fitted = posterior.parameters, posterior.quantities[0].draws * counts.expected
    check(parameters["alpha"], -6.61, 0.0232)
    check(parameters["rho"], 0.540, 0.0400)
    check(parameters["sigma"], 1.18, 0.0335)
    for row, mean, sd in ((1, 1.43, 0.966), (500, 21.5, 4.45), (1000, 1.71, 1.03)):
        check(fitted[..., row - 1], mean, sd)


@pytest.mark.parametrize("method", [Method.MCMC, Method.FAST])
def test_new_york_prostate_equals_the_reference(data, method):
    counts = count_sets.new_york(data)
    posterior = smooth_risk(counts.graph, counts.observed, expected=counts.expected, method=method)
    table = pd.read_csv(data / "ny_cancer_tracts/reference_prostate_bym2.csv", dtype={"id": str})
    reference = table.set_index("id").loc[
        list(counts.graph.ids), ["med", "lo", "hi", "pabove", "sd"]
    ]

    found = summary(posterior.quantities[0].draws)
    assert gaps_between(found, reference.to_numpy().T).are_small
    assert judge(posterior).converged
    assert not posterior.cautions
    assert (found[3] >= 0.95).sum() == pytest.approx(743, rel=0.03)
    assert (found[3] <= 0.05).sum() == pytest.approx(920, rel=0.03)
    check(posterior.parameters["sigma"], 0.327, 0.010)
