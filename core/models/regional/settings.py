"""The variants of the model. The numbers are public. Only the standard library is imported."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

from ...choices import Parts, Priors, read_choices
from ...latent.defaults import COEFFICIENT_SD
from ...surveys.fields import WeightScaling


class Variant(IntEnum):
    BY_GROUP = 0  # the paper's model 3
    SHARED = 1  # model 2
    NONE = 2  # model 1


class Link(IntEnum):
    LOG = 0
    LOGIT = 1


class FieldKind(IntEnum):
    AUTOMATIC = 0
    ADAPTIVE_LEROUX = 1
    LEROUX = 2
    BYM2 = 3


@dataclass(frozen=True)
class RegionalModel:
    geography: Variant = Variant.BY_GROUP
    link: Link = Link.LOG
    field: FieldKind = FieldKind.AUTOMATIC
    priors: Priors = Priors.WEAKLY_INFORMATIVE
    parts: Parts = Parts.OWN_LEVEL  # matters to BYM2 alone
    scaling: WeightScaling = WeightScaling.KISH_BY_AREA
    group: str = ""  # the survey's fields in each role; age is in SurveyFields
    factors: tuple[str, ...] = ()
    split: str = ""
    intercept_prior: tuple[float, float] | None = None  # mean and sd, in place of the default
    coefficient_sd: float = COEFFICIENT_SD
    prior_effects: tuple[tuple[str, float, float], ...] = ()  # a term, its mean and its sd
    curves: tuple[str, ...] = ()  # the area covariates that may bend

    def __post_init__(self) -> None:
        read_choices(self)

    @property
    def measure(self) -> str:
        """What the exponential of an effect is."""
        return "relative risk" if self.link == Link.LOG else "odds ratio"
