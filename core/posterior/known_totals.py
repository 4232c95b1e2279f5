"""Benchmarking: moves a fit's areas until their means add up to known totals.

An official count is not the underlying risk, so every draw moves alike, and the intervals stay.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import expit, logit

from ..errors import InputError, figure, name_some
from ..feedback import LOGGED, Feedback, Quiet
from ..tables.values.columns import column
from ..tables.values.ids import match_ids
from ..tables.values.numbers import to_numbers
from .axes import stored_whole
from .posterior import UNEXPLAINED, Exhibit, Findings, Posterior, Quantity
from .public import public_fit
from .timeline import Timeline
from .totals import EVERYWHERE, draws_of_totals

_FAR = 3.0  # standard deviations between the fit and a known value
_REACH = 80.0  # on the logit scale, beyond any difference between two floats' proportions


@dataclass(frozen=True, eq=False)
class KnownTotals:
    names: tuple[str, ...]
    district: np.ndarray  # each area's position in `names`, or -1 to leave it as fitted
    values: np.ndarray
    errors: np.ndarray  # 0 for an exact value


def read_known_totals(
    table: pd.DataFrame,
    fields: Sequence[str],
    districts: Sequence[str],
    district: np.ndarray,
    feedback: Feedback = LOGGED,
) -> KnownTotals:
    """`fields` hold the id, the value and its error. No `districts` means the whole map."""
    id_field, value_field, error_field = fields
    if not districts:
        if len(table) != 1:
            raise InputError(
                f"BENCHMARK has {len(table):,} rows. Give one for the whole map, or else choose "
                "the areas' districts as GROUP_FIELD."
            )
        districts, district, positions = [EVERYWHERE], 0 * district, np.zeros(1, dtype=int)
    elif not id_field:
        raise InputError("Choose as BENCHMARK_ID the table's field of districts.")
    else:
        given = column(table, id_field)
        positions = match_ids(districts, given, id_field, unique=True, feedback=feedback)
    table, positions = table[positions >= 0], positions[positions >= 0]
    names = tuple(districts[at] for at in positions)
    values, errors = (
        to_numbers(column(table, x), x, names, feedback=feedback) if x else np.zeros(len(table))
        for x in (value_field, error_field)
    )
    if len(wrong := np.flatnonzero(np.isnan(values) | ~(errors >= 0))):
        raise InputError(
            f"BENCHMARK lacks a value, or an error of 0 or more, for "
            f"{name_some(names[k] for k in wrong)}. Fill it in, or remove the row."
        )
    row = np.full(len(districts) + 1, -1)
    row[positions] = np.arange(len(positions))
    return KnownTotals(names, row[district], values, errors)


def benchmark(
    fit: Posterior,
    known: KnownTotals,
    result: str = "",
    population: np.ndarray | None = None,
    feedback: Feedback = LOGGED,
) -> Posterior:
    """`result` is the prefix of the quantity that the known values are of; unset, the first."""
    quantity = _chosen(fit, result)
    fitted, weights = draws_of_totals(
        fit, quantity, known.district, len(known.names), population, Quiet(feedback)
    )
    if len(empty := np.flatnonzero(~np.isfinite(fitted).all(axis=0))):
        raise InputError(
            f"The fit has no total for {name_some(known.names[k] for k in empty)}, whose areas "
            "have no people or no estimate. Remove that row of BENCHMARK."
        )
    wanted = reconciled(known, fitted, quantity.kind)
    if quantity.kind in ("ratio", "rate"):
        moved = _scaled(fit, quantity, known.district, wanted / fitted.mean(axis=0))
    else:
        moved = _shifted(fit, quantity, known.district, wanted, weights, feedback)
    moved = _with_new_averages(fit, moved, weights)
    exhibit = _exhibit(known, fitted, wanted)
    how = {"prevalence": "shifted on the logit scale", "estimate": "shifted"}.get(
        quantity.kind, "scaled"
    )
    methods = (
        f"{fit.methods} The areas were {how}, by one amount in all draws, so that their means add "
        f"up to the known values of {len(known.names):,} totals"
        + (", each averaged with the fit's own by precision." if known.errors.any() else ".")
    )

    public = public_fit(fit, feedback)
    public = public and benchmark(public, known, result, population, Quiet(feedback))
    changed = replace(
        moved, methods=methods, exhibits=(exhibit, *fit.exhibits), public=lambda _: public
    )
    return changed.with_findings(_findings(fit, moved, exhibit.table, feedback))


def reconciled(known: KnownTotals, fitted: np.ndarray, kind: str) -> np.ndarray:
    """What each district's mean is to be: the known value and the fit's, weighted by precision."""
    values = known.values
    outside = (values <= 0) | ((kind == "prevalence") & (known.errors**2 >= values * (1 - values)))
    if kind != "estimate" and outside.any():
        limits = "between 0 and 1, as its error must: type 0.12 for 12%"
        raise InputError(
            f"A known {kind} must lie {limits if kind == 'prevalence' else 'above 0'}. Check "
            f"BENCHMARK for {name_some(known.names[k] for k in np.flatnonzero(outside))}."
        )
    variance, mean = fitted.var(axis=0) + 1e-300, fitted.mean(axis=0)
    return mean + (values - mean) * variance / (variance + known.errors**2)


def _chosen(fit: Posterior, result: str) -> Quantity:
    addable = {x.prefix: x for x in fit.quantities if x.adds_up}
    if result and result not in addable:
        listed = "; ".join(f"{prefix} is '{x.label}'" for prefix, x in addable.items())
        raise InputError(f"BENCHMARK_RESULT cannot be '{result}'. In this fit, {listed}.")
    return addable[result or next(iter(addable))]


def _scaled(fit: Posterior, quantity: Quantity, district: np.ndarray, by: np.ndarray) -> Posterior:
    factor = np.r_[by, 1].astype(np.float32)[district]
    timeline, cells = Timeline.of(fit), fit.cells
    # Over time, the rate is the ratio in another unit.
    together = [x for x in fit.quantities if x.adds_up] if timeline else [quantity]
    quantities = tuple(
        replace(x, draws=x.draws * factor, evidence=None) if x in together else x
        for x in fit.quantities
    )
    if cells is not None:
        values = cells.of(np.arange(cells.areas))
        if timeline:
            values[:, :, timeline.last] *= factor[:, None]
        elif all(axis.adds_up for axis in fit.axes):
            values *= factor[:, None, None]
        elif (outcome := fit.quantities.index(quantity)) < values.shape[2]:
            values[:, :, outcome] *= factor[:, None]
        cells = replace(cells, terms=stored_whole(values))
    arrays = {name: x for name, x in fit.arrays.items() if name != "period_evidence"}
    return replace(fit, quantities=quantities, cells=cells, arrays=arrays)


def _shifted(
    fit: Posterior,
    quantity: Quantity,
    district: np.ndarray,
    wanted: np.ndarray,
    weights: np.ndarray,
    feedback: Feedback,
) -> Posterior:
    """Whole areas move, so their subgroups would no longer add up to them, and are not kept."""
    draws = quantity.draws.reshape(-1, len(district)).copy()
    for number, goal in enumerate(wanted):
        feedback.step(number / len(wanted))
        members = np.flatnonzero(district == number)
        own, counts = draws[:, members].astype(float), weights[members] > 0
        share = weights[members][counts] / weights[members].sum()
        if quantity.kind == "estimate":
            draws[:, members] = own + goal - own[:, counts].mean(axis=0) @ share
        else:
            odds = logit(own.clip(1e-12, 1 - 1e-12))
            draws[:, members] = expit(odds + _logit_shift(odds[:, counts], share, goal))
    moved = replace(quantity, draws=draws.reshape(quantity.draws.shape))
    quantities = tuple(moved if x is quantity else x for x in fit.quantities)
    arrays = (
        {**fit.arrays, "survey_population": weights} if quantity.exposure is None else fit.arrays
    )
    return replace(fit, quantities=quantities, cells=None, arrays=arrays)


def _logit_shift(odds: np.ndarray, share: np.ndarray, goal: float) -> float:
    return float(brentq(lambda x: expit(odds + x).mean(axis=0) @ share - goal, -_REACH, _REACH))


def _with_new_averages(fit: Posterior, moved: Posterior, weights: np.ndarray) -> Posterior:
    """A threshold that is the whole map's value moves with it, or all areas would be flagged."""
    counts = weights > 0

    def overall(quantity: Quantity) -> float:
        means = quantity.draws.mean(axis=(0, 1), dtype=float)
        return float(np.average(means[counts], weights=weights[counts]))

    quantities = tuple(
        new
        if new is old or new.kind == "ratio" or Timeline.of(fit)
        else replace(new, threshold=old.threshold + overall(new) - overall(old))
        for old, new in zip(fit.quantities, moved.quantities)
    )
    return replace(moved, quantities=quantities)


def _exhibit(known: KnownTotals, fitted: np.ndarray, wanted: np.ndarray) -> Exhibit:
    mean, sd = fitted.mean(axis=0), fitted.std(axis=0, ddof=1)
    gap, spread = known.values - mean, np.hypot(sd, known.errors)
    table = {"district": known.names, "fitted": mean, "fitted_sd": sd, "known": known.values}
    return Exhibit(
        "benchmark",
        "How far benchmarking moved each total",
        "moved_sds is the difference between the known value and the fit, over its sd.",
        pd.DataFrame(table).assign(
            known_se=known.errors,
            moved=wanted - mean,
            moved_sds=gap / np.where(spread > 0, spread, np.nan),
        ),
    )


def _findings(
    fit: Posterior, moved: Posterior, table: pd.DataFrame, feedback: Feedback
) -> Findings:
    most = table.iloc[int(table["moved"].abs().argmax())]
    feedback.info(
        f"Benchmarking moved '{most.district}' most: from {figure(most.fitted)} to "
        f"{figure(most.fitted + most.moved)}."
    )
    cautions = []
    if len(far := table["district"][table["moved_sds"].abs() > _FAR]):
        cautions.append(
            f"The known values of {name_some(far)} lie over {_FAR:g} standard deviations from the "
            "fit. Check that they are in the mapped unit, and for the same people and years."
        )
    if kept := [
        old.label
        for old, new in zip(fit.quantities, moved.quantities)
        if old is new and old.prefix != UNEXPLAINED
    ]:
        others = "Other periods, and " if Timeline.of(fit) else ""
        cautions.append(
            f"{others}{name_some(kept)} stay as they were fitted, and so may disagree with the "
            "benchmarked result."
        )
    return Findings(cautions=tuple(cautions))
