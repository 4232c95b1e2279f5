"""The report of a comparison of models."""

from __future__ import annotations

import math
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from ..feedback import LOGGED, Feedback
from ..models.decay import Decay
from ..posterior.comparison import CLEAR_DIFFERENCE, CLEAR_ERRORS, CRITERIA, Candidate, Comparison
from . import plots
from .document import Block, Document, Picture, Table, write_document
from .page import gather


def write_comparison(
    path: str | Path,
    comparison: Comparison,
    feedback: Feedback = LOGGED,
    decay: Decay | None = None,
) -> None:
    sections = gather(
        {
            "Measures of fit": _tables(comparison),
            "Does the prior matter?": _priors(comparison),
            "Does the model matter?": _models(comparison),
            "How fast does influence fade with distance?": _decay(decay),
            "Methods": (
                f"{each.name}. {each.methods} {each.verdict.headline}"
                for each in comparison.candidates
            ),
        },
        feedback,
    )
    warnings = list(comparison.warnings())
    converged = all(each.verdict.converged for each in comparison.candidates)
    fault = "passed its checks" if converged else "converged"
    document = Document(
        "Comparison of models",
        "bad" if not comparison.trusted else "caution" if warnings else "good",
        comparison.headline() + ("" if comparison.trusted else f" But not every fit {fault}."),
        [*comparison.findings(), *([decay.finding()] if decay else []), *warnings],
        sections,
    )
    write_document(path, document)


def _tables(comparison: Comparison) -> Iterator[Block]:
    table = comparison.table()
    names = list(table["model"])
    if comparison.alternative is not None:
        names[-1] += ", other prior"
    deviance = pd.DataFrame(
        {
            "Model": ["Saturated", *names],
            "Mean −2 log likelihood": [table["saturated"][0], *table["mean_m2ll"]],
            "Mean deviance": [math.nan, *table["mean_deviance"]],
            "Moran's I of residuals": [math.nan, *table["moran"]],
        }
    )
    yield Table(
        "Deviance",
        deviance,
        "How far each model is from one that copies the data. A more flexible model comes closer "
        "without being better, so choose by the criteria below.",
        dict(zip(deviance.columns[1:], (",.1f", ",.1f", ".3f"))),
    )
    for (criterion, title), penalty in zip(CRITERIA.items(), ("p_dic", "p_waic", "p_loo")):
        shown = pd.DataFrame(
            {
                "Model": names,
                title: table[criterion],
                "Effective parameters": table[penalty],
                "Behind the best": table[f"d_{criterion}"],
                "Standard error": table[f"se_{criterion}"],
                "Reading": [_reading(comparison, x, criterion) for x in comparison.candidates],
                "Reliable": [title not in doubts.split("; ") for doubts in table["unreliable"]],
            }
        )
        caption = (
            f"Lower is better. A difference is clear if it exceeds both {CLEAR_DIFFERENCE:g} and "
            f"{CLEAR_ERRORS:g} standard errors."
        )
        yield Table(title, shown, caption, dict.fromkeys(shown.columns[1:5], ",.1f"))


def _decay(decay: Decay | None) -> Iterator[Block]:
    if decay is not None:
        caption = (
            "The first model's marginal likelihood by the fast method, with links weighted by 1 / "
            "distance to each power. The models above use the links as they were given."
        )
        yield decay.finding()
        yield Table("Evidence for each power", decay.table(), caption, {"probability": ".3f"})


def _reading(comparison: Comparison, candidate: Candidate, criterion: str) -> str:
    if candidate is comparison.best(criterion):
        return "best"
    if not comparison.is_clear(candidate, criterion):
        return "within error"
    return "clearly worse" if comparison.difference(candidate, criterion)[0] > 0 else "better"


def _priors(comparison: Comparison) -> Iterator[Block]:
    first, second = comparison.models[0], comparison.alternative
    if second is not None:
        yield _medians(f"{first.name} under two priors", first, second, first.prior, second.prior)


def _models(comparison: Comparison) -> Iterator[Block]:
    first, *others = comparison.models
    for other in others:
        yield _medians(f"{other.name} against {first.name}", first, other, first.name, other.name)


def _medians(title: str, first: Candidate, second: Candidate, *labels: str) -> Picture:
    changed = first.columns["flag"] != second.columns["flag"]
    x_label, y_label = (f"Median, {label}" for label in labels)
    medians = first.columns["med"], second.columns["med"]
    return Picture(
        title,
        plots.scatter(*medians, x_label, y_label, diagonal=True, marked=changed),
        "Each dot is an area. On the dashed line, the choice makes no difference. Triangles are "
        f"the areas whose flag differs ({changed.sum():,}).",
    )
