import numpy as np
import pytest

from smallarea.core.choices import Method
from smallarea.core.engines.job import Sampling
from smallarea.core.errors import InputError
from smallarea.core.models.area.settings import AreaModel
from smallarea.core.models.estimated_population import people_with_condition, rate_among
from smallarea.core.tables.counts import Counts
from smallarea.tests.support.posteriors import gamma_posterior, with_quantity


def prevalence_fit(shared_sd=0.2, **changes):
    """A tenth of 100,000 people everywhere, with an error that all areas share."""
    error = np.random.default_rng(5).normal(0, shared_sd, (4, 1000, 1))
    draws = np.repeat(0.1 * np.exp(error), 12, axis=2).astype(np.float32)
    given = {"kind": "prevalence", "draws": draws, "exposure": np.full(12, 1e5)}
    return with_quantity(gamma_posterior(**changes), raw=np.full(12, np.nan), **given)


def test_an_error_that_the_areas_share_reaches_every_rate():
    fit = prevalence_fit()
    at_risk = people_with_condition(fit, fit.graph.ids, "id")
    given = {"model": AreaModel("exchangeable"), "sampling": Sampling(draws=250), "per": 1}
    pooled = rate_among(fit.graph, Counts.exact(np.full(12, 2500.0)), at_risk, **given)
    logs = np.log(pooled.quantities[0].draws.reshape(1000, 12))
    # The counts fix the rate to 2% at worst, so the rest is the population's own spread.
    assert logs.std(axis=0) == pytest.approx(np.log(at_risk.draws[:, 0]).std(), rel=0.02)
    assert logs.mean() == pytest.approx(np.log(2500 / at_risk.draws).mean(), abs=0.005)
    assert np.corrcoef(logs.T).min() > 0.98


def test_areas_are_matched_by_id_and_doubts_are_inherited():
    fit = prevalence_fit(0, failures=("It is wrong.",))
    found = people_with_condition(fit, ("a03", "other", "a01"), "id", np.array([10.0, 20, 30]))
    assert found.mean == pytest.approx([1, np.nan, 3], nan_ok=True)
    assert "In the fit of the population at risk: It is wrong." in found.findings.failures


def test_what_cannot_serve_is_refused():
    fit, counts = prevalence_fit(), Counts.exact(np.ones(12))
    ids = fit.graph.ids
    with pytest.raises(InputError, match="maps no prevalence"):
        people_with_condition(gamma_posterior(), ids, "id")
    with pytest.raises(InputError, match="counts no people"):
        people_with_condition(with_quantity(fit, exposure=None), ids, "id")
    with pytest.raises(InputError, match="must be Poisson"):
        rate_among(fit.graph, counts, people_with_condition(fit, ids, "id"), likelihood=1)
    lacking = people_with_condition(fit, ("other", *ids[1:]), "id")
    with pytest.raises(InputError, match="no estimate for 'a00'"):
        rate_among(fit.graph, counts, lacking, method=Method.FAST)
