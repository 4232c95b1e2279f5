"""Turns draws into the result fields, the parameter table and the returned values."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, figure
from ..feedback import LOGGED, Feedback
from ..measures.life_tables import normal_interval
from ..measures.standardising import gamma_interval
from ..tables.values.names import spelled_out
from .chunks import in_threads, row_blocks
from .convergence import verdict_from
from .diagnostics import sort_and_diagnose
from .display import Display
from .finite_population import among_own_people
from .posterior import UNEXPLAINED, Posterior, Quantity
from .predictive import PredictiveCheck, predictive_checks
from .suffixes import ALIASES, OF_PERIOD, TEXT_SUFFIXES
from .timeline import RiskTimeline, Timeline
from .verdict import Verdict

STATISTICS = ("mean", "sd", "lo", "med", "hi")


@dataclass(frozen=True)
class Reading:
    """How the draws are read. It can change without a new fit."""

    threshold: float | None = None  # None: each quantity's own
    confidence: float = 0.95
    level: float = 0.95

    def __post_init__(self) -> None:
        if not 0.5 < self.confidence < 1:
            raise InputError(
                f"CONFIDENCE must be above 0.5 and below 1, such as 0.95; it is {self.confidence}."
            )
        if not 0 < self.level < 1:
            raise InputError(f"LEVEL must be between 0 and 1, such as 0.95; it is {self.level}.")
        if self.threshold is not None and not math.isfinite(self.threshold):
            raise InputError("THRESHOLD must be a number. Leave it empty for the default.")


@dataclass(frozen=True, eq=False)
class ResultField:
    prefix: str
    suffix: str
    alias: str
    values: np.ndarray  # NaN is null in a numeric field, and None in a text field
    kind: type  # float or str

    @property
    def name(self) -> str:
        return f"{self.prefix}_{self.suffix}"


@dataclass(frozen=True, eq=False)
class QuantitySummary:
    quantity: Quantity
    reading: Reading
    threshold: float  # NaN where each period has its own
    columns: dict[str, np.ndarray]  # by suffix

    def fields(self, prefix: str) -> list[ResultField]:
        words = {
            "level": f"{100 * self.reading.level:g}%",
            "confidence": f"{100 * self.reading.confidence:g}%",
            "threshold": OF_PERIOD if math.isnan(self.threshold) else f"{self.threshold:.6g}",
        }
        return [
            ResultField(
                prefix,
                suffix,
                f"{self.quantity.label}: {alias.format(**words)}",
                self.columns[suffix],
                str if suffix in TEXT_SUFFIXES else float,
            )
            for suffix, alias in ALIASES.items()
            if suffix in self.columns
            and not (self.quantity.kind == "trend" and suffix in ("raw", "relprec"))
            and not (self.quantity.prefix == UNEXPLAINED and suffix == "raw")
        ]

    def flagged(self, flag: str) -> int:
        return int((self.columns["flag"] == flag).sum())

    def labelled(self, part: str) -> QuantitySummary:
        label = ", ".join(filter(None, [self.quantity.label, part]))
        return replace(self, quantity=replace(self.quantity, label=label))

    def stamped(self, verdict: Verdict) -> QuantitySummary:
        """With the verdict in every row, so that it stays with any part of the layer."""
        trust = np.full(len(self.columns["med"]), verdict.trust, dtype=object)
        return replace(self, columns={**self.columns, "trust": trust})


@dataclass(frozen=True, eq=False)
class Summary:
    posterior: Posterior
    reading: Reading
    quantities: tuple[QuantitySummary, ...]
    parameters: pd.DataFrame
    verdict: Verdict
    checks: tuple[PredictiveCheck, ...]
    timeline: Timeline | None = None
    periods: tuple[QuantitySummary, ...] = ()  # period after period, each with all the areas
    trend: tuple[QuantitySummary, ...] = ()  # of the whole map, by period
    display: Display = field(default_factory=Display)

    @property
    def area_names(self) -> np.ndarray:
        return np.array([spelled_out(x) for x in self.posterior.graph.ids], dtype=object)

    def shown_as(self, display: Display, ids: Sequence[str]) -> Summary:
        """`ids` are the fit's own, in any order, and may carry names."""
        named, graph = {each: each for each in ids}, self.posterior.graph
        graph = replace(graph, ids=tuple(named.get(each, each) for each in graph.ids))
        labelled: dict[str, Any] = {
            name: tuple(each.labelled(display.part) for each in getattr(self, name))
            for name in ("quantities", "periods", "trend")
        }
        return replace(
            self, posterior=replace(self.posterior, graph=graph), display=display, **labelled
        )

    def fields(self, prefix: str | None = None) -> list[ResultField]:
        return fields_of(self.quantities, prefix)

    def values(self) -> dict[str, Any]:
        """What the modeler and `--json` receive, as plain Python values."""
        criteria, run = self.posterior.criteria, self.posterior.run
        return {
            "CONVERGED": self.verdict.converged,
            "TRUSTED": self.verdict.trusted,
            "CAUTIONS": "\n".join(self.verdict.doubts),
            "MAX_RHAT": _plain(self.verdict.max_rhat),
            "MIN_ESS": _plain(self.verdict.min_ess),
            "DIVERGENCES": int(run.divergences),
            "MEAN_DEVIANCE": _plain(criteria.mean_deviance),
            "DIC": _plain(criteria.dic),
            "WAIC": _plain(criteria.waic),
            "ENGINE_USED": run.engine,
            "FIT_SECONDS": float(run.seconds),
            **flag_counts(self.quantities),
        }

    def announce(self, feedback: Feedback) -> None:
        """Logs the verdict and the flags."""
        self.verdict.announce(feedback)
        self.announce_findings(feedback)

    def announce_findings(self, feedback: Feedback) -> None:
        for each in (each for each in self.quantities if each.quantity.has_flags):
            feedback.info(
                f"{each.quantity.label}: {each.flagged('high'):,} areas are above "
                f"{figure(each.threshold)} and {each.flagged('low'):,} are below, with a "
                f"probability of at least {100 * self.reading.confidence:g}%."
            )


def summarize(
    posterior: Posterior,
    reading: Reading | None = None,
    feedback: Feedback = LOGGED,
    *,
    fitted: Posterior | None = None,
) -> Summary:
    """Where the draws were moved after the fit, the `fitted` ones are checked against the data."""
    reading = reading or Reading()
    diagnose = not posterior.is_approximate
    quantities, periods, trend = summarize_maps(posterior, reading, feedback)
    parameters = _parameter_table(posterior.parameters, reading.level, diagnose, feedback)
    checks, timeline = predictive_checks(fitted or posterior), Timeline.of(posterior)
    verdict = verdict_from(
        posterior,
        [(each.columns["rhat"], each.columns["ess"]) for each in quantities + periods[:1]],
        {row.name: (row.rhat, row.ess) for row in parameters.itertuples()},
        checks,
    )
    quantities, periods, trend = (
        tuple(each.stamped(verdict) for each in found) for found in (quantities, periods, trend)
    )
    return Summary(
        posterior, reading, quantities, parameters, verdict, checks, timeline, periods, trend
    )


def summarize_maps(
    posterior: Posterior, reading: Reading, feedback: Feedback
) -> tuple[tuple[QuantitySummary, ...], ...]:
    """The `quantities`, `periods` and `trend` of a summary."""
    diagnose, timeline = not posterior.is_approximate, Timeline.of(posterior)
    quantities = summarize_quantities(posterior.quantities, reading, diagnose, feedback)
    if timeline is None:
        return quantities, (), ()
    count = len(timeline.labels)
    parts = (feedback.span(k / count, (k + 1) / count) for k in range(count))
    periods = end_to_end(
        [summarize_quantities(timeline.at(k), reading, diagnose, x) for k, x in enumerate(parts)]
    )
    is_relative = isinstance(timeline, RiskTimeline) and timeline.is_relative
    whole = replace(reading, threshold=None) if is_relative else reading
    trend = summarize_quantities(timeline.whole_map(), whole, diagnose, feedback.span(1, 1))
    return quantities, by_group(periods, timeline.groups), by_group(trend, timeline.groups)


def by_group(
    quantities: Sequence[QuantitySummary], groups: Sequence[str]
) -> tuple[QuantitySummary, ...]:
    """From the results of each group in turn, to results that have their rows in turn."""
    each = len(quantities) // max(len(groups), 1)
    return end_to_end([quantities[k : k + each] for k in range(0, len(quantities), each)])


def end_to_end(parts: Sequence[Sequence[QuantitySummary]]) -> tuple[QuantitySummary, ...]:
    """The rows of each part in turn. Its `quantity` is the first part's, and good for labels."""
    return tuple(
        replace(
            same[0],
            threshold=same[0].threshold if len({s.threshold for s in same}) == 1 else math.nan,
            columns={
                x: np.concatenate([s.columns.get(x, np.nan * s.columns["med"]) for s in same])
                for x in same[0].columns
            },
        )
        for same in zip(*parts)
    )


def is_derived(quantity: Quantity, leading: Quantity) -> bool:
    """A trend, a residual, or a rate beside a ratio. It keeps its threshold and adds no flags."""
    is_beside = quantity.kind in ("rate", "difference") and leading.kind in ("ratio", "years")
    return quantity.kind == "trend" or quantity.prefix == UNEXPLAINED or is_beside


def flag_counts(quantities: Sequence[QuantitySummary]) -> dict[str, int]:
    own = [x for x in quantities if not is_derived(x.quantity, quantities[0].quantity)]
    return {f"N_{x.upper()}": sum(each.flagged(x) for each in own) for x in ("high", "low")}


def summarize_quantities(
    quantities: tuple[Quantity, ...], reading: Reading, diagnose: bool, feedback: Feedback
) -> tuple[QuantitySummary, ...]:
    only_effects = all(quantity.kind == "effect" for quantity in quantities)
    summaries = []
    for number, quantity in enumerate(quantities):
        # A threshold typed for prevalences means nothing for the effects mapped beside them.
        threshold = quantity.threshold
        takes = only_effects or not (
            quantity.kind == "effect" or is_derived(quantity, quantities[0])
        )
        if reading.threshold is not None and takes:
            threshold = reading.threshold
            check_threshold(threshold, quantity.kind)
        part = feedback.span(number / len(quantities), (number + 1) / len(quantities))
        columns = _columns(quantity, reading, threshold, diagnose, part)
        summaries.append(QuantitySummary(quantity, reading, float(threshold), columns))
    return tuple(summaries)


def check_threshold(threshold: float, kind: str) -> None:
    """Cheap enough to call before a fit."""
    if kind == "prevalence" and not 0 < threshold < 1:
        raise InputError(
            f"THRESHOLD is {threshold:g}, but a prevalence is a proportion between 0 and 1: "
            "type 0.12 for 12%."
        )
    if kind not in ("effect", "estimate", "difference") and threshold <= 0:
        raise InputError(f"THRESHOLD must be above 0 for a {kind}; it is {threshold:g}.")


def checked_prefix(text: str) -> str | None:
    prefix = text.strip().rstrip("_")
    if prefix and not re.fullmatch(r"[^\W\d]\w{0,39}", prefix):
        raise InputError(
            f"PREFIX cannot be '{prefix}'. Start with a letter, and use up to 40 letters, digits "
            "and underscores."
        )
    return prefix or None


def fields_of(
    quantities: tuple[QuantitySummary, ...], prefix: str | None, *, several: bool = False
) -> list[ResultField]:
    prefixes = prefixes_of(quantities, prefix, several=several)
    return [one for own, each in zip(prefixes, quantities) for one in each.fields(own)]


def prefixes_of(
    quantities: Sequence[QuantitySummary], prefix: str | None, *, several: bool = False
) -> list[str]:
    """`prefix` replaces the default of a lone quantity, and goes before those of `several`."""
    names = [f"{prefix}_" * bool(prefix) + each.quantity.prefix for each in quantities]
    is_lone = all(each.quantity.prefix == UNEXPLAINED for each in quantities[1:])
    return [prefix, *names[1:]] if prefix and is_lone and names and not several else names


def describe(draws: np.ndarray, level: float = 0.95, feedback: Feedback = LOGGED) -> pd.DataFrame:
    """A row of mean, sd, lo, med and hi for each column of (chains, draws, columns)."""
    found = _statistics(draws, level, None, False, feedback)
    return pd.DataFrame({name: found[name] for name in STATISTICS})


def _columns(
    quantity: Quantity, reading: Reading, threshold: float, diagnose: bool, feedback: Feedback
) -> dict[str, np.ndarray]:
    columns = _statistics(quantity.draws, reading.level, threshold, diagnose, feedback)
    if quantity.is_finite and quantity.exposure is not None:
        few, shares = among_own_people(quantity.draws, quantity.exposure)
        wider = _statistics(shares, reading.level, threshold, False, feedback.span(1, 1))
        for suffix in ("sd", "lo", "hi", "pabove", "pbelow"):
            columns[suffix][few] = wider[suffix]
        columns["lo"], columns["hi"] = (
            np.fmin(columns["lo"], columns["med"]),
            np.fmax(columns["hi"], columns["med"]),
        )
    columns["raw"] = np.asarray(quantity.raw, dtype=float)
    if quantity.whole:
        # None of a sample sets no lower limit, which would rest on the prior's tail alone (Brown,
        # Cai and DasGupta 2001). The same holds for all of it.
        is_low = columns["med"] < np.nanmean(columns["med"])
        columns["lo"][(columns["raw"] == 0) & is_low] = 0
        columns["hi"][(columns["raw"] == quantity.whole) & ~is_low] = quantity.whole
    if quantity.raw_spread is not None:
        interval = normal_interval if quantity.kind == "years" else gamma_interval
        columns["rawlo"], columns["rawhi"] = interval(
            columns["raw"], quantity.raw_spread, reading.level
        )
    columns["status"] = np.asarray(quantity.status).astype(object)
    columns["range"] = columns["hi"] - columns["lo"]
    size = np.abs(columns["med"]) if quantity.kind in ("estimate", "difference") else columns["med"]
    columns["relprec"] = size / np.where(columns["range"] > 0, columns["range"], np.nan)
    flag = np.where(np.isnan(columns["med"]), np.array(None), "none")
    flag[columns["pabove"] >= reading.confidence] = "high"
    flag[columns["pbelow"] >= reading.confidence] = "low"
    columns["flag"] = flag if quantity.has_flags else np.full(len(flag), None)
    for suffix in ("events", "pcheck"):
        if getattr(quantity, suffix) is not None:
            columns[suffix] = np.asarray(getattr(quantity, suffix), dtype=float)
    if quantity.writes_cases:
        # From the mean, because means add up over areas and medians do not.
        exposure = np.nan if quantity.exposure is None else quantity.exposure
        columns["cases"] = columns["mean"] * exposure / quantity.per
    return columns


def _statistics(
    draws: np.ndarray, level: float, threshold: float | None, diagnose: bool, feedback: Feedback
) -> dict[str, np.ndarray]:
    size = draws.shape[0] * draws.shape[1]
    names = (*STATISTICS, "pabove", "pbelow", "rhat", "ess")
    found = {name: np.full(draws.shape[2], np.nan) for name in names}
    places = (size - 1) * np.array([(1 - level) / 2, 0.5, (1 + level) / 2])
    below = np.floor(places).astype(int)
    above = np.minimum(below + 1, size - 1)

    def fill(given: tuple[slice, np.ndarray]) -> None:
        block, rows = given
        values = rows.reshape(len(rows), size).astype(float)
        if diagnose:
            ordered, found["rhat"][block], found["ess"][block] = sort_and_diagnose(rows)
        else:
            ordered = rows.reshape(len(rows), size)
            ordered.partition(np.union1d(below, above))
        with np.errstate(invalid="ignore", divide="ignore"):
            low, high = ordered[:, below].astype(float), ordered[:, above].astype(float)
            quantiles = low + (places - below) * (high - low)
            found["lo"][block], found["med"][block], found["hi"][block] = quantiles.T
            if threshold is not None:
                found["pabove"][block] = _count(values > threshold) / size
                found["pbelow"][block] = _count(values < threshold) / size
            found["mean"][block] = values.mean(axis=1)
            values -= found["mean"][block, None]
            found["sd"][block] = np.sqrt(np.einsum("rd,rd->r", values, values) / (size - 1))

    list(in_threads(fill, row_blocks(draws, feedback)))
    for column in found.values():
        column[np.isnan(found["mean"])] = np.nan
    return found


def _count(marks: np.ndarray) -> np.ndarray:
    # Several times faster than counting along an axis.
    return np.array([np.count_nonzero(row) for row in marks])


def _parameter_table(
    parameters: Mapping[str, np.ndarray], level: float, diagnose: bool, feedback: Feedback
) -> pd.DataFrame:
    names = (*STATISTICS, "rhat", "ess")
    if not parameters:
        return pd.DataFrame(columns=["name", *names])
    draws = np.stack(list(parameters.values()), axis=2).astype(float)
    found = _statistics(draws, level, None, diagnose, feedback.span(1, 1))
    return pd.DataFrame({"name": list(parameters), **{name: found[name] for name in names}})


def _plain(number: float) -> float | None:
    return float(number) if math.isfinite(number) else None
