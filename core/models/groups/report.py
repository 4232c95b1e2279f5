"""The group models in words, and their tables by area and group or age."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ...feedback import LOGGED, Feedback
from ...graph.graph import Graph
from ...latent.citations import BASKIN
from ...latent.description import Description, normal_prior_on, prior_on, said
from ...posterior.by_cell import cell_labels, describe_cells
from ...posterior.posterior import Exhibit, Posterior
from ...posterior.public import moved_estimates, packed, public_fit
from ...posterior.reliability import RULE_LEVEL, is_precise, meets_nchs
from ...posterior.summary import describe
from ...surveys.direct import beside
from ...surveys.geography import Geography
from .data import covariance_prior, spatial_field
from .effects import GroupDraws
from .prediction import cells_of
from .settings import AGE_STEP_SD, GroupModel, Variant

_FIELD_WORDS = {"area": "area effects", "region": "regional effects", "car": "spatial effects"}


def describe_effects(
    subject: str, groups: int, graph: Graph, nested: bool, model: GroupModel
) -> Description:
    """`subject` names the linear predictor, and `graph` is that of the CAR."""
    levels = "each area and each region" if nested else "each area"
    effects = f"effects for {levels} that were multivariate normal over the groups"
    if model.variant == Variant.GLMM:
        effects = f"one normal effect for {levels}"
    if model.spatial:
        effects += f", and a multivariate intrinsic CAR over the {'regions' if nested else 'areas'}"
    found = said(f"{subject} was the sum of a group intercept and {effects}.", citing=(BASKIN,))
    if model.spatial:
        found += spatial_field(graph, model).describe()
    for term, _, mean, sd in model.contrasts:
        found += normal_prior_on(f"{term}, from earlier evidence", mean, sd)
    prior, covaried = covariance_prior(groups, model), "each set of effects"
    if model.published:
        return found + prior_on("each intercept", "flat") + prior.describe(covaried)
    if prior.columns > 1:
        covaried += ", taken as a mean over groups and orthonormal contrasts between them"
    found += normal_prior_on("each intercept", model.alpha_mean, model.alpha_sd)
    if model.unseen:
        found += normal_prior_on("the step to or from an age with no known case", 0, AGE_STEP_SD)
    return found + prior.describe(covaried)


def correlation_exhibits(drawn: GroupDraws, labels: Sequence[str]) -> tuple[Exhibit, ...]:
    return tuple(
        Exhibit(
            f"correlation_{field}",
            f"Correlation of the {_FIELD_WORDS[field]} between groups",
            "Posterior means. Near 1, a place that is high in one group is high in the other.",
            pd.DataFrame(matrix.round(2), pd.Index(labels, name="between"), labels).reset_index(),
        )
        for field, matrix in drawn.correlation.items()
        if drawn.by_area.shape[2] > 1
    )


def group_table(
    fit: Posterior,
    id_field: str,
    prefix: str = "pv",
    level: float = 0.95,
    feedback: Feedback = LOGGED,
) -> pd.DataFrame:
    """A row for each area and group of a survey fit."""
    cells, exposure = cells_of(fit), fit.quantities[0].exposure
    found = describe_cells(cells, level, feedback)
    known = np.zeros(cells.areas, bool) if exposure is None else ~np.isnan(exposure)
    people = np.where(known[:, None], cells.people[: cells.areas], np.nan).ravel()
    results = found.assign(cases=found["mean"] * people).add_prefix(f"{prefix}_")
    sizes = Geography.from_arrays(fit.graph, fit.arrays).for_areas(fit.arrays["sample_sizes"])
    results.insert(0, "n", sizes.ravel().astype(int))
    results.insert(1, "population", people)
    table = beside(cell_labels(id_field, fit.graph.ids, fit.axes), results, feedback)
    by = list(table.columns[: 1 + len(fit.axes)])
    return table.assign(**{f"{prefix}_public": packed(fit, len(table), {"n": results["n"]}, by)})


def age_table(
    fit: Posterior,
    id_field: str,
    age_field: str,
    prefix: str = "rt",
    level: float = 0.95,
    feedback: Feedback = LOGGED,
) -> pd.DataFrame:
    """A row for each area and age of a fit of adjusted rates."""
    cells = cells_of(fit)
    found = for_rules = describe_cells(cells, level, feedback)
    if level != RULE_LEVEL:
        for_rules = describe_cells(cells, RULE_LEVEL, feedback.span(1, 1))
    results = found.join(_reliability(for_rules, found["events"], cells.people.ravel()))
    labels = cell_labels(id_field, fit.graph.ids, [replace(fit.axes[0], field=age_field)])
    table, public = (
        beside(labels, results.add_prefix(f"{prefix}_"), feedback),
        public_fit(fit, feedback),
    )
    moved = (
        moved_estimates(found, describe_cells(cells_of(public), level, feedback)) if public else {}
    )
    texts = packed(fit, len(table), moved, list(table.columns[:2]), True)
    return table.assign(**{f"{prefix}_public": texts})


def area_reliability(fit: Posterior, feedback: Feedback = LOGGED) -> pd.DataFrame:
    """A row for each area of a fit of adjusted rates, with the columns of RELIABILITY_ALIASES."""
    quantity = fit.quantities[0]
    found = describe(quantity.draws, RULE_LEVEL, feedback.span(1, 1))
    table = _reliability(found, np.asarray(quantity.events), np.asarray(quantity.exposure))
    table.loc[fit.arrays["incomplete"], ["ok_prec", "ok_nchs"]] = 0
    feedback.info(
        f"Of {len(table):,} age-adjusted rates, {table['ok_prec'].sum():,} are reliable by "
        f"relative precision and {table['ok_nchs'].sum():,} by the NCHS rule. Run Suppress to "
        "withhold the others."
    )
    return table


def _reliability(found: pd.DataFrame, events: np.ndarray, people: np.ndarray) -> pd.DataFrame:
    median, width = found["med"], found["hi"] - found["lo"]
    rules = {"ok_prec": is_precise(median, width), "ok_nchs": meets_nchs(median, width, events)}
    return pd.DataFrame({"people": people, **{x: met.astype(int) for x, met in rules.items()}})


def intercepts(fit: Posterior) -> tuple[pd.Series, float]:
    """Each group's posterior mean on the logit scale, and the fit's DIC."""
    means = {x: fit.parameters[f"alpha_{x}"].mean(dtype=float) for x in fit.settings["groups"]}
    return pd.Series(means), fit.criteria.dic


def beside_glmm(full: tuple[pd.Series, float], glmm: tuple[pd.Series, float]) -> Exhibit:
    """The paper's model table 2."""
    difference = full[0] - glmm[0]
    columns = {"bayesian": full[0], "glmm": glmm[0], "difference": difference}
    table = pd.DataFrame({**columns, "percent": 100 * difference / glmm[0]})
    return Exhibit(
        "comparison",
        "Each group's log odds, beside the GLMM's",
        f"Posterior means of both. The DIC is {full[1]:,.1f}, and the GLMM's {glmm[1]:,.1f}.",
        table.rename_axis("group").reset_index(),
    )
