"""With the default model: how often a flag is false, and how much smoothing cuts the error."""

import numpy as np
import pandas as pd
from scipy import stats

from smallarea.core.graph.graph import Graph
from smallarea.core.models.area.model import smooth_risk
from smallarea.core.posterior.summary import summarize
from smallarea.core.tables.counts import Counts
from smallarea.tests.calibration.areas import grid_pairs

SIDE = 10
PATTERNS = ("flat", "hills", "scattered")


def true_risks(pattern, rng):
    """None is drawn from the model that is fitted."""
    if pattern == "flat":
        return np.ones(SIDE**2)
    if pattern == "scattered":
        return rng.gamma(16, 1 / 16, SIDE**2)
    places = np.indices((SIDE, SIDE)).reshape(2, -1).T
    squares = ((places[:, None] - rng.uniform(0, SIDE - 1, (2, 2))) ** 2).sum(axis=2)
    return np.exp(np.exp(-squares / 8) @ [np.log(2), -np.log(2)])


def empirical_bayes(cases, expected, pool):
    """Marshall's (1991) estimator. Each row of `pool` marks the areas that one is shrunk to."""
    raw, total = cases / expected, pool @ expected
    mean = pool @ cases / total
    spread = (pool * expected * (raw - mean[:, None]) ** 2).sum(axis=1) / total
    variance = np.maximum(spread - mean * pool.sum(axis=1) / total, 0)
    return mean + (raw - mean) * variance / np.maximum(variance + mean / expected, 1e-12)


def one_map(rng, sampling, pattern, method):
    graph = Graph.from_pairs([f"a{n:02}" for n in range(SIDE**2)], grid_pairs(SIDE, SIDE))
    expected, risk = rng.lognormal(np.log(8), 0.8, graph.size), true_risks(pattern, rng)
    cases = rng.poisson(expected * risk).astype(float)
    fit = smooth_risk(
        graph, Counts.exact(cases), expected=expected, method=method, sampling=sampling
    )
    columns = summarize(fit).quantities[0].columns
    estimates = {
        "raw": cases / expected,
        "global_eb": empirical_bayes(cases, expected, np.ones((graph.size,) * 2)),
        "local_eb": empirical_bayes(
            cases, expected, graph.adjacency().toarray() + np.eye(graph.size)
        ),
        "smoothed": columns["med"],
    }
    tails = stats.poisson.sf(cases - 1, expected), stats.poisson.cdf(cases, expected)
    flags = {
        "model": (columns["flag"] == "high", columns["flag"] == "low"),
        "exact_test": tuple(tail <= 0.05 for tail in tails),
    }
    record = {f"rmse_{name}": np.mean((value - risk) ** 2) for name, value in estimates.items()}
    for name, (high, low) in flags.items():
        false = (high & (risk <= 1)) | (low & (risk >= 1))
        record[f"flagged_{name}"] = np.mean(high | low)
        record[f"false_{name}"], record[f"any_false_{name}"] = false.mean(), false.any()
    return {name: float(value) for name, value in record.items()}


def summary(records):
    """The records hold mean squares; the root is taken over all maps."""
    means = pd.DataFrame(records).mean()
    return means.where(~means.index.str.startswith("rmse"), np.sqrt(means))
