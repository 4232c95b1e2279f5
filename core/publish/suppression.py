"""One result as the public gets it: judged by a rule, and with no way back to a small count."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from ..errors import InputError
from ..feedback import Feedback
from ..posterior.key import secret_key
from ..posterior.public import ESTIMATES
from ..posterior.reliability import RULE_LEVEL, is_precise, meets_nchs
from ..tables.values.cells import to_labels
from ..tables.values.columns import column
from ..tables.values.numbers import to_numbers
from .audit import partners_of
from .counts import CountsBehind
from .results import EXACT, Shown

_WIDTH_IN_SDS = (3.45, 4.5)  # a 95% interval's is near 3.9; a 90% one's 3.3, a 99% one's 5.2
_OWN_DATA = ("raw", "rawlo", "rawhi", "events", "pcheck")
_OF_THE_EXACT_FIT = ("pcheck", "rhat", "ess")
_ALWAYS_KEPT = ("status", "trust", "public")


class Rule(IntEnum):
    RELATIVE_PRECISION = 0
    INTERVAL_WIDTH = 1
    SMALL_NUMBERS = 2


@dataclass(frozen=True)
class Policy:
    rule: Rule | None = Rule.RELATIVE_PRECISION  # None withholds no estimate
    count_field: str = ""  # none: PREFIX_events
    population_field: str = ""
    min_count: float = 10
    min_population: float = 0


@dataclass(frozen=True, eq=False)
class Suppressed:
    result: Shown
    withheld: np.ndarray  # true for each row that loses its estimates
    uncounted: np.ndarray  # true for each other row that loses its count or raw value
    partners: np.ndarray  # those among them that do so only to protect others


def suppress(
    behind: CountsBehind, axes: Sequence[str], policy: Policy, like: Suppressed | None = None
) -> Suppressed:
    """`axes` name the fields that together say what a row is, such as an area and a period.

    A trend or a rate is not judged itself, but loses what its risk has lost: `like`.
    """
    limit, few_people = policy.min_count, _few_people(behind, policy)
    result = _protected(behind, limit, bool(few_people.any()))
    columns = dict(result.columns)
    if like is not None:
        withheld, uncounted, partners = like.withheld, like.uncounted, like.partners
    else:
        withheld = _fails(behind, result, policy) | few_people | (columns["status"] == "suppressed")
        hidden, partners = _hidden_data(behind, result, axes, limit, few_people)
        has_own = np.isfinite([columns[x] for x in ("raw", "events") if x in columns]).any(axis=0)
        uncounted = (hidden | partners) & has_own
    for suffix in columns.keys() - set(_ALWAYS_KEPT):
        lost = withheld | (uncounted & (suffix in _OWN_DATA))
        null = np.array(None if suffix == "flag" else np.nan)
        columns[suffix] = np.where(lost, null, columns[suffix])
    columns["status"] = np.where(withheld, "suppressed", columns["status"]).astype(object)
    shown = Shown(result.mapped, columns)
    return Suppressed(shown, withheld, uncounted & ~withheld, partners & ~withheld)


def without_own_data(found: Suppressed, rows: np.ndarray) -> Suppressed:
    columns = dict(found.result.columns)
    more = rows & np.isfinite(columns["events"])
    columns.update({x: np.where(rows, np.nan, columns[x]) for x in _OWN_DATA if x in columns})
    shown = Shown(found.result.mapped, columns)
    return Suppressed(shown, found.withheld, found.uncounted | more, found.partners | more)


def _hidden_data(
    behind: CountsBehind, result: Shown, axes: Sequence[str], limit: float, few_people: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The rows that may not show their own data, and the partners that go with them.

    Neither depends on the rule, or two publications of one fit would show each other's partners.
    """
    own, counts = behind.result.columns, behind.counts
    hidden = behind.small(limit) & (counts is not None)
    none = np.zeros(len(hidden), bool)
    if limit <= 0:
        return none, none
    if behind.is_survey and not behind.result.is_published:
        # A share of 100% would name every respondent's answer.
        unanimous = (own.get("raw", 0) == 1) & (result.mapped.kind == "prevalence")
        counts = behind.number("n")
        hidden = hidden | ~(counts >= limit) | unanimous
    elif not behind.is_of_counts or counts is None:
        return hidden, none
    elif not behind.are_cells:
        # Taken with the fit's own cells, such a row would give a withheld one away.
        return hidden | result.is_protected | ("fewest" not in behind.carried), none
    is_exact = (own["status"] == "observed") & np.isfinite(own.get("events", counts))
    sensitive = (hidden | few_people) & is_exact
    if not sensitive.any():
        return hidden, none
    labels = [[str(x) for x in to_labels(behind.table[axis])] for axis in axes]
    if behind.is_survey and len(labels) > 2:  # no raw value is given by age or by sex alone
        labels = [labels[0], list(map(str, zip(*labels[1:])))]
    exact = np.where(is_exact, counts, np.nan)
    return hidden, partners_of(exact, sensitive, labels, limit, secret_key(), behind.feedback)


def _protected(behind: CountsBehind, limit: float, has_few_people: bool) -> Shown:
    """With the estimates from the moved counts, unless there is nothing to protect."""
    result, mapped = behind.result, behind.result.mapped
    if result.is_protected:
        return result
    is_needed = behind.is_of_counts and limit > 0
    if not (is_needed and (behind.fit_has_small(limit) or has_few_people)):
        marks = np.full(len(behind.table), EXACT, dtype=object)
        return Shown(mapped, {**result.columns, "public": marks})
    moved = behind.moved()
    if moved is None:
        raise InputError(_unprotected(behind, limit))
    # Any other, such as the layer's own lung_cases beside the result lung, is no part of it.
    own = {x: values for x, values in result.columns.items() if x not in ESTIMATES}
    columns = {**own, **moved, "public": behind.marks(limit)}
    columns.update(
        {x: np.full(len(behind.table), np.nan) for x in _OF_THE_EXACT_FIT if x in columns}
    )
    if "ok_prec" in columns:
        median, width, is_whole = columns["med"], columns["range"], behind.number("gaps") != 1
        met = is_precise(median, width), meets_nchs(median, width, _needed(behind.counts))
        for suffix, values in zip(("ok_prec", "ok_nchs"), met):
            columns[suffix] = np.where(
                mapped.level in (None, RULE_LEVEL), values & is_whole, np.nan
            )
    thresholds = behind.number("threshold")
    mapped = replace(mapped, is_approximate=True)
    if np.isfinite(thresholds).any():
        mapped = replace(mapped, threshold=float(np.nanmax(thresholds)))
    # The exact fit's classes were made from the exact estimates.
    return Shown(mapped.fitted_to(columns["med"], columns["range"]), columns)


def _unprotected(behind: CountsBehind, limit: float) -> str:
    prefix = behind.result.mapped.prefix
    public = "If the counts are public already, set MIN_COUNT=0."
    if behind.counts is None and behind.result.mapped.kind != "trend":
        return (
            f"The counts behind '{prefix}' are not in the layer, and its estimates could give "
            "small ones back. Fit the model again; or choose their field as OBSERVED in Suppress "
            f"for publication. {public}"
        )
    return (
        f"The fit behind '{prefix}' has counts that are to be withheld, such as those under "
        f"{limit:g}, and its estimates would give them back. The layer lacks the protected "
        f"estimates that a model leaves in '{prefix}_public': it is of an older release, or has "
        f"lost that field. Fit the model again, and publish its new layer. {public}"
    )


def _few_people(behind: CountsBehind, policy: Policy) -> np.ndarray:
    field, few = policy.population_field, np.zeros(len(behind.table), bool)
    if policy.rule != Rule.SMALL_NUMBERS:
        return few
    if bool(field) != (policy.min_population > 0):
        raise InputError("A limit on population needs both POPULATION and MIN_POPULATION.")
    if not field:
        return few
    return ~(to_numbers(column(behind.table, field), field, behind.ids) >= policy.min_population)


def _fails(behind: CountsBehind, result: Shown, policy: Policy) -> np.ndarray:
    """By the estimates that are published, or the verdict would tell of the exact ones."""
    columns, none = result.columns, np.zeros(len(behind.table), bool)
    if policy.rule is None:
        return none
    if policy.rule == Rule.SMALL_NUMBERS:
        if policy.min_count <= 0 and not policy.population_field:
            raise InputError(
                "The small numbers rule needs a limit: set MIN_COUNT or MIN_POPULATION."
            )
        if policy.min_count <= 0:
            return none
        if behind.counts is None and "n" in behind.carried:
            return behind.has_data & ~(behind.number("n") >= policy.min_count)
        if behind.counts is None and policy.population_field:
            behind.feedback.warn(
                "No field of counts was given as OBSERVED, so only population is judged."
            )
            return none
        _needed(behind.counts)
        return behind.small(policy.min_count)
    _check_level(result, behind.feedback)
    median, width = columns["med"], columns["range"]
    if "ok_prec" in columns and "ok_nchs" in columns:
        # An age-adjusted rate that lacks some ages is marked so, however narrow its interval.
        unmarked = (columns["ok_prec"] == 0) & (columns["ok_nchs"] == 0)
        median = np.where(unmarked & is_precise(median, width), np.nan, median)
        median = np.where(behind.number("gaps") == 1, np.nan, median)
    if policy.rule == Rule.INTERVAL_WIDTH:
        return ~meets_nchs(median, width, _needed(behind.counts))
    return ~is_precise(median, width)


def _needed(counts: np.ndarray | None) -> np.ndarray:
    if counts is None:
        raise InputError("This rule needs the number of events: choose its field as OBSERVED.")
    return counts


def _check_level(result: Shown, feedback: Feedback) -> None:
    remedy = "This rule needs 95% intervals: first run 'Summarize a saved fit' with LEVEL 0.95."
    field, level = f"{result.mapped.prefix}_range", result.mapped.level
    if level is not None and not np.isclose(level, RULE_LEVEL):
        raise InputError(f"The field '{field}' holds {100 * level:g}% intervals. {remedy}")
    if level is None and "sd" in result.columns:
        width, deviation = result.columns["range"], result.columns["sd"]
        known, (low, high) = (deviation > 0) & (width > 0), _WIDTH_IN_SDS
        if known.any() and not low < np.median(width[known] / deviation[known]) < high:
            feedback.warn(f"The field '{field}' may not hold 95% intervals. {remedy}")
