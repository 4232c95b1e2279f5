"""Benchmarking, checked by adding the draws up with plain numpy."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import logit

from smallarea.core.errors import InputError
from smallarea.core.posterior.axes import Axis, CellDraws, stored_whole
from smallarea.core.posterior.known_totals import benchmark, read_known_totals
from smallarea.tests.support.posteriors import gamma_posterior, with_quantity

DISTRICT = np.array([0] * 4 + [1] * 4 + [2] * 3 + [-1])


def known(values, errors=0.0, names=("north", "south")):
    table = pd.DataFrame({"id": names, "value": values, "se": errors})
    return read_known_totals(table, list(table), ("north", "south", "west"), DISTRICT)


def fit_of(kind):
    fit = gamma_posterior(draws=250)
    risk = fit.quantities[0].draws
    draws = {"prevalence": risk / (risk + 0.2), "estimate": risk - 1}.get(kind, risk)
    return with_quantity(fit, kind=kind, draws=draws, threshold=float(draws.mean()))


def totals(fit):
    quantity = fit.quantities[0]
    weights = np.array([quantity.exposure * (k == DISTRICT) for k in (0, 1)]).T
    return quantity.draws.reshape(1000, -1) @ (weights / weights.sum(axis=0))


@pytest.mark.parametrize("errors", [(0, 0), (0.002, 0.05)])
@pytest.mark.parametrize("kind", ["ratio", "rate", "prevalence", "estimate"])
def test_the_means_add_up_the_intervals_stay_and_other_areas_do_too(kind, errors):
    fit, given = fit_of(kind), known((0.995, 0.3), errors)
    moved = benchmark(fit, given)
    own, sd = totals(fit).mean(axis=0), totals(fit).std(axis=0)
    weights = np.array([sd**-2, np.maximum(errors, 1e-9) ** -2.0])
    wanted = np.average([own, (0.995, 0.3)], axis=0, weights=weights)
    assert totals(moved).mean(axis=0) == pytest.approx(wanted, rel=1e-5)
    before, after = (each.quantities[0].draws for each in (fit, moved))
    assert (before[..., 8:] == after[..., 8:]).all()
    assert kind != "prevalence" or after.max() < 1
    link = {"prevalence": logit, "estimate": np.asarray}.get(kind, np.log)
    assert np.ptp(link(after[..., 4:8]) - link(before[..., 4:8])) < 1e-4
    table = moved.exhibits[0].table
    assert list(table.moved) == pytest.approx(wanted - own, abs=1e-6)
    assert "'south'" in moved.cautions[0]


def test_a_total_near_the_fit_draws_no_caution_and_the_average_moves_with_it():
    fit = fit_of("rate")
    value = totals(fit).mean(axis=0)
    assert benchmark(fit, known(value)).cautions == ()
    whole = read_known_totals(pd.DataFrame({"v": [5.0]}), ("", "v", ""), (), DISTRICT)
    assert benchmark(fit, whole).quantities[0].threshold == pytest.approx(5, abs=0.1)


def test_an_age_adjusted_total_is_met_through_its_ages():
    rng, standard = np.random.default_rng(1), np.array([0.7, 0.3])
    rates = (rng.gamma(20, 1, (12, 1000, 2)) * [1, 6]).astype(np.float32)
    people, blank = rng.uniform(100, 900, (12, 2)), np.full((12, 2), np.nan)
    cells = CellDraws(stored_whole(rates), people, blank, blank.astype(str), standard=standard)
    fit = with_quantity(fit_of("rate"), draws=(rates @ standard).T.reshape(4, 250, 12))
    fit = replace(fit, cells=cells, axes=(Axis("age", "age", ("0-64", "65+")),))
    moved = benchmark(fit, known((40, 60)))
    by_age = moved.cells.terms[0].values
    north = np.einsum("adc,ac->dc", by_age[:4], people[:4] / people[:4].sum(axis=0)) @ standard
    assert north.mean() == pytest.approx(40, rel=1e-5)
    assert moved.quantities[0].draws.reshape(1000, 12) == pytest.approx(
        (by_age @ standard).T, rel=1e-5
    )


@pytest.mark.parametrize(
    ("kind", "given", "message"),
    [
        ("prevalence", ((12, 0.1),), "type 0.12 for 12%"),
        ("prevalence", ((0.1, 0.1), (0.5, 0)), "as its error must"),
        ("rate", ((1, 0),), "above 0.*'south'"),
        ("rate", ((1, None),), "lacks a value"),
        ("rate", ((1, 1), (0.1, -1)), "error of 0 or more"),
        ("rate", ((1, 1), 0, ("north", "north")), "more than one row"),
    ],
)
def test_bad_tables(kind, given, message):
    with pytest.raises(InputError, match=message):
        benchmark(fit_of(kind), known(*given))
