"""Simulated maps of each kind that has counts, with risks that no model here would draw."""

from dataclasses import dataclass

import numpy as np

from smallarea.core.choices import Method
from smallarea.core.models.adjusted_rate import smooth_adjusted_rate
from smallarea.core.models.area.model import smooth_risk
from smallarea.core.posterior.summary import summarize
from smallarea.core.tables.cases.age_counts import AgeCounts
from smallarea.core.tables.counts import Counts
from smallarea.tests.stress.scoring import grid, hills
from smallarea.tests.support.cell_sets import CellSet
from smallarea.tests.support.feedback import RecordedFeedback

# Each level's name, and its share of the typical count.
KINDS = {
    "areas": {"cases": 1.0},
    "periods": {str(2015 + k): 0.85 + 0.06 * k for k in range(6)},
    "ages": {"0-24": 0.1, "25-44": 0.4, "45-64": 1.2, "65+": 2.3},
    "outcomes": {"rare": 0.3, "usual": 1.0, "common": 2.0},
}
STANDARD = {"0-24": 35, "25-44": 30, "45-64": 22, "65+": 13}


@dataclass(frozen=True)
class Simulated:
    """Arrays are (levels, areas)."""

    kind: str
    graph: object
    expected: np.ndarray
    risk: np.ndarray
    counts: np.ndarray

    @property
    def people(self):
        return np.tile(1e4 * self.expected.mean(axis=0), (len(self.counts), 1))

    def fit(self, **given):
        given = {"method": Method.FAST, **given}
        levels, counts = tuple(KINDS[self.kind]), Counts.exact(self.counts.ravel(), "cases")
        if self.kind == "areas":
            given.update(expected=self.expected[0], feedback=RecordedFeedback())
            return smooth_risk(self.graph, counts, **given)
        if self.kind == "ages":
            age, area = np.indices(self.counts.shape).reshape(2, -1)
            rows = AgeCounts(levels, area, age, counts, self.people.ravel())
            return smooth_adjusted_rate(
                self.graph, rows, STANDARD, feedback=RecordedFeedback(), **given
            )
        cells = CellSet(self.graph, levels, self.counts, self.expected, {})
        return (cells.over_time if self.kind == "periods" else cells.as_outcomes)(**given)

    def score(self, posterior):
        """The coverage of the mapped intervals, the share flagged, and the level over the truth."""
        summary, truth = summarize(posterior, feedback=RecordedFeedback()), self.risk.ravel()
        results = summary.periods[:1] or summary.quantities[: len(self.risk)]
        if self.kind == "ages":
            shares = np.array(list(STANDARD.values())) / 100
            truth = 1e5 * shares @ (self.risk * self.expected / self.people)
        low, mean, high, flag = (
            np.concatenate([each.columns[x] for each in results])
            for x in ("lo", "mean", "hi", "flag")
        )
        return {
            "covered": np.mean((low <= truth) & (truth <= high)),
            "flagged": np.mean(flag != "none"),
            "level": mean.mean() / truth.mean(),
        }


def simulated(kind, rng, typical=4.0, spread=0.3, side=10):
    """`spread` is the sd of the log risks."""
    shares = np.array(list(KINDS[kind].values()))
    expected = typical * np.outer(shares, rng.lognormal(0, 0.7, side**2))
    own = np.array([hills(side, rng) for _ in shares])
    effects = 0.8 * hills(side, rng) + 0.45 * rng.uniform(-1.73, 1.73, side**2) + 0.4 * own
    risk = np.exp(spread * effects)
    risk /= (risk * expected).sum() / expected.sum()
    return Simulated(kind, grid(side), expected, risk, rng.poisson(expected * risk).astype(float))
