"""Samples each split apart, and gives the linear predictors that follow from its effects."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np

from ...engines.job import Run, Sampling
from ...errors import InputError
from ...feedback import Feedback
from ..fit import Program, run_stan
from .data import PersonTotals, Terms
from .reparameterize.field import RegionalField, regional_field
from .reparameterize.job import build_job
from .reparameterize.layout import Layout, lay_out
from .settings import FieldKind, Link


@dataclass(frozen=True, eq=False)
class Draws:
    effects: np.ndarray  # (splits, chains, draws, effects) float32, in the order of `Terms`
    parameters: dict[str, np.ndarray]
    dependence: np.ndarray | None  # (splits, regions): the adaptive field's mean lambda
    field: FieldKind | None


def sample_splits(
    terms: Terms, totals: PersonTotals, sampling: Sampling, feedback: Feedback
) -> tuple[Draws, Run]:
    levels, split = terms.levels("split"), terms.codes(totals.cells, "split")
    parts = [totals.where(split == number) for number in range(len(levels))]
    for level, part in zip(levels, parts):
        _check_outcomes(part, f" where '{terms.model.split}' is '{level}'" if level else "")
    field = regional_field(terms, feedback)
    effects = np.empty((len(levels), sampling.chains, sampling.draws, terms.size), np.float32)
    parameters, dependence, runs = {}, [], []
    for number, (level, part) in enumerate(zip(levels, parts)):
        span = feedback.span(number / len(levels), (number + 1) / len(levels))
        if level:
            feedback.info(f"Fitting '{terms.model.split}' = '{level}'.")
        # With one seed the splits' draws would move together, and their sum would vary too much.
        own = replace(sampling, seed=(sampling.seed + 1_000_003 * number) % 2**31)
        (layout, values), run = run_stan(partial(_program, terms, field, part, own), own, span)
        runs.append(run)
        effects[number][..., layout.order] = values["effects"]
        for name, draws in name_parameters(terms, field.kind, layout.groups, values).items():
            parameters[f"{name}[{level}]" if level else name] = draws
        if field.kind == FieldKind.ADAPTIVE_LEROUX:
            dependence.append(values["lambda"].mean(axis=(0, 1)))
    added = ("seconds", "divergences", "depth_hits", "gradients")
    sums: dict[str, Any] = {name: sum(getattr(each, name) for each in runs) for name in added}
    lambdas = np.array(dependence) if dependence else None
    return Draws(effects, parameters, lambdas, field.kind), replace(runs[0], **sums)


def _program(
    terms: Terms, field: RegionalField, totals: PersonTotals, sampling: Sampling, feedback: Feedback
) -> Program[tuple[Layout, Mapping[str, np.ndarray]]]:
    layout = lay_out(terms, totals)
    job = build_job(terms, field, totals, layout, sampling, feedback)
    return job, lambda drawn, _: (layout, drawn.values)


def _check_outcomes(totals: PersonTotals, where: str) -> None:
    for kind, weights in (("case", totals.cases), ("non-case", totals.noncases)):
        if weights.sum() == 0:
            raise InputError(
                f"No respondent is a {kind}{where}, so there is nothing to estimate. Check "
                "CASE_VALUES, NONCASE_VALUES and FILTER."
            )


def name_parameters(
    terms: Terms, field: FieldKind | None, order: np.ndarray, values: Mapping[str, np.ndarray]
) -> dict[str, np.ndarray]:
    named = {name: values["effects"][..., k].copy() for k, name in enumerate(terms.fixed_names)}
    groups, rank = terms.levels("group"), np.argsort(order)
    for term, stem, columns in (
        ("walk", "age_", terms.walk_columns),
        ("field", "", terms.field_columns),
    ):
        if columns == 1:
            named[f"{stem}sigma"] = np.abs(values[f"{term}_sd"][..., 0])
        elif columns:
            signed = values[f"{term}_sd"][..., rank]
            root = np.sign(signed)[..., None] * values[f"{term}_corr"][..., rank, :]
            for g, group in enumerate(groups):
                named[f"{stem}sigma_{group}"] = np.abs(signed[..., g])
            for g, h in combinations(range(columns), 2):
                correlation = np.sum(root[..., g, :] * root[..., h, :], axis=-1)
                named[f"{stem}corr_{groups[g]}_{groups[h]}"] = correlation
    if field == FieldKind.ADAPTIVE_LEROUX:
        first, second = np.moveaxis(values["nu"], -1, 0)
        named.update({"lambda": first / (first + second), "nu1": first, "nu2": second})
    elif field:
        named["lambda" if field == FieldKind.LEROUX else "rho"] = values["mix"][..., 0]
    return named


def from_link(link: Link, scaled: np.ndarray) -> np.ndarray:
    """Probabilities from exp(eta), which is overwritten."""
    if link == Link.LOG:
        return np.minimum(scaled, 1, out=scaled)
    return np.divide(scaled, 1 + scaled, out=scaled)


def person_terms(terms: Terms, effects: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """(draws, cells), from effects as (splits, draws, effects)."""
    design, split = terms.person_design(cells).astype(effects.dtype), terms.codes(cells, "split")
    values = np.empty((effects.shape[1], len(cells)), dtype=effects.dtype)
    for number, own in enumerate(effects):
        values[:, split == number] = own[:, : terms.field_start] @ design[split == number].T
    return values


def site_terms(
    terms: Terms, effects: np.ndarray, places: np.ndarray, field_column: np.ndarray
) -> np.ndarray:
    """(draws, places): intercept, area terms and field, from one split's (draws, effects)."""
    design = terms.place_design[places].astype(effects.dtype)
    values = effects[:, : design.shape[1]] @ design.T
    if terms.has_geography:
        slots = terms.graph.size * field_column + terms.places.region[places]
        values += effects[:, terms.field_start + slots]
    return values


def all_sites(terms: Terms, effects: np.ndarray, places: np.ndarray) -> np.ndarray:
    """`site_terms` as (draws, places, results), from effects as (splits, draws, effects)."""
    columns = [np.full(len(places), column) for column in range(max(terms.field_columns, 1))]
    return np.stack([site_terms(terms, own, places, c) for own in effects for c in columns], axis=2)


def residual_ratios(terms: Terms, effects: np.ndarray) -> list[np.ndarray]:
    """exp(w) as (chains, draws, regions), for each split and each of the field's columns."""
    if not terms.has_geography:
        return [np.ones((*own.shape[:2], terms.graph.size), np.float32) for own in effects]
    fields = (np.split(own[..., terms.field_start :], terms.field_columns, -1) for own in effects)
    return [np.exp(column) for field in fields for column in field]
