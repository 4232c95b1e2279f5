"""Smooth age-adjusted rate: cases and population by area and age."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..choices import AgeModel, Priors
from ..errors import InputError
from ..models.groups.settings import age_model
from .common import cases, counts, neighborhood, periods, rates, results, sampling, survey
from .common.analysis import Analysis, Group
from .common.call import Call
from .common.form import Form

if TYPE_CHECKING:
    from ..models.rates.settings import AnyStandard
    from ..tables.case_fields import CaseFields
    from ..tables.cases.age_counts import AgeCounts
    from ..tables.cases.tally import CaseTables
    from .common.inputs import Features


class SmoothAdjustedRate(Analysis):
    ID = "smooth_adjusted_rate"
    TITLE = "Smooth age-adjusted rate"
    GROUP = Group.AREAS
    TAGS = (
        "bayesian,age-standardised,standardized,mortality,multivariate car,rate stabilizing,wonder,"
        "seer,annual percent change,apc,trend,race,sex"
    )
    POSITIONAL = "INPUT TABLE"
    HELP = f"""
Estimates the rate that each area would have if its people had the ages of a standard population,
so that old and young areas can be compared. The rate at each age borrows from the other ages and
from neighbouring areas; the adjusted rate's interval carries all of their uncertainty.

<b>What to enter.</b> Choose the areas, and a table with a row for each area and age band, such as
a CDC WONDER export. Keep the rows marked <i>Suppressed</i>,
<i>&lt;5</i> or <i>1-9</i>: they say that the count is small, and the model uses that. A missing
row means no data, and makes its area unreliable, so keep the rows with zero cases too.
{cases.CASES_HELP}
<b>By year, sex or race.</b> Choose a <i>period</i>, <i>groups</i>, or both. Otherwise those rows
are added up. With a period, <i>ch</i> is each area's annual change: 0.98 is 2% less each year.
<i>rt_raw</i>, <i>rt_rawlo</i> and <i>rt_rawhi</i> are the unsmoothed rate and its gamma interval.

<b>Which rates can be published?</b> <i>rt_ok_prec</i> is 1 where the rate is at least as large as
its 95% interval is wide, the rule of CDC's Rate Stabilizing Toolbox. <i>rt_ok_nchs</i> is 1 where
there are 10 or more cases and the interval is at most 160% of the rate. <i>Suppress</i> withholds
the others. The threshold for high and low is the adjusted rate of all areas together.

{results.FIELDS_HELP.format(p="rt")}"""

    def declare(self, form: Form) -> None:
        form.areas(id_optional=False)
        cases.declare_table(form, "Cases and population by area and age")
        form.field(
            "AGE_FIELD",
            "Age",
            "TABLE",
            optional=True,
            help=f"{rates.AGES_HELP} Unset, rates are crude.",
        )
        rates.declare_axes(form)
        rates.declare_standard(form)
        sampling.declare_method(form, optional=True, advanced=True)
        cases.declare_preparation(form)
        counts.declare_censoring(form)
        form.choice(
            "MODEL",
            "Model",
            ["Multivariate CAR", "No CAR: neighbours are not used", "Smooth over ages: quicker"],
            AgeModel.MULTIVARIATE_CAR,
            advanced=True,
            help="By period or group there is one model, and only No CAR changes it.",
        )
        form.choice(
            "PRIORS",
            "Priors",
            ["Weakly informative", "Baskin's Wishart"],
            Priors.WEAKLY_INFORMATIVE,
            advanced=True,
        )
        neighborhood.declare_neighbors(form)
        sampling.declare_sampling(form)
        results.declare_results(form, "Age-adjusted rate")
        form.output_table("OUTPUT_TABLE", "Rates by area and age", optional=True)
        periods.declare_outputs(form)
        form.returns("OVERALL_RATE", "Smoothed adjusted rate of all areas together")
        form.returns("DIRECT_RATE", "Directly standardised rate of all areas together")

    def execute(self, call: Call) -> dict[str, Any]:
        return rates.for_each_kind(call, _smooth, "rate")


def _smooth(
    call: Call, areas: Features, tables: CaseTables, fields: CaseFields, standard: AnyStandard
) -> dict[str, Any]:
    import numpy as np

    from ..models.rates.settings import adjusted_rate
    from ..posterior.cell_rates import CellRates

    rows, account = rates.read_rows(call, areas, tables, fields)
    if rows.ages and not (rows.periods or rows.groups):
        values = _of_one_map(call, areas, rows, standard)
    elif survey.read_priors(call) != Priors.WEAKLY_INFORMATIVE:
        raise InputError("Baskin's PRIORS are for one period and one group, by age.")
    else:
        _refuse_unnamed_ages(tables, fields)
        wanted = adjusted_rate(rows, standard, call.number("PER"), call.feedback)
        values = rates.smooth(call, areas, wanted)
    if not call.summary:
        return values
    fit = call.summary.posterior
    cells = CellRates.of(fit)
    direct = cells.whole_map()[0].raw[-1] if cells else fit.settings["direct_rate"]
    overall = {"OVERALL_RATE": np.median(fit.parameters["overall_rate"]), "DIRECT_RATE": direct}
    return {**values, **cases.accounted(account), **overall}


def _refuse_unnamed_ages(tables: CaseTables, fields: CaseFields) -> None:
    from ..tables.values.words import names_an_age

    ages = [x for x in tables.cases if names_an_age(x) and tables.cases[x].nunique() > 1]
    if ages and not fields.age:
        raise InputError(
            f"The table has ages in '{ages[0]}'. Choose that as AGE_FIELD. For crude rates, use "
            "Smooth rate or Smooth over time."
        )


def _of_one_map(
    call: Call, areas: Features, rows: AgeCounts, standard: AnyStandard
) -> dict[str, Any]:
    from ..models.adjusted_rate import smooth_adjusted_rate
    from ..models.groups.report import age_table

    fitting, variant = results.while_fitting(call), AgeModel(call.choice("MODEL"))
    graph = neighborhood.read_graph(call, areas, needed=False)
    if not (len(graph.edges) or areas.has_geometry):
        call.feedback.info(rates.NO_NEIGHBOURS)
        variant = AgeModel.NO_CAR
    posterior = smooth_adjusted_rate(
        graph,
        rows,
        standard,
        per=call.number("PER"),
        model=age_model(variant, survey.read_priors(call), neighborhood.read_parts(call)),
        method=sampling.read_method(call),
        sampling=sampling.read_sampling(call),
        feedback=fitting,
    )
    prefix = results.read_prefix(call) or "rt"
    values = results.write_posterior(
        call, areas, posterior, rates.reliability(posterior, prefix, call)
    )
    if call.outputs.wanted("OUTPUT_TABLE"):
        names = areas.id_field, call.text("AGE_FIELD"), prefix
        table = age_table(posterior, *names, call.number("LEVEL"), fitting.span(1, 1))
        label = posterior.quantities[0].label.replace("Age-adjusted rate", "Rate")
        results.write_cells(call, table, label)
    return values
