"""Smooth rate: cases over a population."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..choices import Likelihood
from ..errors import InputError
from .common import counts, neighborhood, periods, repeating, results, sampling
from .common.analysis import Analysis, Group
from .common.call import Call
from .common.form import Form

if TYPE_CHECKING:
    from ..models.estimated_population import EstimatedPopulation
    from .common.inputs import Features


class SmoothRate(Analysis):
    ID = "smooth_rate"
    TITLE = "Smooth rate"
    GROUP = Group.AREAS
    TAGS = "bayesian,disease mapping,crude rate,incidence,mortality,proportion,poisson,binomial"
    POSITIONAL = "INPUT OBSERVED POPULATION"
    HELP = f"""
Estimates each area's rate, such as deaths per 100,000 people. A rate from few cases is mostly
chance, so the model steadies each area with its neighbours, and says how sure the result is. The
rates are crude: to allow for age, use <i>Smooth age-adjusted rate</i>.

<b>What to enter.</b> Choose a polygon layer, its field of <i>cases</i> and its field of
<i>population</i>. For a yearly rate, give the <i>years</i> that the cases cover. Choose
<i>binomial</i> when each person counts at most once and cases are common, such as low weight among
births. The threshold for high and low is the overall rate, unless you give one in the same unit as
the rates.

<b>Among people with a condition,</b> such as admissions among those with diabetes: give the saved
fit of its prevalence under <i>Advanced</i>. The intervals then allow for their unsure number.

{results.FIELDS_HELP.format(p="rt")}
{counts.COUNTS_HELP}"""

    def declare(self, form: Form) -> None:
        form.areas()
        counts.declare_observed(form, several=True)
        form.field(
            "POPULATION", "Population", optional=True, help="People, or person-years, at risk."
        )
        form.file(
            "POPULATION_FIT",
            "Saved fit of who is at risk",
            results.FIT_FILES,
            optional=True,
            advanced=True,
            help="A fit of prevalence, whose cases are the population at risk. A population field, "
            "if you give one too, is then everyone, in place of the fit's own people.",
        )
        form.text(
            "POPULATION_RESULT",
            "Result of that fit",
            advanced=True,
            help="Its prefix, such as c1, where the fit has several.",
        )
        form.choice(
            "LIKELIHOOD",
            "Kind of count",
            ["Poisson: events in a population", "Binomial: people with a trait, out of a total"],
            Likelihood.POISSON,
        )
        form.number("PER", "Rate per", 100_000, minimum=1, help="100 gives percentages.")
        periods.declare_years(form, advanced=False)
        sampling.declare_method(form)
        counts.declare_covariates(form)
        counts.declare_smoother(form)
        counts.declare_censoring(form)
        neighborhood.declare_neighbors(form)
        counts.declare_priors(form)
        sampling.declare_sampling(form)
        results.declare_results(form, "Smoothed rate")
        results.declare_effects(form)

    def execute(self, call: Call) -> dict[str, Any]:
        areas = call.areas()
        at_risk = _people_with_condition(call, areas) if call.given("POPULATION_FIT") else None
        if at_risk is None and not call.given("POPULATION"):
            raise InputError("POPULATION is needed.")
        return repeating.for_each_field(call, areas, _smooth, at_risk)


def _smooth(call: Call, areas: Features, at_risk: EstimatedPopulation | None) -> dict[str, Any]:
    from ..models.area.model import smooth_rate
    from ..models.estimated_population import rate_among

    model = counts.read_area_model(call)
    data = counts.read_area_data(call, areas, None if at_risk is None else at_risk.mean)
    graph = counts.read_graph_for(call, areas, model)
    settings: dict[str, Any] = {
        "likelihood": Likelihood(call.choice("LIKELIHOOD")),
        "per": call.number("PER"),
        "years": call.optional_number("YEARS"),
        "covariates": data.covariates,
        "model": model,
        "method": sampling.read_method(call),
        "sampling": sampling.read_sampling(call),
        "feedback": results.start_fit(call, "rate"),
    }
    if at_risk is None:
        field = data.exposure_field
        fit = smooth_rate(graph, data.observed, data.exposure, exposure_field=field, **settings)
    else:
        fit = rate_among(graph, data.observed, at_risk, **settings)
    return results.write_posterior(call, areas, fit)


def _people_with_condition(call: Call, areas: Features) -> EstimatedPopulation:
    from ..models.estimated_population import people_with_condition
    from ..tables.cases.area_counts import read_exposure

    field, feedback, everyone = call.text("POPULATION"), call.feedback, None
    if field:
        everyone = read_exposure(areas.table([field]), field, False, areas.ids, feedback)
    fit = call.fit("POPULATION_FIT", feedback.span(0, 0.02))
    result = call.text("POPULATION_RESULT").strip()
    return people_with_condition(fit, areas.ids, areas.id_field, everyone, result, feedback)
