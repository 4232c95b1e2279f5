"""Adds a fit up to districts and subgroups, draw by draw, so that correlations are kept."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import betaincinv, gammaincinv

from ..errors import InputError, name_some
from ..feedback import LOGGED, Feedback
from .cell_rates import CellRates
from .group_effects import group_shifts
from .matching import take_rows
from .posterior import Posterior, Quantity
from .summands import Summands, area_cells, axis_cells
from .summary import (
    QuantitySummary,
    Reading,
    describe,
    end_to_end,
    is_derived,
    summarize_quantities,
)
from .timeline import Timeline

EVERYWHERE = "All areas"
_MAX_VALUES = 100_000_000  # draws of totals held at once: 800 MB


@dataclass(frozen=True, eq=False)
class Totals:
    """A row for each district and subgroup. The last district is all areas together."""

    districts: tuple[str, ...]
    areas: np.ndarray  # how many are in each district
    subgroups: pd.DataFrame  # a row for each, within every district; no columns if not divided
    quantities: tuple[QuantitySummary, ...]

    def rows(self, district_field: str) -> pd.DataFrame:
        """The columns that say what each row is."""
        count = len(self.subgroups)
        table = self.subgroups.iloc[np.tile(np.arange(count), len(self.districts))]
        table = table.reset_index(drop=True)
        table.insert(0, district_field, np.repeat(np.array(self.districts, dtype=object), count))
        table["n_areas"] = np.repeat(self.areas, count)
        return table


def add_up(
    posterior: Posterior,
    district: np.ndarray,
    names: Sequence[str],
    reading: Reading,
    *,
    by: Sequence[str] = (),
    population: np.ndarray | None = None,
    among: np.ndarray | None = None,
    period: int = -1,
    feedback: Feedback = LOGGED,
) -> Totals:
    """`district` is each area's position in `names`, or -1 to count it only among all areas.

    `by` names axes of a fit that has them; periods and outcomes are then always kept apart.
    `population` weights the areas of a fit that has no weights of its own. `among` is true
    for those that count at all, if only some do. A fit over time has a `period`; -1 is the last.
    """
    timeline, rates = Timeline.of(posterior), CellRates.of(posterior)
    if by and timeline:
        if [field.casefold() for field in by] != ["period"]:
            raise InputError(f"BY names {name_some(by)}, but this fit has only 'period'.")
        return _by_period(posterior, timeline, district, names, reading, among, feedback)
    members = members_of(district, len(names), among)
    if rates:
        if by:
            raise InputError("Leave BY empty: this fit's totals have each group's fields anyway.")
        found = rates.of_districts(period % rates.people.shape[1], members)
        sums = summarize_quantities(found, reading, not posterior.is_approximate, feedback)
        return Totals((*names, EVERYWHERE), members.getnnz(axis=1), pd.DataFrame(index=[0]), sums)
    if timeline and period >= 0:
        posterior = dataclasses.replace(posterior, quantities=timeline.at(period), cells=None)
    by = [*by, *(axis.field for axis in posterior.axes if by and not axis.adds_up)]
    is_binomial = posterior.settings.get("likelihood") == "binomial"
    sources = list(_sources(posterior, by, population, feedback))
    summaries = []
    for number, cells in enumerate(sources):
        part = feedback.span(number / len(sources), (number + 1) / len(sources))
        subgroup, subgroups = cells.divided_by(by)
        for quantity, summed in zip(cells.quantities, _sums(cells, members, subgroup, part)):
            total, cases = _with_group_effects(*summed, quantity, members, is_binomial, period + 1)
            derived = is_derived(total, posterior.quantities[0])
            own = dataclasses.replace(reading, threshold=None) if derived else reading
            (summary,) = summarize_quantities(
                (total,), own, not posterior.is_approximate, part.span(1, 1)
            )
            summary.columns["size"] = np.asarray(total.exposure)
            if cells.raw_adds_up and total.events is not None:
                summary.columns.update(_exact_interval(total, reading.level, is_binomial))
            if cases is not None:
                described = describe(cases, reading.level, part.span(1, 1))
                for suffix, name in (("cases", "mean"), ("caselo", "lo"), ("casehi", "hi")):
                    summary.columns[suffix] = described[name].to_numpy()
            summaries.append(summary)
    return Totals((*names, EVERYWHERE), members.getnnz(axis=1), subgroups, tuple(summaries))


def members_of(district: np.ndarray, count: int, among: np.ndarray | None) -> sparse.csr_matrix:
    """A row for each district, and a last for all areas together."""
    named = np.flatnonzero(district >= 0)
    areas = np.arange(len(district)) if among is None else np.flatnonzero(among)
    rows = np.r_[district[named], np.full(len(areas), count)]
    return sparse.csr_matrix(
        (np.ones(len(rows)), (rows, np.r_[named, areas])), (count + 1, len(district))
    )


def draws_of_totals(
    posterior: Posterior,
    quantity: Quantity,
    district: np.ndarray,
    count: int,
    population: np.ndarray | None,
    feedback: Feedback,
) -> tuple[np.ndarray, np.ndarray]:
    """One result's totals as (draws, districts), and the weight that each area has in them."""
    sources = _sources(posterior, (), population, feedback)
    cells = next((x for x in sources if x.quantities[0] is quantity), None)
    cells = cells or area_cells(posterior, quantity, population, feedback)
    members = members_of(district, count, None)[:count]
    ((total, _),) = _sums(cells, members, cells.divided_by(())[0], feedback)
    return total.draws.reshape(-1, count).astype(float), cells.people.sum(axis=1)


def _by_period(
    posterior: Posterior,
    timeline: Timeline,
    district: np.ndarray,
    names: Sequence[str],
    reading: Reading,
    among: np.ndarray | None,
    feedback: Feedback,
) -> Totals:
    count, found = len(timeline.labels), []
    for period in range(count):
        part = feedback.span(period / count, (period + 1) / count)
        found.append(
            add_up(posterior, district, names, reading, among=among, period=period, feedback=part)
        )
    by_district = np.arange(count * (len(names) + 1)).reshape(count, -1).T.ravel()
    return dataclasses.replace(
        found[0],
        subgroups=timeline.table()[["period", "forecast"]],
        quantities=take_rows(end_to_end([each.quantities for each in found]), by_district),
    )


def _sources(
    posterior: Posterior, by: Sequence[str], population: np.ndarray | None, feedback: Feedback
) -> Iterator[Summands]:
    # Undivided, a fit by period or outcome adds up what it maps.
    has_cells = posterior.cells is not None and (bool(by) or all(x.adds_up for x in posterior.axes))
    if by and not has_cells:
        raise InputError(
            f"This fit of '{posterior.model}' holds no population by subgroup, so it cannot be "
            "divided by BY. Leave BY empty; for a survey fit, 'Carry prevalence to small areas' "
            "takes a population table and gives subgroups."
        )
    addable = [each for each in posterior.quantities if each.adds_up]
    unweighted = [each for each in addable if each.exposure is None]
    if population is not None and (has_cells or not unweighted):
        feedback.warn("POPULATION is ignored: the fit has its own weights for the areas.")
    if posterior.cells is not None and has_cells:
        yield axis_cells(posterior, posterior.cells)
        return
    if population is None and "survey_population" in posterior.arrays:
        population = posterior.arrays["survey_population"]
        feedback.info(
            "No POPULATION is given, so areas count by their respondents' total weight, and those "
            "with no respondents do not count."
        )
    if not addable or (unweighted and population is None):
        raise InputError(
            f"This fit of '{posterior.model}' holds no population by which to add its areas up. "
            "Choose a field of the areas as POPULATION, or carry a survey fit to a population "
            "table with 'Carry prevalence to small areas'."
        )
    if len(addable) < len(posterior.quantities):
        others = (each.label for each in posterior.quantities if each not in addable)
        feedback.info(f"These have no totals, and are left out: {name_some(others)}.")
    for quantity in addable:
        yield area_cells(posterior, quantity, population, feedback)


def _sums(
    cells: Summands, members: sparse.csr_matrix, subgroup: np.ndarray, feedback: Feedback
) -> Iterator[tuple[Quantity, np.ndarray | None]]:
    """For each quantity, its totals and the draws of their cases."""
    chains, length = cells.quantities[0].draws.shape[:2]
    in_district = sparse.csc_matrix(members[:, cells.area])
    districts, kinds = in_district.shape[0], len(subgroup)
    if len(cells.quantities) * chains * length * districts * kinds > _MAX_VALUES:
        raise InputError(
            f"{districts - 1:,} districts are too many to add up for this fit in memory. Choose "
            "a GROUP_FIELD with fewer values, or select some of the areas at a time."
        )
    sums = np.zeros((len(cells.quantities), districts, chains * length, kinds))
    for draws, places, values in cells.blocks(feedback):
        part = sparse.csr_matrix(in_district[:, places])
        touched = np.flatnonzero(part.getnnz(axis=1))
        people = cells.people[places, None, :]
        for total, each in zip(sums, values):
            weighted = np.where(people > 0, np.moveaxis(each, 0, 1) * people, 0)
            added = part[touched] @ weighted.reshape(len(weighted), -1)
            total[touched, draws] += added.reshape(len(touched), -1, kinds)

    merge = np.eye(subgroup.max() + 1)[subgroup]  # (cells, subgroups)
    people = in_district @ cells.people
    size = people @ merge
    standardise = cells.standard is not None and merge.shape[1] < kinds
    with np.errstate(invalid="ignore", divide="ignore"):
        for quantity, total in zip(cells.quantities, sums):
            if standardise:
                # An age with no people has no rate: NaN, as in direct standardisation.
                value = (total / people[:, None] * cells.standard) @ merge
            else:
                value = total @ merge / size[:, None]
            value, cases = (
                np.moveaxis(x, 1, 0).reshape(chains, length, -1)
                for x in (value.astype(np.float32), total @ merge / quantity.per)
            )
            raw, status = _data_behind(quantity, cells, members)
            merged = dataclasses.replace(
                quantity,
                draws=value,
                raw=np.repeat(raw, merge.shape[1]),
                status=np.repeat(status, merge.shape[1]),
                exposure=size.ravel(),
                writes_cases=False,
                events=_events(quantity, members) if merge.shape[1] == 1 else None,
                pcheck=None,
                respondents=None,
                evidence=None,
                raw_spread=None,
            )
            yield merged, cases if cells.counts_cases else None


def _with_group_effects(
    total: Quantity,
    cases: np.ndarray | None,
    quantity: Quantity,
    members: sparse.csr_matrix,
    is_binomial: bool,
    seed: int,
) -> tuple[Quantity, np.ndarray | None]:
    """A district's subgroups all move with it. The whole map has its effect already."""
    if quantity.evidence is None:
        return total, cases
    shape, evidence = (*total.draws.shape[:2], members.shape[0], -1), members @ quantity.evidence
    evidence[members.getnnz(axis=1) == members.shape[1]] = 0
    logs = np.log(
        np.maximum((total.draws if cases is None else cases).reshape(shape).sum(3), 1e-300)
    )
    logs, shifts = logs.reshape(-1, shape[2]), np.zeros((shape[0] * shape[1], shape[2]))
    for number, some in enumerate((slice(-1), slice(-1, None))):
        score, information = evidence[some].T
        shifts[:, some] = group_shifts(logs[:, some], score, information, (seed, number))
    factors = np.repeat(np.exp(shifts).reshape(shape[:3]), total.draws.shape[2] // shape[2], axis=2)
    if is_binomial:
        factors = np.minimum(factors, total.per / total.draws.astype(float))
    moved = dataclasses.replace(total, draws=(total.draws * factors).astype(np.float32))
    return moved, None if cases is None else cases * factors


def _exact_interval(total: Quantity, level: float, is_binomial: bool) -> dict[str, np.ndarray]:
    """Of the unsmoothed value: Garwood's, or Clopper and Pearson's."""
    cases, size, tail = np.asarray(total.events), np.asarray(total.exposure), (1 - level) / 2
    with np.errstate(divide="ignore", invalid="ignore"):
        if is_binomial:
            low = size * betaincinv(cases, size - cases + 1, tail)
            high = size * np.where(cases < size, betaincinv(cases + 1, size - cases, 1 - tail), 1)
        else:
            low, high = gammaincinv(cases, tail), gammaincinv(cases + 1, 1 - tail)
        each = np.where(cases > 0, total.raw / cases, total.raw + total.per / size)
    return {"rawlo": each * np.where(cases > 0, low, 0), "rawhi": each * high}


def _events(quantity: Quantity, members: sparse.csr_matrix) -> np.ndarray | None:
    if quantity.events is None:
        return None
    counted = members @ np.isfinite(quantity.events) > 0
    return np.where(counted, members @ np.nan_to_num(quantity.events), np.nan)


def _data_behind(
    quantity: Quantity, cells: Summands, members: sparse.csr_matrix
) -> tuple[np.ndarray, np.ndarray]:
    """Each district's status, and its unsmoothed value where every one of its counts is known."""
    observed, censored = (members @ (quantity.status == x) > 0 for x in ("observed", "censored"))
    status = np.select([censored, observed], ["censored", "observed"], "predicted")
    if not cells.raw_adds_up:
        return np.full(len(status), np.nan), status
    people = cells.people[:, 0]
    counts = np.where(people > 0, quantity.raw * people, 0)
    return members @ counts / (members @ people), status
