"""What goes into a public layer: the fields that name its rows, and the judged results."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..errors import InputError, name_some
from ..feedback import Feedback
from ..posterior.public import is_packed, unpacked
from ..posterior.suffixes import PERIOD_ALIASES
from ..tables.counts import rough_numbers
from ..tables.values.cells import to_labels
from ..tables.values.columns import column
from ..tables.values.names import find_name_field, with_names
from .audit import in_sums
from .counts import CountsBehind, copies_of
from .fields import companions, has_periods, period_fields, result_prefixes
from .results import Shown, chosen_results
from .suppression import Policy, Suppressed, suppress, without_own_data

# Where a model was given no id, a field of such a name serves, if it tells all the rows apart.
_ID = re.compile(r"(?i)(?:id|(?:aff)?geoid|fips|code|zip|zipcode|zcta(?:5ce)?)\d*")


@dataclass(frozen=True, eq=False)
class Naming:
    """The fields that say what a row is."""

    axes: tuple[str, ...]  # together they tell the rows apart, where there are any
    others: tuple[str, ...]
    ids: tuple[str, ...]  # for messages

    @classmethod
    def of(cls, table: pd.DataFrame, results: Sequence[Shown], id_field: str = "") -> Naming:
        def held(names: Sequence[str]) -> list[str]:
            folded = {name.casefold(): name for name in table.columns}
            return [folded[x.casefold()] for x in dict.fromkeys(names) if x.casefold() in folded]

        first = [next(filter(is_packed, x.columns.get("public", ())), None) for x in results]
        stated = [
            name
            for by in unpacked(first).get("by", pd.Series(dtype=object)).dropna()
            for name in by
        ]
        axes = held([*stated, *(x.mapped.display.id_field for x in results)])
        if id_field:
            axes = list(dict.fromkeys([str(column(table, id_field).name), *axes]))
        if not axes and not has_periods(table):
            codes = (x for x in table.columns if _ID.fullmatch(x) and table[x].is_unique)
            axes = list(codes)[:1]
        others = held([x.mapped.display.name_field for x in results])
        name = next(iter(others), "")
        if has_periods(table):
            if table["period"].duplicated().any():
                axes = axes or list(period_fields(table)[:1])
            axes, others = [*axes[:1], "period"], [*others, *axes[1:], *PERIOD_ALIASES]
        elif len(axes) > 1 and not table.duplicated(axes[:1]).any():
            axes, others = axes[:1], [*others, *axes[1:]]
        distinct = table.drop_duplicates(axes[:1]) if axes else table
        name = name or find_name_field(distinct)
        labels = (
            zip(*(to_labels(table[x]) for x in axes)) if axes else zip(range(1, len(table) + 1))
        )
        ids = tuple(", ".join(map(str, each)) for each in labels)
        if name and len(axes) < 2:
            ids = with_names(ids, table[name])
        return cls(tuple(axes), tuple(filter(None, [name, *others])), ids)


@dataclass(frozen=True, eq=False)
class Publication:
    results: tuple[Suppressed, ...]  # the one to open on comes first
    fields: tuple[str, ...]  # the layer's own that go with them
    count_fields: tuple[str, ...]  # the layer's own that hold withheld counts

    @property
    def withheld(self) -> np.ndarray:
        """The rows that lose any result."""
        return np.any([each.withheld for each in self.results], axis=0)

    @property
    def uncounted(self) -> np.ndarray:
        return np.any([each.uncounted for each in self.results], axis=0) & ~self.withheld


def publish(
    table: pd.DataFrame,
    results: Sequence[Shown],
    policy: Policy,
    feedback: Feedback,
    *,
    prefixes: Sequence[str] = (),
    id_field: str = "",
    keep: Sequence[str] = (),
) -> Publication:
    """`results` are all that the table holds. With no `prefixes`, all of them are published."""
    if not results:
        raise InputError(
            "The layer has no result fields, such as rr_med, rr_range and rr_status. Give the "
            "output of a model. A shapefile cuts long names short: use a GeoPackage for it."
        )
    by_prefix = {each.mapped.prefix: each for each in results}
    going = {prefix: companions(table, prefix) for prefix in by_prefix}
    judged = [x.mapped.prefix for x in chosen_results(results, prefixes)] if prefixes else []
    judged = judged or [x for x in by_prefix if not any(x in each for each in going.values())]
    if policy.count_field and not prefixes and len(judged) > 1:
        raise InputError(
            f"OBSERVED can be the counts of only one result. Say which in PREFIX: the layer has "
            f"{name_some(judged, 30)}."
        )
    naming = Naming.of(table, [by_prefix[prefix] for prefix in judged], id_field)
    of_results = set().union(*map(Shown.fields_of, result_prefixes(table)))
    others = table[[name for name in table.columns if name.casefold() not in of_results]]
    found: list[Suppressed] = []
    secret: list[str] = []
    for prefix in judged:
        behind = CountsBehind(table, by_prefix[prefix], naming.ids, policy.count_field, feedback)
        found.append(own := suppress(behind, naming.axes, policy))
        _describe(own, naming.ids, policy, feedback)
        if own.result.is_protected or own.uncounted.any():
            for values in (behind.counts, behind.result.columns.get("raw")):
                secret += [] if values is None else copies_of(others, values)
        for other in (
            x for x in going[prefix] if x not in {*judged, *(y.result.mapped.prefix for y in found)}
        ):
            beside = CountsBehind(table, by_prefix[other], naming.ids, policy.count_field, feedback)
            found.append(suppress(beside, naming.axes, policy, like=own))
    kept = _checked(table, keep, others.columns, secret, policy, feedback)
    found = _guard_sums(found, [by_prefix[each.result.mapped.prefix] for each in found], feedback)
    named = {*naming.axes, *naming.others, *kept}
    return Publication(tuple(found), tuple(x for x in table.columns if x in named), tuple(secret))


def _guard_sums(
    found: list[Suppressed], exact: Sequence[Shown], feedback: Feedback
) -> list[Suppressed]:
    """Where one result's counts are others' sum, as both sexes' are, a row shows all or none."""
    shown = (each.result.columns.get("events", np.nan) for each in found)
    counted = [k for k, events in enumerate(shown) if np.isfinite(events).any()]
    counts = np.column_stack([exact[k].columns["events"] for k in counted] or [np.zeros(0)])
    for tied in ([counted[k] for k in each] for each in in_sums(counts)):
        lost = np.any([np.isnan(found[k].result.columns["events"]) for k in tied], axis=0)
        more = [k for k in tied if np.isfinite(found[k].result.columns["events"][lost]).any()]
        for k in more:
            found[k] = without_own_data(found[k], lost)
        if more:
            names = name_some((exact[k].mapped.prefix for k in tied), 30)
            feedback.info(f"The counts of {names} add up, so a row shows all of them or none.")
    return found


def _checked(
    table: pd.DataFrame,
    keep: Sequence[str],
    others: Sequence[str],
    secret: Sequence[str],
    policy: Policy,
    log: Feedback,
) -> list[str]:
    kept = [str(column(table, name).name) for name in keep]
    if results := [name for name in kept if name not in others]:
        raise InputError(
            f"KEEP_FIELDS cannot have {name_some(results)}. A result is published whole, by its "
            "PREFIX, so that it is judged and protected."
        )
    if refused := [name for name in kept if name in secret]:
        raise InputError(
            f"KEEP_FIELDS cannot have {name_some(refused)}: it is published in every row, and "
            "would give the withheld counts away. Those that may be shown are in PREFIX_events."
        )
    for name in kept:
        values = rough_numbers(table[name])
        if (small := (values > 0) & (values < policy.min_count)).any() and not (
            values % 1 > 0
        ).any():
            log.warn(
                f"'{name}' is published in every row, and has whole numbers under "
                f"{policy.min_count:g} in {small.sum():,}. If it counts people, take it out of "
                "KEEP_FIELDS."
            )
    return kept


def _describe(found: Suppressed, ids: Sequence[str], policy: Policy, feedback: Feedback) -> None:
    def listed(rows: np.ndarray) -> str:
        names = name_some(ids[i] for i in np.flatnonzero(rows))
        return f"{rows.sum():,} of {len(rows):,} rows ({names})"

    result = found.result
    notes = {
        f"Its estimates are from counts with noise added, so that none under {policy.min_count:g} "
        "can be worked back. They differ a little from the model's own.": result.is_protected,
        f"It is withheld in {listed(found.withheld)}.": found.withheld.any(),
        "No row fails the rule.": policy.rule is not None and not found.withheld.any(),
        f"Its count or raw value alone is withheld in {listed(found.uncounted)}.": (
            found.uncounted.any()
        ),
        f"In {listed(found.partners)} that is only so that no total gives a small count away.": (
            found.partners.any()
        ),
    }
    if said := [text for text, holds in notes.items() if holds]:
        feedback.info(f"'{result.mapped.prefix}': {' '.join(said)}")
