import dataclasses
import json
import tracemalloc

import numpy as np
import pandas as pd
import pytest

from smallarea.core.engines.job import Run
from smallarea.core.errors import InputError
from smallarea.core.posterior.convergence import judge, verdict_from
from smallarea.core.posterior.fingerprint import fingerprint
from smallarea.core.posterior.summary import Reading, summarize
from smallarea.tests.support.posteriors import gamma_posterior, with_quantity


@pytest.mark.parametrize("engine", ["embedded", "laplace"])
@pytest.mark.parametrize("length", [1000, 333])
def test_fields_equal_plain_numpy(engine, length):
    posterior = gamma_posterior(70, length, run=Run(engine, 1.0))
    before = posterior.quantities[0].draws.copy()
    draws = before.reshape(-1, 70).astype(float)
    lo, med, hi = np.quantile(draws, [0.1, 0.5, 0.9], axis=0)
    above, below = (draws > 1.1).mean(0), (draws < 1.1).mean(0)
    expected = {
        **{"lo": lo, "med": med, "hi": hi, "range": hi - lo, "relprec": med / (hi - lo)},
        **{"mean": draws.mean(0), "sd": draws.std(0, ddof=1), "pabove": above, "pbelow": below},
    }

    summary = summarize(posterior, Reading(threshold=1.1, confidence=0.9, level=0.8))

    found = {field.name: field.values for field in summary.fields()}
    for suffix, values in expected.items():
        assert found[f"rr_{suffix}"] == pytest.approx(values, rel=1e-12)
    flags = np.select([above >= 0.9, below >= 0.9], ["high", "low"], "none")
    assert list(found["rr_flag"]) == list(flags)
    assert np.isnan(found["rr_rhat"]).all() == (engine == "laplace")
    values = json.loads(json.dumps(summary.values(), allow_nan=False))
    assert values["N_HIGH"] == (flags == "high").sum() > 0
    assert (values["MAX_RHAT"] is None) == (engine == "laplace")
    assert np.array_equal(posterior.quantities[0].draws, before)


def test_an_area_with_no_estimate_is_null_and_does_not_spoil_the_verdict():
    posterior = gamma_posterior()
    posterior.quantities[0].draws[:, :, 3] = np.nan

    summary = summarize(posterior)

    columns = summary.quantities[0].columns
    assert np.isnan([columns[name][3] for name in ("med", "pabove", "pbelow", "ess")]).all()
    assert columns["flag"][3] is None
    assert summary.verdict.converged


def test_prefixes_cases_and_thresholds_of_several_quantities():
    posterior = gamma_posterior()
    risk = posterior.quantities[0]
    share = dataclasses.replace(
        risk, prefix="p1", kind="prevalence", draws=risk.draws / 10, writes_cases=True
    )
    effect = dataclasses.replace(risk, prefix="f1", kind="effect", threshold=0.0)
    assert summarize(posterior).fields("lip")[1].name == "lip_med"

    both = dataclasses.replace(posterior, quantities=(share, effect))
    summary = summarize(both, Reading(threshold=0.2))

    found = {field.name: field.values for field in summary.fields("x")}
    assert found["x_p1_cases"] == pytest.approx(found["x_p1_mean"] * risk.exposure)
    assert "x_f1_cases" not in found
    assert [each.threshold for each in summary.quantities] == [0.2, 0.0]
    with pytest.raises(InputError, match="0.12 for 12%"):
        summarize(both, Reading(threshold=12))


@pytest.mark.parametrize("wrong", [{"level": 95}, {"confidence": 0.4}, {"threshold": np.nan}])
def test_impossible_readings_are_refused(wrong):
    with pytest.raises(InputError, match=next(iter(wrong)).upper()):
        Reading(**wrong)


def test_memory_stays_small_beside_the_draws():
    posterior = gamma_posterior(1500, 10, parameters={})
    draws = np.random.default_rng(1).random((4, 1000, 1500), dtype=np.float32)
    tracemalloc.start()
    summarize(with_quantity(posterior, draws=draws))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < draws.nbytes / 2


@pytest.mark.parametrize(
    ("count", "rhat", "ess", "parameter", "converged"),
    [
        (200, 1.01, 400, (1.05, 100), True),
        (2, 1.05, 100, (1.0, 900), True),
        (3, 1.011, 900, (1.0, 900), False),
        (3, 1.0, 399, (1.0, 900), False),
        (1, 1.051, 900, (1.0, 900), False),
        (1, 1.0, 99, (1.0, 900), False),
        (0, 1.0, 900, (1.051, 900), False),
        (0, 1.0, 900, (1.0, 99), False),
    ],
)
def test_the_limits_of_convergence(count, rhat, ess, parameter, converged):
    some = np.arange(200) < count
    mapped = (np.where(some, rhat, 1.0), np.where(some, ess, 2000.0))
    verdict = verdict_from(gamma_posterior(200, 10), [mapped], {"sigma": parameter}, ())
    assert verdict.converged == converged
    assert ("DRAWS" in verdict.text) != converged


def test_the_verdict_names_what_failed_and_the_remedy():
    posterior = gamma_posterior()
    assert judge(posterior) == summarize(posterior).verdict
    assert judge(posterior).converged

    diverged = judge(dataclasses.replace(posterior, run=Run("embedded", 1.0, divergences=1)))
    assert not diverged.converged
    assert "TARGET_ACCEPT" in diverged.text

    posterior.parameters["sigma"][0] += 1
    assert "'sigma'" in judge(posterior).text
    assert judge(dataclasses.replace(posterior, unjudged=("sigma",))).converged

    posterior.quantities[0].draws[0, :, 5] *= 3
    posterior.quantities[0].draws[0, 0, 6] = np.inf
    assert "'rr of a05'" in judge(posterior).text
    assert "'rr of a06' are not finite" in judge(posterior).text
    assert "too short" in judge(gamma_posterior(draws=3)).text


def test_a_map_that_is_fixed_by_the_model_is_judged_on_the_parameters():
    posterior = gamma_posterior()
    posterior.quantities[0].draws[:] = 1
    assert judge(posterior).converged
    posterior.parameters["sigma"][0] += 1
    assert not judge(posterior).converged


def test_a_fingerprint_follows_values_and_not_their_storage():
    table = pd.DataFrame({"id": ["a", "b"], "n": [1, 2]})
    assert fingerprint(table, 3) == fingerprint(table.astype({"n": "float32"}), 3.0)
    others = [(table,), (table[::-1],), ("ab", "c"), ("a", "bc"), (None,), ("none",), (1,), ("1",)]
    assert len({fingerprint(*things) for things in others}) == len(others)
