"""Which fields of a survey play which role, and the choices that survey models share.

Only the standard library is imported, so dialogs can be built where numpy is missing.
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

DEFAULT_AGE_BREAKS = "18;25;30;35;40;45;50;55;60;65;70;75"


class WeightScaling(IntEnum):
    KISH_BY_AREA = 0
    MEAN_ONE = 1
    KISH_UNDIVIDED = 2


@dataclass(frozen=True)
class SurveyFields:
    """An empty name leaves the role empty. Lists typed as text are separated by `;`."""

    outcomes: tuple[str, ...] = ()  # a case answered yes to any of them
    case_values: str = "1"  # such as "1;2", "30..99" or "BMI=4;DIABETES=1"
    noncase_values: str = "0"
    weight: str = ""
    area: str = ""
    age: str = ""
    age_breaks: str = DEFAULT_AGE_BREAKS  # where years are cut; bands and their codes are kept
    categories: tuple[str, ...] = ()  # groups, factors and every other field read as levels
    recode: str = ""  # such as "EDUCATION: 9=missing; RACE: 3,4,5=Other"
    stratum: str = ""
    psu: str = ""  # the cluster that was drawn; its numbers may restart in each stratum
