"""The real desktop on a virtual screen. `--basetemp=FOLDER` keeps its screenshots."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

from smallarea.tests.support.headless import CONDA, Profile, Run, git_host_zip, package
from smallarea.tests.support.plugin import table_of


@pytest.fixture
def profile(tmp_path, request):
    profile = Profile(tmp_path / "desktop", packages=getattr(request, "param", True))
    profile.environment["PYTHONPATH"] += f"{os.pathsep}{Path(__file__).parent}"
    profile.environment["QT_QPA_PLATFORM"] = "xcb"
    settings = profile.folder / "profiles" / "default" / "QGIS"
    settings.mkdir()
    # QGIS would otherwise ask its own servers for news, plugins and fonts.
    (settings / "QGIS3.ini").write_text(
        "[core]\nNewsFeed\\httpsfeedqgisorg\\disabled=true\n"
        "[app]\nnews-feed\\items\\httpsfeedqgisorg\\disabled=true\n"
        "plugin_repositories\\QGIS%20Official%20Plugin%20Repository\\enabled=false\n"
        "[plugin-manager]\nautomatically-check-for-updates=false\n"
        "[fonts]\ndownloadMissingFonts=false\n"
    )
    yield profile
    profile.end_processes()


def visit(profile, script):
    """What the script saw."""
    screen = ["xvfb-run", "--auto-servernum", "--server-args=-screen 0 1440x900x24"]
    options = ["--nologo", "--noversioncheck", "--code", Path(__file__).with_name(script)]
    screen += [f"--auth-file={profile.folder / 'xauth'}"]
    run = Run([*screen, profile.program("qgis"), *options], profile).finish(1200)
    notes = profile.folder / "seen.json"
    seen = json.loads(notes.read_text()) if notes.exists() else {}
    assert run.status == 0, f"QGIS ended after {list(seen.get('logs', seen))}:\n{run.text[-3000:]}"
    assert "error" not in seen, seen["error"]
    assert "Traceback" not in str(seen) + run.text
    return seen


def test_a_new_user_installs_smooths_cancels_models_and_runs_a_batch(provider, profile):
    package(profile.folder)
    seen = visit(profile, "new_user.py")
    assert seen["first field"] == "fid" and not seen["offered counts"]
    assert set(seen["dialogs"]) == {each.name() for each in provider.algorithms()}
    assert not [title for title in seen["dialogs"].values() if "_" in title]
    assert "Small Area Bayes is ready" in seen["setup"]
    assert "The fit converged" in seen["smooth_risk"]
    assert {"observed", "rr_med", "rr_range", "rr_pabove"} <= set(seen["fields"])
    assert len(seen["styles"]) >= 4
    assert len(seen["legend"]) > 4
    assert "Cancelled" in seen["cancelled"]
    assert seen["layers added by the cancelled run"] == 0
    assert seen["chain"] == ["observed", "suppressed"]
    first, second = (table_of(profile.folder / f"batch{row}.gpkg")["rr_med"] for row in (0, 1))
    assert 0.95 < first.corr(second) < 1


# On conda-forge's QGIS, Set up really downloads what is missing.
@pytest.mark.parametrize("profile", [not CONDA], indirect=True)
def test_run_after_run_on_a_real_layer_from_a_git_hosts_zip(qgis_app, profile, data):
    """SMALLAREA_ZIP names another zip to try, such as an older release."""
    if other := os.environ.get("SMALLAREA_ZIP"):
        shutil.copy(other, profile.folder / "smallarea-main.zip")
    else:
        git_host_zip(profile.folder)
    shutil.copyfile(data / "nc_sids/counties.gpkg", profile.folder / "counties.gpkg")
    seen = visit(profile, "first_day.py")
    assert (profile.plugins / "smallarea-main" / "metadata.txt").is_file()
    assert "Small Area Bayes is ready. " in seen["setup"]
    assert "Fitted by the fast method" in seen["smooth_risk"]

    seen = visit(profile, "working_day.py")
    assert seen["crs"].startswith("EPSG:")
    medians = np.array(list(seen["medians"].values())).reshape(2, 5, 100)
    assert (medians == medians[:, :1]).all()
    assert np.corrcoef(medians[:, 0])[0, 1] > 0.99
    lines = seen["logs"]["mcmc 4"].splitlines()
    (at,) = (at for at, line in enumerate(lines) if line.startswith("The fit converged"))
    assert "far more cases in '37007'" in lines[at - 1]  # Anson, the well-known outlier
    assert [lines[at - 2].strip(), lines[at + 1].strip()] == ["", ""]
    assert [name.startswith("FAILED FIT") for name in seen["names"]] == [False, True, True]
    assert not [title for title, log in seen["logs"].items() if "not compatible" in log]
    assert seen["links"] == 245
    assert seen["clusters"] >= 1
    assert table_of(profile.folder / "both.gpkg")[["rr74_med", "rr79_med"]].notna().all().all()
    assert "rr_med" in seen["fields"]


@pytest.mark.long
def test_each_tutorial_can_be_followed_by_its_labels(qgis_app, profile):
    package(profile.folder)
    seen = visit(profile, "tutorials.py")
    runs = {name: each for name, each in seen.items() if isinstance(each, dict)}
    assert len(runs) == 20
    assert [name for name, each in runs.items() if "Execution completed" not in each["log"]] == []
    for name in ("counts-smooth_risk", "surveys-survey_prevalence"):
        assert "The fit converged" in runs[name]["log"]
    for name in ("counts-atlas", "counts-print_map", "over-time-atlas", "surveys-atlas"):
        assert runs[name]["files"][0] > 20_000
    assert seen["counts-layout"] == "Invented cases"
