"""Several Poisson counts that share one rate, such as a cell's exact count and a withheld one."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...tables.counts import Counts
from .counts import CountLikelihood
from .observations import Slope


class PooledCounts(CountLikelihood):
    """Both engines fit the very counts. Guesses see each cell's sum, as a range."""

    def __init__(self, rows: CountLikelihood, cell: np.ndarray, cells: int) -> None:
        self._rows, self._cell, self._cells = rows, cell, cells
        least, most = map(self._by_cell, rows.ranges())
        super().__init__(Counts.between(least, most), self._by_cell(rows.exposure), binomial=False)

    def _by_cell(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self._cell, values, self._cells)

    def slope(self, eta: np.ndarray, variance: np.ndarray | None = None) -> Slope:
        spread = None if variance is None else variance[self._cell]
        value, gradient, curvature = self._rows.slope(eta[self._cell], spread)
        return Slope(value, self._by_cell(gradient), self._by_cell(curvature))

    def pointwise(self, areas: np.ndarray, eta: np.ndarray) -> np.ndarray:
        place = np.full(self._cells, -1)
        place[areas] = np.arange(len(areas))
        rows, found = np.flatnonzero(place[self._cell] >= 0), np.zeros(eta.shape)
        at = place[self._cell[rows]]
        np.add.at(found, at, self._rows.pointwise(rows, eta[at]))
        return found

    def stan_data(self, order: np.ndarray) -> dict[str, Any]:
        rows = self._rows
        return {
            **rows.stan_data(np.arange(len(self._cell))),
            "y": self._by_cell(rows.counts)[order],
            "exposure": self.exposure[order],
            "censored": np.argsort(order)[self._cell[rows.censored]] + 1,
        }
