"""What is derived from a survey fit, restated from its draws respondent by respondent."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from smallarea.core.engines.job import Sampling
from smallarea.core.errors import InputError
from smallarea.core.models.predictors import predictor
from smallarea.core.models.regional.data import prepare
from smallarea.core.models.regional.model import survey_prevalence
from smallarea.core.models.regional.settings import RegionalModel
from smallarea.core.posterior.diagnostics import rhat_ess
from smallarea.core.posterior.saved import load_fit, save_fit
from smallarea.core.surveys.census import read_census
from smallarea.core.surveys.crosswalk import shares_from_crosswalk
from smallarea.core.surveys.population import LongTable
from smallarea.core.surveys.poststratify import poststratify
from smallarea.tests.support import small_survey as small
from smallarea.tests.support.feedback import RecordedFeedback
from smallarea.tests.support.small_survey import AGES, COUNTIES, GRAPH, RACES, SCHOOLS

PEOPLE = small.respondents(6000)
MODEL = RegionalModel(group="race", factors=("school",), split="sex")
ZIPS = ("z1", "z2", "empty")
OVERLAPS = pd.DataFrame(
    [("z1", "c00", 10), ("z2", "c02", 300), ("z2", "c09", 100), ("empty", "c00", 0)],
    columns=["zip", "county", "people"],
)
# The US 2000 standard million's adults, from Klein and Schoenborn (2001).
STANDARD = np.array([393_797, 222_081, 126_386]) / 742_264


def fitted(table=PEOPLE, model=MODEL, seed=1):
    return survey_prevalence(
        GRAPH,
        small.read(table),
        model=model,
        area_terms=small.AREA_TERMS,
        sampling=Sampling(chains=2, draws=1000, seed=seed),
    )


@pytest.fixture(scope="module")
def fit():
    return fitted()


def coefficient(fit, name, sex):
    return fit.parameters.get(f"{name}[{sex}]", np.zeros(1)).ravel()


def chance(fit, county, sex, age, race):
    """Draws for the reference level of schooling: the paper's equation 3."""
    row, split, group = COUNTIES.set_index("id").loc[county], "fm".index(sex), RACES.index(race)
    residual = fit.quantities[3 * split + group].draws[..., GRAPH.ids.index(row["state"])].ravel()
    waves = fit.arrays["effects"][split].reshape(2000, -1)[:, 6 + 2 * group :][:, :2]
    shapes = np.array([[1, 1 / 3], [0, -2 / 3], [-1, 1 / 3]]) / [2**0.5, 2**0.5]
    eta = (
        coefficient(fit, "alpha", sex)
        + coefficient(fit, f"beta_race_{race}", sex)
        + coefficient(fit, "beta_poverty", sex) * (row["poverty"] - COUNTIES["poverty"].mean())
        + coefficient(fit, f"beta_urbanity_{row['urbanity']}", sex)
        + waves @ shapes[AGES.index(age)]
    )
    return np.exp(eta) * residual


def schooling(fit, sex, school):
    return np.exp(coefficient(fit, f"beta_school_{school}", sex))


def long_table(seed, **levels):
    rows = pd.MultiIndex.from_product([ZIPS, *levels.values()], names=["zip", *levels])
    people = np.random.default_rng(seed).integers(20, 900, len(rows))
    return rows.to_frame(index=False).assign(n=people * (rows.get_level_values(0) != "empty"))


POPULATION = long_table(1, sex=["f", "m"], age=AGES, race=RACES)
MIX = long_table(2, sex=["f", "m"], school=SCHOOLS)


def carried(fit, population=POPULATION, log=None, rules="", **options):
    model, log = predictor(fit), log or RecordedFeedback()
    tables = LongTable(population, "zip", "n"), LongTable(MIX, "zip", "n")
    census = read_census(model.variables, ZIPS, *tables, rules=rules, feedback=log)
    shares = shares_from_crosswalk(ZIPS, OVERLAPS, "zip", "county", "people", model.places, log)
    return poststratify(model, census, shares, feedback=log, **options)


def by_hand(fit, area, keep):
    """Draws of the crude and the age-adjusted prevalence of the rows that `keep` selects."""
    rows = POPULATION[(POPULATION["zip"] == area) & keep]
    overlaps, draws = OVERLAPS[OVERLAPS["zip"] == area], []
    for row in rows.itertuples():
        mix = MIX[(MIX["zip"] == area) & (MIX["sex"] == row.sex)]
        factors = np.broadcast_arrays(*(schooling(fit, row.sex, x) for x in mix["school"]))
        each = [chance(fit, county, row.sex, row.age, row.race) for county in overlaps["county"]]
        capped = np.minimum(np.array(factors).reshape(len(mix), 1, -1) * each, 1)
        draws.append(np.average(np.average(capped, 0, mix["n"]), 0, overlaps["people"]))
    draws = np.array(draws)
    at_age = [np.average(draws, 0, rows["n"] * (rows["age"] == age)) for age in AGES]
    return np.average(draws, 0, rows["n"]), STANDARD @ at_age


def test_two_areas_equal_the_papers_equations_worked_by_hand(fit, log):
    found = carried(fit, log=log, by=["sex"], small_area_sd=0)
    crude, adjusted = (each.draws.reshape(2000, 3) for each in found.posterior.quantities)
    table = found.subgroups.set_index(["id", "sex"])
    for column, area in enumerate(ZIPS[:2]):
        expected = by_hand(fit, area, True)
        assert crude[:, column] == pytest.approx(expected[0], rel=1e-4)
        assert adjusted[:, column] == pytest.approx(expected[1], rel=1e-4)
        men, row = by_hand(fit, area, POPULATION["sex"] == "m"), table.loc[area, "m"]
        people = POPULATION.query("zip == @area and sex == 'm'")["n"].sum()
        assert row["pv_cases"] == pytest.approx(men[0].mean() * people, rel=1e-4)
        assert row["aa_hi"] == pytest.approx(np.quantile(men[1], 0.975), rel=1e-4)
    assert np.isnan(crude[:, 2]).all()
    assert any("no population" in text and "empty" in text for text in log.warnings)

    means = adjusted[:, :2].mean(axis=0)
    overall = found.spread.query("region == 'All' and sex == 'all'").iloc[0]
    assert overall[["average", "variance", "range"]].tolist() == pytest.approx(
        [means.mean(), means.var(ddof=1), np.ptp(means)], rel=2e-3
    )


def test_a_small_area_effect_is_shared_by_its_cells_and_adds_no_cases(fit):
    plain, spread = (carried(fit, by=["sex"], small_area_sd=sd) for sd in (0, 0.2))
    before, after = (
        np.array([x.draws.reshape(2000, 3)[:, :2] for x in each.posterior.quantities])
        for each in (plain, spread)
    )
    crude, adjusted = np.log(after / before)
    # Under the log link a cell's risk stops at 1, and that cell then moves less than the others.
    kinds = list(product("fm", AGES, RACES, SCHOOLS))
    highest = [
        np.max([chance(fit, c, *x[:3]) * schooling(fit, *x[::3]) for c in own for x in kinds], 0)
        for own in (["c00"], ["c02", "c09"])
    ]
    free = np.transpose(highest) * np.exp(crude) < 0.95
    assert free.mean() > 0.99
    assert crude[free] == pytest.approx(adjusted[free], abs=1e-3)
    assert crude.std(axis=0) == pytest.approx([0.2, 0.2], rel=0.06)
    assert abs(np.corrcoef(crude.T)[0, 1]) < 0.1
    assert after.mean(axis=1) == pytest.approx(before.mean(axis=1), rel=0.005)
    by_sex = spread.subgroups.groupby("id")["pv_cases"].sum()[list(ZIPS[:2])]
    people = spread.posterior.quantities[0].exposure[:2]
    assert by_sex.to_numpy() == pytest.approx(after[0].mean(axis=0) * people, rel=1e-4)
    with pytest.raises(InputError, match="SMALL_AREA_SD is 20"):
        carried(fit, small_area_sd=20)


def test_the_default_spread_is_that_of_the_regions_in_each_draw(fit):
    variances = [
        np.log(x.draws[..., x.status == "observed"]).var(axis=2, ddof=1) for x in fit.quantities
    ]
    expected = np.average(variances, axis=0, weights=[x.exposure.sum() for x in fit.quantities])
    assert predictor(fit).area_covariance().ravel() == pytest.approx(expected.ravel(), rel=1e-4)
    assert "So few say little" in carried(fit).posterior.cautions[-1]


def test_cells_give_the_deviance_of_the_respondents(fit):
    weight, keys = small.kish_weights(PEOPLE, ("sex", "state")), ["county", "sex", "age", "race"]
    deviance = at_mean = lppd = penalty = 0
    for key, rows in PEOPLE.groupby(keys):
        risk = chance(fit, *key)
        p = np.minimum([risk * schooling(fit, key[1], x) for x in rows["school"]], 1)
        ill, w = rows[["ill"]].to_numpy(), weight[rows.index].to_numpy()[:, None]
        terms = w * stats.bernoulli.logpmf(ill, p)
        deviance -= 2 * terms.mean(axis=1).sum()
        at_mean -= 2 * np.sum(w * stats.bernoulli.logpmf(ill, p.mean(axis=1, keepdims=True)))
        lppd += np.sum(special.logsumexp(terms, axis=1) - np.log(2000))
        penalty += terms.var(axis=1, ddof=1).sum()
    assert fit.criteria.mean_deviance == pytest.approx(deviance, abs=0.02)
    assert fit.criteria.dic == pytest.approx(2 * deviance - at_mean, abs=0.02)
    assert fit.criteria.waic == pytest.approx(-2 * (lppd - penalty), abs=0.1)


def test_the_unit_of_the_weights_and_the_order_of_rows_change_nothing(fit):
    changed = PEOPLE.assign(weight=1000 * PEOPLE["weight"]).sample(frac=1, random_state=1)
    first, second = (
        prepare(GRAPH, small.read(table), MODEL, small.AREA_TERMS)[1] for table in (PEOPLE, changed)
    )
    for name, totals in vars(first).items():
        assert getattr(second, name) == pytest.approx(totals, rel=1e-12)
    other = fitted(changed)
    means, errors = [], []
    for each in (other, fit):
        logs = np.log(np.concatenate([q.draws for q in each.quantities], axis=2))
        means.append(logs.mean(axis=(0, 1)))
        errors.append(logs.std(axis=(0, 1)) / np.sqrt(rhat_ess(logs)[1]))
    gaps = (means[0] - means[1]) / np.hypot(*errors)  # in Monte Carlo errors
    assert np.abs(gaps).max() < stats.norm.isf(0.001 / 2 / gaps.size)
    assert other.criteria.dic == pytest.approx(fit.criteria.dic, abs=2)


def test_the_tables_restate_the_draws(fit):
    tables = {each.key: each.table for each in fit.exhibits}
    ratio = tables["coefficients"].set_index("term").loc["beta_school_low[m]", "ratio"]
    assert ratio == pytest.approx(np.median(schooling(fit, "m", "low")), rel=1e-5)
    poverty = COUNTIES["poverty"][0] - COUNTIES["poverty"].mean()
    of_place = fit.quantities[4].draws[..., 0].ravel() * np.exp(
        coefficient(fit, "beta_poverty", "m") * poverty
    )
    adjusted = STANDARD @ [chance(fit, "c00", "m", age, "b") / of_place for age in AGES]
    row = tables["prevalence"].set_index(["sex", "race", "school"]).loc["m", "b", "high"]
    assert row["mean"] == pytest.approx(adjusted.mean(), rel=1e-4)
    assert fit.quantities[0].status.tolist() == ["observed", "predicted", *["observed"] * 5]


def test_a_saved_fit_is_carried_to_the_same_draws(fit, tmp_path):
    save_fit(fit, tmp_path / "fit.sabfit")
    fresh, loaded = (carried(each) for each in (fit, load_fit(tmp_path / "fit.sabfit")))
    pd.testing.assert_frame_equal(fresh.subgroups, loaded.subgroups)


def test_other_categories_are_listed_and_can_be_mapped(fit):
    renamed = POPULATION.replace({"race": {"c": "other"}}).sample(frac=1, random_state=1)
    with pytest.raises(InputError, match=r"(?s)'a', 'b', 'c'.*'a', 'b', 'other'"):
        carried(fit, renamed)
    mapped = carried(fit, renamed, rules="race: other=c")
    pd.testing.assert_frame_equal(mapped.subgroups, carried(fit).subgroups)


def test_a_trait_that_no_table_has_is_refused(fit):
    with pytest.raises(InputError, match="race.*no population table"):
        carried(fit, POPULATION.drop(columns="race"))


@pytest.mark.parametrize(
    ("table", "model", "message"),
    [
        (PEOPLE.assign(ill=PEOPLE["ill"] * (PEOPLE["sex"] == "f")), MODEL, "case where 'sex'"),
        (PEOPLE, RegionalModel(group="race", split="race"), "more than one role"),
    ],
)
def test_what_cannot_be_fitted_is_refused(table, model, message):
    with pytest.raises(InputError, match=message):
        fitted(table, model)
