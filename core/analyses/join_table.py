"""Join table: a table's columns on the areas, and a list of what did not match."""

from __future__ import annotations

from typing import Any

from ..errors import about
from .common import tables
from .common.analysis import Analysis, Group
from .common.call import Call
from .common.form import Form


class JoinTable(Analysis):
    ID = "join_table"
    TITLE = "Join table to areas"
    GROUP = Group.PREPARE
    TAGS = "join,merge,match,fips,geoid,zip,zcta,crosswalk,leading zero,unmatched"
    POSITIONAL = "INPUT TABLE"
    HELP = """
Adds a table's columns to the areas with the same id. Ids match even if one side has lost its
leading zeros, a check digit or its accents, has a Census prefix, ZIP+4 digits or a name beside it,
or is in another case. Every area is kept.

<b>Check what did not match.</b> The log and the second output list the rows that found no area,
and the areas that found no row. Changed county codes and ZIP codes with no polygon are the usual
causes.

<b>Crosswalk.</b> A second table can lead from the table's codes to the areas' ids: from ZIP codes
to ZCTAs, or from old county codes to new ones. Numbers that arrive in one area are added up. That
is wrong for rates, so name the counts under <i>Fields to add up</i> if the table has both.
"""

    def declare(self, form: Form) -> None:
        form.areas(id_optional=False)
        form.table("TABLE", "Table")
        form.field(
            "TABLE_ID", "Area id in the table", "TABLE", multiple=True, help=tables.SEVERAL_IDS
        )
        tables.declare_crosswalk(form)
        rare: dict[str, Any] = {"optional": True, "advanced": True}
        form.field("COLUMNS", "Fields to join (all, if empty)", "TABLE", multiple=True, **rare)
        form.field(
            "SUM_FIELDS",
            "Fields to add up",
            "TABLE",
            multiple=True,
            help="For a table that has several rows for an area. Totals among them are left out.",
            **rare,
        )
        tables.declare_filter(form, "TABLE")
        tables.declare_recode(form)
        tables.declare_totals(form)
        form.output_layer("OUTPUT", "Joined areas")
        form.output_table("OUTPUT_UNMATCHED", "What did not match", optional=True)
        form.returns("N_MATCHED", "Areas with a match")
        form.returns("N_UNMATCHED_AREAS", "Areas with no row")
        form.returns("N_UNMATCHED_ROWS", "Rows with no area")

    def execute(self, call: Call) -> dict[str, Any]:
        from ..tables.cases.join import join_table

        areas, key = call.areas(), call.text("TABLE_ID")
        chosen, summed = call.fields("COLUMNS"), call.fields("SUM_FIELDS")
        condition, rules = call.condition(), call.text("RECODE")
        table = tables.read_long(
            call,
            "TABLE",
            [key, *chosen],
            summed,
            wishes=condition.columns if chosen else None,
            recoded=rules,
            with_kinds=bool(summed),
            as_layer=True,
        )
        with about(f"Joining '{table.attrs['name']}' to '{areas.name}'"):
            join = join_table(
                areas.ids,
                table,
                key,
                crosswalk=tables.read_crosswalk(call),
                sum_fields=summed,
                keep=condition.passing(table),
                rules=rules,
                find_totals=call.flag("FIND_TOTALS"),
                shown=chosen,
                feedback=call.feedback,
            )
        added = join.beside(areas.field_names, areas.id_field, call.feedback)
        call.outputs.features("OUTPUT", areas, added)
        call.outputs.table("OUTPUT_UNMATCHED", join.unmatched)
        return {
            "N_MATCHED": join.matched.sum(),
            "N_UNMATCHED_AREAS": (~join.matched).sum(),
            "N_UNMATCHED_ROWS": (join.unmatched["side"] == "table").sum(),
        }
