"""Samples each split apart, and names what comes back."""

from __future__ import annotations

import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np

from ...engines.job import Run, Sampling
from ...engines.stan.sampler import sample_with_retry
from ...errors import InputError
from ...feedback import Feedback
from .data import PersonTotals, Terms
from .reparameterize.field import regional_field
from .reparameterize.job import build_job
from .reparameterize.layout import lay_out
from .settings import FieldKind


@dataclass(frozen=True, eq=False)
class Draws:
    effects: np.ndarray  # (splits, chains, draws, effects) float32, in the order of `Terms`
    parameters: dict[str, np.ndarray]
    dependence: np.ndarray | None  # (splits, regions): the adaptive field's mean lambda
    field: FieldKind | None
    run: Run


def sample_splits(
    terms: Terms, totals: PersonTotals, sampling: Sampling, feedback: Feedback
) -> Draws:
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
        started = time.perf_counter()
        layout = lay_out(terms, part)
        job = build_job(terms, field, part, layout, own, span)
        preparing = time.perf_counter() - started
        drawn = sample_with_retry(job, own, span)
        runs.append(replace(drawn.run, seconds=drawn.run.seconds + preparing))
        effects[number][..., layout.order] = drawn.values["effects"]
        for name, values in name_parameters(terms, field.kind, layout.groups, drawn.values).items():
            parameters[f"{name}[{level}]" if level else name] = values
        if field.kind == FieldKind.ADAPTIVE_LEROUX:
            dependence.append(drawn.values["lambda"].mean(axis=(0, 1)))
    added = ("seconds", "divergences", "depth_hits", "gradients")
    sums: dict[str, Any] = {name: sum(getattr(each, name) for each in runs) for name in added}
    run = replace(runs[0], **sums)
    return Draws(effects, parameters, np.array(dependence) if dependence else None, field.kind, run)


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
