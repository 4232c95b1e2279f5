"""The parameters that every survey algorithm shares, and their reading."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from ...choices import STANDARD_NAMES, Priors, Standard
from ...errors import InputError, about
from ...surveys.fields import DEFAULT_AGE_BREAKS, SurveyFields, WeightScaling
from .call import Call
from .design import declare_units
from .form import Form

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd

    from ...models.prior_effects import PriorEffect
    from ...surveys.respondents import Survey

_SAMPLED_CELLS = 1_000_000

SURVEY_HELP = """
<b>The survey</b> has a row for each respondent, in its own codes. Press <i>Choose the answers</i>
to tick those that mean yes and no; a respondent with any other answer, or with a missing weight or
trait, is left out and counted in the log. <i>Name or merge categories</i> does that for the traits.
Both buttons fill in text that you can also type under <i>Advanced</i>, as in
<tt>RACE: 1=White; 2=Black; 3..8=Other; 9=missing</tt>. In a Stata or SPSS file, a value's label
will do for its code. Ages in years are cut into bands; bands and their codes are kept. If
respondents were drawn in clusters, such as villages or schools, give the <i>primary sampling
unit</i>.
"""


def declare_survey(form: Form, *, outcome: bool = True, area: bool = True) -> None:
    """SURVEY, OUTCOME and its codes, WEIGHT, SURVEY_AREA, RECODE and FILTER."""
    form.table("SURVEY", "Survey respondents")
    if outcome:
        form.field(
            "OUTCOME",
            "Outcome",
            "SURVEY",
            multiple=True,
            help="With several questions, a case is anyone who answered yes to one of them.",
        )
        declare_codes(form, advanced=area)
    if area:
        form.field(
            "SURVEY_AREA",
            "Respondent's area",
            "SURVEY",
            help="The survey's field that matches the area id.",
        )
    form.field("WEIGHT", "Survey weight", "SURVEY", optional=True)
    form.text(
        "RECODE",
        "Recoding rules",
        lines=True,
        advanced=True,
        help="FIELD: code,code=category; code=missing. Separate rules by ; or by lines. "
        "3..8 is a range.",
    )
    form.expression(
        "FILTER",
        "Use only respondents for whom",
        "SURVEY",
        advanced=True,
        help='An expression on the codes before recoding, such as "YEAR" >= 2011.',
    )


def declare_codes(form: Form, *, advanced: bool = False) -> None:
    forms = "Separate codes by ;. 30..99 is a range, and BMI=3,4 gives one question its own codes."
    form.text("CASE_VALUES", "Codes that mean yes", "1", advanced=advanced, help=forms)
    form.text("NONCASE_VALUES", "Codes that mean no", "0", advanced=advanced, help=forms)


def declare_age(form: Form, *, optional: bool = True, advanced: bool = False) -> None:
    form.field(
        "AGE_FIELD",
        "Age",
        "SURVEY",
        optional=optional,
        advanced=advanced,
        help="In years, in bands such as 18-24, or as codes of bands.",
    )
    form.text(
        "AGE_BREAKS",
        "Ages at which years are cut into bands",
        DEFAULT_AGE_BREAKS,
        advanced=True,
        help="The first year of each band. Younger respondents are left out.",
    )


def declare_traits(form: Form) -> None:
    """GROUP_FIELD and FACTORS."""
    form.field(
        "GROUP_FIELD",
        "Group, such as race",
        "SURVEY",
        optional=True,
        help="The first level, in sorted order, is the reference.",
    )
    form.field("FACTORS", "Other traits, such as education", "SURVEY", multiple=True, optional=True)


def declare_weighting(form: Form) -> None:
    """STRATUM, PSU, WEIGHT_SCALING and PRIORS."""
    declare_units(form, stratum_advanced=True)
    form.choice(
        "WEIGHT_SCALING",
        "Scale the weights",
        [
            "Within each area, to its effective sample size",
            "To a mean of one overall",
            "Within each area, with no division by group",
        ],
        WeightScaling.KISH_BY_AREA,
        advanced=True,
        help="Unscaled weights would count each respondent many times, and intervals would vanish. "
        "The first choice also allows for the oversampling of some kinds of people.",
    )
    form.choice(
        "PRIORS",
        "Priors",
        ["Weakly informative", "As published"],
        Priors.WEAKLY_INFORMATIVE,
        advanced=True,
    )


def declare_compare(form: Form, label: str, *, optional: bool = True) -> None:
    form.flag(
        "COMPARE",
        label,
        optional=optional,
        advanced=True,
        help="Each takes about as long again. The report and a table set them side by side.",
    )


def declare_prior_effects(form: Form, otherwise: str) -> None:
    form.table(
        "PRIOR_EFFECTS",
        "Earlier estimates of the coefficients",
        optional=True,
        advanced=True,
        help=f"Columns term, ratio, lo and hi, with 95% intervals; or {otherwise}. They become "
        "priors, so they must come from other respondents.",
    )


def read_earlier(call: Call) -> tuple[PriorEffect, ...]:
    from ...models.prior_effects import read_prior_effects

    if not call.given("PRIOR_EFFECTS"):
        return ()
    return read_prior_effects(call.table("PRIOR_EFFECTS"), call.feedback)


def declare_standard(form: Form, *, advanced: bool = False) -> None:
    names = list(STANDARD_NAMES.values())
    form.choice(
        "STANDARD",
        "Standard population for age adjustment",
        names,
        Standard.US_2000,
        advanced=advanced,
    )


def read_standard(call: Call) -> Standard:
    return Standard(call.choice("STANDARD"))


def read_scaling(call: Call) -> WeightScaling:
    return WeightScaling(call.choice("WEIGHT_SCALING"))


def read_priors(call: Call) -> Priors:
    return Priors(call.choice("PRIORS"))


def read_fields(call: Call, categories: Sequence[str] = ()) -> SurveyFields:
    """The roles that this algorithm declares. `categories` join GROUP_FIELD and FACTORS."""
    text, fields = call.text, call.fields
    levelled = (*fields("GROUP_FIELD"), *fields("FACTORS"), *filter(None, categories))
    return SurveyFields(
        outcomes=tuple(dict.fromkeys(fields("OUTCOME"))),
        case_values=text("CASE_VALUES") or SurveyFields.case_values,
        noncase_values=text("NONCASE_VALUES") or SurveyFields.noncase_values,
        weight=text("WEIGHT"),
        area=text("SURVEY_AREA"),
        age=text("AGE_FIELD"),
        age_breaks=text("AGE_BREAKS") or DEFAULT_AGE_BREAKS,
        categories=tuple(dict.fromkeys(levelled)),
        recode=text("RECODE"),
        stratum=text("STRATUM"),
        psu=text("PSU"),
    )


def read_respondents(
    call: Call,
    fields: SurveyFields,
    area_ids: Sequence[str] | None = None,
    *,
    also: Sequence[str] = (),
    area_required: bool = True,
) -> Survey:
    """Reads only the columns in use. `also` names further ones, such as subareas."""
    from ...surveys.respondents import read_survey

    table, keep = read_table_and_filter(call, fields, also)
    with about(f"Survey '{table.attrs['name']}'"):
        return read_survey(
            table,
            fields,
            area_ids=area_ids,
            keep=keep,
            area_required=area_required,
            feedback=call.feedback,
        )


def read_table_and_filter(
    call: Call, fields: SurveyFields, also: Sequence[str] = ()
) -> tuple[pd.DataFrame, np.ndarray | None]:
    """The survey's columns as they are, and the rows that pass FILTER if there is one."""
    from ...tables.values.recode import parse_rules

    condition = call.condition()
    filtered = condition.columns
    roles = [*fields.outcomes, fields.weight, fields.area, fields.age, *fields.categories, *also]
    roles += [fields.stratum, fields.psu]
    if call.has("WEIGHT_SCALING") and not fields.psu:
        roles += _possible_clusters(call, fields.area, roles)
    named = [*(rule.field for rule in parse_rules(fields.recode)), *(filtered or ())]
    # A rule or a filter may spell a field in another case, and must still reach the same column.
    spelled = {name.casefold(): name for name in (*named, *roles) if name}
    table = call.table("SURVEY", None if filtered is None else list(spelled.values()))
    return table, condition.passing(table)


def _possible_clusters(call: Call, area: str, roles: Sequence[str]) -> list[str]:
    """Columns for the model to warn of. A survey may be too wide to read whole, so its top is."""
    from ...surveys.clustering import likely_clusters
    from ...tables.values.columns import column

    try:
        top = call.source("SURVEY").top(_SAMPLED_CELLS)
        return likely_clusters(top, column(top, area), roles)
    except InputError as error:
        call.feedback.info(f"The survey's other columns were not searched for clusters. {error}")
        return []
