"""How far apart two fits of the same risks are."""

from typing import NamedTuple

import numpy as np


class Gaps(NamedTuple):
    """Root mean squares over areas. The first three are in posterior sds."""

    median: float
    lower: float
    upper: float
    exceedance: float

    @property
    def are_small(self):
        ends = max(self.lower, self.upper)
        return self.median <= 0.07 and ends <= 0.18 and self.exceedance <= 0.025


def summary(draws, threshold=1.0):
    """Rows of medians, lower ends, upper ends, exceedance probabilities and sds."""
    quantiles = np.quantile(draws, [0.5, 0.025, 0.975], axis=(0, 1))
    return np.vstack([quantiles, (draws > threshold).mean(axis=(0, 1)), draws.std(axis=(0, 1))])


def gaps_between(found, reference):
    differences = found[:4] - reference[:4]
    differences[:3] /= reference[4]
    return Gaps(*np.sqrt(np.mean(differences**2, axis=1)))


def gaps(draws, reference, threshold=1.0):
    return gaps_between(summary(draws, threshold), summary(reference, threshold))


def summaries(fit):
    """Of each result that a fit maps, and of its cells. A large one is thinned."""
    found = [
        summary(x.draws[:, :, :: 1 + x.draws.shape[2] // 2000], x.threshold) for x in fit.quantities
    ]
    if fit.cells is not None:
        every = 1 + fit.graph.size * fit.cells.people.shape[1] // 4000
        cells = fit.cells.of(np.arange(0, fit.graph.size, every)).swapaxes(0, 1)
        found.append(summary(cells.reshape(1, len(cells), -1), fit.quantities[0].threshold))
    return found


def widest_gaps(found, reference):
    return Gaps(*np.max([gaps_between(*pair) for pair in zip(found, reference)], axis=0))
