"""FILTER, RECODE, FIND_TOTALS and CROSSWALK: for the algorithms that read counts or people."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from ...errors import InputError
from .call import Call
from .form import Form

if TYPE_CHECKING:
    import pandas as pd

    from ...surveys.population import LongTable
    from ...tables.cases.crosswalk import Crosswalk
    from .inputs import Condition

SEVERAL_IDS = "An id in parts, such as a state's code and a county's, may be several fields."


def declare_filter(form: Form, table: str, name: str = "FILTER", rows: str = "rows") -> None:
    form.expression(
        name,
        f"Use only {rows} where",
        table,
        advanced=True,
        help='An expression on the values before recoding, such as "year" = 2020.',
    )


def declare_recode(form: Form) -> None:
    form.text(
        "RECODE",
        "Recoding rules",
        lines=True,
        advanced=True,
        help="Names or merges categories, as in age: 1,2,3=0-44; 4=45+. A row whose category "
        "becomes missing is left out. In a count, deaths: -=0 reads a dash as zero.",
    )


def declare_totals(form: Form) -> None:
    form.flag(
        "FIND_TOTALS",
        "Leave out rows that are totals of other rows",
        True,
        optional=True,
        advanced=True,
        help="They are known by their sums, under any label. Turn this off if the log takes a "
        "category for a total that is none.",
    )


def declare_crosswalk(form: Form, *, advanced: bool = False) -> None:
    label = "Crosswalk from the table's codes to the areas"
    form.table("CROSSWALK", label, optional=True, advanced=advanced)
    found = "If empty, it is found by its values."
    for role, label, text in (
        ("FROM", "the table's code", found),
        ("TO", "the area's id", found),
        ("SHARE", "size of each overlap", f"Divides a code that lies in several areas. {found}"),
    ):
        name = f"CROSSWALK_{role}"
        form.field(
            name, f"Crosswalk: {label}", "CROSSWALK", help=text, optional=True, advanced=True
        )


def read_crosswalk(call: Call) -> Crosswalk | None:
    from ...tables.cases.crosswalk import Crosswalk

    if not call.given("CROSSWALK"):
        return None
    fields = (call.text(f"CROSSWALK_{role}") for role in ("FROM", "TO", "SHARE"))
    return Crosswalk(call.table("CROSSWALK"), *fields)


def read_long(
    call: Call,
    name: str,
    roles: Sequence[str],
    counts: Sequence[str],
    *,
    wishes: Sequence[str] | None = (),
    recoded: str = "",
    marked: Sequence[str] = (),
    with_kinds: bool = True,
    as_layer: bool = False,
    by_day: Sequence[str] = (),
) -> pd.DataFrame:
    """Only the columns in use, for a table may be long, and those that may divide its rows.

    `wishes` are read where the table has them; None wishes for every column.
    """
    from ...tables.cases.rows import MOST_LEVELS
    from ...tables.files.reader import Uses
    from ...tables.values.cells import fold
    from ...tables.values.recode import parse_rules

    source, named = call.source(name), [rule.field for rule in parse_rules(recoded)]
    top = source.sample
    present = {fold(str(column)): str(column) for column in top}
    needed = dict(present) if wishes is None else {}
    roles = [
        x.strip() for role in roles for x in ([role] if fold(role) in present else role.split(";"))
    ]
    needed.update({fold(x): present.get(fold(x), x) for x in (*roles, *counts) if x})
    needed.update(
        {fold(x): present[fold(x)] for x in (*(wishes or ()), *named) if fold(x) in present}
    )
    kinds = [
        column
        for key, column in present.items()
        if with_kinds and key not in needed and top[column].nunique() <= MOST_LEVELS
    ]
    uses = Uses(
        counts=counts, marked=[*marked, *named], incidental=kinds, as_layer=as_layer, by_day=by_day
    )
    return source.table([*needed.values(), *kinds], uses)


def read_people(
    call: Call, name: str, id_field: str, count_field: str, condition: Condition, recoded: str
) -> LongTable:
    """A survey model's table of people."""
    from ...surveys.population import LongTable

    table = read_long(
        call, name, [id_field], [count_field], wishes=condition.columns, recoded=recoded
    )
    return LongTable(
        table, id_field, count_field, condition.passing(table), call.flag("FIND_TOTALS")
    )


def applies_to(
    condition: Condition, first: pd.DataFrame, second: pd.DataFrame, other: str
) -> tuple[bool, bool]:
    """Whether FILTER is for each of two tables. `other` names the second's own filter."""
    from ...tables.values.cells import fold
    from ...tables.values.columns import column
    from ...tables.values.numbers import is_text

    names = condition.columns or []
    have = [[x for x in names if fold(x) in map(fold, table.columns)] for table in (first, second)]
    if not have[1]:
        return True, False
    if not have[0]:
        return False, True
    differing = [
        name
        for name in names
        if name not in have[0]
        or name not in have[1]
        or len({is_text(column(x, name).to_numpy()) for x in (first, second)}) > 1
    ]
    if differing:
        raise InputError(
            f"FILTER names columns of both tables, but '{differing[0]}' is not alike in the two. "
            f"Give the second its own {other}, which may be just: true"
        )
    return True, True
