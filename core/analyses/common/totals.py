"""GROUP_FIELD, BY and POPULATION: a saved fit's totals, as a layer of districts and a table."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from ...errors import InputError, name_some
from ...feedback import Feedback, Quiet
from ...graph.dissolve import dissolve
from ...posterior.matching import spread, take_rows
from ...posterior.public import carrying, public_fit
from ...posterior.summary import QuantitySummary, Summary, by_group, fields_of
from ...posterior.totals import Totals, add_up
from ...tables.categories import Categories, categorize
from ...tables.values.plausible import to_people
from .call import Call
from .display import styles_of
from .inputs import Features
from .outputs import NewField, columns_of
from .periods import period_columns


def write_totals(
    call: Call, areas: Features, features: np.ndarray, summary: Summary, prefix: str | None
) -> tuple[QuantitySummary, ...] | None:
    """Gives the districts' results if they took the place of the areas in OUTPUT.

    `features` holds the row of `areas` for each area of the fit, or -1.
    """
    field, by, outputs = call.text("GROUP_FIELD"), call.fields("BY"), call.outputs
    if by and not outputs.wanted("OUTPUT_TOTALS"):
        raise InputError("BY divides the table of totals: give OUTPUT_TOTALS a destination.")
    if not (field or outputs.wanted("OUTPUT_TOTALS")):
        return None
    districts = read_districts(call, areas, features, field)
    population = read_population(call, areas, features)

    if (features < 0).any():
        call.feedback.info(
            f"The totals are of the {(features >= 0).sum():,} areas that are given, of the fit's "
            f"{len(features):,}."
        )

    def added_up(by: Sequence[str], part: Feedback) -> Totals:
        given = districts.codes, districts.levels, summary.reading
        fit, weights = summary.posterior, None if by else population
        of = partial(add_up, by=by, population=weights, among=features >= 0)
        own = of(fit, *given, feedback=part)
        public = public_fit(fit, part)
        moved = public and of(public, *given, feedback=Quiet(part))
        stamped = [each.stamped(summary.verdict) for each in own.quantities]
        labels = list(own.rows(field or "area").columns)
        return replace(
            own, quantities=carrying(fit, stamped, moved.quantities if moved else (), labels)
        )

    totals = added_up((), call.feedback.span(0.6, 0.7))
    divided = added_up(by, call.feedback.span(0.7, 0.8)) if by else totals
    whole, parts = totals.quantities, divided.quantities
    several = summary.timeline is not None  # its trends have no totals, but its names hold
    outputs.table("OUTPUT_TOTALS", _columns(divided.rows(field or "area"), parts, prefix, several))
    if not field or call.given("BENCHMARK"):  # benchmarked districts only repeat what was known
        return None

    count = len(districts.levels)
    shown = take_rows(whole, np.arange(count))
    columns = _columns(totals.rows(field).head(count), shown, prefix, several)
    layers = {"OUTPUT": (columns, shown)}
    if summary.timeline and outputs.wanted("OUTPUT_PERIODS"):
        found = added_up(["period"], call.feedback.span(0.8, 0.9))
        length = len(summary.timeline.labels)
        rows = np.arange(count * length).reshape(count, length).T.ravel()
        by_period = by_group(take_rows(found.quantities, rows), summary.timeline.groups)
        rows = np.resize(rows, len(by_period[0].columns["med"]))
        names = _columns(found.rows(field)[[field, "n_areas"]].iloc[rows], (), prefix, several)
        layers["OUTPUT_PERIODS"] = (
            names + period_columns(summary.timeline, by_period, prefix),
            by_period,
        )
    named = replace(summary, display=replace(summary.display, id_field=field, name_field=field))
    shapes = None
    if areas.has_geometry and not areas.are_points and any(map(outputs.wanted, layers)):
        shapes = dissolve(spread(areas.geometries, features), districts.codes, count, call.feedback)
    for name, (columns, quantities) in layers.items():
        if shapes is None:
            outputs.table(name, columns)
        else:
            repeated = list(shapes) * (len(columns[0].values) // count)
            styles = styles_of(named, quantities, prefix, several=several)
            outputs.shapes(name, repeated, "MultiPolygon", areas.crs, columns, styles=styles)
    call.feedback.info(f"The areas were added up to the {count:,} values of '{field}'.")
    return shown


def read_districts(call: Call, areas: Features, features: np.ndarray, field: str) -> Categories:
    if not field:
        return Categories((), np.full(len(features), -1))
    values = spread(areas.column(field).to_numpy(dtype=object), features)
    districts = categorize(values, field, feedback=call.feedback)
    if not districts.levels:
        raise InputError(f"The field '{field}' of '{areas.name}' is empty. Choose another.")
    blank = features[(districts.codes < 0) & (features >= 0)]
    if len(blank):
        call.feedback.warn(
            f"The field '{field}' is empty in {name_some(areas.ids[row] for row in blank)}: these "
            "count only in the total of all areas."
        )
    return districts


def read_population(call: Call, areas: Features, features: np.ndarray) -> np.ndarray | None:
    field = call.text("POPULATION")
    if not field:
        return None
    people = to_people(areas.column(field), field, areas.ids, feedback=call.feedback)
    return spread(people, features)


def _columns(
    rows: pd.DataFrame, quantities: tuple[QuantitySummary, ...], prefix: str | None, several: bool
) -> list[NewField]:
    return [
        *columns_of(rows, {"n_areas": "Number of areas"}),
        *fields_of(quantities, prefix, several=several),
    ]
