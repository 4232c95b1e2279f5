"""The joint model's settings. Only the standard library is imported, for the dialog's sake."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

from ...choices import Parts, Priors, Standard, chosen, read_choices
from ...latent.defaults import COEFFICIENT_SD, INTERCEPT_SD
from ...surveys.fields import WeightScaling

LOADING_SD = 1.0


class Variant(IntEnum):
    """What stands beside the spatial factors."""

    FULL = 0
    AGE_AND_AREA = 1
    AGE = 2

    @property
    def title(self) -> str:
        words = ("age, area covariates and person factors", "age and area covariates", "age")
        return f"Model {3 - self}: {words[self]}"


@dataclass(frozen=True)
class JointModel:
    """A category is given by its name or its prefix."""

    terms: Variant = Variant.FULL
    reference: str = ""  # empty: the most common category
    anchor: str = ""  # whose loading the others are divided by; empty: the first that has one
    merge: str = ""  # such as "p2+p4; p5+p6"
    standard: Standard | None = None  # None: the survey's own weighted ages
    scaling: WeightScaling = WeightScaling.KISH_BY_AREA
    priors: Priors = Priors.WEAKLY_INFORMATIVE
    parts: Parts = Parts.OWN_LEVEL
    compare: bool = False  # also fit the simpler models, for the table of fit
    intercept_sd: float = INTERCEPT_SD
    coefficient_sd: float = COEFFICIENT_SD
    own_effects: bool = True  # False is the paper's model
    curves: tuple[str, ...] = ()  # the area covariates that may bend

    def __post_init__(self) -> None:
        read_choices(self)
        if self.standard is not None:
            object.__setattr__(self, "standard", chosen(Standard, self.standard, "STANDARD"))
