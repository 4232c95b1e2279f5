"""The rules for withholding estimates, and the fields that a withheld area loses."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
import pandas as pd

from ..errors import InputError, name_some
from ..feedback import LOGGED, Feedback
from ..tables.columns import column
from ..tables.counts import parse_counts
from ..tables.numbers import to_numbers
from .disclosure import find_count_field, result_prefixes, revealing_fields
from .suffixes import read_alias

MIN_EVENTS, MAX_RELATIVE_WIDTH = 10, 1.6  # the NCHS standard for rates
_WIDTH_IN_SDS = (3.45, 4.5)  # a 95% interval's is near 3.9; a 90% one's 3.3, a 99% one's 5.2


class Rule(IntEnum):
    RELATIVE_PRECISION = 0
    INTERVAL_WIDTH = 1
    SMALL_NUMBERS = 2


@dataclass(frozen=True)
class Policy:
    rule: Rule = Rule.RELATIVE_PRECISION
    prefixes: Sequence[str] = ()  # none: the layer's only set of results
    count_field: str = ""  # none: the field that PREFIX_raw was made from
    population_field: str = ""
    min_count: float = 10
    min_population: float = 0
    keep: Sequence[str] = ()  # fields that a withheld area keeps
    withhold: Sequence[str] = ()  # fields that it loses, besides those found


@dataclass(frozen=True, eq=False)
class Suppression:
    withheld: np.ndarray  # true for each area that is withheld
    emptied: tuple[str, ...]  # the fields that those areas lose
    status_fields: tuple[str, ...]  # set to "suppressed" there
    prefixes: tuple[str, ...]

    def applied_to(self, table: pd.DataFrame) -> pd.DataFrame:
        shown = table.copy()
        for field in self.emptied:
            shown[field] = shown[field].mask(self.withheld)
        for field in self.status_fields:
            shown[field] = shown[field].astype(object).mask(self.withheld, "suppressed")
        return shown


def suppress(
    table: pd.DataFrame,
    ids: Sequence[str],
    policy: Policy,
    *,
    aliases: Mapping[str, str] | None = None,
    feedback: Feedback = LOGGED,
) -> Suppression:
    """An area that fails the rule for any of the prefixes is withheld as a whole."""
    present = result_prefixes(table)
    prefixes = _chosen(policy.prefixes, present)
    withheld = np.zeros(len(table), dtype=bool)
    secret = [*policy.withhold, *filter(None, [policy.count_field])]
    for prefix in prefixes:
        count_field = policy.count_field or find_count_field(table, prefix)
        secret += filter(None, [count_field])
        if policy.rule == Rule.SMALL_NUMBERS:
            withheld |= _small(table, ids, prefix, count_field, policy, feedback)
            continue
        median, width = (_numbers(table, f"{prefix}_{x}", ids) for x in ("med", "range"))
        _check_level(table, ids, prefix, width, aliases or {}, feedback)
        # Negated, so that an area with no estimate fails.
        if policy.rule == Rule.RELATIVE_PRECISION:
            withheld |= ~(median >= width)
        else:
            events = _least_counts(table, ids, count_field, policy, feedback)
            withheld |= ~(events >= MIN_EVENTS) | ~(width <= MAX_RELATIVE_WIDTH * median)
    status_fields = tuple(str(column(table, f"{prefix}_status").name) for prefix in present)
    for field in status_fields:
        withheld |= table[field].isin(["suppressed"]).to_numpy()
    emptied = revealing_fields(table, present, policy.keep, secret)
    _describe(table, ids, withheld, emptied, status_fields, feedback)
    return Suppression(withheld, emptied, status_fields, prefixes)


def _chosen(wanted: Sequence[str], present: Sequence[str]) -> tuple[str, ...]:
    if not present:
        raise InputError(
            "The layer has no result fields, such as rr_med, rr_range and rr_status. Give the "
            "output of a model. A shapefile cuts long names short: use a GeoPackage for it."
        )
    if not wanted and len(present) == 1:
        return tuple(present)
    known = {prefix.casefold(): prefix for prefix in present}
    keys = [prefix.casefold().removesuffix("_") for prefix in wanted]
    if not keys or not set(keys) <= set(known):
        given = f", not {name_some(wanted)}" if wanted else ""
        raise InputError(
            f"PREFIX must name the results to judge. The layer has {name_some(present, 30)}{given}."
        )
    return tuple(known[key] for key in keys)


def _numbers(table: pd.DataFrame, field: str, ids: Sequence[str]) -> np.ndarray:
    return to_numbers(column(table, field), field, ids)


def _least_counts(
    table: pd.DataFrame, ids: Sequence[str], field: str, policy: Policy, feedback: Feedback
) -> np.ndarray:
    """Each count, or the least that a censored one can be. NaN where there is none."""
    if not field:
        raise InputError("This rule needs the number of events: choose its field as OBSERVED.")
    if not policy.count_field:
        feedback.info(f"The events are read from '{field}', the count behind the results.")
    counts = parse_counts(column(table, field), field, ids, feedback=feedback)
    return np.where(counts.censored, counts.lower, counts.values)


def _small(
    table: pd.DataFrame,
    ids: Sequence[str],
    prefix: str,
    count_field: str,
    policy: Policy,
    feedback: Feedback,
) -> np.ndarray:
    if bool(policy.population_field) != (policy.min_population > 0):
        raise InputError("A limit on population needs both POPULATION and MIN_POPULATION.")
    if policy.min_count <= 0 and not policy.population_field:
        raise InputError("The small numbers rule needs a limit: set MIN_COUNT or MIN_POPULATION.")
    small = np.zeros(len(table), dtype=bool)
    if policy.population_field:
        small |= ~(_numbers(table, policy.population_field, ids) >= policy.min_population)
    if policy.min_count > 0 and policy.population_field and not count_field:
        feedback.warn("No field of counts was given as OBSERVED, so only population is judged.")
    elif policy.min_count > 0:
        counts = _least_counts(table, ids, count_field, policy, feedback)
        # An empty cell may hide a small count, unless the model says that there were no data.
        no_data = column(table, f"{prefix}_status").isin(["predicted"]).to_numpy()
        small |= np.where(np.isnan(counts), ~no_data, counts < policy.min_count)
    return small


def _check_level(
    table: pd.DataFrame,
    ids: Sequence[str],
    prefix: str,
    width: np.ndarray,
    aliases: Mapping[str, str],
    feedback: Feedback,
) -> None:
    remedy = "This rule needs 95% intervals: first run 'Summarize a saved fit' with LEVEL 0.95."
    alias = aliases.get(str(column(table, f"{prefix}_range").name), "")
    stated = read_alias("range", alias).get("level")
    if stated and stated != "95":
        raise InputError(f"The field '{prefix}_range' holds {stated}% intervals. {remedy}")
    if not stated and f"{prefix}_sd" in table:
        deviation = _numbers(table, f"{prefix}_sd", ids)
        known = (deviation > 0) & (width > 0)
        low, high = _WIDTH_IN_SDS
        if known.any() and not low < np.median(width[known] / deviation[known]) < high:
            feedback.warn(f"The field '{prefix}_range' may not hold 95% intervals. {remedy}")


def _describe(
    table: pd.DataFrame,
    ids: Sequence[str],
    withheld: np.ndarray,
    emptied: Sequence[str],
    status_fields: Sequence[str],
    feedback: Feedback,
) -> None:
    if not withheld.any():
        feedback.info("No area fails the rule, so nothing is withheld.")
        return
    names = name_some(ids[i] for i in np.flatnonzero(withheld))
    feedback.info(f"Withheld: {withheld.sum():,} of {len(withheld):,} areas ({names}).")
    feedback.info(f"There, these fields are emptied: {name_some(emptied, 200)}.")
    kept = [field for field in table.columns if field not in (*emptied, *status_fields)]
    feedback.info(
        f"These are kept, as names and codes or at your request: {name_some(kept, 200) or 'none'}. "
        "KEEP_FIELDS and WITHHOLD_FIELDS change both lists."
    )
    if withheld.sum() == 1:
        feedback.warn(
            "Only one area is withheld. If you also publish the total, subtraction gives its "
            "count away."
        )
