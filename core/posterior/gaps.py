"""A fit divided into quantiles of its areas, or into two groups, and the gaps between those."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..choices import Scale
from ..errors import InputError, name_some
from ..feedback import Feedback, Quiet
from ..measures.inequality import line_ends
from ..tables.values.cells import fold
from .cell_rates import EVERYONE, CellRates
from .posterior import Posterior, Quantity
from .summary import Reading, describe
from .timeline import RiskTimeline, Timeline
from .totals import add_up, members_of

ALL_PERIODS = "All periods"
_BY_COLUMN = ("raw", "status", "exposure", "events", "raw_spread")


class Divided(NamedTuple):
    """One period's result for one group of people, with a column for each quantile or group."""

    period: str
    group: str
    totals: Quantity
    rates: np.ndarray  # (strata, columns, draws): cases for each of the people; NaN if not cases
    people: np.ndarray  # (strata, columns)
    cases: np.ndarray  # the same; NaN where they are not known


def chosen_result(fit: Posterior, prefix: str) -> str:
    rates = CellRates.of(fit)
    own = [
        x.prefix for x in (rates.measures if rates else fit.quantities) if getattr(x, "adds_up", 1)
    ]
    if not own:
        raise InputError(f"This fit of '{fit.model}' has no result that can be added up.")
    if prefix and prefix not in own:
        raise InputError(f"RESULT cannot be '{prefix}'. This fit has {name_some(own, 30)}.")
    return prefix or own[0]


def people_of(fit: Posterior, prefix: str) -> np.ndarray:
    """By which the areas are cut into quantiles: their people, or else their expected cases."""
    own = [x for x in fit.quantities if x.prefix == prefix]
    own = [x for x in fit.quantities if x.kind == "rate" and "timeline" in fit.settings] + own
    people = own[0].exposure if own[0].exposure is not None else fit.arrays.get("survey_population")
    if people is None:
        raise InputError("This fit holds no population. Choose a field of the areas as POPULATION.")
    return np.nan_to_num(people)


def periods_of(fit: Posterior) -> tuple[str, ...]:
    timeline = Timeline.of(fit)
    return timeline.labels[: timeline.last + 1] if timeline else ("",)


def by_quantile(
    fit: Posterior, prefix: str, quantile: np.ndarray, people: np.ndarray | None, feedback: Feedback
) -> Iterator[Divided]:
    """`quantile` is -1 for an area that is left out."""
    count, rates, labels = quantile.max() + 1, CellRates.of(fit), periods_of(fit)
    members = members_of(quantile, count, None)[:count]
    for period, label in enumerate(labels):
        feedback.step(period / len(labels))
        if rates is None:
            yield _of_totals(fit, prefix, quantile, people, period, label, Quiet(feedback))
            continue
        drawn, data = rates.added_up(period, members), rates.data(period, members)
        found = [x for x in rates.of_districts(period, members, drawn) if x.prefix.endswith(prefix)]
        arrays = drawn, data.people, np.where(data.least == data.most, data.least, np.nan)
        for part, (name, totals) in enumerate(zip(rates.parts, found)):
            own = (x[:, :, part - 1 : part] if part else x for x in arrays)
            yield Divided(label, name, totals, *(np.concatenate(x.swapaxes(1, 2)) for x in own))


def _of_totals(
    fit: Posterior,
    prefix: str,
    quantile: np.ndarray,
    population: np.ndarray | None,
    period: int,
    label: str,
    feedback: Feedback,
) -> Divided:
    count, cells, timeline = quantile.max() + 1, fit.cells, Timeline.of(fit)
    given = fit, quantile, [""] * count, Reading()
    added = add_up(*given, population=population, period=period, feedback=feedback)
    found = next(each for each in added.quantities if each.quantity.prefix == prefix)
    totals = columns_of(found.quantity, np.arange(count))
    rates, people = _by_column(totals)[None] / totals.per, np.asarray(totals.exposure)[None]
    cases = totals.raw * people / totals.per
    if cells is not None and cells.standard is not None:
        by_age = add_up(*given, by=["age"], feedback=feedback).quantities[0].quantity
        rates = (
            _by_column(by_age).reshape(count + 1, len(cells.standard), -1)[:count].swapaxes(0, 1)
        )
        members, size = members_of(quantile, count, None)[:count], cells.people
        own = np.where(size > 0, cells.raw * size, 0) / totals.per
        rates, people, cases = rates / totals.per, (members @ size).T, (members @ own).T
        totals = replace(totals, raw=totals.per * cells.standard @ (cases / people))
    elif isinstance(timeline, RiskTimeline) and "cases" not in found.columns:
        level = timeline.overall[period]
        rates, cases = rates * level, cases * np.median(level)
    elif "cases" not in found.columns:
        rates, cases = np.nan * rates, np.nan * cases
    return Divided(label, EVERYONE, totals, rates, people, cases)


class TwoGroups(NamedTuple):
    areas: tuple[Quantity, Quantity]  # their ratio and their difference, in the last period
    whole: list[Divided]


def two_groups(fit: Posterior, prefix: str, names: Sequence[str], feedback: Feedback) -> TwoGroups:
    """The second is the reference."""
    if len(set(map(fold, names))) != 2 or len(names) != 2:
        raise InputError("COMPARE_GROUPS must name two groups, as in Black;White.")
    rates, axes = (
        CellRates.of(fit),
        [x for x in fit.axes if x.adds_up and (fit.cells or x.role == "group")],
    )
    for axis in axes:
        folded = list(map(fold, axis.levels))
        if set(map(fold, names)) <= set(folded):
            break
    else:
        held = "; ".join(f"'{x.field}' has {name_some(x.levels, 20)}" for x in axes)
        raise InputError(
            f"COMPARE_GROUPS names {name_some(names)}, but in this fit {held or 'there are none'}. "
            "Groups come from GROUP_FIELD in adjusted rates and life expectancy, and from GROUPS "
            "in Group prevalence."
        )
    pair = np.array([folded.index(fold(name)) for name in names])
    named = " against ".join(axis.levels[k] for k in pair)
    if rates is not None:
        return _of_rates(rates, prefix, pair, named, periods_of(fit), feedback)
    size, quiet = fit.graph.size, Quiet(feedback)
    found = add_up(fit, np.arange(size), [""] * size, Reading(), by=[axis.field], feedback=quiet)
    every, places = found.quantities[0].quantity, len(axis.levels) * np.arange(size + 1)
    whole = columns_of(every, places[-1] + pair)
    people, draws = np.asarray(whole.exposure)[None], _by_column(whole)[None] / whole.per
    first, second = (columns_of(every, places[:-1] + k) for k in pair)
    parts = [Divided("", EVERYONE, whole, draws, people, np.nan * people)]
    return TwoGroups(_compared(first, second, every.label, named), parts)


def _of_rates(
    rates: CellRates,
    prefix: str,
    pair: np.ndarray,
    named: str,
    labels: Sequence[str],
    feedback: Feedback,
) -> TwoGroups:
    def of_both(quantities: Sequence[Quantity]) -> list[Quantity]:
        own = [each for each in quantities if each.prefix.endswith(prefix)]
        return [own[k + 1] for k in pair]

    whole, by_period = [], of_both(rates.whole_map())
    label = next(each.label for each in rates.measures if each.prefix == prefix)
    for period, when in enumerate(labels):
        feedback.step(period / len(labels))
        drawn = rates.added_up(period, rates.everywhere)[:, 0, pair]
        people, least, most = (x[:, 0, pair] for x in rates.data(period, rates.everywhere))
        both: dict = {x: np.array([getattr(y, x)[period] for y in by_period]) for x in _BY_COLUMN}
        draws = np.stack([each.draws[..., period] for each in by_period], axis=-1)
        totals = replace(by_period[0], prefix=prefix, label=label, draws=draws, **both)
        cases = np.where(least == most, least, np.nan)
        whole.append(Divided(when, EVERYONE, totals, drawn, people, cases))
    first, second = of_both(rates.at(len(labels) - 1, feedback.span(1, 1)))
    when = f" in {labels[-1]}" * bool(labels[-1])
    return TwoGroups(_compared(first, second, label + when, named), whole)


def _compared(
    first: Quantity, second: Quantity, label: str, named: str
) -> tuple[Quantity, Quantity]:
    """Their count is the smaller of the two, which is the one that may be too small."""
    events = None if first.events is None else np.minimum(first.events, np.asarray(second.events))
    status = np.where(first.status == "observed", second.status, first.status)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = (
            first.draws / second.draws,
            first.raw / np.where(second.raw > 0, second.raw, np.nan),
        )
    differences = first.draws - second.draws, first.raw - second.raw
    return (
        Quantity(
            "gr",
            f"{label}, {named}: ratio",
            "ratio",
            ratios[0],
            1,
            ratios[1],
            status,
            events=events,
        ),
        Quantity(
            "gd",
            f"{label}, {named}: difference",
            "difference",
            differences[0],
            0,
            differences[1],
            status,
        ),
    )


def columns_of(quantity: Quantity, columns: np.ndarray) -> Quantity:
    own = {x: values[columns] for x in _BY_COLUMN if (values := getattr(quantity, x)) is not None}
    return replace(quantity, draws=quantity.draws[..., columns], **own)


def _by_column(quantity: Quantity) -> np.ndarray:
    return quantity.draws.reshape(-1, quantity.draws.shape[2]).T


def best_end(parts: Sequence[Divided]) -> int:
    """Of the first and the last quantile, the one that fares better over all the periods."""
    ends = [_by_column(x.totals)[[0, -1]].mean(axis=1) for x in parts if x.group == EVERYONE]
    first, last = np.nanmean(ends, axis=0)
    return -1 if (last > first) == (parts[0].totals.kind == "years") else 0


def indices(
    parts: Sequence[Divided], reference: int, scale: Scale | None, level: float
) -> pd.DataFrame:
    """A row for each part. With no `scale` they are two groups, and have a gap and no slope."""
    found: dict[tuple[str, str], dict[str, np.ndarray]] = {}
    for part in parts:
        # The raw value goes through the same sums, as a first draw.
        values = np.vstack([part.totals.raw, _by_column(part.totals).T])
        raw = part.cases / np.where(part.people > 0, part.people, np.inf)
        rates = np.concatenate([raw[..., None], part.rates], axis=2)
        cases = np.einsum("sc,scd->d", part.people, rates)
        excess = cases - part.people.sum(axis=1) @ rates[:, reference]
        start, end = (
            values.T[::-1] if scale is None else line_ends(values, part.people.sum(axis=0), scale)
        )
        names = ("difference", "ratio") if scale is None else ("sii", "rii")
        with np.errstate(divide="ignore", invalid="ignore"):
            own = {names[0]: end - start, names[1]: end / start, "excess": excess}
        found[part.group, part.period] = own
        if part.period:
            total = found.setdefault((part.group, ALL_PERIODS), {"excess": 0 * excess})
            total["excess"] = total["excess"] + excess
    rows = []
    for (group, period), own in found.items():
        row: dict[str, object] = {"group": group, "period": period}
        for name, values in own.items():
            low, median, high = describe(values[None, 1:, None], level).loc[0, ["lo", "med", "hi"]]
            row.update(
                {name: median, f"{name}_lo": low, f"{name}_hi": high, f"{name}_raw": values[0]}
            )
        rows.append(row)
    table = pd.DataFrame(rows)
    order = table.assign(first=pd.factorize(table["group"])[0], last=table["period"] == ALL_PERIODS)
    return table.loc[order.sort_values(["first", "last"], kind="stable").index].reset_index(
        drop=True
    )
