"""The worker processes, on the embedded engine."""

import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import psutil
import pytest

from smallarea.core.choices import Engine
from smallarea.core.engines import limits
from smallarea.core.engines.job import Sampling
from smallarea.core.engines.stan.job import STAN_FOLDER
from smallarea.core.engines.stan.sampler import sample
from smallarea.core.errors import CancelledError, EngineError, InputError
from smallarea.core.models.methods import sample_with_retry
from smallarea.tests.support.feedback import RecordedFeedback

QUICK = Sampling(Engine.EMBEDDED, chains=3, draws=300)
ENDLESS = Sampling(Engine.EMBEDDED, chains=2, draws=10, warmup=10**6)


class OnceRunning(RecordedFeedback):
    """Does something to the workers as soon as they report progress."""

    def __init__(self, action):
        super().__init__()
        self.action, self.workers = action, []

    def progress(self, fraction):
        if fraction > 0 and not self.workers:
            children = psutil.Process().children()
            self.workers = [c for c in children if "worker.py" in str(c.as_dict(["cmdline"]))]
            self.action(self)


def test_draws_keep_their_shapes_and_the_bar_moves(job, scratch, log):
    draws = sample(job, QUICK, log)

    assert {name: values.shape[2:] for name, values in draws.values.items()} == (
        {"x": (3,), "grid": (2, 3), "scale": (), "twice": ()}
    )
    assert draws.values["x"].shape[:2] == (3, 300)
    assert draws.values["x"].mean(axis=(0, 1)) == pytest.approx([-5, 0, 5], abs=0.2)
    assert draws.values["grid"].mean(axis=(0, 1)).round().tolist() == [[11, 12, 13], [21, 22, 23]]
    assert (draws.run.engine, draws.run.warmup, draws.run.divergences) == ("embedded", 200, 0)
    assert draws.run.gradients > 900
    assert log.fractions[-1] == pytest.approx(1)


def test_draws_do_not_depend_on_the_number_of_cores(job, monkeypatch):
    results = []
    for cores in (1, 3):
        monkeypatch.setattr(limits, "usable_cores", lambda cores=cores: cores)
        results.append(sample(job, QUICK).values["x"])
    assert np.array_equal(*results)


@pytest.mark.parametrize("warmup", [100, 400])
def test_a_given_metric_can_be_kept(job, warmup):
    poor = replace(job, inv_metric=np.r_[1e-8, np.ones(9)], warmup=warmup)
    kept = sample(replace(poor, adapt_metric=False), replace(QUICK, chains=1))
    adapted = sample(replace(poor, warmup=400), replace(QUICK, chains=1))
    assert kept.values["x"].shape == (1, 300, 3)
    # The first parameter barely moves under the poor metric.
    moves = [np.abs(np.diff(d.values["x"][0, :, 0])).mean() for d in (kept, adapted)]
    assert moves[0] < 0.02 * moves[1]


def test_divergences_are_counted(job):
    job.program.write_text(
        "parameters { real v; vector[9] x; } model { v ~ normal(0, 3); x ~ normal(0, exp(v)); }"
    )
    assert sample(replace(job, target_accept=0.5), QUICK).run.divergences > 0


def test_a_run_that_diverges_is_repeated_unless_the_user_chose_the_steps(job, log):
    job.program.write_text(
        "parameters { real v; vector[9] x; } model { v ~ normal(0, 0.7); x ~ normal(0, exp(v)); }"
    )
    bold = replace(job, target_accept=0.1)
    assert sample_with_retry(bold, replace(QUICK, target_accept=0.5), log).run.divergences > 0
    assert not [line for line in log.notes if "run again" in line]
    assert sample_with_retry(bold, QUICK, log).run.divergences == 0
    assert len([line for line in log.notes if "run again" in line]) == 1


def test_cancel_ends_the_workers(job, scratch):
    feedback = OnceRunning(lambda self: setattr(self, "cancel", True))
    with pytest.raises(CancelledError):
        sample(job, ENDLESS, feedback)
    assert feedback.workers
    assert not any(worker.is_running() for worker in feedback.workers)


def test_a_killed_worker_is_an_error_and_ends_the_others(job, scratch):
    status = 15 if sys.platform == "win32" else -9
    with pytest.raises(EngineError, match=rf"ended unexpectedly \(status {status}\)"):
        sample(job, ENDLESS, OnceRunning(lambda self: self.workers[0].kill()))


def test_workers_end_and_clean_up_when_their_parent_is_killed(job, scratch, tmp_path):
    (tmp_path / "smallarea").symlink_to(STAN_FOLDER.parent)
    script = f"""
import pathlib
from smallarea.core.engines.job import Sampling
from smallarea.core.engines.stan.job import StanJob
from smallarea.core.engines.stan.sampler import sample
from smallarea.core.feedback import Feedback
class Told(Feedback):
    def progress(self, fraction):
        if fraction > 0: print(flush=True)
job = StanJob(pathlib.Path({str(job.program)!r}), dict(N=1, centre=[0.0]))
sample(job, Sampling(2, warmup=10**6), Told())
"""
    environment = {**os.environ, "TMPDIR": str(scratch)}
    command = [sys.executable, "-c", script]
    with subprocess.Popen(command, cwd=tmp_path, env=environment, stdout=subprocess.PIPE) as parent:
        parent.stdout.readline()
        workers = psutil.Process(parent.pid).children()
        parent.kill()
    _, left = psutil.wait_procs(workers, timeout=30)
    assert workers
    assert [worker for worker in left if worker.status() != psutil.STATUS_ZOMBIE] == []


def test_the_engines_own_error_is_shown(job, scratch):
    with pytest.raises(EngineError, match="centre"):
        sample(replace(job, data={"N": 3}), QUICK)


def test_with_no_engine_the_message_offers_set_up_and_the_fast_method(job, home, monkeypatch):
    (home / "shadow").mkdir(parents=True)
    (home / "shadow" / "stanli.py").write_text("raise ImportError(\"No module named 'stanli'\")")
    monkeypatch.setenv("PYTHONPATH", str(home / "shadow"))
    with pytest.raises(EngineError, match=r"stanli.*smallarea:setup.*METHOD=1"):
        sample(job, Sampling())


@pytest.mark.parametrize("setting", [{"chains": 0}, {"draws": 1}, {"warmup": -1}, {"seed": -1}])
def test_impossible_settings_are_refused(job, setting):
    with pytest.raises(InputError, match=next(iter(setting)).upper()):
        sample(job, replace(QUICK, **setting))


def test_a_warm_up_that_memory_cannot_hold_is_refused(job, monkeypatch):
    monkeypatch.setattr(limits, "usable_memory", lambda: 1e8)
    with pytest.raises(InputError, match="Lower DRAWS or WARMUP"):
        sample(job, ENDLESS)
