"""The report of `validate`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from scipy.special import bdtrc

from ..feedback import LOGGED, Feedback
from ..posterior.convergence import judge
from ..surveys.agreement import Agreement
from ..surveys.cross_validation import CrossValidation
from ..surveys.placing import Placed
from . import plots
from .document import Block, Document, Picture, Section, Table, write_document

_BY_CHANCE = 0.05  # more domains outside than this likely is a disagreement

_COLUMNS = (
    "direct is the survey's own estimate, between direct_lo and direct_hi; model is the posterior "
    "mean; position says where it lies. Cases and people are totals under each (dir_, mod_)."
)
_FOLDS = (
    "Means over areas. error is the model less the direct estimate, as a proportion; pct_error is "
    "that as a percent of the direct estimate, where it is not zero, and abs_pct its size; "
    "case_error is the error times the area's people, and sq_cases its square. noise is the root "
    "mean squared error that sampling alone would give. covered is the share of direct estimates "
    "within the model's range, widened by that sampling error."
)


def disagrees(agreement: Agreement, level: float) -> bool:
    """Whether more estimates lie outside than even the true values would by chance."""
    outside = agreement.count("above") + agreement.count("below")
    return bool(outside > 0 and bdtrc(outside, len(agreement.results), 1 - level) < _BY_CHANCE)


def cautions_about(
    placed: Placed, crossed: CrossValidation | None, feedback: Feedback = LOGGED
) -> list[str]:
    """Reasons not to rely on the validation."""
    fit, cautions = placed.model.fit, []
    verdict = judge(fit, feedback)
    if not verdict.converged:
        cautions.append("The saved fit has not converged. Fit it again with more DRAWS.")
    cautions += [f"Of the saved fit: {doubt}" for doubt in (*verdict.failures, *verdict.cautions)]
    fitted, read = fit.settings.get("respondents"), int(placed.survey.used.sum())
    if fitted not in (None, read):
        cautions.append(
            f"The fit had {fitted:,} respondents, and {read:,} are compared with it here. Unless "
            "you mean to check it on other data, give the same survey and FILTER."
        )
    if crossed is not None and not crossed.converged:
        cautions.append(
            "A fit of the cross-validation has not converged. Raise DRAWS, or TARGET_ACCEPT if "
            "draws diverged."
        )
    return cautions


def write_validation(
    path: str | Path,
    agreements: Sequence[Agreement],
    crossed: CrossValidation | None,
    level: float,
    cautions: Sequence[str] = (),
    feedback: Feedback = LOGGED,
) -> None:
    doubtful = [each.title.lower() for each in agreements if disagrees(each, level)]
    headline = "The model agrees with the survey's direct estimates."
    if doubtful:
        headline = f"The model departs from the direct estimates: {'; '.join(doubtful)}."
    findings = [*cautions, *(each.text for each in agreements)]
    sections = [Section(each.title, list(_agreement_blocks(each, level))) for each in agreements]
    if crossed is not None:
        findings.append(crossed.text)
        sections.append(Section("Cross-validation", list(_crossed_blocks(crossed, feedback))))
    findings.append(
        "The fit has seen these respondents, so agreement shows only that smoothing has not bent "
        "the totals. Cross-validation shows how well an area without respondents is predicted."
    )
    tone = "caution" if doubtful or cautions else "good"
    write_document(path, Document("Validation", tone, headline, findings, sections))  # type: ignore[arg-type]


def _agreement_blocks(agreement: Agreement, level: float) -> Iterator[Block]:
    results = agreement.results
    basis = "the fit's population table" if agreement.by_census else "the survey's weights"
    yield f"The model is added up by {basis}. Intervals are at {100 * level:g}%."
    if len(results) > 2:
        png = plots.scatter(
            results["direct"].to_numpy(),
            results["model"].to_numpy(),
            "Direct estimate",
            "Model",
            diagonal=True,
            marked=results["position"].isin(["above", "below"]).to_numpy(),
        )
        yield Picture(agreement.title, png, "Triangles lie outside the direct interval.")
    counts = dict.fromkeys(["dir_cases", "mod_cases", "dir_people", "mod_people"], ",.0f")
    yield Table(agreement.title, agreement.table, _COLUMNS, counts)


def _crossed_blocks(crossed: CrossValidation, feedback: Feedback) -> Iterator[Block]:
    yield Table("Errors by fold", crossed.folds, _FOLDS, {"max_rhat": ".3f"})
    error = crossed.areas["pct_error"].to_numpy()
    yield (
        "Each point is an area, predicted by a fit that left it out. A trend points to something "
        "that the model lacks. Errors always fall as the direct estimate rises, and spread out "
        f"where respondents are few. {np.isnan(error).sum():,} areas have a direct estimate of "
        "zero, and so no percent error."
    )
    for name, trait in crossed.traits.items():
        feedback.step()
        values = trait.to_numpy(dtype=float)
        known = np.isfinite(values) & np.isfinite(error)
        if known.any():
            wide = values[known].min() > 0 and values[known].max() > 100 * values[known].min()
            png = plots.scatter(
                values[known], error[known], str(name), "Percent error", log_x=wide, y_guide=0
            )
            yield Picture(f"Error against: {name}", png)
    yield Table("Errors by area", crossed.areas, folded=True)
