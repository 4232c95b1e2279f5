"""Sets the observed counts against the fitted ones, along the other fields of the layer."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ..errors import name_some
from .posterior import Findings, Posterior, Quantity
from .suffixes import ALIASES

CHECKED_MODELS = ("smooth_risk", "smooth_rate")  # whose covariates are fields of the layer
_FALSE_ALARMS = 0.01  # over all the fields
_MADE_FROM_COUNTS, _FILLED, _FEWEST_VALUES = 0.8, 0.8, 5


def missed_fields(fit: Posterior, table: pd.DataFrame) -> Findings:
    """A field is named, and never added, for many are made from the counts themselves."""
    numbers = table.select_dtypes("number").astype(float).reset_index(drop=True)
    is_usable = (numbers.notna().mean() >= _FILLED) & (numbers.nunique() >= _FEWEST_VALUES)
    is_result = [str(name).rpartition("_")[2] in ALIASES for name in numbers]
    numbers = numbers.loc[:, is_usable & ~np.array(is_result, bool) & np.isfinite(numbers).any()]
    named = [] if fit.quantities[0].evidence is None else _named(fit.quantities[0], numbers)
    text = (
        f"The counts rise or fall with {name_some(named)} more than the smooth map "
        "does, so areas that are extreme in such a field are smoothed too much. If it is a trait "
        "of the areas, and is not made from the counts, give it under COVARIATES. Heavy tails "
        "(MODEL=5) also smooth such areas less."
    )
    return Findings(assumptions=(text,) * bool(named))


def _named(quantity: Quantity, numbers: pd.DataFrame) -> list[str]:
    """By a score test, from the most telling."""
    score, information = np.asarray(quantity.evidence).T
    if numbers.empty or not information.sum() > 0:
        return []
    ranks, own = numbers.rank(), (quantity.raw, quantity.events, score)
    ties = [ranks.corrwith(pd.Series(x).rank()).abs() for x in own if x is not None]
    numbers = numbers.loc[:, ~(pd.concat(ties, axis=1).max(axis=1) > _MADE_FROM_COUNTS)]
    values = numbers.fillna(numbers.median()).to_numpy()
    values = values - information @ values / information.sum()
    # Smoothing takes up a share of each area's own noise, and less of a small area's.
    left = information * np.clip(1 - information * _log_variances(quantity), 0.02, 1)
    spread = np.sqrt(np.maximum(left @ values**2, score**2 @ values**2) + 1e-300)
    strength = pd.Series(np.abs(score @ values) / spread, numbers.columns, dtype=float)
    limit = -ndtri(_FALSE_ALARMS / 2 / max(len(strength), 1))
    return list(strength[strength > limit].sort_values(ascending=False).index)


def _log_variances(quantity: Quantity) -> np.ndarray:
    return np.log(np.maximum(quantity.draws[0, :250], 1e-30)).var(axis=0, dtype=float)
