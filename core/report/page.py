"""The report of a fit: the verdict first, then the results, the checks and the methods."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from ..feedback import LOGGED, Feedback
from ..posterior.summary import Summary
from . import over_time, results, trust
from .choropleth import Choropleth
from .document import TONES, Block, Document, Section, write_document

_TITLES = {
    "smooth_over_time": "Risk over time",
    "smooth_outcomes": "Several outcomes",
    "smooth_adjusted_rate": "Rates",
}
_NOT_SUPPRESSED = (
    "This report shows every area, however small its count. Before you publish the layer, "
    "withhold unreliable or identifying values with the Suppress algorithm."
)


def write_report(
    path: str | Path,
    summary: Summary,
    *,
    shapes: Sequence[Any] | np.ndarray | None = None,
    geographic: bool = False,
    feedback: Feedback = LOGGED,
) -> None:
    """`shapes` are shapely polygons in the order of the areas, in degrees if `geographic`."""
    posterior, timeline = summary.posterior, summary.timeline
    choropleth = None if shapes is None else Choropleth(shapes, geographic, feedback)
    contents: dict[str, Iterable[Block]] = {
        "Maps": results.maps(summary, choropleth),
        **({"Over time": over_time.blocks(summary, timeline, choropleth)} if timeline else {}),
        "High and low areas": results.flagged_areas(summary),
        "What smoothing did": results.smoothing(summary),
        "What smoothing may hide": results.surprising_areas(summary, choropleth),
        "The model": chain(trust.parameters(summary), results.exhibit_blocks(posterior.exhibits)),
        "Does it fit the data?": trust.model_fit(summary.checks, posterior.criteria),
        "Convergence": trust.convergence(summary),
        "Neighbours": trust.neighbours(posterior.graph, choropleth),
        "Methods": chain([trust.methods_paragraph(summary)], trust.provenance(posterior)),
    }
    sections = gather(contents, feedback)
    verdict = summary.verdict
    findings = [
        *verdict.problems,
        *verdict.remedies,
        *verdict.failures,
        *verdict.cautions,
        *results.findings(summary),
        *verdict.assumptions,
        _NOT_SUPPRESSED,
    ]
    labels = [each.quantity.label for each in summary.quantities]
    title = labels[0] if len(labels) == 1 else posterior.model.replace("_", " ").capitalize()
    title = _TITLES.get(posterior.model, title) if len(labels) > 1 else title
    tone = TONES[verdict.trust]
    title, shown = title.removesuffix(f", {summary.display.part}"), summary.display
    title = ": ".join(filter(None, [shown.title, shown.part, f"{title} by area"]))
    write_document(path, Document(title, tone, _headline(summary), findings, sections))


def gather(contents: dict[str, Iterable[Block]], feedback: Feedback) -> list[Section]:
    """Makes each section's blocks, and answers Cancel between them."""
    sections = []
    for position, (title, blocks) in enumerate(contents.items()):
        made = []
        for block in blocks:
            feedback.step(position / len(contents))
            made.append(block)
        sections.append(Section(title, made))
    return sections


def _headline(summary: Summary) -> str:
    verdict = summary.verdict
    if not verdict.converged:
        return verdict.headline
    if summary.posterior.is_approximate:
        headline = "These estimates come from the fast method, which is an approximation."
    else:
        headline = "The fit converged: independent runs of the sampler agree on these estimates."
    return f"{headline} {verdict.reservation}".strip()
