"""REPEAT_FOR, and several fields of counts: a result for each, in one layer."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from .call import Call
from .form import Form

if TYPE_CHECKING:
    from ...tables.case_fields import CaseFields
    from ...tables.cases.tally import CaseTables
    from .inputs import Features

# Takes a call, the areas and the data of one result. Another process must be able to import it.
Work = Callable[..., dict[str, Any]]


def declare_repeat(form: Form, *, advanced: bool = False) -> None:
    form.field(
        "REPEAT_FOR",
        "A separate result for each",
        "TABLE",
        multiple=True,
        optional=True,
        advanced=advanced,
        help="Fields such as site and sex. Each combination is worked out alone, and its labels "
        "become the prefix of its fields.",
    )


def for_each_kind(
    call: Call,
    areas: Features,
    work: Work,
    tables: CaseTables,
    fields: CaseFields,
    *more: Any,
    by: Call | None = None,
) -> dict[str, Any]:
    """Of the rows of a table of cases. A step is repeated `by` the run that it is in."""
    if not (by or call).given("REPEAT_FOR"):
        return work(call, areas, tables, fields, *more)
    from ..repeats.running import run_repeats
    from ..repeats.splitting import by_rows

    return run_repeats(call, areas, work, by_rows(by or call, tables, fields, *more))


def for_each_field(call: Call, areas: Features, work: Work, *more: Any) -> dict[str, Any]:
    """Of those in OBSERVED."""
    if max(len(call.fields(name)) for name in ("OBSERVED", "EXPECTED")) < 2:
        return work(call, areas, *more)
    from ..repeats.running import run_repeats
    from ..repeats.splitting import by_fields

    return run_repeats(call, areas, work, by_fields(call, areas, *more))
