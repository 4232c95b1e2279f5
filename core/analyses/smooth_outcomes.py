"""Smooth several outcomes: diseases that borrow strength from each other."""

from __future__ import annotations

from typing import Any

from ..choices import Smoother
from ..errors import about
from ..models.cells.settings import OutcomesModel
from ..tables.case_fields import CaseFields
from .common import counts, neighborhood, results, sampling
from .common.analysis import Analysis, Group
from .common.call import Call
from .common.form import Form


class SmoothOutcomes(Analysis):
    ID = "smooth_outcomes"
    TITLE = "Smooth several outcomes"
    GROUP = Group.AREAS
    TAGS = "bayesian,multivariate,mcar,diseases,correlation,composite,index,shared,joint"
    POSITIONAL = "INPUT OBSERVED EXPECTED"
    HELP = f"""
Maps two to eight diseases together. Where their patterns are alike, a rare disease borrows from a
common one. It also says how alike the patterns are, and draws one composite map.

<b>What to enter.</b> A layer with a field of <i>observed cases</i> for each disease, and either a
field of <i>expected cases</i> for each, in the same order, or one population. The log lists the
pairs. The counts must be of different cases: give lung cancer and the other cancers, not lung
cancer and all cancers.

<b>Results.</b> <i>r1</i>, <i>r2</i> and so on are the risks, in the order given. <i>cx</i> is their
weighted mean, by each area's expected cases unless you give weights. The table of correlations
has a row for each pair.

{results.FIELDS_HELP.format(p="r1")}
{counts.COUNTS_HELP}"""

    def declare(self, form: Form) -> None:
        form.areas()
        form.field("OBSERVED", "Observed cases of each outcome", multiple=True)
        form.field(
            "EXPECTED", "Expected cases of each, in the same order", multiple=True, optional=True
        )
        counts.declare_population(form)
        form.text(
            "COMPOSITE_WEIGHTS",
            "Weights in the composite",
            help="One for each outcome, such as 2;1;1. Unset, they are the expected cases.",
        )
        counts.declare_smoother(form, one_map=False)
        counts.declare_censoring(form)
        neighborhood.declare_neighbors(form)
        form.text(
            "PRIOR_SD",
            "Prior on each outcome's standard deviation",
            OutcomesModel.prior_sd,
            advanced=True,
            help="exponential(rate).",
        )
        counts.declare_mix_prior(form)
        sampling.declare_method(form, optional=True, advanced=True)
        sampling.declare_sampling(form)
        results.declare_results(form, "Smoothed outcomes")
        form.output_table("OUTPUT_CORRELATIONS", "Correlations between outcomes", optional=True)

    def execute(self, call: Call) -> dict[str, Any]:
        from ..models.outcomes import correlation_table, smooth_outcomes
        from ..tables.cases.outcome_counts import read_composite_weights, read_outcomes

        areas, fitting = call.areas(), results.start_fit(call, "ratio")
        observed, expected = call.fields("OBSERVED"), call.fields("EXPECTED")
        fields = CaseFields(
            area=areas.id_field,
            cases="",
            population=call.text("POPULATION"),
            empty=counts.read_empty_means(call),
            censor_min=call.integer("CENSOR_MIN"),
            censor_max=call.integer("CENSOR_MAX"),
        )
        names = list(dict.fromkeys(filter(None, [*observed, *expected, fields.population])))
        call.source("INPUT").refuse_key(names)
        with about(f"Layer '{areas.name}'"):
            outcomes = read_outcomes(
                areas.table(names), areas.ids, observed, expected, fields, call.feedback
            )
        model = OutcomesModel(
            Smoother(call.choice("MODEL")),
            neighborhood.read_parts(call),
            prior_sd=call.text("PRIOR_SD"),
            prior_mix=call.text("PRIOR_MIX"),
        )
        posterior = smooth_outcomes(
            counts.read_graph_for(call, areas, model),
            outcomes,
            weights=read_composite_weights(call.fields("COMPOSITE_WEIGHTS")),
            model=model,
            method=sampling.read_method(call),
            sampling=sampling.read_sampling(call),
            feedback=fitting,
        )
        values = results.write_posterior(call, areas, posterior)
        call.outputs.table(
            "OUTPUT_CORRELATIONS", correlation_table(posterior, call.number("LEVEL"))
        )
        return values
