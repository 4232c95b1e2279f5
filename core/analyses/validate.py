"""Validate: a saved survey fit beside direct estimates, and cross-validation by areas."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..errors import InputError
from .common import design, results, sampling, survey
from .common.analysis import Analysis, Group
from .common.call import Call
from .common.form import Form

if TYPE_CHECKING:
    import pandas as pd

    from ..surveys.placing import Placed
    from ..surveys.prediction import Predictor

# The parameters that can replace a fit's own, and the `SurveyFields` that they are.
_FIELDS = {
    "OUTCOME": "outcomes",
    "CASE_VALUES": "case_values",
    "NONCASE_VALUES": "noncase_values",
    "WEIGHT": "weight",
    "SURVEY_AREA": "area",
    "AGE_FIELD": "age",
    "AGE_BREAKS": "age_breaks",
    "RECODE": "recode",
    "STRATUM": "stratum",
    "PSU": "psu",
}


class Validate(Analysis):
    ID = "validate"
    TITLE = "Validate a survey fit"
    GROUP = Group.RESULTS
    TAGS = "survey,cross-validation,direct estimates,agreement,check,baskin"
    POSITIONAL = "FIT SURVEY"
    HELP = """
Checks the saved fit of any survey model against the survey, in the two ways of Baskin and others.

<b>Does it agree?</b> The model is added up overall, by group and by region, and each total is
marked <i>below</i>, <i>within</i> or <i>above</i> the interval of the survey's direct estimate.
Even the true values would fall outside about one time in twenty.

<b>Does it predict?</b> Areas are dealt at random into <i>folds</i>. The model is fitted again
without each fold, and its predictions are compared with the direct estimates that it did not see.
The report plots the errors against the areas' traits: a trend points to something that the model
lacks. This takes one more fit for each fold; 0 folds skips it.

<b>What to enter.</b> The saved fit and the survey that it was fitted to. The outcome, weights,
stratum, sampling unit and other fields are remembered from the fit; a filter must be given again.
"""

    def declare(self, form: Form) -> None:
        form.file("FIT", "Saved fit", results.FIT_FILES)
        form.table("SURVEY", "Survey respondents")
        design.declare_design(form)
        form.field(
            "DOMAINS",
            "Also compare for each combination of",
            "SURVEY",
            multiple=True,
            optional=True,
            help="With none, the main table is by region, or by area where there are no regions.",
        )
        form.integer("FOLDS", "Folds of cross-validation", 3, minimum=0)
        later: dict[str, Any] = {"optional": True, "advanced": True, "help": results.AS_FITTED}
        form.field("OUTCOME", "Outcome", "SURVEY", multiple=True, **later)
        form.text("CASE_VALUES", "Codes that mean yes", **later)
        form.text("NONCASE_VALUES", "Codes that mean no", **later)
        form.field("WEIGHT", "Survey weight", "SURVEY", **later)
        form.field("SURVEY_AREA", "Respondent's area", "SURVEY", **later)
        form.field("SURVEY_SUBAREA", "Respondent's subarea", "SURVEY", **later)
        form.field("SURVEY_REGION", "Respondent's region", "SURVEY", **later)
        form.field("AGE_FIELD", "Age", "SURVEY", **later)
        form.text("AGE_BREAKS", "Ages at which years are cut into bands", **later)
        form.text("RECODE", "Recoding rules", lines=True, **later)
        form.expression("FILTER", "Use only respondents for whom", "SURVEY", advanced=True)
        form.text(
            "RESULT",
            "Result of a joint fit",
            advanced=True,
            help="The prefix, such as c1 or p2, of the result that the outcome measures. Unset, "
            "it is the outcome's own, or the fit's first condition.",
        )
        form.table("INPUT", "Areas with more traits", optional=True, advanced=True)
        form.field("ID_FIELD", "Area id", optional=True, advanced=True)
        form.field(
            "TRAITS", "Traits to plot errors against", multiple=True, optional=True, advanced=True
        )
        sampling.declare_method(form, optional=True, advanced=True)
        sampling.declare_sampling(form)
        form.output_table("OUTPUT", "Model beside direct estimates")
        form.output_table("OUTPUT_OVERALL", "The same overall", by_default=False)
        form.output_table("OUTPUT_GROUPS", "The same by group", by_default=False)
        form.output_table("OUTPUT_ERRORS", "Cross-validation errors by area", optional=True)
        form.output_table("OUTPUT_FOLDS", "Cross-validation errors by fold", by_default=False)
        form.output_file("OUTPUT_REPORT", "Report", results.REPORT_FILES, by_default=True)
        form.returns("N_DOMAINS", "Domains compared", int)
        for position in ("below", "within", "above"):
            form.returns(f"N_{position.upper()}", f"Estimates {position} the direct interval", int)
        form.returns("MEAN_ERROR", "Mean error in cross-validation")
        form.returns("MEAN_SQUARED_ERROR", "Mean squared error in cross-validation")
        form.returns("MEAN_PERCENT_ERROR", "Mean percent error in cross-validation")

    def execute(self, call: Call) -> dict[str, Any]:
        from ..models.predictors import predictor
        from ..report.validation import cautions_about, write_validation
        from ..surveys.agreement import compare_with_direct
        from ..surveys.cross_validation import check_folds, cross_validate
        from ..surveys.direct import Interval

        feedback, outputs = call.feedback, call.outputs
        folds, level = call.integer("FOLDS"), call.number("LEVEL")
        placed = _read_survey(call, predictor(call.fit("FIT", feedback.span(0, 0.02))))
        traits = _read_traits(call, placed.model)
        if folds:
            check_folds(placed, folds)
        drawn = design.read_design(call, placed.survey)
        agreements = compare_with_direct(
            placed,
            drawn,
            call.fields("DOMAINS"),
            level=level,
            interval=Interval(call.choice("INTERVAL")),
            feedback=feedback.span(0.02, 0.1),
        )
        main = agreements.get("domains", agreements["regions"])
        outputs.table("OUTPUT", main.table)
        outputs.table("OUTPUT_OVERALL", agreements["overall"].table)
        outputs.table("OUTPUT_GROUPS", agreements["groups"].table)
        values: dict[str, Any] = {
            f"N_{x.upper()}": main.count(x) for x in ("below", "within", "above")
        }
        for agreement in agreements.values():
            feedback.info(agreement.text)
        crossed = None
        if folds:
            crossed = cross_validate(
                placed,
                folds,
                design=drawn,
                traits=traits,
                level=level,
                method=sampling.read_method(call),
                sampling=sampling.read_sampling(call),
                feedback=feedback.span(0.1, 0.95),
            )
            feedback.info(crossed.text)
            outputs.table("OUTPUT_ERRORS", crossed.areas)
            outputs.table("OUTPUT_FOLDS", crossed.folds)
            means = crossed.folds.iloc[-1]
            values["MEAN_ERROR"], values["MEAN_SQUARED_ERROR"] = means["error"], means["sq_error"]
            values["MEAN_PERCENT_ERROR"] = means["pct_error"]
        cautions = cautions_about(placed, crossed, feedback.span(0.95, 0.96))
        for caution in cautions:
            feedback.warn(caution)
        if report := outputs.file("OUTPUT_REPORT"):
            write_validation(report, list(agreements.values()), crossed, level, cautions, feedback)
        return {"N_DOMAINS": len(main.results), **values}


def _read_survey(call: Call, model: Predictor) -> Placed:
    from ..surveys.placing import fields_for, place_survey

    typed, settings = survey.read_fields(call), model.fit.settings
    given = {role: getattr(typed, role) for name, role in _FIELDS.items() if call.given(name)}
    given["subarea"] = call.text("SURVEY_SUBAREA")
    fields, outcome = fields_for(model, given, call.text("RESULT"), call.feedback)
    region = call.text("SURVEY_REGION") or settings.get("survey_region", "")
    also = [region, *call.fields("DOMAINS")]
    read = survey.read_respondents(call, fields, also=also)
    return place_survey(model, outcome, read, region, call.feedback)


def _read_traits(call: Call, model: Predictor) -> pd.DataFrame | None:
    """A row for each of the fit's places that the layer has."""
    import pandas as pd

    from ..tables.values.ids import match_ids
    from ..tables.values.numbers import to_numbers

    names = call.fields("TRAITS")
    if not names:
        return None
    if not (call.given("INPUT") and (areas := call.areas()).id_field):
        raise InputError("TRAITS are fields of the areas: choose INPUT and ID_FIELD too.")
    table = areas.table(names)
    place = match_ids(model.places, areas.ids, areas.id_field, unique=True, feedback=call.feedback)
    values = {x: to_numbers(table[x], x, areas.ids, feedback=call.feedback) for x in names}
    return pd.DataFrame(values, index=place)[place >= 0]
