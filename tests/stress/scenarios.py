"""Every scenario, with the bounds that its mean figures must keep."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

from smallarea.core.choices import Method
from smallarea.tests.stress import (
    cells,
    counts,
    estimates,
    held_out,
    real,
    registry,
    surveillance,
    surveys,
)
from smallarea.tests.stress.surveys import Plan


@dataclass(frozen=True)
class Scenario:
    once: Callable  # (generator, sampling) -> figures
    least: dict = field(default_factory=dict)
    most: dict = field(default_factory=dict)
    sets: int = 0  # where the data are fixed, so that more runs would only repeat them
    effort: int = 1  # times the usual data sets, where those cannot tell a figure from its bound
    unknowable: bool = False  # no model could know the truth, so the run may be stopped
    as_published: bool = False  # an option asks for a paper's own method, and a warning will do


RARELY_WARNS = {"not_ok": 0.1}
TWO_FLAGS = {"flags": 2}
ALWAYS = 0.95
AGED = (0.025, 0.11, 0.22)
CLUSTERED_FLAT = Plan(side=6, respondents=100, clusters=4, cluster_sd=0.8)
CLUSTERED = Plan(area_sd=0.3, clusters=6, cluster_sd=0.8)
OVERSAMPLED = Plan(respondents=200, by_age=AGED, area_sd=0.3, response=(1, 2.5, 6))
IDENTICAL = Plan(side=10, by_age=AGED, response=(1, 2.5, 6))

SCENARIOS = {
    "counts_own_model": Scenario(counts.from_the_prior, most=RARELY_WARNS),
    "counts_own_model_fast": Scenario(
        partial(counts.from_the_prior, method=Method.FAST), most=RARELY_WARNS
    ),
    "counts_flat": Scenario(counts.flat, most=RARELY_WARNS),
    "counts_censored_rate": Scenario(counts.censored, most=TWO_FLAGS),
    "counts_censored_risk": Scenario(
        partial(counts.censored, as_risk=True), {"typical": 0.95}, {**TWO_FLAGS, "typical": 1.05}
    ),
    "counts_non_reporting": Scenario(
        counts.non_reporting, {"warned": ALWAYS, "named": 0.9}, unknowable=True
    ),
    "counts_hot_spot": Scenario(counts.hot_spot, most={"missed": 0, "others_small": 0.06}),
    "counts_beyond_prior": Scenario(counts.beyond_the_prior, {"said": ALWAYS}),
    "counts_confounded": Scenario(counts.confounded, {"said": ALWAYS}),
    "counts_italy": Scenario(real.italy, most=RARELY_WARNS),
    "ages_own_model": Scenario(partial(counts.by_age, sd=0.2), most=RARELY_WARNS),
    "ages_censored_flat": Scenario(partial(counts.by_age, withheld=True), most=TWO_FLAGS),
    "ages_non_reporting": Scenario(
        partial(counts.by_age, sd=0.2, silent_share=0.1),
        {"warned": ALWAYS, "named": 0.9},
        unknowable=True,
    ),
}

for name, given, most in (
    ("censored_flat", {"withheld": True}, TWO_FLAGS),
    ("unrelated", {"by_age_sd": 0.3}, {}),
):
    once = partial(counts.by_age, method=Method.FAST, **given)
    SCENARIOS[f"ages_{name}_fast"] = Scenario(once, most=most)

SCENARIOS["rates_estimated_population"] = Scenario(
    partial(counts.among_cases, answers=100), {"coverage": 0.92}
)
SCENARIOS["rates_estimated_population_thin"] = Scenario(counts.among_cases, unknowable=True)
SCENARIOS["rates_estimated_population_flat"] = Scenario(
    partial(counts.among_cases, sd=0, answers=100)
)

UNCHANGING = {"ch_flat_flagged": 0.03, "dt_flat_flagged": 0.03}
for name, given, least, most in (
    ("still", {"truth": cells.still}, {}, {**UNCHANGING, "warned": 0.1}),
    ("still_mcmc", {"truth": cells.still, "method": Method.MCMC}, {}, UNCHANGING),
    ("diverging", {"truth": cells.diverging}, {}, {}),
    ("moving", {"truth": cells.moving}, {}, {}),
    ("outbreak", {"truth": cells.one_outbreak}, {"warned": 0.8}, {}),
    ("late_reports", {"truth": cells.still, "reported": 0.6}, {"said_late": ALWAYS}, {}),
):
    SCENARIOS[f"time_{name}"] = Scenario(partial(cells.over_time, **given), least, most)
SCENARIOS["outcomes_alike"] = Scenario(partial(cells.outcomes, shared=0.9), most={"over_alone": 1})
SCENARIOS["outcomes_unrelated"] = Scenario(
    partial(cells.outcomes, shared=0), most={"over_alone": 1.1}
)

for model in ("groups", "regions", "joint"):
    kinds = {
        "own_model": (Plan(by_age=AGED, area_sd=0.3), {}, RARELY_WARNS),
        "flat": (Plan(by_age=AGED), {}, {"warned": 0.1}),
        "hot_spot": (Plan(hot_spot=1.0), {}, {}),
        "clusters_flat": (CLUSTERED_FLAT, {}, TWO_FLAGS),
        "clusters_unnamed": (replace(CLUSTERED_FLAT, names_psu=False), {}, {}),
        "clusters": (CLUSTERED, {"coverage": 0.91}, {}),
        "oversampled": (OVERSAMPLED, {"coverage": 0.91}, {}),
        "informative": (Plan(by_age=(0.1,), area_sd=0.3, cases_respond=3), {}, {}),
        "informative_flat": (Plan(by_age=(0.3,), cases_respond=1 / 3), {}, {}),
    }
    for kind, (plan, least, most) in kinds.items():
        if model == "regions" and kind not in ("clusters", "oversampled"):
            plan = replace(plan, side=6)  # its dense field takes time as the cube of the areas
        once = partial(getattr(surveys, model), plan=plan)
        effort = (10 if model == "regions" else 3) if kind == "clusters" else 1
        SCENARIOS[f"{model}_{kind}"] = Scenario(
            once, least, most, effort=effort, unknowable=kind == "clusters_unnamed"
        )
    SCENARIOS[f"{model}_states"] = Scenario(partial(real.states_resampled, model=model))

SCENARIOS["regions_oversampled"] = replace(
    SCENARIOS["regions_oversampled"],
    least={"coverage": 0.91, "ratio_coverage": 0.91, "sd": 0.27},
    most={"sd": 0.33},
)
for name, plan, least, most in (
    ("clusters_none", replace(CLUSTERED, cluster_sd=0), {"coverage": 0.91}, {}),
    ("clusters_mild", replace(CLUSTERED, cluster_sd=0.45), {"coverage": 0.91}, {}),
    ("no_census_flat", replace(IDENTICAL, respondents=30, census=False), {}, TWO_FLAGS),
    ("no_census", Plan(by_age=AGED, area_sd=0.3, census=False), {}, RARELY_WARNS),
    ("no_weights_flat", replace(IDENTICAL, weighted=False), {}, TWO_FLAGS),
):
    SCENARIOS[f"groups_{name}"] = Scenario(partial(surveys.groups, plan=plan), least, most)

UNRELATED = Plan(respondents=600, area_sd=0.3, second_sd=0.3)
SCENARIOS["joint_unrelated"] = Scenario(partial(surveys.joint, plan=UNRELATED))
SCENARIOS["joint_unrelated_as_published"] = Scenario(
    partial(surveys.joint, plan=UNRELATED, own_effects=False), {"warned": ALWAYS}, as_published=True
)
for second in ("diabetes", "binge"):
    once = partial(real.states_jointly, second=second)
    SCENARIOS[f"joint_nation_{second}"] = Scenario(once, {}, {"misses": 3, "contradicted": 0}, 1)
    SCENARIOS[f"joint_nation_{second}_as_published"] = Scenario(
        partial(once, own_effects=False), {"warned": 1}, sets=1, as_published=True
    )

for clusters in (1, 2, 3, 6):
    plan = Plan(respondents=25 * clusters, area_sd=0.3, clusters=clusters, cluster_sd=0.8)
    SCENARIOS[f"direct_{clusters}_clusters"] = Scenario(
        partial(surveys.direct, plan=plan), {"coverage": 0.92}, {"n_eff_over_n": 1}
    )

SCENARIOS["carried_own_model"] = Scenario(surveys.small_areas, most=RARELY_WARNS)
SCENARIOS["carried_as_published"] = Scenario(
    partial(surveys.small_areas, small_area_sd=0), {"warned": 1}, as_published=True
)
for outcome in ("diabetes", "obesity"):
    once = partial(real.divisions_to_states, outcome=outcome)
    SCENARIOS[f"carried_states_{outcome}"] = Scenario(once, {"coverage": 0.85}, sets=1)
for outcome in ("diab2", "obese"):
    once = partial(real.thirds_to_zips, outcome=outcome)
    SCENARIOS[f"carried_zips_{outcome}"] = Scenario(once, {"coverage": 0.85})
SCENARIOS["groups_thin_zips"] = Scenario(real.thin_zips, most={"thin_flagged": 0}, sets=1)

for design in ("simple", "stratified", "two_stage"):
    for model in ("groups", "regions"):
        once = partial(real.california, design=design, model=model)
        SCENARIOS[f"{model}_schools_{design}"] = Scenario(once)
SCENARIOS["groups_schools_no_census"] = Scenario(
    partial(real.california, design="stratified", model="groups", census=False), unknowable=True
)

for name, once in {
    "flat": partial(estimates.rates, cases=50, sd=0),
    "50_cases": partial(estimates.rates, cases=50),
    "10_cases": partial(estimates.rates, cases=10),
    "10_cases_flat": partial(estimates.rates, cases=10, sd=0),
    "10_cases_as_given": partial(estimates.rates, cases=10, scale="as given"),
    "3_cases": partial(estimates.rates, cases=3),
    "states": estimates.states,
    "school_scores": estimates.school_scores,
    **{
        f"schools_{design}_{errors}": partial(estimates.school_shares, design=design, errors=errors)
        for design in ("simple", "stratified", "two_stage")
        # In two stages, often fewer than three counties have an error above zero.
        for errors in (["interval"] if design == "two_stage" else estimates.ERRORS)
    },
}.items():
    SCENARIOS[f"estimates_{name}"] = Scenario(
        once, most={"over_direct": 1} if "school" in name else {}
    )

SCENARIOS["estimates_schools_no_population"] = Scenario(
    partial(estimates.school_shares, design="simple", errors="interval", sizes=False),
    unknowable=True,
)
SCENARIOS["heavy_tails_no_outlier"] = Scenario(held_out.no_outlier, most={"over_normal": 1.05})
SCENARIOS["counts_northern_counties"] = Scenario(held_out.northern_counties, {"named": 0.9})
SCENARIOS["estimates_county_shares"] = Scenario(
    held_out.county_shares, {"bias": -0.03, "highest_tenth": 0.88}, {"bias": 0.03}
)
SCENARIOS["estimates_county_shares_of_50"] = Scenario(
    partial(held_out.county_shares, size=50, year=74)
)
for by in ("jsa", "price", ""):
    SCENARIOS[f"totals_by_{by or 'chance'}"] = Scenario(partial(held_out.glasgow_totals, by=by))
SCENARIOS["benchmark_own_totals"] = Scenario(held_out.benchmarked, {"of_large": 0.85})
SCENARIOS["benchmark_rough_totals"] = Scenario(
    partial(held_out.benchmarked, error=0.1), most={"over_before": 1}
)
for place in ("glasgow", "erie"):
    once = partial(held_out.shuffled_scan, place=place)
    SCENARIOS[f"scan_shuffled_{place}"] = Scenario(once, most={"false_maps": 0.1}, effort=5)
for months, cases in ((24, 12), (31, 12), (36, 12), (36, 1)):
    once = partial(held_out.seasons, months=months, cases=cases)
    SCENARIOS[f"seasons_{months}_months_of_{cases}"] = Scenario(once)
for name in ("influenza", "denmark", "ohio"):
    once = partial(held_out.held_out_year, name=name)
    SCENARIOS[f"forecast_{name}"] = Scenario(once, most={"over_year_before": 1})
for name, sd in (("flat", 0), ("varying", 0.2)):
    SCENARIOS[f"rates_king_county_{name}"] = Scenario(
        partial(held_out.king_county_admissions, sd=sd)
    )
for percent in (2, 10):
    once = partial(registry.bavaria, share=percent / 100)
    SCENARIOS[f"lives_bavaria_{percent}"] = Scenario(once, most={"over_direct": 0.5})
SCENARIOS["rates_michigan_by_year"] = Scenario(registry.michigan, most={"over_apart": 1}, sets=5)
for name, given in {
    "rare": {"cases": 0.2},
    "few": {"cases": 3},
    "few_in_clumps": {"cases": 3, "clumping": 0.8, "wobble": 0.15},
    "many": {"cases": 60},
    "many_in_clumps": {"cases": 60, "clumping": 0.8, "wobble": 0.15},
    "past_outbreaks": {"cases": 60, "outbreaks": 6},
    "short_history": {"cases": 3, "weeks": 30},
}.items():
    least = {"large_over_stated": 2 / 3} if given["cases"] >= 20 else {}
    once = partial(surveillance.quiet_series, **given)
    SCENARIOS[f"alarms_{name}"] = Scenario(once, least, {"over_stated": 1.5}, effort=2)
ONE_IN_20 = {"false_maps": 0.028}, {"false_maps": 0.072}  # two standard errors of 400 data sets
for name, has_people in (("poisson", True), ("permutation", False)):
    once = partial(surveillance.no_cluster, has_people=has_people)
    SCENARIOS[f"scan_over_time_{name}"] = Scenario(once, *ONE_IN_20, effort=20)
    once = partial(once, is_classic=False)
    SCENARIOS[f"scan_over_time_{name}_uneven"] = Scenario(once, most={"false_maps": 0.1}, effort=20)
SCENARIOS["scan_unequal_areas"] = Scenario(
    surveillance.unequal_areas, most={"false_maps": 0.1}, effort=20
)
SCENARIOS["investigate_no_source"] = Scenario(surveillance.no_source, *ONE_IN_20, effort=20)
