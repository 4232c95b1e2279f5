"""TITLE, NAME_FIELD and BREAKS, and the styles that they reach."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from ...posterior.display import Display, read_breaks, title_for
from .call import Call
from .form import Form

if TYPE_CHECKING:
    from ...posterior.summary import QuantitySummary, Summary
    from ...publish.styles import Style
    from .inputs import Features

# The parameter that names what a model is of.
_OUTCOMES = ("OBSERVED", "CASES", "ESTIMATE", "OUTCOMES", "OUTCOME")


def declare_display(form: Form, unset: str = "", *, advanced: bool = True) -> None:
    """`unset` says what stands in for all three. The title is never among the advanced."""
    form.text(
        "TITLE",
        "Title: what is mapped",
        help="Such as Lung cancer deaths, 2019-2023. "
        + (unset or "Unset, it is made from the outcome's field and the layer's name."),
    )
    form.field(
        "NAME_FIELD",
        "Area name",
        optional=True,
        advanced=advanced,
        help="Names areas in messages, tables and maps. "
        + (unset or "Unset, it is a text field that plainly holds names."),
    )
    form.text(
        "BREAKS",
        "Limits of the map's classes",
        advanced=True,
        help="Such as 0.8;0.9;1.1;1.25, so that several maps share their colours. A prevalence's "
        "are proportions. " + (unset or "Unset, they suit the estimates."),
    )


def form() -> Form:
    """To borrow some of the three from."""
    declare_display(own := Form())
    return own


def read_display(call: Call, areas: Features, outcome: str = "") -> Display:
    """`outcome` is for a step whose own parameters name none."""
    fields = next((call.fields(name) for name in _OUTCOMES if call.given(name)), [outcome])
    outcome, title = ", ".join(fields), call.text("TITLE").strip()
    return call.display or Display(
        title_for(title, outcome, areas.title),
        bool(title),
        areas.id_field,
        areas.name_field,
        read_breaks(call.fields("BREAKS")),
        outcome,
    )


def styles_of(
    summary: Summary,
    quantities: Sequence[QuantitySummary],
    prefix: str | None,
    *,
    several: bool = False,
) -> list[Style]:
    """`quantities` are the summary's, or were made from them."""
    from ...publish.styles import result_styles
    from ...report.mapped import describe_results, opening_first

    described = describe_results(summary, quantities, prefix, several=several)
    columns = {mapped.prefix: each.columns for mapped, each in zip(described, quantities)}
    return [
        style for x in opening_first(described) for style in result_styles(x, columns[x.prefix])
    ]


def announce_opening(call: Call, styles: Sequence[Style]) -> None:
    results = list(dict.fromkeys(style.mapped.label for style in styles if style.mapped))
    if len(results) > 1:
        call.feedback.info(
            f"The layer holds {len(results)} results, and opens on '{results[0]}'. Right-click it "
            "and choose Styles for the others."
        )
