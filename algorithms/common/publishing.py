"""The parameters that the atlas and the printed map share, and their reading."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ...core.errors import InputError, about, name_some
from ...core.posterior.display import read_breaks, title_for
from . import results
from .call import Call
from .display import declare_display
from .form import Form, Shape

if TYPE_CHECKING:
    from ...core.publish.edition import Edition
    from ...core.publish.panels import Panel
    from ...core.publish.results import Shown
    from ...layers.features import Features

_AS_MODELLED = "Unset, as in the model's run."


def declare_edition(form: Form) -> None:
    form.layer(
        "INPUT",
        "Output of a model",
        Shape.ANY_GEOMETRY,
        help="Usually after Suppress for publication. For maps over time, the estimates by period.",
    )
    form.field("ID_FIELD", "Area id", optional=True, advanced=True, help=_AS_MODELLED)
    declare_display(form, _AS_MODELLED, advanced=False)
    form.text("NOTES", "Notes for the reader", lines=True, help="Shown as typed, under the title.")
    form.flag(
        "ALLOW_UNTRUSTED",
        "Go on even if the fit failed its checks",
        advanced=True,
        help="The page then carries a warning.",
    )
    results.declare_trust(form)


def read_edition(call: Call, *, one_result: bool = False) -> tuple[Features, Edition, list[Panel]]:
    from ...core.publish.edition import Edition, checked_trust, names_of, rows_of
    from ...core.publish.panels import panels_of
    from ...core.publish.results import read_results
    from ...layers.descriptions import description_of

    features = call.features("INPUT")
    if not len(features) or not features.has_geometry:
        raise InputError(f"'{features.name}' has no areas to draw. Check its filter and selection.")
    table = features.table()
    found = read_results(table, *description_of(features), call.feedback)
    if not found:
        raise InputError(
            f"'{features.name}' has no results, such as the fields rr_med, rr_range and rr_status. "
            "Choose the layer that a model, or Suppress for publication, wrote."
        )
    found = _with_breaks(call, _chosen(call, found)[: 1 if one_result else None])
    trust = checked_trust(table, found, allow_untrusted=call.flag("ALLOW_UNTRUSTED"))
    fitted, source = found[0].mapped.display, call.source("INPUT")
    id_field, name_field = (
        call.text(name) or field * source.has_field(field)
        for name, field in (("ID_FIELD", fitted.id_field), ("NAME_FIELD", fitted.name_field))
    )
    rows = rows_of(table, id_field)
    names = names_of(table, rows, name_field or features.find_name_field(rows.of_areas))
    title = title_for(call.text("TITLE"), fitted.title or features.name)
    if not (call.text("TITLE").strip() or fitted.titled):
        call.feedback.warn(f"No TITLE is given, so the public will read '{title}'.")
    edition = Edition(title, call.text("NOTES").strip(), found, rows, names, trust)
    with about(f"Layer '{features.name}'"):
        panels = panels_of(features.geometries[rows.of_areas], features.crs_wkt)
    drawn = {area for panel in panels for area in panel.areas.tolist()}
    if missing := [name for area, name in enumerate(names) if area not in drawn]:
        call.feedback.warn(f"These areas have no shape, and are not drawn: {name_some(missing)}.")
    return features, edition, panels


def announce_doubts(call: Call, edition: Edition) -> dict[str, Any]:
    doubts = edition.doubts()
    for doubt in doubts:
        call.feedback.warn(doubt)
    return {"TRUSTED": not edition.has_failed, "CAUTIONS": "\n".join(doubts)}


def _chosen(call: Call, found: list[Shown]) -> list[Shown]:
    by_prefix = {each.mapped.prefix.casefold(): each for each in found}
    wanted = dict.fromkeys(name.rstrip("_").casefold() for name in call.fields("PREFIX"))
    listed = "; ".join(f"{each.mapped.prefix} is '{each.mapped.label}'" for each in found)
    if unknown := [name for name in wanted if name not in by_prefix]:
        raise InputError(f"PREFIX cannot be {name_some(unknown)}. In this layer, {listed}.")
    if len(found) > 1:
        call.feedback.info(f"The layer holds {len(found)} results: {listed}.")
    return [by_prefix[name] for name in wanted] or found


def _with_breaks(call: Call, found: list[Shown]) -> list[Shown]:
    """They are in the first result's units, and so are for the results of its kind."""
    kind = found[0].mapped.kind
    breaks = read_breaks(call.fields("BREAKS"), kind)
    return [
        replace(x, mapped=x.mapped.with_breaks(breaks)) if breaks and x.mapped.kind == kind else x
        for x in found
    ]
