"""Smooth published estimates: figures that come with errors, margins or intervals."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

from ..choices import ErrorKind, Scale
from ..errors import about
from .common import counts, results, sampling
from .common.analysis import Analysis, Group
from .common.call import Call
from .common.form import Form
from .common.neighborhood import declare_neighbors


class SmoothEstimates(Analysis):
    ID = "smooth_estimates"
    TITLE = "Smooth published estimates"
    GROUP = Group.AREAS
    TAGS = "bayesian,fay-herriot,acs,margin of error,standard error,direct estimates,small area"
    POSITIONAL = "INPUT ESTIMATE ERROR"
    HELP = f"""
Steadies figures that come with a margin of error, a standard error or an interval: the American
Community Survey's, a cancer profile's, or those of <i>Direct survey estimates</i>. A precise
estimate hardly moves; a rough one is drawn towards its neighbours; a missing one is predicted.

<b>What to enter.</b> Join the table to your areas with <i>Join table to areas</i>. Choose the
<i>estimate</i>, and either its <i>error</i> and what kind that is, or the two ends of its interval.
The American Community Survey gives 90% margins. Of direct estimates, use <i>lo</i> and <i>hi</i>.

<b>Scale.</b> Amounts and rates are smoothed on the <i>log</i> scale, and proportions on the
<i>logit</i> scale. For percentages choose <i>logit</i>, unless the field's name says so. The
results are always in the estimate's own unit. The threshold for high and low is the average of the
areas, unless you give one.

<b>Marks.</b> <i>250,000+</i> is read as beyond that limit, and a dash as no data. The margin
<i>*****</i> makes an estimate exact, and one that only lacks an error is never taken as exact.
The log says what was done, and to which areas.
{results.FIELDS_HELP.format(p="es")}
<i>es_pcheck</i> is tiny where an area's own estimate disagrees with the rest of the map."""

    def declare(self, form: Form) -> None:
        form.areas()
        form.field("ESTIMATE", "Estimate")
        form.field("ERROR", "Error of the estimate", optional=True)
        kinds = ["Standard error", "90% margin of error (as in the ACS)", "95% margin of error"]
        form.choice("ERROR_KIND", "Kind of error", [*kinds, "Variance"], ErrorKind.STANDARD_ERROR)
        form.field(
            "LOWER", "Lower end of the interval", optional=True, help="In place of the error."
        )
        form.field("UPPER", "Upper end of the interval", optional=True)
        form.number("INTERVAL_LEVEL", "Level of those intervals", 0.95, advanced=True)
        scales = ["As given", "Log: amounts and rates", "Logit: proportions and percentages"]
        form.choice("SCALE", "Scale on which to smooth", [*scales, "Automatic"], Scale.AUTOMATIC)
        form.field(
            "POPULATION",
            "For shares: people in all",
            optional=True,
            advanced=True,
            help="Where some areas have few people, their own share varies by chance too.",
        )
        sampling.declare_method(form)
        counts.declare_covariates(form)
        counts.declare_smoother(form)
        declare_neighbors(form)
        counts.declare_priors(form, scaled=True)
        sampling.declare_sampling(form)
        results.declare_results(form, "Smoothed estimates")
        results.declare_effects(form)

    def execute(self, call: Call) -> dict[str, Any]:
        import numpy as np

        from ..models.estimates import EstimatesModel, smooth_estimates
        from ..tables.design import read_covariates
        from ..tables.estimates import read_estimates
        from ..tables.values.plausible import to_people

        areas, names, feedback = call.areas(), counts.covariate_names(call), call.feedback
        fields = {name: call.text(name.upper()) for name in ("estimate", "error", "lower", "upper")}
        call.source("INPUT").refuse_key(list(filter(None, fields.values())))
        table = areas.table([*filter(None, fields.values()), *names])
        with about(f"Layer '{areas.name}'"):
            estimates = read_estimates(
                table,
                areas.ids,
                **fields,
                error_kind=ErrorKind(call.choice("ERROR_KIND")),
                interval_level=call.number("INTERVAL_LEVEL"),
                feedback=feedback,
            )
            known = ~np.isnan(estimates.values)
            design = read_covariates(table, names, areas.ids, known, feedback)
        scale = Scale(call.choice("SCALE"))
        model = EstimatesModel(**asdict(counts.read_area_model(call)), scale=scale)
        posterior = smooth_estimates(
            counts.read_graph_for(call, areas, model),
            estimates,
            covariates=design,
            population=to_people(areas.column(x), x, areas.ids, feedback=feedback)
            if (x := call.text("POPULATION"))
            else None,
            model=model,
            method=sampling.read_method(call),
            sampling=sampling.read_sampling(call),
            feedback=results.start_fit(call, "estimate"),
        )
        return results.write_posterior(call, areas, posterior)
