"""The choices of the group models. Only the standard library is imported, for the dialogs."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

from ...choices import AgeModel, Parts, Priors, chosen, read_choices
from ...errors import InputError
from ...latent.defaults import INTERCEPT_SD
from ..area.settings import AreaModel

# Each covariance has M (M + 1) / 2 parameters, which few data sets inform beyond this.
AGE_STEP_SD = 2.5  # of the log rate from one band to the next, which is tenfold where they are wide
MOST_GROUPS = 48

# A term, its weight on each group's intercept, and the mean and sd of its normal prior.
Contrast = tuple[str, tuple[float, ...], float, float]


class Variant(IntEnum):
    MULTIVARIATE_CAR = 0
    NO_CAR = 1
    GLMM = 2


@dataclass(frozen=True)
class GroupModel:
    variant: Variant = Variant.MULTIVARIATE_CAR
    priors: Priors = Priors.WEAKLY_INFORMATIVE
    parts: Parts = Parts.OWN_LEVEL
    # The weakly informative prior of each group's intercept. None centres it on the overall level.
    alpha_mean: float | None = None
    alpha_sd: float = INTERCEPT_SD
    contrasts: tuple[Contrast, ...] = ()
    unseen: tuple[int, ...] = ()  # ages whose intercepts are tied to those of the next ages

    def __post_init__(self) -> None:
        read_choices(self)

    @property
    def spatial(self) -> bool:
        return self.variant == Variant.MULTIVARIATE_CAR

    @property
    def published(self) -> bool:
        return self.priors == Priors.AS_PUBLISHED


def age_model(model: AgeModel, priors: Priors, parts: Parts) -> GroupModel | AreaModel:
    """The settings that MODEL and PRIORS of an age-adjusted rate stand for."""
    model = chosen(AgeModel, model, "MODEL")
    if model != AgeModel.AGE_SMOOTH:
        return GroupModel(Variant(model), priors, parts)
    if chosen(Priors, priors, "PRIORS") == Priors.AS_PUBLISHED:
        raise InputError("Baskin's PRIORS are for the first two choices of MODEL.")
    return AreaModel(parts=parts)
