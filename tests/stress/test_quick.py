"""One seeded data set of each kind. `scripts/stress` has the means over many."""

import numpy as np
import pandas as pd
import pytest

from smallarea.core.choices import Engine
from smallarea.core.engines.job import Sampling
from smallarea.tests.stress import real, run
from smallarea.tests.stress.scenarios import SCENARIOS, Scenario
from smallarea.tests.support.replicates import generator

# One map's coverage strays from the mean over maps, and so has a lower bound.
SOUND = {"coverage": (0.85, 1)}
UNFLAGGED = {"flags": (0, 2)}
QUIET = {**UNFLAGGED, "warned": (0, 0)}
STOPPED = {"stopped": (1, 1)}
WARNED = {"warned": (1, 1)}
CASES = {
    "counts_flat": QUIET,
    "counts_censored_rate": {**QUIET, "threshold": (83, 101)},
    "counts_censored_risk": {**QUIET, "typical": (0.95, 1.05)},
    "counts_non_reporting": {**WARNED, "named": (0.8, 1), "wrongly_named": (0, 0.02)},
    "counts_hot_spot": {"missed": (0, 0)},
    "counts_beyond_prior": {"said": (1, 1)},
    "counts_confounded": {"said": (1, 1)},
    "estimates_flat": UNFLAGGED,
    "estimates_50_cases": SOUND,
    "estimates_3_cases": SOUND,
    "ages_censored_flat_fast": SOUND,
    "ages_non_reporting": {**WARNED, "named": (0.8, 1)},
    "time_still": {**SOUND, "dt_flat_flagged": (0, 0.03), "warned": (0, 0)},
    "time_moving": SOUND,
    "time_late_reports": {**SOUND, "said_late": (1, 1), "ch_coverage": (0.85, 1)},
    "benchmark_own_totals": SOUND,
    "alarms_many": {"over_stated": (0.2, 3)},
    "rates_estimated_population_flat": UNFLAGGED,
    "groups_clusters_flat": UNFLAGGED,
    "rates_estimated_population_thin": STOPPED,
    "groups_clusters_unnamed": STOPPED,
    "groups_informative": SOUND,
    "groups_no_census_flat": QUIET,
    "groups_no_weights_flat": QUIET,
    "regions_clusters_flat": UNFLAGGED,
    "regions_oversampled": {**SOUND, "sd_error": (-0.06, 0.06)},
    "joint_clusters_flat": UNFLAGGED,
    "joint_unrelated": {**SOUND, "second_coverage": (0.85, 1), "warned": (0, 0)},
    "joint_unrelated_as_published": WARNED,
    "direct_1_clusters": SOUND,
    "direct_3_clusters": {**SOUND, "n_eff_over_n": (0, 1)},
    "carried_own_model": {**SOUND, "cases_over_survey": (0.99, 1.01)},
    "carried_as_published": WARNED,
}
REAL = {
    **dict.fromkeys(("groups_schools_two_stage", "groups_states"), SOUND),
    **dict.fromkeys(("forecast_denmark", "forecast_ohio"), {**SOUND, "over_year_before": (0, 1)}),
    "carried_zips_obese": WARNED,
    **dict.fromkeys(("estimates_schools_no_population", "groups_schools_no_census"), STOPPED),
    "scan_shuffled_glasgow": {"dispersion": (8, 12), "classic_false_maps": (1, 1)},
    "estimates_county_shares": {**SOUND, "bias": (-0.1, 0.1)},
}


def check(name, bounds):
    record = run.once(name, generator(name, 0), 1)
    assert {x: record[x] for x, (low, high) in bounds.items() if not low <= record[x] <= high} == {}


@pytest.mark.parametrize("name", CASES)
def test_a_simulated_case(name):
    check(name, CASES[name])


@pytest.mark.parametrize("name", REAL)
def test_a_real_truth(name, data):
    check(name, REAL[name])


@pytest.mark.parametrize("name", ["estimates_school_scores", "estimates_schools_simple_interval"])
def test_smoothed_county_estimates_beat_the_direct_ones_over_repeated_samples(name, data):
    records = [run.once(name, generator(name, k), k + 1) for k in range(5)]
    assert np.mean([record["over_direct"] for record in records]) < 1
    assert np.mean([record["coverage"] for record in records]) > SOUND["coverage"][0]


@pytest.mark.parametrize("name", ["scan_unequal_areas", "scan_over_time_poisson_uneven"])
def test_areas_that_differ_with_no_pattern_seldom_form_a_cluster(name):
    assert sum(run.once(name, generator(name, k), k + 1)["false_maps"] for k in range(40)) <= 8


def test_a_few_huge_counts_seldom_diverge_even_with_no_second_try(data):
    runs = [
        real.italy(None, Sampling(Engine.EMBEDDED, seed=x, target_accept=0.95)) for x in (1, 2, 3)
    ]
    assert sum(record["diverged"] for record in runs) <= 1


def test_a_warning_excuses_nothing_but_a_papers_own_method():
    records = pd.DataFrame({"coverage": [0.5, 0.95], "flat_flagged": [0.2, 0], "warned": [1, 0]})
    going_on, stopped = records.assign(stopped=0), records.assign(stopped=[1, 0])
    assert run.misses(Scenario(None), going_on) == ["coverage", "flat_flagged"]
    assert run.misses(Scenario(None, as_published=True), going_on) == []
    assert run.misses(Scenario(None), stopped) == ["stopped"]
    assert run.misses(Scenario(None, unknowable=True), stopped) == []
    assert run.misses(Scenario(None, {"absent": 0.9}, unknowable=True), stopped) == ["absent"]


def test_the_command_prints_a_table_and_resumes(tmp_path, capsys):
    for sets in (2, 3):
        assert run.main(["direct_2*", "--sets", str(sets), "--folder", str(tmp_path)]) == 0
    assert len((tmp_path / "direct_2_clusters.jsonl").read_text().splitlines()) == 3
    assert "direct_error" in capsys.readouterr().out
    assert set(CASES) | set(REAL) < set(SCENARIOS)
