"""Reshape population: a wide census table as a long one."""

from __future__ import annotations

from typing import Any

from ..errors import InputError, about
from .common import tables
from .common.analysis import Analysis, Group
from .common.call import Call
from .common.form import Form


class ReshapePopulation(Analysis):
    ID = "reshape_population"
    TITLE = "Reshape a census table"
    GROUP = Group.PREPARE
    TAGS = "census,acs,population,wide,long,melt,pivot,percent,age,sex"
    HELP = """
Census downloads have a column for each kind of person. The survey algorithms need a row for each
area and kind of person. This makes the one from the other.

<b>A table of age and sex from data.census.gov</b>, such as S0101, B01001, DP05 or P12, needs only
its area id: the map is proposed from its labels and checked against its totals. It is written out
too, so that you can correct it and give it back.

<b>If the column names are the categories</b>, such as 18-24 and 25-44, choose those columns and
name the trait.

<b>Otherwise give a map</b>: a small table with a row for each column to use. Its field
<i>column</i> names the column, and a field for each trait, such as <i>sex</i> and <i>age</i>, says
whom it counts. Name the traits and their categories as the survey does. Rows with the same
categories are added together.

Two more fields of the map are optional. <i>percent_of</i> names the column of which this one is a
percentage. <i>times</i> multiplies the column: 0.4 takes the 18 and 19 year olds out of 15-19, and
-1 subtracts it.
"""

    def declare(self, form: Form) -> None:
        form.areas("Wide table", id_optional=False)
        form.table("MAP", "Map from columns to categories", optional=True)
        form.field(
            "COLUMNS",
            "Columns named as categories, in place of a map",
            multiple=True,
            optional=True,
        )
        form.text("TRAIT", "Name of the trait that those columns divide", "age")
        tables.declare_filter(form, "INPUT")
        tables.declare_recode(form)
        form.output_table("OUTPUT", "Long population table")
        form.output_table("OUTPUT_MAP", "The map that was used", optional=True)
        form.returns("TOTAL", "People in the table")

    def execute(self, call: Call) -> dict[str, Any]:
        from ..surveys.census_labels import propose_map
        from ..surveys.reshape import plain_map, reshape_population
        from ..tables.values.recode import recode, rules_for_each

        if not call.given("ID_FIELD"):
            raise InputError("ID_FIELD is needed.")
        if call.given("MAP") and call.given("COLUMNS"):
            raise InputError("Give either a MAP or COLUMNS.")
        chosen, rules = call.fields("COLUMNS"), call.text("RECODE")
        wide = tables.read_long(call, "INPUT", [], chosen, wishes=None, recoded=rules)
        keep = call.condition().passing(wide)
        with about(f"Table '{wide.attrs['name']}'"):
            if keep is not None and not keep.any():
                raise InputError("No row passes FILTER.")
            wide = wide if keep is None else wide[keep]
            if call.given("MAP"):
                mapping = call.table("MAP")
            elif chosen:
                mapping = plain_map(chosen, call.text("TRAIT"))
            else:
                mapping = propose_map(wide, call.feedback)
            for_wide, for_map = rules_for_each(rules, [wide, mapping])
            wide, mapping = (
                recode(wide, for_wide, call.feedback),
                recode(mapping, for_map, call.feedback),
            )
            long = reshape_population(wide, call.text("ID_FIELD"), mapping, call.feedback)
        call.outputs.table("OUTPUT", long)
        call.outputs.table("OUTPUT_MAP", mapping.drop(columns="fid", errors="ignore"))
        return {"TOTAL": float(long.iloc[:, -1].sum())}
