"""Smooth rate: cases over a population."""

from __future__ import annotations

from typing import Any

from ..core.choices import Likelihood
from .common import counts, neighborhood, results, sampling
from .common.base import Algorithm, Group
from .common.call import Call
from .common.form import Form


class SmoothRate(Algorithm):
    ID = "smooth_rate"
    TITLE = "Smooth rate"
    GROUP = Group.AREAS
    TAGS = "bayesian,disease mapping,crude rate,incidence,mortality,proportion,poisson,binomial"
    HELP = f"""
Estimates each area's rate, such as deaths per 100,000 people. A rate from few cases is mostly
chance, so the model steadies each area with its neighbours, and says how sure the result is. The
rates are crude: to allow for age, use <i>Smooth age-adjusted rate</i>.

<b>What to enter.</b> Choose a polygon layer, its field of <i>cases</i> and its field of
<i>population</i>. If the cases cover several years, give person-years. Choose <i>binomial</i> when
each person counts at most once and cases are common, such as low weight among births. The
threshold for high and low is the overall rate, unless you give one in the same unit as the rates.

{results.FIELDS_HELP.format(p="rt")}
{counts.COUNTS_HELP}"""

    def declare(self, form: Form) -> None:
        form.areas()
        counts.declare_observed(form)
        form.field("POPULATION", "Population", help="People, or person-years, at risk.")
        form.choice(
            "LIKELIHOOD",
            "Kind of count",
            ["Poisson: events in a population", "Binomial: people with a trait, out of a total"],
        )
        form.number("PER", "Rate per", 100_000, minimum=1, help="100 gives percentages.")
        sampling.declare_method(form)
        counts.declare_covariates(form)
        counts.declare_smoother(form)
        counts.declare_censoring(form)
        neighborhood.declare_neighbors(form)
        counts.declare_priors(form)
        sampling.declare_sampling(form)
        results.declare_results(form, "Smoothed rate")

    def execute(self, call: Call) -> dict[str, Any]:
        from ..core.models.area.model import smooth_rate

        areas = call.areas()
        data, model = counts.read_area_data(call, areas), counts.read_area_model(call)
        posterior = smooth_rate(
            counts.read_graph_for(call, areas, model),
            data.observed,
            data.exposure,
            likelihood=Likelihood(call.choice("LIKELIHOOD")),
            per=call.number("PER"),
            exposure_field=data.exposure_field,
            covariates=data.covariates,
            model=model,
            method=sampling.read_method(call),
            sampling=sampling.read_sampling(call),
            feedback=results.start_fit(call, "rate"),
        )
        return results.write_posterior(call, areas, posterior)
