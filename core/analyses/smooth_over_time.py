"""Smooth over time: counts by area and period."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..choices import Interaction, RelativeTo, Season
from ..models.cells.settings import MOST_FORECASTS, TimeModel
from .common import cases, counts, neighborhood, period_table, periods, repeating, results, sampling
from .common.analysis import Analysis, Group
from .common.call import Call
from .common.form import Form

if TYPE_CHECKING:
    from ..tables.case_fields import CaseFields
    from ..tables.cases.tally import CaseTables
    from .common.inputs import Features

INTERACTIONS = (
    "Autoregressive: shared with neighbours, and fading (recommended)",
    "Type I: independent in each area and period",
    "Type II: a random walk in each area",
    "Type III: shared with neighbours, and new in each period",
    "Type IV: a random walk shared with neighbours",
    "None: all areas move together",
)


class SmoothOverTime(Analysis):
    ID = "smooth_over_time"
    TITLE = "Smooth over time"
    GROUP = Group.AREAS
    TAGS = "bayesian,spatio-temporal,space-time,trend,years,surveillance,forecast,knorr-held"
    POSITIONAL = "INPUT TABLE"
    HELP = f"""
Maps the risk in every period, and says where it is getting worse. Each area borrows from its
neighbours and from its own other periods, so even single years of a rare disease can be mapped.

<b>What to enter.</b> The areas, and a table of cases: counts by area and period, a column for each
period or area, or a list with a row for each dated case. Then give the expected cases, or the
people, who may be in the table or in the layer. If the table has ages, the risks allow for them.
An empty count is predicted.

<b>Results.</b> In the first layer, <i>rr</i> is the last period's risk, against the whole map's.
<i>ch</i> is each area's trend, net of any seasons: 1.02 is 2% more each year. <i>dt</i> is that
trend over the whole map's, so its flags mark the areas that fare worse or better than the rest.
With a population, <i>rt</i> is the crude rate for a year.

<b>To play the periods,</b> open <i>View &gt; Panels &gt; Temporal Controller</i>, turn on its
animation, and set the step to one period. Until then, the layer by period shows the last one.

{results.FIELDS_HELP.format(p="rr")}"""

    def declare(self, form: Form) -> None:
        form.areas(id_optional=False)
        period_table.declare_counts(form)
        repeating.declare_repeat(form, advanced=True)
        sampling.declare_method(form, advanced=True)
        form.integer(
            "FORECAST", "Periods to forecast", 0, minimum=0, maximum=MOST_FORECASTS, advanced=True
        )
        form.choice(
            "RELATIVE_TO",
            "Map the risk against",
            ["The expected cases", "Each period's overall level"],
            RelativeTo.PERIOD,
            advanced=True,
            help="The second compares each area with the whole map in the same period. With the "
            "first, every area is high in the later periods if the whole map has risen.",
        )
        form.choice(
            "SEASON",
            "Seasons",
            ["Automatic: for periods shorter than a year", "None"],
            Season.AUTOMATIC,
            optional=True,
            advanced=True,
            help="Trends are taken net of the seasons, and forecasts follow them.",
        )
        form.choice(
            "INTERACTION",
            "Changes in the map are",
            INTERACTIONS,
            Interaction.AUTOREGRESSIVE,
            advanced=True,
        )
        form.number("PER", "With a population, rates per", 100_000, minimum=1, advanced=True)
        counts.declare_covariates(form, "TABLE")
        counts.declare_smoother(form, one_map=False)
        period_table.declare_preparation(form)
        neighborhood.declare_neighbors(form)
        counts.declare_priors(form)
        sampling.declare_sampling(form)
        results.declare_results(form, "Latest risk and trend")
        results.declare_effects(form)
        periods.declare_outputs(form)

    def execute(self, call: Call) -> dict[str, Any]:
        areas = call.areas()
        results.start_fit(call, "ratio")
        return repeating.for_each_kind(call, areas, smooth, *period_table.read_tables(call, areas))


def smooth(call: Call, areas: Features, tables: CaseTables, fields: CaseFields) -> dict[str, Any]:
    from ..models.over_time import smooth_over_time

    data, account = period_table.counts_in(call, areas, tables, fields)
    model = TimeModel(
        **vars(counts.read_area_model(call)),
        interaction=Interaction(call.choice("INTERACTION")),
        relative_to=RelativeTo(call.choice("RELATIVE_TO")),
        season=Season(call.choice("SEASON")),
        forecast=call.integer("FORECAST"),
    )
    posterior = smooth_over_time(
        counts.read_graph_for(call, areas, model),
        data,
        per=call.number("PER"),
        model=model,
        method=sampling.read_method(call),
        sampling=sampling.read_sampling(call),
        feedback=results.while_fitting(call),
    )
    summary, prefix = results.summary_of(call, areas, posterior), results.read_prefix(call)
    values = results.write_summary(call, areas, summary, prefix)
    if summary.timeline:
        periods.write_periods(call, areas, summary, summary.timeline, summary.periods, prefix)
        periods.write_trend(call, summary.timeline, summary, prefix)
    return {**values, **cases.accounted(account)}
