"""Smooth age-adjusted rate: cases and population by area and age."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..choices import AgeModel, Priors
from ..errors import about
from ..models.groups.settings import age_model
from ..posterior.suffixes import RELIABILITY_ALIASES
from ..tables.case_fields import NEEDS_OF_AGES
from .common import cases, counts, neighborhood, repeating, results, sampling, survey
from .common.analysis import Analysis, Group
from .common.call import Call
from .common.form import Form

if TYPE_CHECKING:
    from ..choices import Standard
    from ..tables.case_fields import CaseFields
    from ..tables.cases.tally import CaseTables
    from .common.inputs import Features


class SmoothAdjustedRate(Analysis):
    ID = "smooth_adjusted_rate"
    TITLE = "Smooth age-adjusted rate"
    GROUP = Group.AREAS
    TAGS = (
        "bayesian,age-standardised,standardized,mortality,multivariate car,rate stabilizing,wonder"
    )
    POSITIONAL = "INPUT TABLE"
    HELP = f"""
Estimates the rate that each area would have if its people had the ages of a standard population,
so that old and young areas can be compared. The rate at each age borrows from the other ages and
from neighbouring areas; the adjusted rate's interval carries all of their uncertainty.

<b>What to enter.</b> Choose the areas, and a table with a row for each area and age band, such as
a CDC WONDER export. Rows for sexes or races are added up. Keep the rows marked <i>Suppressed</i>,
<i>&lt;5</i> or <i>1-9</i>: they say that the count is small, and the model uses that. A missing
row means no data, and makes its area unreliable, so keep the rows with zero cases too.
{cases.CASES_HELP}
<b>Which rates can be published?</b> <i>rt_ok_prec</i> is 1 where the rate is at least as large as
its 95% interval is wide, the rule of CDC's Rate Stabilizing Toolbox. <i>rt_ok_nchs</i> is 1 where
there are 10 or more cases and the interval is at most 160% of the rate. <i>Suppress</i> withholds
the others. The threshold for high and low is the adjusted rate of all areas together.

{results.FIELDS_HELP.format(p="rt")}"""

    def declare(self, form: Form) -> None:
        form.areas(id_optional=False)
        cases.declare_table(form, "Cases and population by area and age")
        form.field(
            "AGE_FIELD", "Age", "TABLE", help="Bands such as 0-4, 45 to 54 or 85+, or years."
        )
        repeating.declare_repeat(form)
        survey.declare_standard(form)
        form.number("PER", "Rate per", 100_000, minimum=1, advanced=True)
        sampling.declare_method(form, optional=True)
        form.table(
            "STANDARD_TABLE",
            "A standard population of your own",
            optional=True,
            advanced=True,
            help="A table with the columns age and population. It replaces the choice above.",
        )
        cases.declare_preparation(form)
        counts.declare_censoring(form)
        form.choice(
            "MODEL",
            "Model",
            ["Multivariate CAR", "No CAR: neighbours are not used", "Smooth over ages: quicker"],
            AgeModel.MULTIVARIATE_CAR,
            advanced=True,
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
        form.returns("OVERALL_RATE", "Smoothed adjusted rate of all areas together")
        form.returns("DIRECT_RATE", "Directly standardised rate of all areas together")

    def execute(self, call: Call) -> dict[str, Any]:
        areas, standard = call.areas(), _read_standard(call)
        results.start_fit(call, "rate")
        fields = cases.read_fields(call, [], counts.read_empty_means(call))
        tables, fields = cases.read_tables(call, areas, fields, NEEDS_OF_AGES)
        return repeating.for_each_kind(call, areas, _smooth, tables, fields, standard)


def _smooth(
    call: Call,
    areas: Features,
    tables: CaseTables,
    fields: CaseFields,
    standard: Standard | dict[str, float],
) -> dict[str, Any]:
    import numpy as np

    from ..models.adjusted_rate import smooth_adjusted_rate
    from ..models.groups.report import age_table, area_reliability
    from ..tables.cases.age_counts import read_age_counts
    from .common.outputs import Column

    fitting = results.while_fitting(call)
    with about(f"Table '{tables.cases.attrs['name']}'"):
        rows, account = read_age_counts(areas.ids, tables, fields, call.feedback)
    posterior = smooth_adjusted_rate(
        neighborhood.read_graph(call, areas),
        rows,
        standard,
        per=call.number("PER"),
        model=age_model(
            AgeModel(call.choice("MODEL")),
            survey.read_priors(call),
            neighborhood.read_parts(call),
        ),
        method=sampling.read_method(call),
        sampling=sampling.read_sampling(call),
        feedback=fitting,
    )
    prefix, done = results.read_prefix(call) or "rt", fitting.span(1, 1)
    rules = [
        Column(f"{prefix}_{name}", values, RELIABILITY_ALIASES[name])
        for name, values in area_reliability(posterior, done).items()
    ]
    values = results.write_posterior(call, areas, posterior, more=rules)
    if call.outputs.wanted("OUTPUT_TABLE"):
        names = areas.id_field, call.text("AGE_FIELD"), prefix
        table = age_table(posterior, *names, call.number("LEVEL"), done)
        label = posterior.quantities[0].label.replace("Age-adjusted rate", "Rate")
        results.write_cells(call, table, label)
    return {
        **values,
        **cases.accounted(account),
        "OVERALL_RATE": np.median(posterior.parameters["overall_rate"]),
        "DIRECT_RATE": posterior.settings["direct_rate"],
    }


def _read_standard(call: Call) -> Standard | dict[str, float]:
    from ..tables.ages.standard import own_standard

    if not call.given("STANDARD_TABLE"):
        return survey.read_standard(call)
    return own_standard(call.table("STANDARD_TABLE", ["age", "population"]), call.feedback)
