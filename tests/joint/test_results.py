"""One short fit, whose results are worked out again from its parameters."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.special import logsumexp, softmax

from smallarea.core.choices import Method, Standard
from smallarea.core.engines.job import Sampling
from smallarea.core.errors import CancelledError
from smallarea.core.latent.terms.series import walk_basis
from smallarea.core.models.joint.data import prepare_study
from smallarea.core.models.joint.effects import _one_sign
from smallarea.core.models.joint.report import _unsettled
from smallarea.core.models.joint.settings import JointModel
from smallarea.core.models.predictors import predictor
from smallarea.core.posterior.saved import load_fit, save_fit
from smallarea.core.surveys.census import Census
from smallarea.core.surveys.poststratify import poststratify
from smallarea.core.surveys.prediction import Predictor
from smallarea.core.tables.ages.standard import standard_weights
from smallarea.tests.support.joint_surveys import FIELDS, draws_of, on_invented_map

THREE_AGES = replace(FIELDS, age_breaks="18;45;65")
AGE_SHARES = standard_weights(Standard.US_2000, ["18-44", "45-64", "65+"])
REFERENCE, OTHERS, DRAWS = 3, (1, 2, 4, 5, 6), 60


@pytest.fixture(scope="module")
def simulation():
    return on_invented_map(24, 3000)


@pytest.fixture(scope="module")
def people(simulation):
    """One area has no respondents."""
    table = simulation.truth.respondents
    table = table[table["area"] != "A05"].reset_index(drop=True)
    return table.assign(
        place=pd.Index(simulation.graph.ids).get_indexer(table["area"]),
        band=np.digitize(table["age"], [45, 65]),
        category=table.groupby(["diabetes", "body"]).ngroup(),
    )


@pytest.fixture(scope="module")
def fit(simulation, people):
    model = JointModel(standard=Standard.US_2000)
    return simulation.fit(model, THREE_AGES, table=people, chains=2, draws=DRAWS // 2, warmup=40)


def log_odds(fit, simulation, rows):
    """(draws, rows, 6), from the reported parameters in their own units."""
    values = np.zeros((DRAWS, len(rows), 6))
    profiles = walk_basis(3) @ fit.arrays["waves"].reshape(DRAWS, 2, 5)
    for j, k in enumerate(OTHERS):

        def term(name, k=k):
            return fit.parameters.get(f"{name}_p{k}", np.zeros(DRAWS)).reshape(DRAWS, 1)

        total = term("alpha") + profiles[:, rows["band"], j]
        total += draws_of(fit, f"f{k}").reshape(DRAWS, -1)[:, rows["place"]]
        for name, column in simulation.truth.covariates.items():
            total += term(f"beta_{name}") * column.to_numpy()[rows["place"]]
        for name in ("race", "education"):
            for level in rows[name].unique():
                total += term(f"beta_{name}_{level}") * (rows[name] == level).to_numpy()
        values[:, :, k - 1] = total
    return values


def exhibit(fit, key):
    return next(each.table for each in fit.exhibits if each.key == key)


def test_categories_sum_to_one_and_conditions_are_their_sums(fit):
    p = [draws_of(fit, f"p{k}") for k in range(1, 7)]
    np.testing.assert_allclose(sum(p), 1, atol=1e-6)
    np.testing.assert_allclose(draws_of(fit, "c1"), p[3] + p[4] + p[5], atol=1e-7)
    np.testing.assert_allclose(draws_of(fit, "c3"), p[1] + p[4], atol=1e-7)
    table = exhibit(fit, "categories").set_index("prefix")
    assert table.loc["c3", ["name", "sum_of"]].tolist() == ["All obese", "p2+p5"]
    assert table.index[table["reference"] == "yes"].tolist() == [f"p{REFERENCE}"]


@pytest.mark.parametrize("place", [0, 4])
def test_prevalence_is_standardised_over_age_and_averaged_over_traits(
    fit, simulation, people, place
):
    mix = people.groupby(["race", "education"])["weight"].sum().reset_index()
    expected = sum(
        share
        * (mix["weight"] / mix["weight"].sum()).to_numpy()
        @ softmax(log_odds(fit, simulation, mix.assign(band=band, place=place)), axis=2)
        for band, share in enumerate(AGE_SHARES)
    )
    found = np.column_stack([draws_of(fit, f"p{k}")[:, :, place].ravel() for k in range(1, 7)])
    np.testing.assert_allclose(found, expected, rtol=1e-4)
    assert fit.quantities[0].status[place] == ("predicted" if place == 4 else "observed")


def test_composite_is_loadings_times_factors_and_own_effects(fit, simulation):
    state = [fit.parameters[f"region_{region}_p5"] for region in simulation.region]
    county = fit.parameters["lambda_p5"][:, :, None] * fit.arrays["area_factor"]
    own = fit.arrays["own"][..., OTHERS.index(5)]
    np.testing.assert_allclose(
        draws_of(fit, "f5"), county + np.stack(state, axis=2) + own, atol=1e-5
    )


def test_criteria_and_latent_variance_are_the_respondents(fit, simulation, people):
    kinds = people.groupby(["band", "race", "education"])["weight"]
    relative = people["weight"] / kinds.transform("mean")
    weight = relative.groupby(people["place"]).transform(lambda w: w * w.sum() / (w**2).sum())
    weight, own = weight.to_numpy(), (slice(None), people.index, people["category"])
    p = softmax(log_odds(fit, simulation, people), axis=2)[own]
    deviance, pointwise = -2 * np.log(p) @ weight, weight * np.log(p)
    assert fit.criteria.mean_deviance == pytest.approx(deviance.mean(), abs=0.01)
    dic = 2 * deviance.mean() + 2 * np.log(p.mean(axis=0)) @ weight
    assert fit.criteria.dic == pytest.approx(dic, abs=0.01)
    lppd = logsumexp(pointwise, axis=0, b=1 / DRAWS).sum()
    waic = -2 * (lppd - pointwise.var(axis=0, ddof=1).sum())
    assert fit.criteria.waic == pytest.approx(waic, abs=0.01)

    composite = np.zeros((DRAWS, len(people), 6))
    for k in OTHERS:
        composite[:, :, k - 1] = draws_of(fit, f"f{k}").reshape(DRAWS, -1)[:, people["place"]]
    variance = [np.cov(draw, aweights=weight, ddof=0) for draw in composite[own]]
    np.testing.assert_allclose(fit.parameters["latent_variance"].ravel(), variance, rtol=1e-4)


def test_compared_models_share_weights_that_are_divided_by_age_alone(simulation, people, log):
    given = simulation.graph, people, THREE_AGES, None, simulation.truth.covariates, None
    study = prepare_study(*given, JointModel(compare=True), log)
    relative = people["weight"] / people.groupby("band")["weight"].transform("mean")
    weight = relative.groupby(people["place"]).transform(lambda w: w * w.sum() / (w**2).sum())
    assert len(study.simpler()) == 2
    for each in (study, *study.simpler()):
        np.testing.assert_allclose(each.cells.weights, weight)


def test_small_areas_keep_the_sums_and_the_expected_cases(fit):
    model, ids = predictor(fit), tuple(f"s{k}" for k in range(300))
    people = np.ones((300, *(len(each.levels) for each in model.variables)))
    census = Census(ids, people, np.ones((300, 1, 1, 1)))
    shares = sparse.csr_matrix(np.eye(24)[np.zeros(300, int)])
    plain, spread = (
        poststratify(model, census, shares, small_area_sd=x, standard=None).posterior
        for x in (0, None)
    )
    p = [draws_of(spread, f"p{k}") for k in range(1, 7)]
    np.testing.assert_allclose(sum(p), 1, atol=1e-5)
    np.testing.assert_allclose(draws_of(spread, "c1"), sum(p[3:]), atol=1e-5)
    for before, after in zip(plain.quantities, spread.quantities):
        assert after.draws.mean() == pytest.approx(before.draws.mean(), rel=0.03)
    of_the_fit = draws_of(fit, "f5")[..., fit.quantities[0].status == "observed"]
    between = np.log(p[4] / p[REFERENCE - 1]).var(axis=2).mean()
    assert between == pytest.approx(of_the_fit.var(axis=2, ddof=1).mean(), rel=0.1)


def test_descriptive_tables_are_weighted_cross_tabulations(fit, simulation, people):
    def shares(rows):
        return 100 * pd.crosstab(
            rows, people["category"], people["weight"], aggfunc="sum", normalize="index"
        )

    by_education = exhibit(fit, "observed_3").iloc[:-1, -6:]
    np.testing.assert_allclose(by_education, shares(people["education"]))
    by_state_and_age = shares([simulation.region[people["place"]], people["band"]]).to_numpy()
    by_state = exhibit(fit, "observed_places").iloc[:-1, -6:]
    np.testing.assert_allclose(by_state, AGE_SHARES @ by_state_and_age.reshape(-1, 3, 6))


def test_deciles_and_the_reference_person(fit, simulation):
    poverty = simulation.truth.covariates["poverty"].to_numpy()
    table = exhibit(fit, "deciles_poverty").set_index(["decile", "category"])
    top = table.loc[(10, "diabetes, obese")]
    assert top["most"] == poverty.max() and (poverty >= top["least"]).sum() in (2, 3)
    poorest = draws_of(fit, "f5")[:, :, poverty >= top["least"]]
    assert top["mean"] == pytest.approx(poorest.mean(dtype=float))

    first = {"place": 2, "race": "1 White", "education": "1 No diploma"}
    every_age = log_odds(fit, simulation, pd.DataFrame({"band": [0, 1, 2], **first}))
    table = exhibit(fit, "reference_person").query("area == 'A03'")
    expected = softmax(every_age.mean(axis=1), axis=1).mean(axis=0)
    np.testing.assert_allclose(table["mean"], expected, rtol=1e-4)


def test_a_saved_fit_predicts_any_person(fit, simulation, tmp_path):
    save_fit(fit, tmp_path / "joint.sabfit")
    loaded = predictor(load_fit(tmp_path / "joint.sabfit"))
    places, cells = np.array([4, 9]), np.array([[2, 1, 3], [0, 0, 0]])
    person = {"band": [2], "race": "2 Black", "education": "4 Graduate", "place": 9}
    expected = softmax(log_odds(fit, simulation, pd.DataFrame(person)), axis=2)[5:20, 0]
    found = loaded.probabilities(places, cells, slice(5, 20))[:, :, 1, 0]
    np.testing.assert_allclose(found[:6].T, expected, rtol=1e-4)
    np.testing.assert_allclose(found[6], expected[:, 3:].sum(axis=1), rtol=1e-4)

    cells = loaded.all_cells()
    weights = np.random.default_rng(1).uniform(0, 100, (2, len(cells)))
    generic = Predictor.weighted_sums(loaded, places, cells, weights)
    np.testing.assert_allclose(loaded.weighted_sums(places, cells, weights), generic, rtol=1e-5)


def test_a_refit_forgets_the_areas_held_out(fit, people, log):
    model, busiest = predictor(fit), people["place"].mode().to_numpy()[:1]
    refitted = model.refit(
        np.arange(24) == busiest, Method.MCMC, Sampling(chains=1, draws=100, warmup=40), log
    )
    before, after = (
        each.probabilities(busiest, np.zeros((1, 3), dtype=int))[0].std()
        for each in (model, refitted)
    )
    assert refitted.draws == 100 and after > 1.3 * before


def test_draws_of_either_sign_are_turned_one_way():
    rng = np.random.default_rng(1)
    loading = rng.normal([0.01, -0.8, 0.4], 0.05, (2, 50, 3))
    flipped = loading * rng.choice([-1, 1], (2, 50, 1))
    np.testing.assert_allclose(_one_sign(flipped, np.diag([0.1, 0.2, 0.05])) * flipped, -loading)


def test_cancel_is_answered_before_sampling(simulation, log):
    log.cancel = True
    with pytest.raises(CancelledError):
        simulation.fit(feedback=log)


def test_ratios_of_loadings_are_doubted_where_a_chain_strays():
    ratio = np.random.default_rng(1).normal(1.3, 0.25, (4, 1000, 3))
    ratio[:, :, 0] = 1  # the anchor's own
    assert _unsettled(ratio, "area").assumptions == ()
    ratio[2, 400:650, 1] -= 1
    assert "area factor's loadings have not settled" in _unsettled(ratio, "area").assumptions[0]
