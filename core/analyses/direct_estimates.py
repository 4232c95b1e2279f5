"""Direct estimates: what the survey alone says, with errors from its design."""

from __future__ import annotations

from typing import Any

from .common import design, survey
from .common.analysis import Analysis, Group
from .common.call import Call
from .common.form import Form


class DirectEstimates(Analysis):
    ID = "direct_estimates"
    TITLE = "Direct survey estimates"
    GROUP = Group.SURVEYS
    TAGS = "survey,design-based,weighted,prevalence,domain,taylor,strata,psu,brfss"
    POSITIONAL = "SURVEY"
    HELP = f"""
Gives the weighted prevalence in each area or group from its own respondents alone, with no model.
These are the figures of R's survey package, SAS and Stata. They are right on average but noisy
where respondents are few, and are what a model is checked against.

<b>What to enter.</b> Choose the survey, its <i>outcome</i>, <i>weight</i>, <i>stratum</i> and
<i>sampling unit</i>, and the fields to divide it by. Give the whole survey, and narrow it with the
filter here: errors are wrong if respondents are removed beforehand.

<b>Reading the table.</b> <i>estimate</i> is a proportion, with its standard error <i>se</i> and its
interval from <i>lo</i> to <i>hi</i>. <i>n</i> counts respondents, and <i>n_eff</i> is the size of a
simple random sample that would be as precise, at most <i>n</i>. <i>df</i> is the interval's degrees
of freedom. <i>total</i> is the weighted number of cases, with
<i>total_se</i>, out of <i>people</i>.

{survey.SURVEY_HELP}"""

    def declare(self, form: Form) -> None:
        survey.declare_survey(form, area=False)
        design.declare_design(form)
        form.field(
            "DOMAINS",
            "Estimate for each combination of",
            "SURVEY",
            multiple=True,
            optional=True,
            help="Such as county, or county and sex. With none, there is one overall estimate.",
        )
        form.field(
            "SURVEY_AREA",
            "Respondent's area",
            "SURVEY",
            optional=True,
            advanced=True,
            help="Used as the one domain where no other is chosen.",
        )
        survey.declare_age(form, advanced=True)
        form.output_table("OUTPUT", "Direct estimates")
        form.returns("N_DOMAINS", "Number of domains", int)

    def execute(self, call: Call) -> dict[str, Any]:
        from dataclasses import replace

        from ..surveys.direct import Interval, direct_estimates

        domains = call.fields("DOMAINS") or call.fields("SURVEY_AREA")
        fields = survey.read_fields(call, domains)
        # Age is cut into bands where it is a domain; otherwise lacking it excludes nobody.
        age = [name for name in domains if name.casefold() == fields.age.casefold()]
        if fields.age and not age:
            call.feedback.info(f"'{fields.age}' is not among the DOMAINS, so it is not used.")
        fields = replace(fields, area="", age=age[0] if age else "")
        respondents = survey.read_respondents(call, fields)
        table = direct_estimates(
            respondents,
            design.read_design(call, respondents),
            domains,
            level=call.number("LEVEL"),
            interval=Interval(call.choice("INTERVAL")),
            feedback=call.feedback,
        )
        call.outputs.table("OUTPUT", table)
        return {"N_DOMAINS": len(table)}
