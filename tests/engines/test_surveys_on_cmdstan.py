"""The survey programs on a real CmdStan. Long, because there are four to compile."""

from unittest import mock

import numpy as np
import pytest
import stanli

from smallarea.core.engines.stan import sampler
from smallarea.tests.pinned import runs
from smallarea.tests.support.compiled import density_and_gradient

SURVEYS = [name for name, (algorithm, *_) in runs.FITS.items() if algorithm.endswith("prevalence")]


@pytest.mark.long
@pytest.mark.usefixtures("provider")
@pytest.mark.parametrize("name", SURVEYS)
def test_it_runs_with_the_embedded_engines_gradient(real_cmdstan, name, tmp_path, monkeypatch):
    monkeypatch.setitem(runs.BRIEF, "ENGINE", 1)
    with mock.patch.object(sampler, "_run", wraps=sampler._run) as ran:
        runs.fit(name, tmp_path)
    engine, job, source = ran.call_args.args[:3]
    assert engine == "cmdstan"
    embedded = stanli.Model(stan_code=source, data=dict(job.data))
    point = np.random.default_rng(7).normal(0, 0.3, embedded.n_unconstrained)
    _, gradient = density_and_gradient(real_cmdstan, job.program, job.data, point, tmp_path)
    assert gradient == pytest.approx(embedded.log_prob_grad(point)[1], rel=1e-7, abs=1e-7)
