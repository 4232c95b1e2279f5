"""Mean deviance, DIC, WAIC and PSIS-LOO, from log likelihoods given a block at a time."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from ..feedback import LOGGED, Feedback
from ..graph.graph import Graph
from .chunks import column_blocks, in_threads, row_blocks
from .posterior import Criteria
from .psis import HIGH_PARETO_K, leave_one_out

# Where weight x |log likelihood - its mean| stays below this in every draw, four moments give
# the log of the mean likelihood to within 0.25^5 / 5! < 1e-5, and in practice far closer.
_SERIES_LIMIT = 0.25


@dataclass(frozen=True, eq=False)
class Pointwise:
    """The unweighted log likelihood of some observations.

    Survey respondents who share a cell and an outcome share a column: `column` gives each
    respondent's, and `weight` multiplies the respondent's log likelihood.
    """

    log_lik: np.ndarray  # (chains, draws, columns)
    at_mean: np.ndarray  # (columns,) at the posterior mean of the fitted value
    saturated: np.ndarray | None = None  # (columns,) under the saturated model; None is zero
    column: np.ndarray | None = None  # (respondents,)
    weight: np.ndarray | None = None  # (respondents,)

    @property
    def is_weighted(self) -> bool:
        return self.column is not None or self.weight is not None


def fit_criteria(
    chunks: Iterable[Pointwise],
    *,
    loo: bool = True,
    moran: float = math.nan,
    feedback: Feedback = LOGGED,
) -> Criteria:
    """Weighted chunks have no leave-one-out, and their respondents' terms are not kept."""
    weighted = False

    def checked() -> Iterator[Pointwise]:
        nonlocal weighted
        for chunk in chunks:
            feedback.step()
            weighted = weighted or chunk.is_weighted
            yield chunk

    pieces = list(
        in_threads(
            lambda x: _respondent_terms(x) if x.is_weighted else _observation_terms(x, loo),
            checked(),
        )
    )
    if not pieces:
        nan = math.nan
        return Criteria(nan, nan, nan, nan, nan, nan, moran=moran)
    shared = [name for name in pieces[0] if all(name in piece for piece in pieces)]
    terms = {name: np.concatenate([piece[name] for piece in pieces]) for name in shared}
    total = {name: float(values.sum()) for name, values in terms.items()}
    pointwise = {
        "dic": -2 * (2 * terms["mean"] - terms["at_mean"]),
        "waic": -2 * (terms["lppd"] - terms["variance"]),
        "p_waic": terms["variance"],
    }
    has_loo = "loo" in terms and len(terms["loo"]) > 0
    if has_loo:
        pointwise.update(looic=-2 * terms["loo"], pareto_k=terms["pareto_k"])
    return Criteria(
        mean_deviance=-2 * (total["mean"] - total["saturated"]),
        saturated=-2 * total["saturated"],
        dic=float(pointwise["dic"].sum()),
        p_dic=2 * (total["at_mean"] - total["mean"]),
        waic=float(pointwise["waic"].sum()),
        p_waic=total["variance"],
        looic=-2 * total["loo"] if has_loo else math.nan,
        p_loo=total["lppd"] - total["loo"] if has_loo else math.nan,
        high_pareto_share=(
            float(np.mean(terms["pareto_k"] > HIGH_PARETO_K)) if has_loo else math.nan
        ),
        moran=moran,
        pointwise={} if weighted else pointwise,
    )


def morans_i(graph: Graph, residuals: np.ndarray) -> float:
    """Moran's I under the graph's weights, over the areas whose residual is not NaN."""
    known = np.isfinite(residuals)
    linked = known[graph.edges].all(axis=1)
    if not linked.any():
        return math.nan
    centred = np.where(known, residuals - residuals[known].mean(), 0)
    variance = (centred**2).sum() / known.sum()
    if variance == 0:
        return math.nan
    products = centred[graph.edges[linked]].prod(axis=1)
    return float(np.average(products, weights=graph.weights[linked]) / variance)


def _given_terms(chunk: Pointwise) -> dict[str, np.ndarray]:
    at_mean = np.asarray(chunk.at_mean, dtype=float)
    saturated = np.zeros_like(at_mean) if chunk.saturated is None else chunk.saturated
    return {"at_mean": at_mean, "saturated": np.asarray(saturated, dtype=float)}


def _observation_terms(chunk: Pointwise, loo: bool) -> dict[str, np.ndarray]:
    names = ("mean", "variance", "lppd", *(("loo", "pareto_k") if loo else ()))
    terms = {name: np.empty(chunk.log_lik.shape[2]) for name in names}
    for block, rows in row_blocks(chunk.log_lik, LOGGED):
        values = rows.reshape(len(rows), -1).astype(float, copy=False)
        if loo:
            terms["loo"][block], terms["pareto_k"][block] = leave_one_out(values)
        terms["mean"][block] = mean = values.mean(axis=1)
        values -= mean[:, None]
        terms["variance"][block] = _dot(values, values) / max(1, values.shape[1] - 1)
        terms["lppd"][block] = mean + _log_mean_exp(values)
    return {**terms, **_given_terms(chunk)}


def _respondent_terms(chunk: Pointwise) -> dict[str, np.ndarray]:
    chains, length, columns = chunk.log_lik.shape
    size = chains * length
    column = np.arange(columns) if chunk.column is None else np.asarray(chunk.column)
    weight = np.ones(len(column)) if chunk.weight is None else np.asarray(chunk.weight, float)
    mean, variance, gain = np.empty((3, len(column)))
    by_column = np.argsort(column, kind="stable")
    starts = np.searchsorted(column[by_column], np.arange(columns + 1))
    for block, rows in row_blocks(chunk.log_lik, LOGGED):
        people = by_column[starts[block.start] : starts[block.stop]]
        row, w = column[people] - block.start, weight[people]
        values = rows.reshape(len(rows), size)
        centre = values.mean(axis=1, dtype=float)
        values -= centre[:, None].astype(values.dtype)
        squares = values * values
        m2, m3, m4 = (
            _dot(*pair)[row].astype(float) / size
            for pair in ((values, values), (squares, values), (squares, squares))
        )
        mean[people] = w * centre[row]
        variance[people] = w**2 * m2 * size / max(1, size - 1)
        gain[people] = np.log1p(w**2 * m2 / 2 + w**3 * m3 / 6 + w**4 * m4 / 24)
        wide = np.flatnonzero(w * np.sqrt(squares.max(axis=1))[row] > _SERIES_LIMIT)
        for part in column_blocks(len(wide), size):
            some = wide[part]
            scaled = values[row[some]] * w[some, None].astype(values.dtype)
            gain[people[some]] = _log_mean_exp(scaled)
    given = {name: weight * values[column] for name, values in _given_terms(chunk).items()}
    return {"mean": mean, "variance": variance, "lppd": mean + gain, **given}


def _dot(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return np.einsum("rd,rd->r", left, right)


def _log_mean_exp(rows: np.ndarray) -> np.ndarray:
    """Overwrites `rows`."""
    top = rows.max(axis=1)
    rows -= top[:, None]
    return top + np.log(np.exp(rows, out=rows).mean(axis=1).astype(float))
