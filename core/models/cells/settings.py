"""The settings of the models with a second axis. Only the standard library is used."""

from __future__ import annotations

from dataclasses import dataclass

from ...choices import NORMAL_SMOOTHERS, Interaction, RelativeTo, Season
from ...errors import InputError
from ..area.settings import AreaModel

MOST_OUTCOMES, MOST_FORECASTS = 8, 52


@dataclass(frozen=True)
class _NormalModel(AreaModel):
    def __post_init__(self) -> None:
        super().__post_init__()
        if self.smoother not in NORMAL_SMOOTHERS:
            raise InputError("Heavy tails are for one map at a time. Choose another MODEL.")


@dataclass(frozen=True)
class TimeModel(_NormalModel):
    """`prior_sd` is also that of the change's sd and of the trend's."""

    interaction: Interaction = Interaction.AUTOREGRESSIVE
    relative_to: RelativeTo = RelativeTo.EXPECTED
    forecast: int = 0  # periods
    from_start: bool = False  # CARBayesST's ST.CARar: no lasting map, and no common trend
    season: Season = Season.AUTOMATIC


@dataclass(frozen=True)
class OutcomesModel(_NormalModel):
    """`wishart` puts that prior on the precision: (its matrix's diagonal, degrees of freedom)."""

    wishart: tuple[float, float] | None = None
