"""How one map stands to its truth, beside the direct estimate."""

import numpy as np

from smallarea.core.graph.graph import Graph
from smallarea.tests.calibration.areas import grid_pairs


def grid(side):
    return Graph.from_pairs([f"a{n:03}" for n in range(side**2)], grid_pairs(side, side))


def hills(side, rng):
    """A smooth surface of unit sd that no model here would draw."""
    places = np.indices((side, side)).reshape(2, -1).T
    squares = ((places[:, None] - rng.uniform(0, side - 1, (6, 2))) ** 2).sum(axis=2)
    surface = np.exp(-squares / side) @ rng.normal(size=6)
    return (surface - surface.mean()) / surface.std()


def columns_of(summary, prefix=None):
    return next(x for x in summary.quantities if prefix in (None, x.quantity.prefix))


def score(summary, truth, *, prefix=None, direct=None, **more):
    """A flag is false unless the truth lies on its side of the threshold. NaN is no truth."""
    result = columns_of(summary, prefix)
    columns, known = result.columns, np.isfinite(truth)
    direct = columns["raw"] if direct is None else direct
    high, low = (columns["flag"] == flag for flag in ("high", "low"))
    false = (high & (truth <= result.threshold)) | (low & (truth >= result.threshold))
    if np.ptp(truth[known]) < 1e-9:
        false, more = high | low, {"flat_flagged": np.mean(high | low), **more}
    scored = known & np.isfinite(direct)
    scored = scored if scored.any() else known
    covered = ((columns["lo"] <= truth) & (truth <= columns["hi"]))[known]
    ranked, tenth = covered[np.argsort(truth[known], kind="stable")], max(1, len(covered) // 10)
    record = {
        "coverage": covered.mean(),
        "lowest_tenth": ranked[:tenth].mean(),
        "highest_tenth": ranked[-tenth:].mean(),
        "flags": (high | low).sum(),
        "false_flags": false[known].mean(),
        "width": columns["range"][known].mean(),
        "error": np.sqrt(np.mean((columns["med"] - truth)[scored] ** 2)),
        "direct_error": np.sqrt(np.mean((direct - truth)[scored] ** 2)),
        **verdict_of(summary),
        **more,
    }
    return {name: float(value) for name, value in record.items()}


def as_second(name, record):
    """The figures by which a fit's other map is judged."""
    return {f"{name}_{x}": record[x] for x in ("coverage", "flat_flagged") if x in record}


def verdict_of(summary):
    verdict = summary.verdict
    return {
        "warned": float(bool(verdict.cautions or verdict.failures)),
        "stopped": float(bool(verdict.failures)),
        "not_ok": float(verdict.trust != "ok"),
    }


def says(summary, words):
    return any(words in doubt for doubt in summary.verdict.doubts)
