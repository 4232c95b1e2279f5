"""Joint prevalence of several conditions, with shared spatial factors."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ..choices import STANDARD_NAMES, Standard
from ..models.joint.settings import JointModel, Variant
from .common import counts, neighborhood, results, sampling, survey
from .common.analysis import Analysis, Group
from .common.call import Call
from .common.form import Form

if TYPE_CHECKING:
    from ..posterior.posterior import Posterior

# Each optional table, with the start of the keys of the exhibits that it holds.
_TABLES = {
    "OUTPUT_OBSERVED": ("observed_", "Observed prevalence by trait and place"),
    "OUTPUT_CRITERIA": ("fit", "Fit and latent variance"),
    "OUTPUT_LOADINGS": ("loadings", "Loadings"),
    "OUTPUT_COEFFICIENTS": ("coefficients", "Coefficients"),
    "OUTPUT_AGE_PROFILES": ("age_profiles", "Age profiles"),
    "OUTPUT_DECILES": ("deciles_", "Composite effect by decile of each covariate"),
    "OUTPUT_REFERENCE_PERSON": ("reference_person", "Probabilities for the reference person"),
}


class JointPrevalence(Analysis):
    ID = "joint_prevalence"
    TITLE = "Joint prevalence"
    GROUP = Group.SURVEYS
    TAGS = "bayesian,survey,brfss,comorbidity,multinomial,shared factor,obesity,diabetes,congdon"
    POSITIONAL = "INPUT SURVEY"
    HELP = f"""
Estimates, from a survey, how many people in each area have each <i>combination</i> of conditions,
such as obesity with diabetes. The combinations share one hidden map, so the common ones help to
locate the rare ones, and each can depart from it where its own data say so.

<b>What to enter.</b> Choose the areas, the survey and its <i>outcomes</i>. An outcome that holds
both a yes code and a no code is one condition. Any other, such as a weight class, counts level by
level. The log lists the combinations, and says how to merge one that is empty or very rare. To try
it out, run <i>Example data</i> first.

<b>What comes out.</b> <i>p1</i>, <i>p2</i>, ... are the combinations, and add up to 1. <i>c1</i>,
<i>c2</i>, ... are the single conditions. <i>f1</i>, <i>f2</i>, ... are the effects of place on a
combination's log odds against the reference, which has none. The table of categories and the
fields' aliases give the names. Prevalence is standardised: every area is given the same mix of ages
and traits. For numbers of people, give the saved fit to
<i>Carry prevalence to small areas</i>.
{survey.SURVEY_HELP}{results.FIELDS_HELP.format(p="p1")}"""

    def declare(self, form: Form) -> None:
        form.areas(id_optional=False)
        survey.declare_survey(form, outcome=False)
        form.field(
            "OUTCOMES",
            "Outcomes",
            "SURVEY",
            multiple=True,
            help="Two or more conditions, or one field whose levels are the categories.",
        )
        survey.declare_codes(form, advanced=True)
        survey.declare_age(form)
        survey.declare_traits(form)
        form.field(
            "REGION_FIELD",
            "Each area's region, such as its state",
            optional=True,
            advanced=True,
            help="Adds a second shared factor, over the regions.",
        )
        counts.declare_covariates(form, advanced=True)
        _declare_model(form)
        survey.declare_weighting(form)
        neighborhood.declare_neighbors(form)
        sampling.declare_method(form, optional=True, advanced=True)
        sampling.declare_sampling(form)
        results.declare_results(form, "Joint prevalence", keep_fit=True)
        form.output_table("OUTPUT_CATEGORIES", "Categories", optional=True)
        for name, (_, label) in _TABLES.items():
            form.output_table(name, label, by_default=False, advanced=True)

    def execute(self, call: Call) -> dict[str, Any]:
        from ..models.joint.model import joint_prevalence

        areas, feedback = call.areas(), results.start_fit(call, "prevalence")
        fields = replace(survey.read_fields(call), outcomes=tuple(call.fields("OUTCOMES")))
        table, keep = survey.read_table_and_filter(call, fields)
        covariates, region = counts.covariate_names(call), call.text("REGION_FIELD")
        posterior = joint_prevalence(
            neighborhood.read_graph(call, areas),
            table,
            fields,
            keep=keep,
            covariates=areas.table(covariates) if covariates else None,
            regions=areas.column(region) if region else None,
            model=_read_model(call),
            method=sampling.read_method(call),
            sampling=sampling.read_sampling(call),
            feedback=feedback,
        )
        _write_tables(call, posterior)
        return results.write_posterior(call, areas, posterior)


def _declare_model(form: Form) -> None:
    form.choice("MODEL", "Model", [terms.title for terms in Variant], Variant.FULL, advanced=True)
    form.flag(
        "OWN_EFFECTS",
        "Give each category and condition area effects of its own",
        True,
        optional=True,
        advanced=True,
        help="Without them, as in the paper, every condition is forced on to one shared map.",
    )
    survey.declare_compare(form, "Also fit the simpler models, and compare them", optional=False)
    named = "Its name or its prefix, such as p1, as the log lists them."
    form.text(
        "REFERENCE", "Reference category", advanced=True, help=f"{named} Unset, the most common."
    )
    form.text(
        "ANCHOR",
        "Category whose loading counts as 1",
        advanced=True,
        help=f"{named} Unset, the first that is not the reference. It changes no estimate.",
    )
    form.text(
        "MERGE",
        "Categories to merge",
        advanced=True,
        help="Such as p2+p4; p5+p6, by their prefixes or names from before merging.",
    )
    form.choice(
        "STANDARD",
        "Standardise ages to",
        ["The survey's own weighted ages", *STANDARD_NAMES.values()],
        words=("survey", *(each.name for each in Standard)),
        advanced=True,
    )


def _read_model(call: Call) -> JointModel:
    standard = call.choice("STANDARD")
    return JointModel(
        terms=Variant(call.choice("MODEL")),
        reference=call.text("REFERENCE"),
        anchor=call.text("ANCHOR"),
        curves=counts.read_curves(call),
        merge=call.text("MERGE"),
        standard=Standard(standard - 1) if standard else None,
        scaling=survey.read_scaling(call),
        priors=survey.read_priors(call),
        parts=neighborhood.read_parts(call),
        compare=call.flag("COMPARE"),
        own_effects=call.flag("OWN_EFFECTS"),
    )


def _write_tables(call: Call, posterior: Posterior) -> None:
    import pandas as pd

    for name, (key, label) in {"OUTPUT_CATEGORIES": ("categories", ""), **_TABLES}.items():
        tables = [each.table for each in posterior.exhibits if each.key.startswith(key)]
        if tables:
            call.outputs.table(name, pd.concat(tables, ignore_index=True))
        elif call.outputs.wanted(name):
            call.feedback.warn(f"This model has nothing for the table '{label}', so it is empty.")
            call.outputs.table(name, pd.DataFrame({"category": pd.Series(dtype=object)}))
