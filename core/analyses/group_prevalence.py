"""Group prevalence: a survey's prevalence in every area and demographic group."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..errors import InputError, about
from ..models.groups.settings import GroupModel, Variant
from .common import neighborhood, results, sampling, survey, tables
from .common.analysis import Analysis, Group
from .common.call import Call
from .common.form import Form

if TYPE_CHECKING:
    import numpy as np

    from ..models.groups.model import Respondents
    from .common.inputs import Features


class GroupPrevalence(Analysis):
    ID = "group_prevalence"
    TITLE = "Group prevalence"
    GROUP = Group.SURVEYS
    TAGS = "bayesian,survey,small area,county,age,sex,race,multivariate car,glmm,baskin,brfss"
    POSITIONAL = "INPUT SURVEY"
    HELP = f"""
Estimates the prevalence of a condition in each area, and in each demographic group within it, from
a survey that is too thin to give them directly. Groups borrow from each other, and areas from their
region and its neighbours, so an area with no respondents gets an estimate too. This is the model of
Baskin and others for diabetes by US county, age, sex and race.

<b>What to enter.</b> Choose the areas, the survey, its outcome, weight and area field, and the
fields that form the <i>groups</i>. About a dozen groups work well; give ages in years as
<i>Age</i>, with breaks such as 18;45;65. With a <i>region</i> field under <i>Advanced</i>,
such as each county's state, respondents whose area is withheld still count towards their region.

With a <i>population table</i>, of a row for each area and group, you also get numbers of cases
(<i>pv_cases</i>). Without one, each area's mix of groups is estimated from the survey. The saved
fit can be added up by <i>Summarize a saved fit</i>, and checked by <i>Validate</i>.

{results.FIELDS_HELP.format(p="pv")}
{survey.SURVEY_HELP}"""

    def declare(self, form: Form) -> None:
        form.areas(id_optional=False)
        form.field(
            "REGION_FIELD", "Each area's region, such as its state", optional=True, advanced=True
        )
        survey.declare_survey(form)
        form.field("GROUPS", "Groups, such as sex and race", "SURVEY", multiple=True, optional=True)
        survey.declare_age(form)
        form.table("POPULATION", "Population by area and group", optional=True)
        usual = {"POPULATION_ID": "the areas' id field", "POPULATION_COUNT": "'population'"}
        for name, label in (
            ("POPULATION_ID", "Area id in the population table"),
            ("POPULATION_COUNT", "Number of people"),
        ):
            unset = f"Unset, it is the column named as {usual[name]}."
            rare: dict[str, Any] = {"optional": True, "advanced": True, "help": unset}
            form.field(name, label, "POPULATION", multiple=name == "POPULATION_ID", **rare)
        form.choice(
            "MODEL",
            "Model",
            [
                "Multivariate CAR",
                "No CAR: neighbours are not used",
                "GLMM: one effect for all groups",
            ],
            Variant.MULTIVARIATE_CAR,
            advanced=True,
        )
        form.field(
            "SURVEY_REGION",
            "Respondent's region",
            "SURVEY",
            optional=True,
            advanced=True,
            help="Keeps those whose area is withheld. Unset, it is the survey's field with the "
            "name of the areas' region field, if there is one.",
        )
        form.field(
            "MERGE_FIELD",
            "Fit as one the areas that share",
            optional=True,
            advanced=True,
            help="For areas that the survey does not tell apart. Leave the field empty in the "
            "others. The survey's area field may hold these values.",
        )
        form.text(
            "POPULATION_RECODE",
            "Recoding rules for the population table",
            lines=True,
            advanced=True,
            help="Maps its categories onto the survey's, as in race: BLACK,HISPANIC=Other.",
        )
        form.text(
            "POPULATION_FIELDS",
            "Population columns with other names",
            advanced=True,
            help="SURVEY_FIELD=column, separated by ;.",
        )
        tables.declare_filter(form, "POPULATION", "POPULATION_FILTER", "rows of people")
        tables.declare_totals(form)
        survey.declare_weighting(form)
        survey.declare_prior_effects(form, "with mean for ratio, on the scale of log odds")
        survey.declare_compare(form, "Also fit the GLMM, and compare it")
        neighborhood.declare_neighbors(form)
        sampling.declare_method(form, optional=True, advanced=True)
        sampling.declare_sampling(form)
        results.declare_results(form, "Prevalence", keep_fit=True)
        form.output_table("OUTPUT_TABLE", "Prevalence by area and group", optional=True)
        form.output_table(
            "OUTPUT_COMPARISON", "Groups beside the GLMM's", by_default=False, advanced=True
        )

    def execute(self, call: Call) -> dict[str, Any]:
        from ..models.groups.model import group_prevalence
        from ..models.groups.report import group_table

        areas, fitting = call.areas(), results.start_fit(call, "prevalence")
        respondents = _read_respondents(call, areas)
        posterior = group_prevalence(
            respondents,
            _read_population(call, areas, respondents),
            model=GroupModel(
                Variant(call.choice("MODEL")),
                survey.read_priors(call),
                neighborhood.read_parts(call),
            ),
            scaling=survey.read_scaling(call),
            method=sampling.read_method(call),
            sampling=sampling.read_sampling(call),
            compare=call.flag("COMPARE"),
            prior_effects=survey.read_earlier(call),
            feedback=fitting,
        )
        if call.flag("COMPARE"):
            call.outputs.table("OUTPUT_COMPARISON", posterior.exhibits[0].table)
        elif call.outputs.wanted("OUTPUT_COMPARISON"):
            call.feedback.warn("OUTPUT_COMPARISON is not written, since COMPARE is off.")
        values = results.write_posterior(call, areas, posterior)
        if call.outputs.wanted("OUTPUT_TABLE"):
            prefix, level = results.read_prefix(call) or "pv", call.number("LEVEL")
            table = group_table(posterior, areas.id_field, prefix, level, fitting.span(1, 1))
            results.write_cells(call, table)
        return values


def _read_respondents(call: Call, areas: Features) -> Respondents:
    from ..models.groups.model import place_respondents, region_of_survey
    from ..surveys.geography import build_geography

    region, merge = call.text("REGION_FIELD"), call.text("MERGE_FIELD")
    codes = [areas.table([name])[name] if name else None for name in (region, merge)]
    graph = neighborhood.read_graph(call, areas)
    with about(f"Layer '{areas.name}'"):
        geography = build_geography(graph, codes[0], codes[1], call.feedback)
    has_field = bool(region) and call.source("SURVEY").has_field(region)
    survey_region = region_of_survey(
        call.text("SURVEY_REGION"), region, has_field, geography, call.feedback
    )
    age = call.text("AGE_FIELD").casefold()
    groups = [call.text("AGE_FIELD") if x.casefold() == age else x for x in call.fields("GROUPS")]
    read = survey.read_respondents(call, survey.read_fields(call, groups), also=[survey_region])
    return place_respondents(read.in_order(groups), geography, survey_region, call.feedback)


def _read_population(call: Call, areas: Features, respondents: Respondents) -> np.ndarray | None:
    from ..surveys.population import read_population

    if not call.given("POPULATION"):
        return None
    fields = []
    for name, usual in (("POPULATION_ID", areas.id_field), ("POPULATION_COUNT", "population")):
        if not call.given(name) and not call.source("POPULATION").has_field(usual):
            raise InputError(f"Choose the population table's field for {name}.")
        if not call.given(name):
            call.feedback.info(f"The population table's '{usual}' is taken as {name}.")
        fields.append(call.text(name) or usual)
    condition, rules = call.condition("POPULATION_FILTER"), call.text("POPULATION_RECODE")
    return read_population(
        tables.read_people(call, "POPULATION", fields[0], fields[1], condition, rules),
        areas.ids,
        respondents.levels,
        recode=rules,
        renames=call.text("POPULATION_FIELDS"),
        feedback=call.feedback,
    )
