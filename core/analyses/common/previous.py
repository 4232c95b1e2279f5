"""PREVIOUS: the classes of the last publication, and the flags that have changed since."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ...errors import InputError, name_some
from ...feedback import Feedback
from ...publish.edition import names_of, rows_of
from ...publish.results import Shown, read_results
from ...tables.values.ids import match_ids
from .call import Call
from .inputs import Features

Previous = tuple[pd.DataFrame, list[Shown]]
_COLUMNS = ["id", "name", "result", "before", "now"]


def read_previous(call: Call) -> Previous | None:
    if not call.given("PREVIOUS"):
        return None
    layer = call.features("PREVIOUS")
    table = layer.table()
    found = read_results(table, *layer.described(), call.feedback)
    if not (found and all(each.is_published for each in found)):
        raise InputError(f"PREVIOUS must be a layer that was published, and '{layer.name}' is not.")
    layer.column(found[0].mapped.display.id_field or call.text("ID_FIELD"))
    return table, found


def as_previous(
    layer: Features, shown: Sequence[Shown], previous: Previous, feedback: Feedback
) -> tuple[list[Shown], pd.DataFrame]:
    """Results are matched by their prefixes. Over time, the latest periods are compared."""
    (old_table, old), table, display = previous, layer.table(), shown[0].mapped.display
    before = {each.mapped.prefix.casefold(): each for each in old}
    rows = rows_of(table, display.id_field)
    old_rows = rows_of(old_table, old[0].mapped.display.id_field or display.id_field)
    place = match_ids(old_rows.ids, rows.ids, display.id_field, unique=True, feedback=feedback)
    then = np.append(old_rows.at[old_rows.latest], -1)[place]
    names = layer.column(display.name_field).iloc[rows.of_areas] if display.name_field else None
    naming = {"id": rows.ids, "name": names_of(names, rows)}
    kept, changes, new = [], [pd.DataFrame(columns=_COLUMNS)], []
    for each in shown:
        mapped, earlier = each.mapped, before.get(each.mapped.prefix.casefold())
        if earlier is None or earlier.mapped.kind != mapped.kind:
            kept.append(each)
            new.append(mapped.prefix)
            continue
        last = earlier.mapped
        if not mapped.display.breaks:
            is_alike = last.is_centred and last.threshold == mapped.threshold
            mapped = (
                replace(mapped, breaks=last.breaks) if is_alike else mapped.with_breaks(last.breaks)
            )
        kept.append(Shown(replace(mapped, width_breaks=last.width_breaks), each.columns))
        flags = {"before": _flags(earlier, then), "now": _flags(each, rows.at[rows.latest])}
        every = pd.DataFrame({**naming, "result": mapped.label, **flags})
        is_flagged = every[list(flags)].isin(["high", "low"]).any(axis=1)
        changes.append(every[is_flagged & (every["before"] != every["now"])])
    if new:
        feedback.warn(f"PREVIOUS has no result {name_some(new)}, so there is none to compare.")
    found = pd.concat(changes, ignore_index=True)
    feedback.info(f"Since PREVIOUS, {len(found):,} flags have changed.")
    return kept, found


def _flags(result: Shown, rows: np.ndarray) -> np.ndarray:
    flags = np.where(pd.isna(result.columns["flag"]), "withheld", result.columns["flag"])
    return np.append(flags, "absent")[rows]
