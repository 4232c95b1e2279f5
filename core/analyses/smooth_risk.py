"""Smooth relative risk: observed against expected counts."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from .common import counts, neighborhood, repeating, results, sampling
from .common.analysis import Analysis, Group
from .common.call import Call
from .common.form import Form

if TYPE_CHECKING:
    from .common.inputs import Features


class SmoothRisk(Analysis):
    ID = "smooth_risk"
    TITLE = "Smooth relative risk"
    GROUP = Group.AREAS
    TAGS = "bayesian,disease mapping,smr,sir,regression,ratio,bym,bym2,car,leroux,cancer,exceedance"
    POSITIONAL = "INPUT OBSERVED EXPECTED"
    HELP = f"""
Estimates each area's risk relative to what is expected: 1 is as expected, and 1.2 is 20% higher.
Observed over expected cases is mostly chance where cases are few, so the model steadies each area
with its neighbours, and says how sure the result is.

<b>What to enter.</b> Choose a polygon layer, its field of <i>observed cases</i>, and its field of
<i>expected cases</i> (or else its population). The defaults suit most maps. To try it out, run
<i>Example data</i> first.

{results.FIELDS_HELP.format(p="rr")}
{counts.COUNTS_HELP}"""

    def declare(self, form: Form) -> None:
        form.areas()
        counts.declare_observed(form, several=True)
        counts.declare_expected(form, several=True)
        sampling.declare_method(form)
        counts.declare_covariates(form)
        counts.declare_smoother(form)
        counts.declare_censoring(form)
        neighborhood.declare_neighbors(form)
        counts.declare_priors(form)
        sampling.declare_sampling(form)
        results.declare_results(form, "Smoothed relative risk")
        results.declare_effects(form)

    def execute(self, call: Call) -> dict[str, Any]:
        return repeating.for_each_field(call, call.areas(), smooth)


def smooth(call: Call, areas: Features) -> dict[str, Any]:
    from ..models.area.model import smooth_risk

    data, model = counts.read_area_data(call, areas), counts.read_area_model(call)
    posterior = smooth_risk(
        counts.read_graph_for(call, areas, model),
        data.observed,
        expected=data.expected,
        population=data.population,
        exposure_field=data.exposure_field,
        covariates=data.covariates,
        model=model,
        method=sampling.read_method(call),
        sampling=sampling.read_sampling(call),
        feedback=results.start_fit(call, "ratio"),
    )
    return results.write_posterior(call, areas, posterior)
