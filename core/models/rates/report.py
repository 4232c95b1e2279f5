"""What is checked of the areas' cases in each period, and the tables by group and by age."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...engines.laplace.cavity import Cavity
from ...errors import name_some
from ...feedback import Feedback
from ...graph.graph import Graph
from ...latent.likelihoods.counts import CountLikelihood
from ...posterior.cell_rates import CellRates, Effects
from ...posterior.posterior import Exhibit, Findings, Posterior
from ...posterior.predictive import check_arrays
from ...posterior.public import moved_estimates, packed, public_fit
from ...posterior.summary import describe
from ...tables.cases.dated_rows import cell_names
from ...tables.counts import Counts
from ..surprise import judge_counts, surprise
from .data import RateCells


class Checked(NamedTuple):
    pcheck: np.ndarray  # (areas, periods)
    findings: Findings
    arrays: dict[str, np.ndarray]
    residuals: np.ndarray


def totals_of(cells: RateCells, exposure: np.ndarray) -> CountLikelihood:
    """Each area's cases in each period, period after period. `exposure` is (areas, periods)."""
    least, most = (
        np.bincount(cells.cell, x).reshape(cells.shape) for x in cells.likelihood.ranges()
    )
    least, most = (x.sum(axis=(2, 3)).T.ravel() for x in (least, most))
    least, most = (np.where(least < most, end.round(), end) for end in (least, most))
    return CountLikelihood(Counts.between(least, most), exposure.T.ravel(), binomial=False)


def check_totals(cells: RateCells, some: Effects) -> Checked:
    """From `some` of the draws."""
    cases, ids, periods = some.cases(cells.counted), cells.graph.ids, cells.rows.periods
    fitted = cases.mean(axis=2, dtype=float)
    likelihood, ones = totals_of(cells, fitted), np.ones(fitted.size)
    # The total's own data are taken out of its posterior, as if that were normal in the log.
    variance = np.maximum(np.log(np.maximum(cases, 1e-30)).var(axis=2).T.ravel(), 1e-12)
    _, score, curvature = likelihood.slope(0 * ones)
    precision = np.maximum(1 / variance - curvature, 0.02 / variance)
    found = surprise(likelihood, [Cavity(1.0, -variance / 2 - score / precision, precision**-0.5)])
    names, units = (cell_names(ids, periods.labels), "cells") if periods else (ids, "areas")
    findings = judge_counts(names, found, likelihood, ones, units, has_heavy_tails=None)
    observed = np.where(likelihood.exact, likelihood.counts, np.nan).reshape(-1, len(ids))
    arrays = check_arrays(observed, np.random.default_rng(1).poisson(cases.T))
    labels = [f"Cases in {x}" for x in periods.labels] if periods else ["Cases"]
    due = np.maximum(fitted.sum(axis=1), 1e-300)
    return Checked(
        found.tail.reshape(-1, len(ids)).T,
        findings,
        {**arrays, "check_labels": np.array(labels)},
        (observed.sum(axis=0) - due) / np.sqrt(due),
    )


def gaps(graph: Graph, incomplete: np.ndarray) -> Findings:
    named = name_some(graph.ids[i] for i in np.flatnonzero(incomplete))
    text = (
        f"{incomplete.sum():,} areas have no count at some ages ({named}), and are marked as not "
        "reliable. If the table omits zeros or small counts, all rates are too high: give everyone "
        "as POPULATION_TABLE, and say what is omitted with OMITTED_MEANS."
    )
    return Findings(cautions=(text,) * bool(incomplete.any()))


def by_group(rates: CellRates, periods: tuple[str, ...]) -> tuple[Exhibit, ...]:
    if not rates.groups:
        return ()
    label, draws = rates.measures[0].label, rates.whole[1:, 0]
    table = describe(draws.reshape(1, -1, draws.shape[2]).swapaxes(1, 2))[["med", "lo", "hi"]]
    naming = pd.MultiIndex.from_product([rates.groups, periods or [""]], names=["Group", "Period"])
    table = naming.to_frame(index=False).join(table.rename(columns={"med": label}))
    words = "groups", "The whole map by group", "The median and its 95% interval."
    if periods:
        return (Exhibit(*words, table, "lines", "Period", label, "Group"),)
    return (Exhibit(*words, table.drop(columns="Period"), "intervals", "Group", label),)


def age_table(
    fit: Posterior, id_field: str, prefix: str, level: float, feedback: Feedback
) -> pd.DataFrame:
    """A row for each area, group and age, in the last period."""

    def described(rates: CellRates) -> pd.DataFrame:
        per, pieces = max(each.per for each in rates.measures), []
        for area in range(fit.graph.size):
            feedback.step()
            draws = per * rates.effects.at(-1, slice(area, area + 1))[:, 0].T
            pieces.append(describe(draws.reshape(1, len(draws), -1), level))
        people, least, most = (x[:, -1].ravel() for x in (rates.people, rates.least, rates.most))
        found = pd.concat(pieces, ignore_index=True).eval("range = hi - lo")
        is_known = np.isfinite(least) & (people > 0)
        return found.assign(
            raw=per * least / np.where(is_known & (least == most), people, np.nan),
            status=np.select([~is_known, least == most], ["predicted", "observed"], "censored"),
            events=np.where(is_known, least, np.nan),
            people=people,
        )

    own, public = (x and CellRates.of(x) for x in (fit, public_fit(fit, feedback)))
    axes = [x for x in fit.axes if x.role != "period"]
    naming = pd.MultiIndex.from_product(
        [fit.graph.ids, *(x.levels for x in axes)], names=[id_field, *(x.field for x in axes)]
    )
    found = described(own) if own else pd.DataFrame()
    moved = moved_estimates(found, described(public)) if public else {}
    found["public"] = packed(fit, len(found), moved, list(naming.names), True)
    return naming.to_frame(index=False).join(found.add_prefix(f"{prefix}_"))
