"""Survey prevalence by region: the multilevel model of Congdon (2009)."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..errors import InputError
from ..models.regional.settings import FieldKind, Link, RegionalModel, Variant
from .common import counts, neighborhood, results, sampling, survey
from .common.analysis import Analysis, Group
from .common.call import Call
from .common.form import Form

if TYPE_CHECKING:
    from ..surveys.places import AreaTerms
    from .common.inputs import Features

# The parameter that takes each of the model's tables.
_TABLES = {
    "OUTPUT_COEFFICIENTS": ("coefficients", "Coefficients as ratios"),
    "OUTPUT_PREVALENCE": ("prevalence", "Age-adjusted prevalence by kind of person"),
    "OUTPUT_PROFILES": ("age_profiles", "Prevalence by age"),
    "OUTPUT_RESIDUALS": ("residuals", "Residual risks by region and group"),
    "OUTPUT_ELEVATED": ("elevated", "Regions by their number of elevated groups"),
    "OUTPUT_CRITERIA": ("fit", "Fit of each split"),
    "OUTPUT_COMPARISON": ("comparison", "Coefficients of each model"),
}


class SurveyPrevalence(Analysis):
    ID = "survey_prevalence"
    TITLE = "Survey prevalence by region"
    GROUP = Group.SURVEYS
    TAGS = "bayesian,survey,brfss,prevalence,multilevel,mrp,congdon,leroux,state,county"
    POSITIONAL = "INPUT SURVEY"
    HELP = f"""
Models who has a condition, from a health survey: by age, group and other traits, by the traits of
their county, and by region. It is the first of two steps. <i>Carry prevalence to small areas</i>
turns its saved fit into prevalence and cases for ZIP areas or any others.

<b>What to enter.</b> The regions, the survey, its outcome and its region field. Every other role
may be left empty. Use only traits that your census tables have too.
{survey.SURVEY_HELP}
<b>The map</b> shows each region's residual relative risk, <i>rr_med</i>: 1.2 is 20% more than its
people and its counties would suggest. With a group or a split there is a set of fields for each,
<i>r1</i>, <i>r2</i> and so on, and the aliases say which is which. The report has the coefficients,
age profiles and fit.

<b>The log link</b> gives relative risks, and suits conditions that few people have. Choose the
logit link, under <i>Advanced</i>, where more than about half of some kind of person are cases.
"""

    def declare(self, form: Form) -> None:
        form.areas("Regions, such as states", id_optional=False)
        survey.declare_survey(form)
        survey.declare_age(form)
        survey.declare_traits(form)
        form.field(
            "SPLIT_FIELD", "Fit apart by, such as sex", "SURVEY", optional=True, advanced=True
        )
        form.choice(
            "MODEL",
            "Model",
            ["Geography by group (model 3)", "Geography (model 2)", "Person only (model 1)"],
            Variant.BY_GROUP,
            advanced=True,
        )
        form.choice(
            "LINK", "Link", ["Log: relative risks", "Logit: odds ratios"], Link.LOG, advanced=True
        )
        _declare_subareas(form)
        form.choice(
            "FIELD",
            "Regional field",
            ["Automatic", "Adaptive Leroux (as published)", "Leroux", "BYM2"],
            FieldKind.AUTOMATIC,
            advanced=True,
            help="Automatic is adaptive up to 120 regions, and plain Leroux beyond.",
        )
        survey.declare_weighting(form)
        survey.declare_prior_effects(form, "the coefficients that another run wrote")
        survey.declare_compare(form, "Also fit the other models, and compare them")
        survey.declare_standard(form, advanced=True)
        form.field(
            "DIVISION_FIELD",
            "Wider areas to count elevated regions by",
            optional=True,
            advanced=True,
        )
        neighborhood.declare_neighbors(form)
        sampling.declare_method(form, optional=True, advanced=True)
        sampling.declare_sampling(form)
        results.declare_results(form, "Residual risk by region", keep_fit=True)
        for name, (_, label) in _TABLES.items():
            form.output_table(name, label, by_default=False, advanced=True)

    def execute(self, call: Call) -> dict[str, Any]:
        from ..models.regional.model import survey_prevalence
        from ..models.regional.report import Reporting
        from ..tables.values.cells import to_labels

        areas, model = call.areas(), _read_model(call)
        graph = neighborhood.read_graph(call, areas)
        area_terms = _read_area_terms(call, areas)
        fields = survey.read_fields(call, [model.split])
        also = [area_terms.survey_field]
        division = call.text("DIVISION_FIELD")
        labels = to_labels(areas.column(division)) if division else ()
        posterior = survey_prevalence(
            graph,
            survey.read_respondents(call, fields, areas.ids, also=also),
            model=model,
            area_terms=area_terms,
            reporting=Reporting(
                survey.read_standard(call),
                results.read_reading(call).level,
                tuple(label or "(none)" for label in labels),
            ),
            method=sampling.read_method(call),
            sampling=sampling.read_sampling(call),
            compare=call.flag("COMPARE"),
            feedback=results.start_fit(call, "ratio"),
        )
        tables = {exhibit.key: exhibit.table for exhibit in posterior.exhibits}
        for name, (key, label) in _TABLES.items():
            if key in tables:
                call.outputs.table(name, tables[key])
            elif call.outputs.wanted(name):
                call.feedback.warn(f"This model has no table '{label}', so {name} is not written.")
        return results.write_posterior(call, areas, posterior)


def _declare_subareas(form: Form) -> None:
    options: dict[str, Any] = {"optional": True, "advanced": True}
    form.table(
        "SUBAREAS",
        "Subareas with covariates, such as counties",
        help="For covariates of the regions themselves, choose the regions here too.",
        **options,
    )
    form.field("SUBAREA_ID", "Subarea id", "SUBAREAS", **options)
    form.field("SURVEY_SUBAREA", "Respondent's subarea", "SURVEY", **options)
    form.field(
        "SUBAREA_REGION",
        "Subarea's region",
        "SUBAREAS",
        help="Unset, it is found from the survey, the leading digits of the id, or the map.",
        **options,
    )
    form.field(
        "COVARIATES", "Area covariates, such as poverty", "SUBAREAS", multiple=True, **options
    )
    counts.declare_curves(form, "SUBAREAS")
    form.field(
        "AREA_FACTORS", "Area categories, such as urbanity", "SUBAREAS", multiple=True, **options
    )


def _read_model(call: Call) -> RegionalModel:
    return RegionalModel(
        geography=Variant(call.choice("MODEL")),
        link=Link(call.choice("LINK")),
        curves=counts.read_curves(call),
        field=FieldKind(call.choice("FIELD")),
        priors=survey.read_priors(call),
        parts=neighborhood.read_parts(call),
        scaling=survey.read_scaling(call),
        group=call.text("GROUP_FIELD"),
        factors=tuple(call.fields("FACTORS")),
        split=call.text("SPLIT_FIELD"),
        prior_effects=survey.read_earlier(call),
    )


def _read_area_terms(call: Call, regions: Features) -> AreaTerms:
    from ..surveys.places import AreaTerms, subarea_terms

    covariates, factors = tuple(counts.covariate_names(call)), tuple(call.fields("AREA_FACTORS"))
    if not call.given("SUBAREAS"):
        if call.given("SURVEY_SUBAREA"):
            raise InputError("SURVEY_SUBAREA needs the layer or table of subareas (SUBAREAS).")
        return AreaTerms(regions.table([*covariates, *factors]), covariates, factors)
    subareas = call.features("SUBAREAS", regions.crs)
    id_field = call.text("SUBAREA_ID") or regions.id_field
    region_field, mapped = (
        call.text("SUBAREA_REGION"),
        subareas.has_geometry and regions.has_geometry,
    )
    return subarea_terms(
        AreaTerms(
            subareas.table([id_field, region_field, *covariates, *factors]), covariates, factors
        ),
        regions.ids,
        id_field=id_field,
        region_field=region_field,
        survey_fields=(call.text("SURVEY_SUBAREA"), call.text("SURVEY_AREA")),
        shapes=(subareas.geometries, regions.geometries) if mapped else None,
    )
