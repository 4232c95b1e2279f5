"""The settings of the models with a second axis. Only the standard library is used."""

from __future__ import annotations

from dataclasses import dataclass

from ...choices import Interaction, RelativeTo, Season
from ..area.settings import AreaModel

MOST_OUTCOMES, MOST_FORECASTS = 8, 52


@dataclass(frozen=True)
class TimeModel(AreaModel):
    """`prior_sd` is also that of the change's sd and of the trend's."""

    interaction: Interaction = Interaction.AUTOREGRESSIVE
    relative_to: RelativeTo = RelativeTo.EXPECTED
    forecast: int = 0  # periods
    from_start: bool = False  # CARBayesST's ST.CARar: no lasting map, and no common trend
    season: Season = Season.AUTOMATIC


@dataclass(frozen=True)
class OutcomesModel(AreaModel):
    """`wishart` puts that prior on the precision: (its matrix's diagonal, degrees of freedom)."""

    wishart: tuple[float, float] | None = None
