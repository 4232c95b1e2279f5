"""How well the draws fit the respondents: DIC and WAIC, raw ratios, and a predictive check."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...feedback import Feedback
from ...posterior.criteria import Pointwise, fit_criteria, morans_i
from ...posterior.posterior import Criteria
from ...posterior.predictive import replicate_survey, spaced_draws
from ...surveys.cells import Cells, collapse
from .data import PersonTotals, Terms
from .prediction import all_sites, from_link, person_terms, site_terms
from .settings import Link

_BLOCK_VALUES = 1_000_000
_BELOW_ONE = np.float32(1 - 1e-7)


@dataclass(frozen=True, eq=False)
class Fitted:
    criteria: Criteria
    by_split: tuple[Criteria, ...]
    raw: np.ndarray  # (mapped results, regions): the survey against the model without its field
    expected: np.ndarray  # the same shape: weighted cases without the field
    highest: float  # the largest fitted probability of a cell with respondents
    check: dict[str, np.ndarray]  # weighted cases by result and region, observed and replicated


def measure_fit(
    terms: Terms,
    totals: PersonTotals,
    cells: Cells,
    effects: np.ndarray,
    seed: int,
    feedback: Feedback,
) -> Fitted:
    split, link = terms.codes(totals.cells, "split"), terms.model.link
    by_split = []
    for number, own in enumerate(effects):
        span = feedback.span(0.9 * number / len(effects), 0.9 * (number + 1) / len(effects))
        chunks = _pointwise(terms, totals, cells, own, split[cells.of_respondent] == number, span)
        by_split.append(fit_criteria(chunks, feedback=feedback))
    flat = effects.reshape(len(effects), -1, terms.size)
    mean = flat.mean(axis=1, keepdims=True, dtype=float)
    with_field = from_link(link, np.exp(_linear_predictor(terms, totals, mean)))
    mean[..., terms.field_start :] = 0
    without_field = from_link(link, np.exp(_linear_predictor(terms, totals, mean)))

    region, people = terms.places.region[totals.place], totals.cases + totals.noncases
    result = terms.result(totals.cells)
    shape = (len(terms.field_labels), terms.graph.size)
    cases, weight, expected = (
        np.bincount(result * shape[1] + region, values, shape[0] * shape[1]).reshape(shape)
        for values in (totals.cases, people, people * without_field)
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        raw = cases / expected
        if link == Link.LOGIT:
            raw *= (weight - expected) / (weight - cases)
        fitted = np.bincount(region, people * with_field, terms.graph.size)
        residuals = (cases.sum(axis=0) - fitted) / np.sqrt(fitted)
    names = ("mean_deviance", "dic", "p_dic", "waic", "p_waic")
    sums: dict[str, Any] = {name: sum(getattr(each, name) for each in by_split) for name in names}
    criteria = replace(by_split[0], **sums, moran=morans_i(terms.graph, residuals))
    replicas = _fitted_cases(terms, totals, flat, result * shape[1] + region, feedback)
    check = replicate_survey(cases, weight, replicas.reshape(-1, *shape), seed)
    raw[~np.isfinite(raw)] = np.nan
    return Fitted(criteria, tuple(by_split), raw, expected, float(with_field.max()), check)


def _linear_predictor(terms: Terms, totals: PersonTotals, effects: np.ndarray) -> np.ndarray:
    """Of each cell, from one draw of the effects as (splits, 1, effects)."""
    kinds, person = totals.persons
    sites = all_sites(terms, effects, np.arange(len(terms.places.ids)))[0]
    of_person = person_terms(terms, effects, kinds)[0]
    return of_person[person] + sites[totals.place, terms.result(kinds)[person]]


def _pointwise(
    terms: Terms,
    totals: PersonTotals,
    cells: Cells,
    effects: np.ndarray,
    respondents: np.ndarray,
    feedback: Feedback,
) -> Iterator[Pointwise]:
    """One split's respondents. Those who share a probability and an outcome share a column."""
    cell, weight = cells.of_respondent[respondents], cells.weights[respondents]
    kinds, person = totals.persons
    keys = {
        "case": cells.outcome[respondents],
        "place": totals.place[cell] * terms.has_geography,
        "field": terms.field_column(totals.cells)[cell],
        "person": person[cell],
    }
    columns = collapse(keys, keys["case"], weight)
    flat = effects.reshape(-1, terms.size)
    of_person = terms.person_design(kinds).astype(np.float32) @ flat[:, : terms.field_start].T
    by_column = np.argsort(columns.of_respondent, kind="stable")
    starts = np.searchsorted(columns.of_respondent[by_column], np.arange(columns.size + 1))
    width = max(1, _BLOCK_VALUES // len(flat))
    for first in range(0, columns.size, width):
        feedback.step(first / columns.size)
        last = min(first + width, columns.size)
        key = {name: values[first:last] for name, values in columns.keys.items()}
        sites, site = np.unique([key["place"], key["field"]], axis=1, return_inverse=True)
        of_site = np.ascontiguousarray(site_terms(terms, flat, *sites).T)
        p = from_link(terms.model.link, np.exp(of_person[key["person"]] + of_site[site.ravel()]))
        members = by_column[starts[first] : starts[last]]
        at_mean = _log_likelihood(p.mean(axis=1, dtype=float, keepdims=True), key["case"])
        yield Pointwise(
            log_lik=_log_likelihood(p, key["case"]).T.reshape(*effects.shape[:2], -1),
            at_mean=at_mean[:, 0],
            column=columns.of_respondent[members] - first,
            weight=weight[members],
        )


def _log_likelihood(p: np.ndarray, case: np.ndarray) -> np.ndarray:
    """(columns, draws), in place. The columns of non-cases come first."""
    noncases = len(case) - case.sum()
    p[:noncases] = np.log1p(-np.minimum(p[:noncases], _BELOW_ONE))
    p[noncases:] = np.log(np.maximum(p[noncases:], np.finfo(np.float32).tiny))
    return p


def _fitted_cases(
    terms: Terms, totals: PersonTotals, effects: np.ndarray, slot: np.ndarray, feedback: Feedback
) -> np.ndarray:
    """(spaced draws, results x regions): the weighted cases to expect of the same respondents."""
    people, slots = totals.cases + totals.noncases, len(terms.field_labels) * terms.graph.size
    fitted = []
    for draw in spaced_draws(effects.shape[1]):
        feedback.step()
        eta = _linear_predictor(terms, totals, effects[:, draw : draw + 1])
        fitted.append(np.bincount(slot, people * from_link(terms.model.link, np.exp(eta)), slots))
    return np.array(fitted)
