import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from smallarea.core.choices import Smoother
from smallarea.core.errors import InputError
from smallarea.core.latent.priors import beta_prior, normal_prior, sd_prior
from smallarea.core.models.area.data import read_smoothing
from smallarea.core.models.area.settings import AreaModel


def test_case_spaces_and_exponents_do_not_matter():
    assert sd_prior(" Gamma_Precision ( .5 , 5E-4 ) ") == sd_prior("gamma_precision(0.5,0.0005)")
    assert beta_prior("BETA(0.5, 2.)").shapes == (0.5, 2)
    assert normal_prior("normal(-3,2)", "prior") == (-3, 2)


@pytest.mark.parametrize(
    "text",
    [
        "",
        "exponential",
        "exponential(0)",
        "exponential(-1)",
        "exponential(4,6)",
        "exponential(1e999)",
        "normal(1,2)",
        "normal(2)",
        "gamma(1,1)",
        "beta(1,1)",
        "exponential(1); print(1)",
    ],
)
def test_an_unreadable_prior_names_the_parameter_and_the_forms(text):
    with pytest.raises(InputError, match=r"PRIOR_SD is .*exponential\(rate\)"):
        sd_prior(text)


PIECES = ["exponential", "normal", "gamma_precision", "beta", "(", ")", ",", " ", "-", ".", "e"]
NUMBERS = st.floats().map(repr) | st.integers(-2, 3).map(str)
CALLS = st.builds("{}({})".format, st.sampled_from(PIECES), st.lists(NUMBERS).map(",".join))


@settings(derandomize=True, max_examples=300, deadline=None, database=None)
@given(CALLS | st.lists(st.sampled_from(PIECES) | NUMBERS | st.text(max_size=2)).map("".join))
def test_any_text_gives_a_usable_prior_or_a_refusal(text):
    try:
        prior = sd_prior(text)
    except InputError as refusal:
        assert "PRIOR_SD" in str(refusal)
    else:
        assert np.isfinite(prior.log_density(np.array([1e-3, 1.0, 50.0]))).all()
        assert sd_prior(prior.text).terms == pytest.approx(prior.terms)
    try:
        shapes = beta_prior(text).shapes
    except InputError as refusal:
        assert "PRIOR_MIX" in str(refusal)
    else:
        assert all(0 < shape < np.inf for shape in shapes)


def test_a_changed_prior_that_has_no_use_is_noted(log):
    model = AreaModel(Smoother.ICAR, prior_sd_unstructured="normal(0,1)", prior_mix="beta(2,2)")
    read_smoothing(model, log)
    assert "PRIOR_SD_UNSTRUCTURED is not used" in log.text
    assert "PRIOR_MIX is not used" in log.text


@pytest.mark.parametrize("name", ["prior_sd", "prior_sd_unstructured"])
def test_the_exchangeable_sd_takes_whichever_prior_was_changed(name, log):
    hyper = read_smoothing(AreaModel(Smoother.EXCHANGEABLE, **{name: "normal(0,1)"}), log)
    assert [prior.text for prior in hyper.sd_priors] == ["normal(0,1)"]
