"""A run has one BLAS thread, and gives the others back."""

import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
import scipy.linalg  # noqa: F401
import threadpoolctl

from smallarea.core.install import blas
from smallarea.core.install.blas import one_blas_thread


def threads():
    return {x["num_threads"] for x in threadpoolctl.threadpool_info() if x["user_api"] == "blas"}


@pytest.fixture
def three_threads():
    loaded = threadpoolctl.ThreadpoolController().select(user_api="blas")
    before = loaded.info()
    blas._set_threads(loaded, 3)
    yield
    blas._set_threads(loaded, before)


def test_the_threads_come_back_after_an_error(three_threads):
    with pytest.raises(KeyError), one_blas_thread():
        assert threads() == {1}
        raise KeyError
    assert threads() == {3}


def test_the_end_of_one_run_does_not_free_another(three_threads):
    first, second = one_blas_thread(), one_blas_thread()
    with ThreadPoolExecutor(1) as other_thread:
        other_thread.submit(first.__enter__).result()
        with second:
            other_thread.submit(first.__exit__, None, None, None).result()
            assert threads() == {1}
        assert threads() == {3}


@pytest.mark.parametrize("fault", ["missing", "too old"])
def test_without_the_package_a_run_goes_ahead_and_says_so(three_threads, monkeypatch, log, fault):
    monkeypatch.setattr(blas, "usable_cores", lambda: 2)
    if fault == "missing":
        monkeypatch.setitem(sys.modules, "threadpoolctl", None)
    else:
        monkeypatch.setattr(threadpoolctl, "__version__", "3.6.0")
    with one_blas_thread(log):
        assert threads() == {3}
    assert "other draws on another number of cores. To prevent that, run Set up" in log.text
