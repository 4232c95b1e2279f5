"""The parameters that the atlas and the printed map share, and their reading."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ...errors import InputError, about, name_some
from ...posterior.display import read_breaks, title_for
from ...posterior.suffixes import ALIASES, TEXT_SUFFIXES, read_alias
from . import results
from .call import Call
from .display import declare_display
from .form import Form, Shape
from .outputs import Column

if TYPE_CHECKING:
    import numpy as np

    from ...publish.edition import Edition
    from ...publish.panels import Panel
    from ...publish.results import Shown
    from .inputs import Features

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
    form.number(
        "MIN_COUNT",
        "Least count to publish",
        10,
        minimum=0,
        advanced=True,
        optional=True,
        help="For a layer that has not been through Suppress for publication. 0 says that the "
        "counts are public already.",
    )
    form.flag(
        "ALLOW_UNTRUSTED",
        "Go on even if the fit failed its checks",
        advanced=True,
        help="The page then carries a warning.",
    )
    results.declare_trust(form)


def read_edition(call: Call, *, one_result: bool = False) -> tuple[Features, Edition, list[Panel]]:
    import numpy as np

    from ...publish.edition import Edition, checked_trust, names_of, rows_of
    from ...publish.groups import by_group
    from ...publish.panels import panels_of
    from ...publish.results import chosen_results, listed, read_results

    features = call.features("INPUT")
    if not len(features):
        raise InputError(f"'{features.name}' has no areas to draw. Check its filter and selection.")
    if not (features.has_geometry or call.given("AREAS")):
        remedy = " Give the layer that was fitted as AREAS." * call.has("AREAS")
        raise InputError(f"'{features.name}' has no areas to draw.{remedy}")
    table = features.table()
    described, aliases = features.described()
    found = read_results(table, described, aliases, call.feedback)
    if not found:
        raise InputError(
            f"'{features.name}' has no results, such as the fields rr_med, rr_range and rr_status. "
            "Choose the layer that a model, or Suppress for publication, wrote."
        )
    chosen = chosen_results(found, call.fields("PREFIX"))[: 1 if one_result else None]
    if len(found) > 1:
        call.feedback.info(f"The layer holds {len(found)} results: {listed(found)}.")
    trust = checked_trust(table, chosen, allow_untrusted=call.flag("ALLOW_UNTRUSTED"))
    drawn_from, found = _protected(call, features, found, chosen, aliases)
    found = _with_breaks(call, found)
    fitted, source = found[0].mapped.display, call.source("INPUT")
    id_field, name_field = (
        call.text(name) or field * source.has_field(field)
        for name, field in (("ID_FIELD", fitted.id_field), ("NAME_FIELD", fitted.name_field))
    )
    kept = np.arange(len(table))
    if not one_result:
        kept, found = by_group(table, id_field, chosen, found)
        table = table.iloc[kept].reset_index(drop=True)
    rows = rows_of(table, id_field)
    outlined, at = features, kept[rows.of_areas]
    if not features.has_geometry:
        outlined, at = _shapes_for(call, rows.ids, id_field)
        name_field = call.text("NAME_FIELD") or fitted.name_field
        name_field *= call.source("AREAS").has_field(name_field)
    name_field = name_field or outlined.find_name_field(at)
    names = names_of(outlined.column(name_field).iloc[at] if name_field else None, rows)
    title = title_for(call.text("TITLE"), fitted.title or features.title)
    if not (call.text("TITLE").strip() or fitted.titled):
        call.feedback.warn(f"No TITLE is given, so the public will read '{title}'.")
    edition = Edition(title, call.text("NOTES").strip(), found, rows, names, trust)
    with about(f"Layer '{features.name}'"):
        panels = panels_of(outlined.geometries[at], outlined.crs_wkt)
    drawn = {area for panel in panels for area in panel.areas.tolist()}
    if missing := [name for area, name in enumerate(names) if area not in drawn]:
        call.feedback.warn(f"These areas have no shape, and are not drawn: {name_some(missing)}.")
    return drawn_from, edition, panels


def _shapes_for(call: Call, ids: Sequence[str], id_field: str) -> tuple[Features, np.ndarray]:
    """AREAS, and the row in it of each id."""
    from ...tables.values.ids import match_ids

    if not ids:
        raise InputError("Choose as ID_FIELD the field that the table shares with AREAS.")
    areas = call.source("AREAS").areas(id_field)
    at = match_ids(areas.ids, ids, id_field, unique=True, feedback=call.feedback)
    if (at < 0).any():
        raise InputError(f"AREAS lacks {name_some(x for x, row in zip(ids, at) if row < 0)}.")
    return areas, at


def announce_doubts(call: Call, edition: Edition) -> dict[str, Any]:
    doubts = edition.doubts()
    for doubt in doubts:
        call.feedback.warn(doubt)
    return {"TRUSTED": not edition.has_failed, "CAUTIONS": "\n".join(doubts)}


def public_columns(results: Sequence[Shown], aliases: Mapping[str, str]) -> list[Column]:
    columns = []
    for result in results:
        for suffix, values in result.columns.items():
            name, threshold = f"{result.mapped.prefix}_{suffix}", result.mapped.threshold
            alias = aliases.get(name, "")
            if stated := suffix in ("pabove", "pbelow") and read_alias(suffix, alias):
                alias = f"{stated['label']}: {ALIASES[suffix].format(threshold=f'{threshold:.6g}')}"
            kind = str if suffix in TEXT_SUFFIXES else int if suffix.startswith("ok_") else float
            columns.append(Column(name, values, alias, kind))
    return columns


def _protected(
    call: Call,
    features: Features,
    found: list[Shown],
    chosen: list[Shown],
    aliases: Mapping[str, str],
) -> tuple[Features, list[Shown]]:
    """The chosen results as they may be shown, and a layer that holds no other."""
    from ...publish.publication import publish
    from ...publish.suppression import Policy

    if not (prefixes := [x.mapped.prefix for x in chosen if not x.is_published]):
        return features, chosen
    policy, id_field = Policy(None, min_count=call.number("MIN_COUNT")), call.text("ID_FIELD")
    public = publish(
        features.table(), found, policy, call.feedback, prefixes=prefixes, id_field=id_field
    )
    made = {each.result.mapped.prefix: each.result for each in public.results}
    shown = [made.get(each.mapped.prefix, each) for each in chosen]
    if not any(x.result.is_protected or x.uncounted.any() for x in public.results):
        return features, shown
    return features.only(public.fields).extended(public_columns(shown, aliases)), shown


def _with_breaks(call: Call, found: list[Shown]) -> list[Shown]:
    """They are in the first result's units, and so are for the results of its kind."""
    kind = found[0].mapped.kind
    breaks = read_breaks(call.fields("BREAKS"), kind)
    return [
        replace(x, mapped=x.mapped.with_breaks(breaks)) if breaks and x.mapped.kind == kind else x
        for x in found
    ]
