"""A regression as people read it: each effect for a stated step, and what is left unexplained."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..latent.terms.regression import Regression
from ..posterior.chunks import by_chain
from ..posterior.posterior import UNEXPLAINED, Exhibit, Quantity
from ..posterior.summary import describe
from ..tables.design import Design

_DRAWS_FOR_SHARE = 500


@dataclass(frozen=True, eq=False)
class CovariateEffects:
    covariates: Design
    regression: Regression
    slopes: np.ndarray  # (columns of the design, draws)
    eta: np.ndarray  # (rows of the design, draws)
    measure: str  # such as "relative risk"
    unit: float = 1.0  # of eta

    def _explained(self, rows: slice, draws: slice = slice(None)) -> np.ndarray:
        design = self.regression.design[rows, 1:].astype(np.float32)
        return design @ self.slopes[:, draws].astype(np.float32)

    @cached_property
    def share(self) -> np.ndarray:
        """Draws of the covariates' share in the variance of eta (Gelman and others 2019)."""
        some = slice(None, None, max(1, self.eta.shape[1] // _DRAWS_FOR_SHARE))
        explained = self._explained(slice(None), some)
        own, rest = explained.var(axis=0), (self.eta[:, some] - explained).var(axis=0)
        return own / (own + rest)

    def table(self, parameters: Mapping[str, np.ndarray]) -> Exhibit:
        """A curve's slope differs from place to place, so it has no row."""
        rows, curved = [], [curve.name for curve in self.regression.curves.each]
        for name, values in zip(self.covariates.names, self.covariates.values.T):
            if name not in curved:
                step = usual_step(values)
                change = step * parameters[f"beta_{name}"].astype(float)[..., None]
                shown = describe(change if self.measure == "difference" else np.exp(change))
                rows.append((name, step, *shown.loc[0, ["med", "lo", "hi"]], np.mean(change > 0)))
        low, median, high = np.quantile(self.share, [0.025, 0.5, 0.975])
        return Exhibit(
            "effects",
            "The covariates' effects",
            f"The {self.measure} for each rise of one step, with its 95% interval. For a category, "
            f"that is against its field's first. Together the covariates explain {median:.0%} of "
            f"the variation on the map ({low:.0%} to {high:.0%}). An effect describes areas, and "
            "is no proof of a cause.",
            pd.DataFrame(rows, columns=["covariate", "step", "effect", "lo", "hi", "pabove"]),
            "intervals" if rows else None,
            "covariate",
            "effect",
        )

    def unexplained(self, rows: slice, status: np.ndarray, chains: int) -> Quantity:
        """Of one map's rows, around their mean."""
        rest = self.eta[rows] - self._explained(rows)
        rest = (rest - rest.mean(axis=0)) * np.float32(self.unit)
        is_ratio = self.measure != "difference"
        return Quantity(
            UNEXPLAINED,
            f"{self.measure.capitalize()} left unexplained",
            "ratio" if is_ratio else "effect",
            by_chain(np.exp(rest) if is_ratio else rest, chains),
            float(is_ratio),
            np.full(len(rest), np.nan),
            status,
        )


def usual_step(values: np.ndarray) -> float:
    """1 for a category, and otherwise the round number that is nearest to the sd."""
    if set(np.unique(values)) == {0, 1}:
        return 1.0
    sd = values.std(ddof=1)
    steps = np.array([1, 2, 5, 10]) * 10 ** np.floor(np.log10(sd))
    return float(f"{steps[np.abs(np.log(steps / sd)).argmin()]:.1g}")
