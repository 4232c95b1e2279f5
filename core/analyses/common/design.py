"""The sampling design of a survey, and the interval of a direct estimate."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .call import Call
from .form import Form

if TYPE_CHECKING:
    from ...surveys.design import SurveyDesign
    from ...surveys.respondents import Survey


def declare_units(form: Form, *, stratum_advanced: bool = False) -> None:
    """STRATUM and PSU."""
    form.field(
        "STRATUM",
        "Sampling stratum",
        "SURVEY",
        optional=True,
        advanced=stratum_advanced,
        help="In BRFSS, _STSTR.",
    )
    form.field(
        "PSU",
        "Primary sampling unit",
        "SURVEY",
        optional=True,
        help="The cluster that was drawn, such as a school. Its numbers may restart in each "
        "stratum. Leave it empty if respondents were drawn one by one.",
    )


def declare_design(form: Form) -> None:
    declare_units(form)
    form.choice(
        "INTERVAL",
        "Direct interval",
        ["Logit: stays between 0 and 1", "Wald: estimate plus or minus t standard errors"],
        advanced=True,
    )
    form.number("LEVEL", "Level of the intervals", 0.95, advanced=True)


def read_design(call: Call, survey: Survey) -> SurveyDesign:
    from ...surveys import design

    if not survey.fields.weight:
        call.feedback.warn("There is no WEIGHT, so every respondent counts as one person.")
    return design.read_design(survey, survey.fields.stratum, survey.fields.psu, call.feedback)
