"""Samples each split apart, and gives the linear predictors that follow from its effects."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np

from ...choices import Method
from ...engines.job import Run, Sampling
from ...engines.laplace.approximation import Approximation
from ...engines.laplace.draws import blocks, collect
from ...engines.laplace.solvers.cholesky import CholeskySolver
from ...errors import InputError
from ...feedback import Feedback
from ...latent.covariance import sds_and_correlations
from ...latent.hyperparameters import Values
from ..methods import Program, draw_by
from .data import PersonTotals, Terms
from .latent import Split, field_kind
from .reparameterize.field import regional_field
from .reparameterize.job import build_job
from .settings import FieldKind, Link

# Draws come first in both: of the effects, in the order of `Terms`, and of the hyperparameters.
SplitDraws = tuple[np.ndarray, Values]


@dataclass(frozen=True, eq=False)
class Draws:
    effects: np.ndarray  # (splits, chains, draws, effects) float32, in the order of `Terms`
    parameters: dict[str, np.ndarray]
    dependence: np.ndarray | None  # (splits, regions): the adaptive field's mean lambda
    field: FieldKind | None


def mcmc_seconds(terms: Terms, totals: PersonTotals) -> float:
    return 0.002 * len(totals.cases) + 0.03 * len(terms.levels("split")) * terms.size


def sample_splits(
    terms: Terms, totals: PersonTotals, method: Method, sampling: Sampling, feedback: Feedback
) -> tuple[Draws, Run]:
    levels, split = terms.levels("split"), terms.codes(totals.cells, "split")
    parts = [totals.where(split == number) for number in range(len(levels))]
    for level, part in zip(levels, parts):
        _check_outcomes(part, f" where '{terms.model.split}' is '{level}'" if level else "")
    kind = field_kind(terms, feedback)
    effects = np.empty((len(levels), sampling.chains, sampling.draws, terms.size), np.float32)
    parameters, dependence, runs = {}, [], []
    for number, (level, part) in enumerate(zip(levels, parts)):
        span = feedback.span(number / len(levels), (number + 1) / len(levels))
        if level:
            feedback.info(f"Fitting '{terms.model.split}' = '{level}'.")
        # With one seed the splits' draws would move together, and their sum would vary too much.
        own = replace(sampling, seed=(sampling.seed + 1_000_003 * number) % 2**31)
        one = Split(terms, kind, part)
        ways = partial(_solver, one), partial(_fast, one), partial(_program, one)
        (drawn, given), run = draw_by(method, *ways, own, span)
        runs.append(run)
        effects[number] = drawn.reshape(effects.shape[1:])
        for name, draws in name_parameters(terms, kind, drawn, given).items():
            parameters[f"{name}[{level}]" if level else name] = draws.reshape(
                sampling.chains, -1
            ).copy()
        if kind == FieldKind.ADAPTIVE_LEROUX:
            dependence.append(given["dependence"][:, 2:].mean(axis=0))
    added = ("seconds", "divergences", "depth_hits", "gradients")
    sums: dict[str, Any] = {name: sum(getattr(each, name) for each in runs) for name in added}
    lambdas = np.array(dependence) if dependence else None
    return Draws(effects, parameters, lambdas, kind), replace(runs[0], **sums)


def _solver(split: Split, feedback: Feedback) -> CholeskySolver:
    return CholeskySolver(split.latent(feedback), feedback)


def _fast(
    split: Split, fit: Approximation, count: int, rng: np.random.Generator, feedback: Feedback
) -> SplitDraws:
    drawn = ({"": split.effects(x)} for _, x in blocks(fit, split.NAMES, count, rng, feedback))
    return collect(drawn, count, feedback, rng)[""].T, fit.hyperparameters(count, rng)


def _program(
    split: Split, fit: Approximation, sampling: Sampling, feedback: Feedback
) -> Program[SplitDraws]:
    job = build_job(split, regional_field(split.terms, split.kind, feedback), fit, sampling)
    return job, lambda drawn, _: from_stan(split, drawn.values)


def from_stan(split: Split, by_chain: Values) -> SplitDraws:
    values = {name: np.concatenate(each) for name, each in by_chain.items() if each.size}
    given = {"rho": values["mix"][:, 0]} if "mix" in values else {}
    if "nu" in values:
        given["dependence"] = np.hstack([values["nu"], values["lambda"]])
    given.update(zip(split.terms.curves.hyperparameters, values.get("curve_sd", np.zeros(0)).T))
    for name in ("walk", "field"):
        if f"{name}_sd" in values:
            root = values[f"{name}_sd"][..., None] * values[f"{name}_corr"]
            given[name] = root[:, np.argsort(split.layout.groups)] if root.shape[1] > 1 else root
    return values["effects"][:, np.argsort(split.layout.order)], given


def _check_outcomes(totals: PersonTotals, where: str) -> None:
    for kind, weights in (("case", totals.cases), ("non-case", totals.noncases)):
        if weights.sum() == 0:
            raise InputError(
                f"No respondent is a {kind}{where}, so there is nothing to estimate. Check "
                "CASE_VALUES, NONCASE_VALUES and FILTER."
            )


def name_parameters(
    terms: Terms, field: FieldKind | None, effects: np.ndarray, given: Values
) -> dict[str, np.ndarray]:
    named, groups = dict(zip(terms.fixed_names, effects.T[terms.named])), terms.levels("group")
    named.update({name: given[name] for name in terms.curves.hyperparameters})
    for term, stem in (("walk", "age_"), ("field", "")):
        if term not in given:
            continue
        sds, correlations = sds_and_correlations(given[term])
        endings = [f"_{group}" for group in groups] if sds.shape[1] > 1 else [""]
        named.update({f"{stem}sigma{ending}": sd for ending, sd in zip(endings, sds.T)})
        for g, h in combinations(range(len(endings)), 2):
            named[f"{stem}corr_{groups[g]}_{groups[h]}"] = correlations[:, g, h]
    if field == FieldKind.ADAPTIVE_LEROUX:
        first, second = given["dependence"].T[:2]
        named.update({"lambda": first / (first + second), "nu1": first, "nu2": second})
    elif field:
        named["lambda" if field == FieldKind.LEROUX else "rho"] = given["rho"]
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
