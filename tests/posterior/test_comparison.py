import arviz
import numpy as np
import pytest
from scipy import stats

from smallarea.core.posterior.comparison import Candidate, Comparison
from smallarea.core.posterior.criteria import Pointwise, fit_criteria
from smallarea.core.posterior.verdict import Verdict

DATA = np.random.default_rng(1).normal(size=60)


def log_lik(spread, seed):
    means = np.random.default_rng(seed).normal(DATA.mean(), spread / np.sqrt(60), (4, 500, 1))
    return stats.norm.logpdf(DATA, means, spread)


def candidate(name, spread, seed=1, converged=True):
    at_mean = stats.norm.logpdf(DATA, DATA.mean(), spread)
    criteria = fit_criteria([Pointwise(log_lik(spread, seed), at_mean)])
    verdict = Verdict(converged, 1.0, 900.0, "Did not converge.")
    return Candidate(name, "a prior", criteria, verdict, "", {})


def test_differences_and_their_errors_equal_arviz():
    fits = {
        name: arviz.loo(arviz.from_dict(log_likelihood={"y": log_lik(spread, 1)}), True, reff=1.0)
        for name, spread in (("right", 1), ("wide", 3))
    }
    reference = arviz.compare(fits, method="pseudo-BMA").loc["wide"]

    row = Comparison((candidate("wide", 3), candidate("right", 1))).table().iloc[0]

    assert row["d_looic"] == pytest.approx(2 * reference["elpd_diff"])
    # ArviZ divides the variance by n, and this package by n - 1.
    assert row["se_looic"] == pytest.approx(2 * reference["dse"] * np.sqrt(60 / 59))


def test_the_words_tell_a_clear_difference_from_one_within_its_error():
    right, twin, wide = candidate("A", 1), candidate("B", 1.02, seed=2), candidate("C", 3)
    assert Comparison((right, wide)).headline() == "All three criteria favour A."
    three = Comparison((right, twin, wide))
    assert "cannot tell A and B apart" in three.headline()
    assert all("Within its error: B. Clearly worse: C." in line for line in three.findings())
    assert list(three.table()["within_error"]) == ["", "DIC; WAIC; LOOIC", ""]
    assert not list(three.warnings())


def test_unreliable_criteria_and_unconverged_fits_are_said():
    one_each = stats.norm.logpdf(np.random.default_rng(1).normal(size=(4, 500, 60)))
    criteria = fit_criteria([Pointwise(one_each, np.full(60, stats.norm.logpdf(0)))])
    loose = Candidate("D", "", criteria, Verdict(True, 1, 900, ""), "", {})
    comparison = Comparison((loose, candidate("A", 1, converged=False)))

    text = " ".join(comparison.warnings())

    assert "A: Did not converge." in text
    assert "WAIC is unreliable" in text
    assert "LOOIC is unreliable" in text
    assert list(comparison.table()["unreliable"]) == ["WAIC; LOOIC", ""]
