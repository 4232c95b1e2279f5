"""The plugin under the real qgis_process, with spaces and accents in every path."""

import json
import shutil
import signal

import pytest

from smallarea.core.choices import Engine
from smallarea.tests.support.headless import Profile
from smallarea.tests.support.plugin import table_of

ENDLESS = {"WARMUP": 10**5}


def sampling(profile, run, engine):
    """Waits until a chain has begun, and gives the workers."""
    kind = "cmdstan" if engine is Engine.CMDSTAN else "embedded"

    def busy():
        workers = profile.running(f" {kind} ")
        chains = profile.running("method=sample") if engine is Engine.CMDSTAN else workers
        return any(sum(each.cpu_times()[:2]) > 1.5 for each in chains) and workers

    return run.until(busy, "sampling")


def test_faults_lose_nothing_and_the_next_run_works(profile, engine, job):
    job = {**job, "ENGINE": engine.value}
    job["OUTPUT"].write_bytes(b"an older output")

    def interrupted(fault):
        run = profile.start("smooth_risk", **job, **ENDLESS)
        fault(run.process, sampling(profile, run, engine))
        run.finish(30)
        profile.assert_nothing_is_left()
        assert [path.read_bytes() for path in job["OUTPUT"].parent.iterdir()] == [
            b"an older output"
        ]
        return run

    interrupted(lambda qgis, workers: qgis.send_signal(signal.SIGINT)).fails_with("Cancelled")
    interrupted(lambda qgis, workers: workers[0].kill()).fails_with("ended unexpectedly")
    assert interrupted(lambda qgis, workers: qgis.kill()).status == -signal.SIGKILL

    values = profile.run("smooth_risk", **job)
    assert values["ENGINE_USED"] == engine.name.lower()
    assert values["OUTPUT"] == str(job["OUTPUT"])
    assert isinstance(values["MAX_RHAT"], float)
    assert (table_of(job["OUTPUT"])["rr_med"] > 0).all()
    profile.assert_nothing_is_left()


def test_values_that_do_not_apply_are_null_in_json(profile, job):
    values = profile.run("smooth_risk", **job, METHOD=1, OUTPUT_REPORT="report.html")
    assert values["MAX_RHAT"] is None
    assert values["CONVERGED"] is True
    assert (profile.folder / "report.html").is_file()


def test_no_message_shares_its_line_with_the_progress(profile, job):
    run = profile.start("smooth_risk", **job, METHOD=1).finish()
    lines = run.output.read_text().splitlines()
    at = lines.index(
        "Fitted by the fast method, an approximation that has no chains to check. "
        "It passed its checks."
    )
    assert lines[at - 1] == lines[at + 1] == ""
    assert any(line.startswith("Relative risk: ") for line in lines)


def test_bad_input_gives_an_error_status(profile, job):
    profile.start("smooth_risk", **{**job, "OBSERVED": "deaths"}).fails_with("no field 'deaths'")
    assert not job["OUTPUT"].exists()


def test_with_no_package_at_all_the_toolbox_loads_and_a_run_names_the_remedy(tmp_path, job):
    bare = Profile(tmp_path / "bare", packages=False)
    hiding = tmp_path / "hiding"
    hiding.mkdir()
    for name in ("numpy", "scipy", "pandas", "shapely", "pyproj", "matplotlib", "jinja2"):
        (hiding / f"{name}.py").write_text("raise ModuleNotFoundError('absent')")
    (hiding / "shapely-1.8.5.dist-info").mkdir()
    (hiding / "shapely-1.8.5.dist-info" / "METADATA").write_text("Name: shapely\nVersion: 1.8.5")
    bare.environment["PYTHONPATH"] = f"{hiding}:{bare.environment['PYTHONPATH']}"
    listed = bare.link_checkout().start_with("--json", "list").finish()
    algorithms = json.loads(listed.output.read_text())["providers"]["smallarea"]["algorithms"]
    assert {"smallarea:setup", "smallarea:joint_prevalence"} <= set(algorithms)
    run = bare.start("smooth_risk", **job).finish()
    # QGIS's own Processing plugin prints a traceback when it finds no numpy.
    ours = run.text.rpartition("error starting plugin: processing")[2]
    assert run.process.returncode != 0 and "Traceback" not in ours
    assert "shapely>=2.0" in ours and "smallarea:setup" in ours


@pytest.mark.long
def test_input_past_a_limit_is_refused_under_a_cap_on_memory_and_time(
    profile, engine, job, tmp_path
):
    capped = {"before": ["prlimit", "--data=2000000000", "--cpu=60"], "ENGINE": engine.value}
    many = tmp_path / "many.csv"
    many.write_text("id,observed,expected\n" + "".join(f"a{n},1,1\n" for n in range(250_001)))
    profile.start("smooth_risk", **{**job, "INPUT": many}, **capped).fails_with("limit is 250,000")
    profile.start("smooth_risk", **{**job, "DRAWS": 10**7}, **capped).fails_with("Lower DRAWS")
    profile.start("smooth_risk", **{**job, "CHAINS": 65}, **capped).fails_with("at most 64")
    profile.assert_nothing_is_left()
    assert not job["OUTPUT"].exists()


@pytest.mark.long
def test_two_runs_at_once_on_a_cold_cache_after_an_interrupted_compiler(profile, engine, job):
    job = {**job, "ENGINE": engine.value}
    cache = profile.plugins.parents[1] / "smallarea" / "compiled"
    cache.unlink() if cache.is_symlink() else shutil.rmtree(cache, ignore_errors=True)
    if engine is Engine.CMDSTAN:
        for fault in (signal.SIGINT, signal.SIGKILL):
            run = profile.start("smooth_risk", **job)
            run.until(lambda: profile.running("model.hpp"), "compiling")
            run.process.send_signal(fault)
            assert run.finish(30).status != 0
            profile.assert_nothing_is_left()
    outputs = [job["OUTPUT"].with_name(f"{name}.gpkg") for name in "ab"]
    runs = [profile.start("smooth_risk", **{**job, "OUTPUT": output}) for output in outputs]
    assert [run.finish(1800).status for run in runs] == [0, 0], [run.text for run in runs]
    assert table_of(outputs[0]).equals(table_of(outputs[1]))
    profile.assert_nothing_is_left()
